"""The primary picture of a HEIF file, such as .heic and .avif (ISO/IEC 23008-12).

FFmpeg gives each tile, thumbnail and depth map as a track of its own. This finds the picture's tiles and joins them.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from ...bitstream import inventory
from ...bitstream.errors import DamagedError, EncryptedError, Error, UnsupportedError
from ...bitstream.inventory import Inventory
from ...bitstream.places import Place
from ...decoder.codec import DecodeOptions, PacketInfo
from ...decoder.color import ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels.alpha import alpha_at
from ...decoder.pixels.formats import ratios
from ...decoder.side import read_only
from ..decoder_switch import Decoding
from .appearance import within_aperture
from .boxes import Box, boxes, reader_of
from .byte_stream import ByteStream
from .source import Chunk, ListedKey, StreamSource

_CODECS = {b"hvc1": ("hevc", b"hvcC"), b"av01": ("av1", b"av1C"), b"avc1": ("h264", b"avcC"), b"jpeg": ("mjpeg", b"")}
_ALPHA = re.compile(rb"auxiliary:alpha|hevc:2015:auxid:1\0")
_ITEMS = Inventory(
    "HEIF item",
    {"Exif", "XMP"},
    dict.fromkeys(("hvc1", "av01", "avc1", "jpeg", "grid", "tmap"), inventory.FURTHER_PICTURES)
    | {"uri ": inventory.CAMERA_DATA},
)
_PROPERTIES = Inventory(
    "HEIF property",
    {"hvcC", "av1C", "avcC", "jpgC", "ispe", "pixi", "clap", "colr", "irot", "imir", "a1op", "a1lx", "lsel"},
    {"clli": inventory.LIGHT_LEVELS, "mdcv": inventory.MASTERING, "pasp": "the pixels' aspect ratio"},
)
_IN_ITEM_DATA = 1  # the construction_method of an item that lies within the meta box


class _Fields:
    """Reads the big-endian numbers of a box. `version` and `flags` are those of a full box."""

    def __init__(self, data: bytes, *, is_full: bool = True) -> None:
        self._data = data
        self.position = 0
        self.version, self.flags = (self.number(1), self.number(3)) if is_full else (0, 0)

    def take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self._data):
            raise DamagedError("the description of the HEIF picture is cut off")
        return self._data[self.position - size : self.position]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def children(self) -> Iterator[tuple[bytes, bytes]]:
        for box in boxes(reader_of(self._data), self.position, len(self._data)):
            yield box.kind, self._data[box.content : box.end]


class _Items:
    """What the meta box says."""

    def __init__(self, meta: bytes) -> None:
        parts = dict(_Fields(meta).children())
        primary = _Fields(parts.get(b"pitm", b""))
        self.primary = primary.number(4 if primary.version else 2)
        self.kinds: dict[int, bytes] = {}
        self.protected: set[int] = set()
        self.references: dict[tuple[bytes, int], list[int]] = {}
        self.properties: dict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
        self.extents: dict[int, tuple[int, list[tuple[int, int]]]] = {}
        self.item_data = parts.get(b"idat", b"")
        self._read_kinds(_Fields(parts.get(b"iinf", b"")))
        self._read_locations(_Fields(parts.get(b"iloc", b"")))
        self._read_references(_Fields(parts.get(b"iref", bytes(4))))
        self._read_properties(list(_Fields(parts.get(b"iprp", b""), is_full=False).children()))

    def alpha_of_primary(self) -> int | None:
        auxiliary = (item for (kind, item), to in self.references.items() if kind == b"auxl" and self.primary in to)
        return next((item for item in auxiliary if _ALPHA.search(dict(self.properties[item]).get(b"auxC", b""))), None)

    def _read_kinds(self, fields: _Fields) -> None:
        fields.number(4 if fields.version else 2)
        for _, content in fields.children():
            entry = _Fields(content)
            item = entry.number(4 if entry.version > 2 else 2)
            if entry.number(2):
                self.protected.add(item)
            self.kinds[item] = entry.take(4)
            if self.kinds[item] == b"mime" and b"application/rdf+xml" in content:
                self.kinds[item] = b"XMP"

    def _read_locations(self, fields: _Fields) -> None:
        offset_size, length_size = divmod(fields.number(1), 16)
        base_size, index_size = divmod(fields.number(1), 16)
        item_size = 4 if fields.version > 1 else 2
        for _ in range(fields.number(item_size)):
            item = fields.number(item_size)
            method = fields.number(2) & 15 if fields.version else 0
            fields.number(2)  # data_reference_index
            base = fields.number(base_size)
            extents = []
            count = fields.number(2)
            for _ in range(count if offset_size or length_size else min(count, 1)):
                fields.number(index_size if fields.version else 0)
                extents.append((base + fields.number(offset_size), fields.number(length_size)))
            self.extents[item] = method, extents

    def _read_references(self, fields: _Fields) -> None:
        size = 4 if fields.version else 2
        for kind, content in fields.children():
            entry = _Fields(content, is_full=False)
            item = entry.number(size)
            self.references[kind, item] = [entry.number(size) for _ in range(entry.number(2))]

    def _read_properties(self, parts: list[tuple[bytes, bytes]]) -> None:
        listed = list(_Fields(dict(parts).get(b"ipco", b""), is_full=False).children())
        for fields in (_Fields(content) for kind, content in parts if kind == b"ipma"):
            size = 2 if fields.flags & 1 else 1
            for _ in range(fields.number(4)):
                item = fields.number(4 if fields.version else 2)
                places = [fields.number(size) % (1 << 8 * size - 1) for _ in range(fields.number(1))]
                self.properties[item] += [listed[place - 1] for place in places if 0 < place <= len(listed)]


class HeifSource(StreamSource):
    """`item` names another picture than the primary one."""

    def __init__(self, stream: ByteStream, meta: Box, options: DecodeOptions, item: int | None = None) -> None:
        self._options = options
        self._meta = meta
        options.limits.check_unit(meta.end - meta.content)
        self._items = items = _Items(stream.read_at(meta.content, meta.end - meta.content))
        items.primary = items.primary if item is None else item
        self._is_grid = items.kinds.get(items.primary) == b"grid"
        self._tiles = items.references.get((b"dimg", items.primary), []) if self._is_grid else [items.primary]
        if not self._tiles:
            raise DamagedError(f"{stream.label} names no tiles for its picture")
        if items.protected & {items.primary, *self._tiles}:
            raise EncryptedError(stream.label)
        kind = items.kinds.get(self._tiles[0], b"")
        if kind not in _CODECS:
            raise UnsupportedError(f"a HEIF picture of the kind {kind.decode('latin-1')!r} is not supported")
        codec, self._header_kind = _CODECS[kind]
        super().__init__(stream, codec)
        self.extradata = self._header_of(self._tiles[0])
        self._frame_count = 1
        self._is_primary = item is None
        self._alpha_item = items.alpha_of_primary() if self._is_primary else None
        thumbnails = [item for kind, item in items.references if kind == b"thmb"]
        used = {items.primary, self._alpha_item, *self._tiles, *thumbnails}
        used |= set(items.references.get((b"dimg", self._alpha_item or 0), []))
        unused = (kind.decode("latin-1") for item, kind in items.kinds.items() if item not in used)
        properties = (kind.decode("latin-1") for kind, _ in items.properties[items.primary])
        options.diagnostics.extras |= _ITEMS.left_out(unused) | _PROPERTIES.left_out(properties)

    def _header_of(self, item: int) -> bytes | None:
        return dict(self._items.properties[item]).get(self._header_kind)

    def _data(self, item: int) -> bytes:
        method, extents = self._items.extents.get(item, (0, []))
        self._options.limits.check_unit(sum(length for _, length in extents))
        read = reader_of(self._items.item_data) if method == _IN_ITEM_DATA else self._stream.read_at
        return b"".join(read(offset, length or self._options.limits.unit_bytes) for offset, length in extents)

    def chunks(self) -> Iterator[Chunk]:
        for tile in self._tiles:
            data = self._data(tile) or b"\0"
            if self.codec == "hevc" and (header := self._header_of(tile)) and header != self.extradata:
                data = _hevc_parameter_sets(header) + data
            yield Chunk(data, PacketInfo(), locate=functools.partial(Place, note=f"of item {tile}"))

    def ffmpeg_decoder(self) -> Any:
        decoder = av.CodecContext.create("libdav1d" if self.codec == "av1" else self.codec, "r")
        decoder.extradata = self.extradata
        return decoder

    def assemble(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for first in frames:
            frame = self._joined(first, frames) if self._is_grid else first
            frame = frame if self._alpha_item is None else self._with_alpha(frame)
            yield self._described(frame) if self._is_primary else frame

    def _with_alpha(self, frame: Frame) -> Frame:
        options = dataclasses.replace(self._options.quiet(), pixels=self._options.pixels)
        with contextlib.suppress(Error):
            source = HeifSource(self._stream, self._meta, options, self._alpha_item)
            for alpha in Decoding(source, options, fallback=True).frames():
                plane = alpha.replace(alpha=alpha.planes[0] if alpha.planes else None)
                return frame.replace(alpha=alpha_at(plane, frame.width, frame.height, frame.bit_depth))
        self._options.diagnostics.extras.add("transparency")
        return frame

    def _joined(self, first: Frame, others: Iterator[Frame]) -> Frame:
        grid = _Fields(self._data(self._items.primary), is_full=False)
        size = 4 if grid.number(2) & 1 else 2
        rows, columns, width, height = grid.number(1) + 1, grid.number(1) + 1, grid.number(size), grid.number(size)
        self._options.limits.check_picture(columns * first.width, rows * first.height)
        if not 0 < width <= columns * first.width or not 0 < height <= rows * first.height:
            raise DamagedError(f"the tiles of {self.name} do not cover its picture")
        planes = [np.empty((rows * len(each), columns * each.shape[1]), each.dtype) for each in first.planes]
        tiles = itertools.chain([first], others)
        for row, column in np.ndindex(rows, columns):
            tile = next(tiles, None)
            if tile is None or tile.damaged or [p.shape for p in tile.planes] != [p.shape for p in first.planes]:
                raise DamagedError(f"a tile of {self.name} is missing or corrupt")
            for plane, part in zip(planes, tile.planes, strict=True):
                plane[row * len(part) :, column * part.shape[1] :][: len(part), : part.shape[1]] = part
        pairs = zip(planes, ratios(first), strict=False)
        visible = (plane[: math.ceil(height / down), : math.ceil(width / across)] for plane, (across, down) in pairs)
        planes_seen = tuple(map(read_only, visible))
        return first.replace(planes=planes_seen, width=width, height=height, side=None, qp_steps=None, is_lossy=True)

    def _described(self, frame: Frame) -> Frame:
        items = self._items
        of_tile = [each for each in items.properties[self._tiles[0]] if each[0] == b"colr"]
        turns, mirrored = 0, False
        for kind, content in [*of_tile, *items.properties[items.primary]]:
            if kind == b"clap":
                frame = within_aperture(frame, content)
            elif kind == b"colr":
                frame = frame.replace(**_colour(content))
            elif kind == b"irot" and content:
                turns += -content[0] if mirrored else content[0]
            elif kind == b"imir" and content:  # 0 exchanges top and bottom, and 1 left and right
                turns += 0 if content[0] & 1 else 2
                mirrored = not mirrored
        described = [item for (kind, item), to in items.references.items() if kind == b"cdsc" and items.primary in to]
        metadata = {items.kinds.get(item): self._data(item) for item in described}
        exif = metadata.get(b"Exif", b"")
        return frame.replace(
            rotation=(0, 90, 180, -90)[turns % 4],
            mirrored=mirrored,
            exif=exif[4 + int.from_bytes(exif[:4]) :] or None,
            xmp=metadata.get(b"XMP"),
        )

    def listed_key_frames(self) -> tuple[list[ListedKey], int]:
        return [], 1


def _colour(colr: bytes) -> dict[str, Any]:
    if colr[:4] in (b"prof", b"rICC"):
        return {"icc_profile": colr[4:]}
    if colr[:4] != b"nclx" or len(colr) < 11:
        return {}
    primaries, transfer, matrix, flags = struct.unpack_from(">3HB", colr, 4)
    color_range = ColorRange.JPEG if flags >> 7 else ColorRange.MPEG
    return {"color_primaries": primaries, "color_trc": transfer, "colorspace": matrix, "color_range": color_range}


def _hevc_parameter_sets(record: bytes) -> bytes:
    """The units of an hvcC record (ISO/IEC 14496-15), each after its length."""
    fields = _Fields(record, is_full=False)
    prefix_bytes = 1 + (fields.take(22)[-1] & 3)
    units = []
    for _ in range(fields.number(1)):
        fields.number(1)  # NAL_unit_type
        units += [fields.take(fields.number(2)) for _ in range(fields.number(2))]
    return b"".join(len(unit).to_bytes(4)[-prefix_bytes:] + unit for unit in units)
