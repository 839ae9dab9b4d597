"""The compile cache: one checksummed, atomically written file for each compiled kernel.

numba's own cache misses edits to callees in other files, ignores the bounds-check setting, and raises
for ever on a cut file. Here a key covers every source that a kernel can see, and any fault is a miss.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import platformdirs

SUFFIX = ".kernel"
DRAFT_SUFFIX = ".kernel-draft"
UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = 32
_IMPORT = re.compile(r"^(?:from\s+([\w.]+)\s+)?import\s+(\([^)]*\)|.*)", re.MULTILINE)


def folder() -> Path:
    """Where compiled kernels live: `DEADZONE_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("DEADZONE_CACHE_DIR") or platformdirs.user_cache_dir("deadzone"))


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
            if path.suffix in (SUFFIX, DRAFT_SUFFIX) and time.time() - path.stat().st_mtime > UNUSED_SECONDS:
                path.unlink()


def source_digest(module_name: str) -> str:
    """A digest of a module and of all that it imports, at any depth, from its own package or folder."""
    seen: dict[str, bytes] = {}
    waiting = [module_name]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen[name], imported = _scan(name)
            waiting += imported
    return hashlib.sha256(b"".join(seen[name] for name in sorted(seen))).hexdigest()


@functools.cache
def _scan(module_name: str) -> tuple[bytes, list[str]]:
    """One module's digest, and the modules next to it that it imports."""
    module = sys.modules[module_name]
    source = Path(str(module.__file__)).read_bytes()
    imported = [name for name in _imported_names(module, source.decode()) if _is_near(name, module)]
    return hashlib.sha256(source).digest(), imported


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
    return name.partition(".")[0] in packages or Path(file).parent == Path(str(module.__file__)).parent
