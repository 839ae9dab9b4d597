"""The output folder and its ledger: what is done, what each output is called, and what may be replaced."""

import contextlib
import itertools
import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from ...pipeline.writers.drafts import inherit_permissions
from .options import BatchOptions
from .walk import Tree, Version

_FORMAT = 1


class Record(NamedTuple):
    input: Version
    fingerprint: str
    output_name: Path
    output: Version


class StateDb:
    """Records by the input's name. Names are stored as JSON, which holds any bytes that a name may have."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.records: dict[Path, Record] = {}
        for name, record in database.execute("SELECT name, record FROM records"):
            given, fingerprint, output_name, made = json.loads(record)
            self.records[Path(json.loads(name))] = Record(
                Version(*given), fingerprint, Path(output_name), Version(*made)
            )

    def add(self, name: Path, record: Record) -> None:
        row = json.dumps(name.as_posix()), json.dumps(record, default=Path.as_posix)
        self._database.execute("INSERT OR REPLACE INTO records VALUES (?, ?)", row)
        self.records[name] = record


@contextlib.contextmanager
def open_state_db(path: Path) -> Iterator[StateDb]:
    """It stays locked until the block or the process ends, which keeps a second batch out of the folder."""
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            if database.execute("PRAGMA user_version").fetchone()[0] not in (0, _FORMAT):
                raise FileError(f"{path} is from another version of deadzone; delete it, and use --force")
            database.execute(f"PRAGMA user_version = {_FORMAT}")
            database.execute("CREATE TABLE IF NOT EXISTS records (name TEXT PRIMARY KEY, record TEXT)")
            yield StateDb(database)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise FileError(f"another batch is writing to {path.parent.parent}; wait until it ends") from None
        raise FileError(f"cannot write {path}: {error}") from None
    except sqlite3.DatabaseError:
        raise FileError(f"{path} is damaged; delete it, and use --force") from None


class Outputs:
    """Inputs and outputs are named relative to their folders."""

    def __init__(self, root: Path, state_db: StateDb, inputs: Tree, options: BatchOptions, *, force: bool) -> None:
        self._root = root
        self._state_db = state_db
        self._inputs = inputs
        self._options = options
        self._force = force

    def is_done(self, name: Path) -> bool:
        record = self._state_db.records.get(name)
        if (
            self._force
            or record is None
            or (record.input, record.fingerprint) != (self._inputs.files[name], self._options.fingerprint)
        ):
            return False
        if record.output_name.suffix not in (self._options.extension(is_photo=each) for each in (True, False)):
            return False
        try:
            return (self._root / record.output_name).stat().st_size == record.output.size
        except OSError:
            return False

    def choose_names(self, extensions: dict[Path, str]) -> dict[Path, Path]:
        """An input keeps the name of its earlier output. Those that want the same name keep their own extensions."""
        records = self._state_db.records
        taken = {_folded(record.output_name) for record in records.values()}
        taken |= {_folded(folder) for name in self._inputs.files for folder in name.parents}
        wanted = Counter(_folded(name.with_suffix(extension)) for name, extension in extensions.items())
        chosen = {}
        for name, extension in extensions.items():
            if name in records and records[name].output_name.suffix == extension:
                chosen[name] = name.with_name(records[name].output_name.name)
                continue
            candidates = _candidates(name, extension, is_shared=wanted[_folded(name.with_suffix(extension))] > 1)
            chosen[name] = next(each for each in candidates if _folded(each) not in taken)
            taken.add(_folded(chosen[name]))
        return chosen

    def check(self, name: Path, output_name: Path) -> None:
        """Raises `FileError` unless the place is free, or holds this input's own untouched output."""
        path = self._root / output_name
        record = self._state_db.records.get(name)
        if not path.exists():
            return
        if not path.is_file():
            raise FileError(f"{path} is in the way; move it")
        if self._inputs.holds(path):
            raise FileError(f"{path} is an input; choose another output folder")
        is_own = record is not None and (record.output_name, record.output) == (output_name, Version.of(path.stat()))
        if not is_own and not self._force:
            raise FileError(f"{path} exists, and is not as a batch left it; delete it, or use --force")

    def publish(self, name: Path, output_name: Path, draft: Path) -> None:
        """In this order, a run that is killed between two steps leaves no output that the database does not know."""
        self.check(name, output_name)
        path = self._root / output_name
        path.parent.mkdir(parents=True, exist_ok=True)
        record = Record(self._inputs.files[name], self._options.fingerprint, output_name, Version.of(draft.stat()))
        inherit_permissions(path, draft)
        path.unlink(missing_ok=True)
        self._state_db.add(name, record)
        draft.replace(path)


def _folded(name: Path) -> str:
    """Many file systems ignore case."""
    return name.as_posix().casefold()


def _candidates(name: Path, extension: str, *, is_shared: bool) -> Iterator[Path]:
    if not is_shared:
        yield name.with_suffix(extension)
    yield name.with_name(name.name + extension)
    for number in itertools.count(2):
        yield name.with_name(f"{name.name}-{number}{extension}")
