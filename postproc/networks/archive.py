"""Reads the .npz files that hold weights."""

import os
import threading
from pathlib import Path

import numpy as np

from ...kernels import Array

# NumPy parses each array's header with `ast`, which in early releases of Python 3.11 and 3.12 fails at random if two
# threads use it at once.
_ONE_AT_A_TIME = threading.Lock()

if hasattr(os, "register_at_fork"):  # a child must not inherit it locked
    os.register_at_fork(
        before=_ONE_AT_A_TIME.acquire, after_in_parent=_ONE_AT_A_TIME.release, after_in_child=_ONE_AT_A_TIME.release
    )


def read_archive(path: Path) -> dict[str, Array]:
    """Any thread may call it. A pickle in the file is refused, so that the file cannot run code."""
    with _ONE_AT_A_TIME, np.load(path, allow_pickle=False) as file:
        return dict(file)
