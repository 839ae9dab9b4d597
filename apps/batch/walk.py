"""Finds the files under a folder."""

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from ...pipeline.writers.destination import identity_of

STATE_FOLDER = ".deadzone-batch"
"""In an output folder: the state database, and work in progress."""


class Version(NamedTuple):
    """What tells that a file has changed."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Version":
        return cls(status.st_size, status.st_mtime_ns)


@dataclasses.dataclass
class Tree:
    """Names are relative to the folder that was walked."""

    files: dict[Path, Version] = dataclasses.field(default_factory=dict)
    unreadable: dict[Path, str] = dataclasses.field(default_factory=dict)
    others: int = 0
    """How many pipes, devices, links to folders and links to nothing there are."""
    identities: set[tuple[int, int]] = dataclasses.field(default_factory=set)

    def holds(self, path: Path) -> bool:
        """Whether an existing path is one of the files, under any name."""
        return identity_of(path.stat()) in self.identities


def walk(root: Path, leaving_out: Path) -> Tree:
    """Links to folders are not followed, so there are no loops."""
    tree = Tree()
    folders = [root]
    while folders:
        folder = folders.pop()
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            tree.unreadable[folder.relative_to(root)] = str(FileError.of("read the folder", error))
            continue
        for path in paths:
            try:
                if path.is_symlink() or not path.is_dir():
                    _add(tree, path, path.relative_to(root))
                elif path.name != STATE_FOLDER and not path.samefile(leaving_out):
                    folders.append(path)
            except OSError as error:
                tree.unreadable[path.relative_to(root)] = str(FileError.of("read it", error))
    return tree


def _add(tree: Tree, path: Path, name: Path) -> None:
    if path.is_file():
        status = path.stat()
        tree.files[name] = Version.of(status)
        tree.identities.add(identity_of(status))
    else:
        tree.others += 1
