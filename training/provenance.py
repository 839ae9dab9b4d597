"""Keeps a rerun of training safe: work is stored under what made it, and shipped weights give way only to better."""

import functools
import hashlib
import importlib.metadata
import shutil
from pathlib import Path

import deadzone
from testbed.footage import data_folder

_PRODUCT = Path(deadzone.__file__).parent
_TRAINING = Path(__file__).parent
_LIBRARIES = "av", "numpy", "pillow"  # which hold the encoders, the random numbers and the resampling


def key_of(*parts):
    """A short digest of files, by their content, and of anything else, by its `repr`."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(hashlib.sha256(part.read_bytes() if isinstance(part, Path) else repr(part).encode()).digest())
    return digest.hexdigest()[:12]


def training_sources(*patterns):
    return [path for pattern in patterns for path in sorted(_TRAINING.glob(pattern))]


@functools.cache
def key_of_examples(*patterns):
    """The key of all that examples are made of: the footage, the solver, and the training's sources that match."""
    footage = sorted(path for path in (data_folder() / "train").rglob("*") if path.is_file())
    solver = sorted(path for path in (_PRODUCT / "postproc").rglob("*") if path.suffix in (".py", ".toml"))
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    return key_of([path.name for path in footage], *footage, *solver, *training_sources(*patterns), versions)


def ship_if_better(candidate, shipped, score):
    """Copies a file of weights over the shipped one if it scores higher. Returns whether it did.

    `score` validates a file on the scenes that are set aside. Weights that no longer load give way to any that do.
    """
    new = score(candidate)
    try:
        old = score(shipped) if shipped.exists() else -float("inf")
    except deadzone.FileError:
        old = -float("inf")
    is_better = bool(new > old)  # which it is not if training has diverged to NaN
    if is_better:
        shutil.copyfile(candidate, draft := shipped.with_suffix(".draft"))
        draft.replace(shipped)
    verdict = f"it replaces {shipped}" if is_better else f"{shipped} stays"
    print(f"{candidate.name} scores {new:+.3f} against {old:+.3f}, so {verdict}", flush=True)
    return is_better
