"""Remembers which output was made from which input, and how."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from .walk import Version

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
