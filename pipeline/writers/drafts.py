"""The hidden file in which an output grows, and how it gets its name."""

import contextlib
import itertools
import logging
import os
import shutil
import stat
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

log = logging.getLogger(__name__)

_PLAIN, _RECORDING = "part", "recording"
_PRIVATE, _PUBLIC = 0o600, 0o666
_NEW_FILE = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


class Draft:
    """Its name follows from the output's, and it is locked while it is written. So a later run can tell a killed one's.

    Attributes:
        file: Open for writing and reading.
    """

    def __init__(self, final: Path, *, is_recording: bool) -> None:
        self._final = final
        _clear_up_after_killed_runs(final)
        replaces = final.exists()
        for self._path in _draft_names(final, _RECORDING if is_recording else _PLAIN):
            with contextlib.suppress(FileExistsError):
                descriptor = os.open(self._path, _NEW_FILE, _PRIVATE if replaces else _PUBLIC)
                if _lock(descriptor, self._path) is not False:
                    break
                os.close(descriptor)  # another run took it for a killed one's
        self._lock = None if sys.platform == "win32" else os.dup(descriptor)  # which outlasts the file object
        self._is_named = False
        self.file = os.fdopen(descriptor, "r+b")

    def replace(self) -> None:
        """Gives it the output's name, whatever has that now."""
        inherit_permissions(self._final, self._path)
        self._path.replace(self._final)
        self._is_named = True

    def keep(self) -> Path:
        """Gives it the output's name or, if that is taken, one like it."""
        name = _rename_to_free_name(self._path, self._final)
        self._is_named = True
        return name

    @property
    def is_empty(self) -> bool:
        return not self._path.stat().st_size

    def close(self) -> None:
        """Removes it, unless it has got a name."""
        with contextlib.suppress(OSError):
            self.file.close()
        if not self._is_named:
            self._path.unlink(missing_ok=True)
        if self._lock is not None:
            os.close(self._lock)


def inherit_permissions(old: Path, new: Path) -> None:
    """Lets nobody read a file who could not read the one that it replaces."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    mode = stat.S_IMODE(status.st_mode) & 0o777
    if sys.platform != "win32":
        for owner in -1, status.st_uid:  # only root may give a file away
            with contextlib.suppress(OSError):
                os.chown(new, owner, status.st_gid)
        mode &= 0o777 if new.stat().st_gid == status.st_gid else 0o707
    with contextlib.suppress(OSError):  # FAT has no permissions
        own = new.stat()
        shutil.copystat(old, new)  # for its access control list
        os.utime(new, ns=(own.st_atime_ns, own.st_mtime_ns))
        new.chmod(mode)


def _draft_names(final: Path, kind: str) -> Iterator[Path]:
    checksum = zlib.crc32(os.fsencode(final.name))
    return (final.with_name(f".deadzone-{checksum:08x}-{number}.{kind}") for number in itertools.count())


def _clear_up_after_killed_runs(final: Path) -> None:
    """A recording cannot be made again, so it gets a name. Any other draft is removed."""
    for kind in _PLAIN, _RECORDING:
        for path in itertools.takewhile(os.path.lexists, _draft_names(final, kind)):
            with contextlib.suppress(OSError), _abandoned(path) as is_abandoned:
                if is_abandoned and kind == _RECORDING and path.stat().st_size:
                    name = _rename_to_free_name(path, final.with_stem(f"{final.stem}-recovered"))
                    log.warning("an earlier run was killed; what it had recorded is now %s", name)
                elif is_abandoned:
                    path.unlink()


@contextlib.contextmanager
def _abandoned(path: Path) -> Iterator[bool]:
    """Whether no run is writing a draft."""
    if sys.platform == "win32":  # which refuses to remove or rename an open file
        yield True
        return
    descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        yield _lock(descriptor, path) is True
    finally:
        os.close(descriptor)


def _lock(descriptor: int, path: Path) -> bool | None:
    """Whether the file is now ours, and still has that name. None where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:
        return None


def _rename_to_free_name(path: Path, wanted: Path) -> Path:
    numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([wanted], numbered) if _rename_unless_taken(path, name))


def _rename_unless_taken(path: Path, name: Path) -> bool:
    try:
        os.link(path, name)
    except FileExistsError:
        return False
    except OSError:  # the file system has no links, so a moment passes between the look and the move
        if os.path.lexists(name):
            return False
        path.rename(name)
    else:
        path.unlink()
    return True
