"""Side information as one .npz file, with each array stacked over the frames."""

import contextlib
import gzip
import itertools
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array

VERSION = 1
_DEFLATE_LEVEL = 1
_OF_A_PLANE = "levels", "steps", "transforms", "prediction", "residual"
_OF_H264 = "qp", "macroblock_types", "intra_modes", "chroma_intra_modes", "slices", "bits", "field_macroblocks"

_Arrays = dict[str, Array]
_Shapes = dict[str, tuple[tuple[int, ...], str]]


def write_archive(frames: Iterable[Frame], codec: str, file: IO[bytes], scratch: Path) -> int:
    """Returns the number of frames. An array's header needs that number, so until then it waits in `scratch`."""
    total = runs = 0
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_DEFLATE_LEVEL) as archive:
        for runs, (shapes, run) in enumerate(itertools.groupby(map(_arrays, frames), _shapes), 1):
            prefix = f"run{runs - 1}/" if runs > 1 else ""
            total += _write_run(run, shapes, prefix, archive, scratch)
        for name, value in {"version": VERSION, "codec": codec, "runs": runs}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.asarray(value))
    return total


def _arrays(frame: Frame) -> _Arrays:
    side = frame.side
    assert side is not None
    values = {name: getattr(frame, name) for name in ("number", "key_frame", "damaged")}
    values |= {"time": math.nan if frame.time is None else frame.time, "pict_type": np.int8(frame.pict_type)}
    values |= {"size": side.size, "origin": side.origin}
    for index, plane in enumerate(side.planes):
        values |= {f"plane{index}_{name}": getattr(plane, name) for name in _OF_A_PLANE}
        if side.motion is None:
            missing = plane.missing_bits
            values[f"plane{index}_missing_bits"] = np.zeros((8, 8), np.int8) if missing is None else missing
    if side.motion is not None:
        values |= {name: getattr(side, name) for name in _OF_H264} | side.motion._asdict()
    return {name: np.asarray(value) for name, value in values.items()}


def _shapes(arrays: _Arrays) -> _Shapes:
    return {name: (array.shape, array.dtype.str) for name, array in arrays.items()}


def _write_run(run: Iterable[_Arrays], shapes: _Shapes, prefix: str, archive: zipfile.ZipFile, scratch: Path) -> int:
    with contextlib.ExitStack() as stack:
        packed = {name: stack.enter_context(tempfile.TemporaryFile(dir=scratch)) for name in shapes}
        packers = {
            name: stack.enter_context(gzip.GzipFile(None, "wb", _DEFLATE_LEVEL, packed[name])) for name in packed
        }
        count = 0
        for arrays in run:
            count += 1
            for name, array in arrays.items():
                packers[name].write(array.tobytes())
        for name, (shape, dtype) in shapes.items():
            packers[name].close()
            packed[name].seek(0)
            header = {"descr": dtype, "fortran_order": False, "shape": (count, *shape)}
            with archive.open(f"{prefix}{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                shutil.copyfileobj(gzip.GzipFile(None, "rb", fileobj=packed[name]), member)
    return count
