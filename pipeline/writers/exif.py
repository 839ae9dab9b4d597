"""Makes a photo's EXIF data true of its new, upright picture.

EXIF is edited in place, as makers' notes hold offsets that nobody else can follow.
"""

import struct
from collections.abc import Iterator

from ...bitstream.jpeg.metadata import exif_orientation

_ORIENTATION, _EXIF_DIRECTORY, _THUMBNAIL_START, _THUMBNAIL_LENGTH = 0x0112, 0x8769, 0x0201, 0x0202
_WIDTHS, _HEIGHTS = (0x0100, 0xA002), (0x0101, 0xA003)
_ON_ITS_SIDE = 5, 6, 7, 8  # orientations
_RESOLUTIONS = 0x011A, 0x011B
_SHORT, _LONG = 3, 4
_ENTRY_BYTES = 12


def upright_exif(exif: bytes, width: int, height: int) -> bytes:
    """The thumbnail is erased: it would show the old picture, and what a crop has left out."""
    data = bytearray(exif)
    order = "<" if exif.startswith(b"II") else ">"
    values = {_ORIENTATION: 1} | dict.fromkeys(_WIDTHS, width) | dict.fromkeys(_HEIGHTS, height)

    def number(at: int) -> int:
        return int(struct.unpack_from(order + "I", data, at)[0])

    def entries(directory: int) -> Iterator[tuple[int, int]]:
        for place in range(struct.unpack_from(order + "H", data, directory)[0]):
            at = directory + 2 + _ENTRY_BYTES * place
            yield struct.unpack_from(order + "H", data, at)[0], at

    try:
        first = list(entries(number(4)))
        inner = [entry for tag, at in first if tag == _EXIF_DIRECTORY for entry in entries(number(at + 8))]
    except struct.error:
        first = inner = []
    try:
        for tag, at in first + inner:
            if tag in values:
                kind, layout = (_SHORT, "HIHxx") if values[tag] < 1 << 16 else (_LONG, "HII")
                struct.pack_into(order + layout, data, at + 2, kind, 1, values[tag])
        across, down = (dict(first).get(tag) for tag in _RESOLUTIONS)
        if exif_orientation(exif) in _ON_ITS_SIDE and across and down:
            data[across + 2 : across + _ENTRY_BYTES] = exif[down + 2 : down + _ENTRY_BYTES]
            data[down + 2 : down + _ENTRY_BYTES] = exif[across + 2 : across + _ENTRY_BYTES]
        link = number(4) + 2 + _ENTRY_BYTES * len(first)
        if first and (second := number(link)):
            data[link : link + 4] = bytes(4)
            thumbnail = {tag: number(at + 8) for tag, at in entries(second)}
            area = slice(start := thumbnail.get(_THUMBNAIL_START, 0), start + thumbnail.get(_THUMBNAIL_LENGTH, 0))
            if data[area].startswith(b"\xff\xd8"):
                data[area] = bytes(len(data[area]))
    except struct.error:  # what is broken is passed on as it came
        pass
    return bytes(data)
