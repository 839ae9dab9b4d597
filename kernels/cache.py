"""The compile cache: one checksummed, atomically written file for each entry, which is mostly a compiled kernel.

numba's own cache misses edits to callees in other files, ignores the bounds-check setting, and raises
for ever on a cut file. Here a key covers every source that a kernel can see, and any fault is a miss.
"""

import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import platformdirs

SUFFIX = ".kernel"
DRAFT_SUFFIX = ".kernel-draft"
CLAIM_SUFFIX = ".kernel-claim"
UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = 32
_STARTED_AT = time.time()
_IMPORT = re.compile(r"^(?:from\s+([\w.]+)\s+)?import\s+(\([^)]*\)|.*)", re.MULTILINE)


def folder() -> Path:
    """Where compiled kernels live: `DEADZONE_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("DEADZONE_CACHE_DIR") or platformdirs.user_cache_dir("deadzone"))


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder().is_dir() and os.access(folder(), os.W_OK)


def has(name: str) -> bool:
    return os.access(folder() / (name + SUFFIX), os.R_OK)


def read(name: str) -> bytes | None:
    """The entry's payload, or None where it is missing or does not match its checksum."""
    path = folder() / (name + SUFFIX)
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # pruning goes by last use
    return payload


def write(name: str, payload: bytes) -> bool:
    """Stores an entry and prunes unused ones. False where the folder cannot be written."""
    draft = folder() / f"{name}.{os.urandom(4).hex()}{DRAFT_SUFFIX}"
    try:
        draft.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(draft.with_name(name + SUFFIX))
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    _prune()
    return True


def _prune() -> None:
    for path in folder().iterdir():
        with contextlib.suppress(OSError):
            is_ours = path.suffix in (SUFFIX, DRAFT_SUFFIX, CLAIM_SUFFIX)
            if is_ours and time.time() - path.stat().st_mtime > UNUSED_SECONDS:
                path.unlink()


class _Source(NamedTuple):
    digest: bytes | None
    """None if the file is not what was imported."""
    imported: list[str]


_sources: dict[str, _Source] = {}
_near: dict[str, list[str]] = {}  # `_near_imports` of modules that have been imported to their end


def note_sources(module_name: str) -> None:
    """Reads a module, and all that it imports, as it is being imported: an upgrade may replace the files later."""
    if module_name not in _sources:
        module = sys.modules.get(module_name)
        _sources[module_name] = _read_source(module)
        for name in _near_imports(module_name):
            note_sources(name)


def source_digest(module_name: str) -> str | None:
    """A digest of a module and of all that it imports, at any depth, from its own package or folder."""
    seen: dict[str, bytes] = {}
    waiting = [module_name]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            note_sources(name)
            if (digest := _sources[name].digest) is None:
                return None
            seen[name] = digest
            if name not in _near:
                _near[name] = _near_imports(name)
            waiting += _near[name]
    return hashlib.sha256(b"".join(seen[name] for name in sorted(seen))).hexdigest()


def _read_source(module: ModuleType | None) -> _Source:
    """A file that was replaced while this process ran may have been imported before that, or after."""
    with contextlib.suppress(OSError):
        if module is not None and (file := getattr(module, "__file__", None)):
            source = Path(file).read_bytes()
            if not _STARTED_AT < Path(file).stat().st_ctime <= time.time():
                return _Source(hashlib.sha256(source).digest(), list(_imported_names(module, source.decode())))
    return _Source(None, [])


def _near_imports(module_name: str) -> list[str]:
    return [name for name in _sources[module_name].imported if _is_near(name, sys.modules[module_name])]


def _imported_names(module: ModuleType, source: str) -> Iterator[str]:
    for origin, targets in _IMPORT.findall(source):
        names = re.findall(r"[\w.]+", targets)
        if origin:
            parent = importlib.util.resolve_name(origin, module.__package__)
            yield parent
            yield from (f"{parent}.{name}" for name in names)
        else:
            yield from names


def _is_near(name: str, module: ModuleType) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or not file.endswith(".py"):
        return False
    packages = (module.__name__.partition(".")[0], __name__.partition(".")[0])
    if name.partition(".")[0] in packages:
        return True
    return os.path.dirname(file) == os.path.dirname(str(module.__file__))  # noqa: PTH120
