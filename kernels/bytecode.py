"""Keeps a package's Python bytecode in the compile cache, where Python keeps none beside the sources.

That is so in a checkout under `PYTHONDONTWRITEBYTECODE`, as many container images set it, and in a read-only folder
that was installed without bytecode. Each command would otherwise spend a quarter of a second on it.
"""

import atexit
import hashlib
import marshal
import os
import sys
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from . import cache


class _Store:
    """One cache entry, with the digest of each file's source and its marshalled code."""

    def __init__(self, root: Path) -> None:
        identity = repr((str(root), sys.version, sys.flags.optimize))
        self._entry = f"bytecode.{hashlib.sha256(identity.encode()).hexdigest()[:20]}"
        self._files: dict[str, tuple[bytes, bytes]] | None = None
        self._has_grown = False

    def code(self, source: bytes, path: str) -> CodeType:
        if self._files is None:
            payload = cache.read(self._entry)
            self._files = {} if payload is None else marshal.loads(payload)
        digest = hashlib.sha256(source).digest()
        known, marshalled = self._files.get(path, (b"", b""))
        if known == digest:
            return marshal.loads(marshalled)
        code = compile(source, path, "exec", dont_inherit=True)
        self._files[path], self._has_grown = (digest, marshal.dumps(code)), True
        return code

    def save(self) -> None:
        if self._has_grown:
            cache.write(self._entry, marshal.dumps(self._files))


def keep_in_cache(root: Path) -> None:
    """It acts on the modules below `root` that are yet to be imported, and only on those without current bytecode."""
    if not sys.dont_write_bytecode and os.access(root, os.W_OK):
        return
    store = _Store(root)

    class Loader(SourceFileLoader):
        def source_to_code(self, data: Any, path: Any, *_: Any, **__: Any) -> CodeType:  # type: ignore[override]
            return store.code(data, path)

    def finder(folder: str) -> FileFinder:
        if not _is_package(Path(folder), root):
            raise ImportError(f"{folder} is not part of {root}")
        return FileFinder(folder, (Loader, SOURCE_SUFFIXES))

    sys.path_hooks.insert(0, finder)
    for folder in [each for each in sys.path_importer_cache if _is_package(Path(each), root)]:
        del sys.path_importer_cache[folder]
    atexit.register(store.save)


def _is_package(folder: Path, root: Path) -> bool:
    """A virtual environment may lie below the root too."""
    if not folder.is_relative_to(root):
        return False
    return all((root / each / "__init__.py").is_file() for each in (folder.relative_to(root) / "_").parents)
