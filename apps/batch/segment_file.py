"""Holds a segment's frames until the join, with their exact times and tags, which a container would round or drop.

A segment file is a signature and then, for each frame, a line of JSON, its planes and its alpha, each deflated.
"""

import json
import zlib
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...bitstream.carried import Carried, View
from ...bitstream.errors import FileError
from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame, PictureType

_SIGNATURE = b"deadzone spool 1\n"
_END = b"end\n"
_DEFLATE_LEVEL = 1  # the fastest, as a segment file is read once
_TAGS = (
    *("width", "height", "color_model", "sampling", "bit_depth", "field_order", "chroma_cosited"),
    *("number", "pts", "duration", "time_base", "is_at_field_rate", "key_frame", "pict_type", "damaged"),
    *("colorspace", "color_primaries", "color_trc", "color_range", "sample_aspect_ratio", "rotation", "mirrored"),
    "carried",
)
"""What a video output takes of a frame, beside its planes."""


def _carried(values: list[Any]) -> Carried:
    carried = Carried(*map(_restored, values))
    return carried._replace(view=carried.view and View(*carried.view))


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return bytes.fromhex(value["bytes"])
    return tuple(map(_restored, value)) if isinstance(value, list) else value


_PARSERS: dict[str, Callable[[Any], object]] = {
    "carried": _carried,
    "color_model": ColorModel,
    "color_range": ColorRange,
    "pict_type": PictureType,
    "sample_aspect_ratio": Fraction,
    "sampling": lambda factors: tuple(map(tuple, factors)),
    "time_base": Fraction,
}


def write_segment_file(frames: Iterable[Frame], file: IO[bytes]) -> None:
    file.write(_SIGNATURE)
    for frame in frames:
        layers = frame.planes if frame.alpha is None else (*frame.planes, frame.alpha)
        packed = [zlib.compress(plane.tobytes(), _DEFLATE_LEVEL) for plane in layers]
        planes = [(plane.shape, plane.dtype.str, len(data)) for plane, data in zip(layers, packed, strict=True)]
        tags = {name: getattr(frame, name) for name in _TAGS}
        file.writelines([json.dumps([tags, planes], default=_plain).encode(), b"\n", *packed])
    file.write(_END)


def _plain(value: Any) -> object:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    return value.item() if isinstance(value, np.generic) else value.value


def read_segment_file(path: Path) -> Iterator[Frame]:
    with path.open("rb") as file:
        if file.readline() != _SIGNATURE:
            raise FileError("a segment was written by another version of deadzone; install the same on every worker")
        try:
            while (line := file.readline()) != _END:
                yield _read_frame(line, file)
        except (ValueError, zlib.error):
            raise FileError(f"the segment {path} is damaged; run the batch again") from None


def _read_frame(line: bytes, file: IO[bytes]) -> Frame:
    tags, layouts = json.loads(line)
    tags |= {name: parse(tags[name]) for name, parse in _PARSERS.items() if tags.get(name) is not None}
    layers = [np.frombuffer(zlib.decompress(file.read(size)), dtype).reshape(shape) for shape, dtype, size in layouts]
    count = len(tags["sampling"])
    return Frame(planes=tuple(layers[:count]), alpha=layers[count] if layers[count:] else None, **tags)
