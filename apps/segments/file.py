"""Holds a segment's packets or frames until the join, with their exact times, which a container would round.

Each is a line of JSON and then its data: a packet's bytes and side data, or a frame's deflated planes and alpha.
"""

import json
import zlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Final, TypeVar

import numpy as np

from ...bitstream.carried import Carried, View
from ...bitstream.errors import FileError
from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame, PictureType

if TYPE_CHECKING:
    import av

Item = TypeVar("Item")

_ADDITION: Final = "matroska_block_additional"
_DEFLATE_LEVEL = 1  # the fastest, as a segment file is read once
_TAGS = (
    *("width", "height", "color_model", "sampling", "bit_depth", "field_order", "chroma_cosited"),
    *("number", "pts", "duration", "time_base", "is_at_field_rate", "key_frame", "pict_type", "damaged"),
    *("colorspace", "color_primaries", "color_trc", "color_range", "sample_aspect_ratio", "rotation", "mirrored"),
    *("icc_profile", "exif", "xmp", "input_index", "carried"),
)
"""What a video output takes of a frame, beside its planes."""


def _carried(values: list[Any]) -> Carried:
    carried = Carried(*map(_restored, values))
    return carried._replace(view=carried.view and View(*carried.view), rate=carried.rate and Fraction(carried.rate))


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return bytes.fromhex(value["bytes"])
    return tuple(map(_restored, value)) if isinstance(value, list) else value


_PARSERS: dict[str, Callable[[Any], object]] = {
    "carried": _carried,
    **dict.fromkeys(("icc_profile", "exif", "xmp"), _restored),
    "color_model": ColorModel,
    "color_range": ColorRange,
    "pict_type": PictureType,
    "sample_aspect_ratio": Fraction,
    "sampling": lambda factors: tuple(map(tuple, factors)),
    "time_base": Fraction,
}


def write_frame(frame: Frame, file: IO[bytes]) -> None:
    layers = frame.planes if frame.alpha is None else (*frame.planes, frame.alpha)
    packed = [zlib.compress(plane.tobytes(), _DEFLATE_LEVEL) for plane in layers]
    planes = [(plane.shape, plane.dtype.str, len(data)) for plane, data in zip(layers, packed, strict=True)]
    tags = {name: getattr(frame, name) for name in _TAGS}
    file.writelines([json.dumps([tags, planes], default=_plain).encode(), b"\n", *packed])


def write_packet(packet: "av.Packet[Any]", file: IO[bytes]) -> None:
    """Of the side data, only VP9's alpha is part of the picture."""
    data = bytes(packet)
    addition = bytes(packet.get_sidedata(_ADDITION)) if packet.has_sidedata(_ADDITION) else b""
    head = packet.pts, packet.duration, packet.is_keyframe, len(data), len(addition), zlib.crc32(data + addition)
    file.writelines([json.dumps(head).encode(), b"\n", data, addition])


def _plain(value: Any) -> object:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    return value.item() if isinstance(value, np.generic) else value.value


def read_frames(path: Path) -> Iterator[Frame]:
    return _read_all(path, _read_frame)


def read_packets(path: Path) -> Iterator["av.Packet[Any]"]:
    return _read_all(path, _read_packet)


def _read_all(path: Path, read: Callable[[bytes, IO[bytes]], Item]) -> Iterator[Item]:
    try:
        with path.open("rb") as file:
            while line := file.readline():
                yield read(line, file)
    except (ValueError, TypeError, zlib.error):
        path.unlink()
        raise FileError(f"the segment {path} was damaged; run the command again, which makes it anew") from None


def _read_packet(line: bytes, file: IO[bytes]) -> "av.Packet[Any]":
    import av

    pts, duration, is_key, size, added, checksum = json.loads(line)
    data = file.read(size + added)
    if zlib.crc32(data) != checksum:
        raise ValueError
    packet: av.Packet[Any] = av.Packet(data[:size])
    packet.pts, packet.duration, packet.is_keyframe = pts, duration, is_key
    if added:
        new_side_data: Any = av.packet.PacketSideData
        addition = new_side_data(av.packet.packet_sidedata_type_from_literal(_ADDITION), added)
        addition.update(data[size:])
        packet.set_sidedata(addition)
    return packet


def _read_frame(line: bytes, file: IO[bytes]) -> Frame:
    tags, layouts = json.loads(line)
    tags |= {name: parse(tags[name]) for name, parse in _PARSERS.items() if tags.get(name) is not None}
    layers = [np.frombuffer(zlib.decompress(file.read(size)), dtype).reshape(shape) for shape, dtype, size in layouts]
    count = len(tags["sampling"])
    return Frame(planes=tuple(layers[:count]), alpha=layers[count] if layers[count:] else None, **tags)
