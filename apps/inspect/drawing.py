"""Draws one kind of side information over a picture at its coded size."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import cv2
import numpy as np

from ...bitstream.errors import Error
from ...bitstream.h264.macroblock import MacroblockType
from ...conformance.syntax.picture import Partitions, h264_syntax
from ...decoder.frame import Frame
from ...decoder.side import SideInfo
from ...kernels import Array
from . import Layer

Colour: TypeAlias = tuple[int, int, int]

# From Okabe and Ito, "Color universal design", so that colour-blind readers can tell them apart.
_SKY, _GREEN, _YELLOW = (86, 180, 233), (0, 158, 115), (240, 228, 66)
_RED, _PINK, _GREY, _WHITE = (213, 94, 0), (204, 121, 167), (70, 70, 70), (255, 255, 255)
_KINDS = {
    "lost": (_PINK, MacroblockType.MISSING),
    "intra": (_RED, MacroblockType.I_4X4),
    "skipped": (_GREY, MacroblockType.P_SKIP),
    "direct": (_YELLOW, MacroblockType.B_DIRECT),
    "P": (_SKY, MacroblockType.P_16X16),
    "B": (_GREEN, MacroblockType.B_16X16),
}
"""Each with the first of its types."""
_VIRIDIS = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_VIRIDIS).reshape(256, 3)[:, ::-1]
_TINT = 0.55
_FRACTION_BITS = 2


class Legend(NamedTuple):
    title: str
    keys: list[tuple[str, Colour]]


def draw(layer: Layer, frame: Frame, canvas: Array, zoom: int) -> Legend:
    """`canvas` is RGB, and has `zoom` pixels for each coded one."""
    assert frame.side is not None
    if h264_syntax(frame) is None and layer not in (Layer.LEVELS, Layer.RESIDUAL):
        raise Error(f"JPEG has no overlay of {layer}; use --overlay levels or --overlay residual")
    return _PAINTERS[layer](frame, frame.side, canvas, zoom)


def _tint(canvas: Array, colours: Array, share: float = _TINT) -> None:
    enlarged = cv2.resize(np.ascontiguousarray(colours), canvas.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    cv2.addWeighted(canvas, 1 - share, enlarged, share, 0, canvas)


def _heat(canvas: Array, values: Array, title: str, marks: list[int], share: float = _TINT) -> Legend:
    """The marks are evenly spaced on the colour scale, and the same in every frame."""
    places = np.linspace(0, 255, len(marks))
    _tint(canvas, _VIRIDIS[np.interp(values, marks, places).astype(int)], share)
    colours = _VIRIDIS[places.astype(int)].tolist()
    return Legend(title, [(str(mark), tuple(colour)) for mark, colour in zip(marks, colours, strict=True)])


def _qp(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    return _heat(canvas, np.asarray(side.qp), "QP", [10, 20, 30, 40, 51])


def _bits(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    return _heat(canvas, np.asarray(side.bits), "Bits in a macroblock", [0, 16, 64, 256, 1024])


def _levels(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    levels = side.planes[0].levels
    counts = np.count_nonzero(levels.reshape(len(levels) // 8, 8, -1, 8), axis=(1, 3))
    return _heat(canvas, counts, "Non-zero levels in 8x8", [0, 2, 6, 16, 40])


def _residual(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    reach = 128 if side.motion is None else 32  # JPEG's residual is the whole picture
    return _heat(canvas, side.planes[0].residual, "Luma residual", [reach * n // 2 for n in range(-2, 3)], 1.0)


def _partitions_of(frame: Frame) -> Partitions:
    coded = h264_syntax(frame)
    assert coded is not None
    return Partitions.of(coded)


def _partitions(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    """An intra macroblock is divided into its transform blocks."""
    colours, firsts = zip(*_KINDS.values(), strict=True)
    kinds, parts = np.asarray(side.macroblock_types), _partitions_of(frame)
    _tint(canvas, np.array(colours, np.uint8)[np.searchsorted(firsts, kinds, "right") - 1], 0.4)
    sizes = (
        np.select([kinds == MacroblockType.I_4X4, kinds == MacroblockType.I_8X8], [1, 2], 4).repeat(4, 0).repeat(4, 1)
    )
    has_top, has_left = (places % sizes == 0 for places in np.indices(sizes.shape))
    for step in range(4):
        has_top[parts.y, parts.x + np.minimum(step, parts.width - 1)] = True
        has_left[parts.y + np.minimum(step, parts.height - 1), parts.x] = True
    cell = 4 * zoom
    canvas[::cell][has_top.repeat(cell, 1)] = canvas[:, ::cell][has_left.repeat(cell, 0)] = 0
    return Legend("Partitions", [(name, colour) for name, (colour, _) in _KINDS.items()])


def _vectors(frame: Frame, side: SideInfo, canvas: Array, zoom: int) -> Legend:
    assert side.motion is not None
    parts, keys = _partitions_of(frame), [("list 0", _YELLOW), ("list 1", _SKY)]
    centres = np.stack([16 * parts.x + 8 * parts.width, 16 * parts.y + 8 * parts.height], axis=-1)
    canvas[:] = canvas * 0.7
    for list_index, (_, colour) in enumerate(keys):
        is_used = side.motion.references[list_index, parts.y, parts.x] >= 0
        starts, vectors = centres[is_used], side.motion.vectors[list_index, parts.y, parts.x][is_used]
        lines = (zoom * np.stack([starts, starts + vectors], axis=1)).astype(np.int32)
        cv2.polylines(canvas, list(lines), False, colour, 1, cv2.LINE_AA, _FRACTION_BITS)
    x, y = zoom * centres.T >> _FRACTION_BITS
    canvas[y, x] = _WHITE
    return Legend("Vectors, towards the source", [*keys, ("block", _WHITE)])


_PAINTERS: dict[Layer, Callable[[Frame, SideInfo, Array, int], Legend]] = {
    Layer.VECTORS: _vectors,
    Layer.PARTITIONS: _partitions,
    Layer.QP: _qp,
    Layer.BITS: _bits,
    Layer.LEVELS: _levels,
    Layer.RESIDUAL: _residual,
}
