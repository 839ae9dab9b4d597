"""Draws one kind of side information over a picture at its coded size."""

from typing import NamedTuple, TypeAlias

import numpy as np
from PIL import Image, ImageDraw

from ...bitstream.errors import Error
from ...bitstream.h264.macroblock import MacroblockType
from ...conformance.syntax.picture import Partitions, coded_motion, h264_syntax, in_grid_order
from ...decoder.frame import Frame
from ...decoder.side import SideInfo
from ...kernels import Array
from . import Layer

Colour: TypeAlias = tuple[int, int, int]

# From Okabe and Ito, "Color universal design", so that colour-blind readers can tell them apart.
_SKY, _GREEN, _YELLOW = (86, 180, 233), (0, 158, 115), (240, 228, 66)
_RED, _PINK, _GREY, _WHITE = (213, 94, 0), (204, 121, 167), (70, 70, 70), (255, 255, 255)
KINDS = {
    "lost": (_PINK, MacroblockType.MISSING),
    "intra": (_RED, MacroblockType.I_4X4),
    "skipped": (_GREY, MacroblockType.P_SKIP),
    "direct": (_YELLOW, MacroblockType.B_DIRECT),
    "P": (_SKY, MacroblockType.P_16X16),
    "B": (_GREEN, MacroblockType.B_16X16),
}
"""Each with the first of its types."""
# Evenly spaced colours of van der Walt and Smith's "viridis" (2015).
_VIRIDIS_STOPS = bytes.fromhex(
    "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e "
    "1f978b 21a585 2eb37c 46c06f 65cb5e 89d548 b0dd2f d8e219 fde725"
)
_TINT = 0.55
_PARTITION_TINT = 0.4
_DIMMING = 0.7  # of the picture under vectors
_QUARTERS = 4  # vectors are in quarter samples
_LINE_QUARTERS = 5  # the width of a vector's line, in quarter pixels


def _colour_scale(stops: bytes) -> Array:
    """Interpolates RGB triples to a (256, 3) uint8 table."""
    channels = np.frombuffer(stops, np.uint8).reshape(-1, 3).T
    positions = np.linspace(0, 255, channels.shape[1])
    table = np.column_stack([np.interp(np.arange(256), positions, channel) for channel in channels])
    return np.rint(table).astype(np.uint8)


VIRIDIS = _colour_scale(_VIRIDIS_STOPS)


class Legend(NamedTuple):
    title: str
    keys: list[tuple[str, Colour]]


def draw(layer: Layer, frame: Frame, canvas: Array, zoom: int) -> Legend:
    """`canvas` is RGB, and has `zoom` pixels for each coded one."""
    side = frame.side
    assert side is not None
    if h264_syntax(frame) is None and layer not in (Layer.LEVELS, Layer.RESIDUAL):
        raise Error(f"JPEG has no overlay of {layer}; use --overlay levels or --overlay residual")
    match layer:
        case Layer.VECTORS:
            return _vectors(side, canvas, zoom)
        case Layer.PARTITIONS:
            return _partitions(side, canvas, zoom)
        case Layer.FIELDS:
            return _field_coding(side, canvas)
        case Layer.QP:
            return _heat(canvas, np.asarray(side.qp), "QP", [10, 20, 30, 40, 51])
        case Layer.BITS:
            return _heat(canvas, np.asarray(side.bits), "Bits in a macroblock", [0, 16, 64, 256, 1024])
        case Layer.LEVELS:
            return _levels(frame, side, canvas)
        case Layer.RESIDUAL:
            return _residual(frame, side, canvas)


def _tint(canvas: Array, colours: Array, share: float = _TINT) -> None:
    picture = Image.fromarray(canvas)
    enlarged = Image.fromarray(colours).resize(picture.size, Image.Resampling.NEAREST)
    canvas[:] = np.asarray(Image.blend(picture, enlarged, share))


def _heat(canvas: Array, values: Array, title: str, marks: list[int], share: float = _TINT) -> Legend:
    """The marks are evenly spaced on the colour scale, and the same in every frame."""
    positions = np.linspace(0, 255, len(marks))
    _tint(canvas, VIRIDIS[np.interp(values, marks, positions).astype(int)], share)
    colours = VIRIDIS[positions.astype(int)].tolist()
    return Legend(title, [(str(mark), tuple(colour)) for mark, colour in zip(marks, colours, strict=True)])


def _field_coding(side: SideInfo, canvas: Array) -> Legend:
    keys = [("frame", _SKY), ("field", _RED)]
    colours = np.array([colour for _, colour in keys], np.uint8)
    _tint(canvas, colours[np.asarray(side.field_macroblocks, int)], _PARTITION_TINT)
    return Legend("Macroblock coding", keys)


def _levels(frame: Frame, side: SideInfo, canvas: Array) -> Legend:
    coded = h264_syntax(frame)
    levels = in_grid_order(side.planes[0].levels, coded) if coded else side.planes[0].levels
    counts = np.count_nonzero(levels.reshape(len(levels) // 8, 8, -1, 8), axis=(1, 3))
    return _heat(canvas, counts, "Non-zero levels in 8x8", [0, 2, 6, 16, 40])


def _residual(frame: Frame, side: SideInfo, canvas: Array) -> Legend:
    reach = 128 if side.motion is None else 32  # JPEG's residual is the whole picture
    reach <<= frame.bit_depth - 8
    return _heat(canvas, side.planes[0].residual, "Luma residual", [reach * n // 2 for n in range(-2, 3)], 1.0)


def _partitions(side: SideInfo, canvas: Array, zoom: int) -> Legend:
    """An intra macroblock is divided into its transform blocks."""
    colours, firsts = zip(*KINDS.values(), strict=True)
    kinds = np.asarray(side.macroblock_types)
    parts = Partitions.of(side.syntax)
    _tint(canvas, np.array(colours, np.uint8)[np.searchsorted(firsts, kinds, "right") - 1], _PARTITION_TINT)
    sizes = np.select([kinds == MacroblockType.I_4X4, kinds == MacroblockType.I_8X8], [1, 2], 4)
    sizes = sizes.repeat(4, 0).repeat(4, 1)
    has_top, has_left = (positions % sizes == 0 for positions in np.indices(sizes.shape))
    for step in range(4):
        has_top[parts.y, parts.x + np.minimum(step, parts.width - 1)] = True
        has_left[parts.y + np.minimum(step, parts.height - 1), parts.x] = True
    cell = 4 * zoom
    canvas[::cell][has_top.repeat(cell, 1)] = 0
    canvas[:, ::cell][has_left.repeat(cell, 0)] = 0
    return Legend("Partitions", [(name, colour) for name, (colour, _) in KINDS.items()])


def _vectors(side: SideInfo, canvas: Array, zoom: int) -> Legend:
    motion = coded_motion(side.syntax)
    motion.vectors[..., 1] <<= np.asarray(side.field_macroblocks).repeat(4, 0).repeat(4, 1)
    parts = Partitions.of(side.syntax)
    keys = [("list 0", _YELLOW), ("list 1", _SKY)]
    centres = np.stack([16 * parts.x + 8 * parts.width, 16 * parts.y + 8 * parts.height], axis=-1)
    picture = Image.fromarray((canvas * _DIMMING).astype(np.uint8))
    for list_index, (_, colour) in enumerate(keys):
        is_used = motion.references[list_index, parts.y, parts.x] >= 0
        starts = centres[is_used]
        ends = starts + motion.vectors[list_index, parts.y, parts.x][is_used]
        _draw_lines(picture, zoom * np.hstack([starts, ends]), colour)
    canvas[:] = np.asarray(picture)
    x, y = zoom * centres.T // _QUARTERS
    canvas[y, x] = _WHITE
    return Legend("Vectors, towards the source", [*keys, ("block", _WHITE)])


def _draw_lines(picture: Image.Image, lines: Array, colour: Colour) -> None:
    """Draws anti-aliased lines, each a row of x0, y0, x1, y1 in quarter pixels.

    Pillow's lines have hard edges, so they go on a mask of quarter pixels, which is then averaged down.
    """
    if not len(lines):
        return
    mask = Image.new("L", (_QUARTERS * picture.width, _QUARTERS * picture.height))
    pen = ImageDraw.Draw(mask)
    for line in (lines + _QUARTERS // 2).tolist():  # from a pixel's corner to its centre
        pen.line(line, fill=255, width=_LINE_QUARTERS)
    picture.paste(colour, mask=mask.reduce(_QUARTERS))
