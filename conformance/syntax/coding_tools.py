"""Which coding tools a picture uses."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...bitstream.h264.macroblock import MacroblockType, inner
from ...bitstream.h264.scaling_lists import FLAT
from ...bitstream.h264.slice_groups import MapType
from ...bitstream.h264.slice_header import Deblocking, Mmco, Modification, SliceHeader, SliceType
from ...bitstream.h264.sps import CHROMA_422
from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import PLANAR_FORMATS
from .picture import Partitions, coded_motion, h264_syntax, jpeg_syntax

if TYPE_CHECKING:
    from ...bitstream.h264.picture import CodedPicture as H264Picture
    from ...bitstream.jpeg.picture import CodedPicture as JpegPicture


_SLICE_TYPES = {each: f"{each.name} slices" for each in (SliceType.I, SliceType.P, SliceType.B)}
_CABAC_TABLES = {number: f"cabac_init_idc {number}" for number in range(3)}
_ORDER_COUNTS = {number: f"pic_order_cnt_type {number}" for number in range(3)}
_MAP_TYPES = {each: f"slice group map type {each.value}" for each in MapType}
_MARKINGS = {each: f"MMCO {each.value}" for each in Mmco if each}
_MACROBLOCKS = {each.value: each.name for each in MacroblockType if each}
_INTRA_MODES = {
    kind: {mode: f"{kind.name} mode {mode}" for mode in range(count)}
    for kind, count in ((MacroblockType.I_4X4, 9), (MacroblockType.I_8X8, 9), (MacroblockType.I_16X16, 4))
}
_CHROMA_MODES = {mode: f"intra chroma mode {mode}" for mode in range(4)}
_SUB_PARTITIONS = {(2, 1): "8×4 partitions", (1, 2): "4×8 partitions", (1, 1): "4×4 partitions"}
_SAMPLINGS = {f"yuv{digits}p": ":".join(digits) for digits in ("444", "422", "420", "440", "411", "410")}
_COLOURS = {each: f"{each.name} colour" for each in ColorModel}


def _is_b(header: SliceHeader) -> bool:
    return header.slice_type == SliceType.B


def _modifies(header: SliceHeader, *kinds: Modification) -> bool:
    return any(kind in kinds for steps in header.modifications for kind, _ in steps)


_OF_A_SLICE: dict[str, Callable[[SliceHeader], object]] = {
    "CAVLC": lambda h: not h.pps.entropy_coding_mode_flag,
    "CABAC": lambda h: h.pps.entropy_coding_mode_flag,
    "monochrome": lambda h: not h.pps.sps.has_chroma,
    "4:2:2 chroma": lambda h: h.pps.sps.format.chroma_format_idc == CHROMA_422,
    "more than 8 bits": lambda h: h.pps.sps.format.bit_depth > 8,
    "field pictures": lambda h: h.picture.field,
    "MBAFF": lambda h: h.is_mbaff,
    "cropping": lambda h: h.pps.sps.window[2:] != (16 * h.pps.sps.height_in_mbs, 16 * h.pps.sps.width_in_mbs),
    "slice groups": lambda h: h.pps.slice_groups,
    "redundant slices allowed": lambda h: h.pps.redundant_pic_cnt_present_flag,
    "constrained intra prediction": lambda h: h.pps.constrained_intra_pred_flag and h.num_ref_idx_active,
    "scaling matrices": lambda h: h.pps.scaling_lists != FLAT,
    "chroma QP offset": lambda h: any(h.pps.chroma_qp_index_offsets),
    "separate Cr QP offset": lambda h: len(set(h.pps.chroma_qp_index_offsets)) > 1,
    "explicit weights in P slices": lambda h: h.weights and not _is_b(h),
    "explicit weights in B slices": lambda h: h.weights and _is_b(h),
    "implicit weights": lambda h: _is_b(h) and h.pps.weighted_bipred_idc == 2,
    "spatial direct prediction": lambda h: _is_b(h) and h.direct_spatial_mv_pred_flag,
    "temporal direct prediction": lambda h: _is_b(h) and not h.direct_spatial_mv_pred_flag,
    "direct prediction by 4×4 blocks": lambda h: _is_b(h) and not h.pps.sps.direct_8x8_inference_flag,
    "short-term list modification": lambda h: _modifies(h, Modification.ADD, Modification.SUBTRACT),
    "long-term list modification": lambda h: _modifies(h, Modification.LONG_TERM),
    "long-term IDR pictures": lambda h: h.picture.is_idr and h.markings,
    "non-reference pictures": lambda h: not h.picture.is_reference,
    "B pictures as references": lambda h: _is_b(h) and h.picture.is_reference,
    "gaps in frame_num allowed": lambda h: h.pps.sps.gaps_in_frame_num_value_allowed_flag,
    "deblocking": lambda h: h.deblocking[0] != Deblocking.OFF,
    "deblocking off": lambda h: h.deblocking[0] == Deblocking.OFF,
    "deblocking within slices only": lambda h: h.deblocking[0] == Deblocking.WITHIN_SLICE,
    "deblocking offsets": lambda h: any(h.deblocking[1:]),
}


class _Picture:
    """What the tests of a whole H.264 picture look at. Motion has an entry for each partition."""

    def __init__(self, coded: "H264Picture") -> None:
        motion = coded_motion(coded)
        self.by_field = [list(each) for _, each in itertools.groupby(coded.headers, lambda h: h.picture.field)]
        self.is_mbaff = coded.is_mbaff
        self.records = inner(coded.macroblocks)
        self.parts = Partitions.of(coded)
        self.is_inter = self.records["type"] > MacroblockType.I_PCM
        self.indices = inner(coded.motion)["indices"][self.is_inter]
        self.uses = motion.references[:, self.parts.y, self.parts.x] >= 0
        self.vectors = motion.vectors[:, self.parts.y, self.parts.x] * self.uses[..., None]

    def reaches_outside(self) -> bool:
        is_field = self.records["field"].ravel()[self.parts.address] != 0
        rows = np.where(is_field, self.parts.y // 8 * 4 + self.parts.y % 4, self.parts.y)
        starts = 16 * np.stack([self.parts.x, rows], axis=-1) + self.vectors
        ends = starts + 16 * np.stack([self.parts.width, self.parts.height], axis=-1)
        height, width = self.records.shape
        limits = 64 * np.stack([np.full(len(rows), width), height >> is_field], axis=-1)
        return bool((starts < 0).any() or (ends > limits).any())


_OF_A_PICTURE: dict[str, Callable[[_Picture], object]] = {
    "several slices": lambda p: any(len(headers) > 1 for headers in p.by_field),
    "mixed slice types": lambda p: any(len({each.slice_type for each in headers}) > 1 for headers in p.by_field),
    "arbitrary slice order": lambda p: any(
        a.first_mb_in_slice > b.first_mb_in_slice for headers in p.by_field for a, b in itertools.pairwise(headers)
    ),
    "field and frame pairs in one picture": lambda p: p.is_mbaff and 0 < (p.records["field"] != 0).mean() < 1,
    "unpaired fields": lambda p: len(p.by_field) == 1 and p.by_field[0][0].picture.field,
    "QP changes within a picture": lambda p: len(np.unique(p.records["qp"][p.records["coded"] != 0][:, 0])) > 1,
    "8×8 transform in inter macroblocks": lambda p: p.records["transform_8x8"][p.is_inter].any(),
    "several references": lambda p: (p.indices > 0).any(),
    "bi-prediction": lambda p: p.uses.all(axis=0).any(),
    "half-sample vectors": lambda p: (p.vectors & 3 == 2).any(),
    "quarter-sample vectors": lambda p: (p.vectors & 1).any(),
    "vectors beyond the picture": _Picture.reaches_outside,
}
_OF_JPEG: dict[str, Callable[["JpegPicture"], object]] = {
    "sequential": lambda coded: not coded.header.progressive,
    "progressive": lambda coded: coded.header.progressive,
    "arithmetic coding": lambda coded: coded.header.arithmetic,
    "12 bits": lambda coded: coded.header.precision == 12,
    "successive approximation": lambda coded: any(scan.previous_shift for scan, _ in coded.scans),
    "interleaved scans": lambda coded: any(len(scan.components) > 1 for scan, _ in coded.scans),
    "a scan for each component": lambda coded: any(
        scan.first == 0 and len(scan.components) < len(coded.planes) for scan, _ in coded.scans
    ),
    "restart markers": lambda coded: any(interval for _, interval in coded.scans),
    "steps above 255": lambda coded: any(plane.steps.max() > 255 for plane in coded.planes),
    "partial blocks": lambda coded: any(
        coded.header.coded_shape(each) != coded.header.visible_shape(each) for each in coded.header.components
    ),
}

_FAMILIES: list[Mapping[Any, str]] = [_SLICE_TYPES, _CABAC_TABLES, _ORDER_COUNTS, _MAP_TYPES, _MARKINGS, _MACROBLOCKS]
_FAMILIES += [*_INTRA_MODES.values(), _CHROMA_MODES, _SUB_PARTITIONS]
TOOLS = {
    "H.264": [*_OF_A_SLICE, *_OF_A_PICTURE, *(name for family in _FAMILIES for name in family.values())],
    "JPEG": [*_OF_JPEG, *_COLOURS.values(), *_SAMPLINGS.values()],
}
"""Every tool that is looked for, by format."""
HEADER_TOOLS = [*_OF_A_SLICE, *_OF_JPEG]
"""Those that an encoder's settings decide."""


RARE_TOOLS = [
    *("slice groups", "arbitrary slice order", "redundant slices allowed", "more than 8 bits", "4:2:2 chroma"),
    *("monochrome", "field pictures", "MBAFF", "unpaired fields", "gaps in frame_num allowed", "MMCO 5"),
    *("arithmetic coding", "12 bits", "progressive", "CMYK colour", "YCCK colour"),
]
"""Those that many decoders lack, with the rarest of each format first."""


def format_of(frame: Frame) -> str:
    """The key in `TOOLS`."""
    return "H.264" if h264_syntax(frame) else "JPEG"


def header_tools(frame: Frame) -> set[str]:
    """The quick part of `tools_of`."""
    if h264 := h264_syntax(frame):
        return {name for name, is_used in _OF_A_SLICE.items() if any(map(is_used, h264.headers))}
    jpeg = jpeg_syntax(frame)
    return {name for name, is_used in _OF_JPEG.items() if jpeg and is_used(jpeg)}


def tools_of(frame: Frame) -> set[str]:
    tools = header_tools(frame)
    if (coded := h264_syntax(frame)) is None:
        if frame.color_model == ColorModel.YCBCR and set(frame.sampling[1:]) == {(1, 1)}:
            tools |= {name for layout, name in _SAMPLINGS.items() if PLANAR_FORMATS.get(frame.sampling[0]) == layout}
        return tools | {_COLOURS[frame.color_model]}
    picture = _Picture(coded)
    tools |= {name for name, is_used in _OF_A_PICTURE.items() if is_used(picture)}
    return tools.union(*map(_slice_values, coded.headers), _block_values(picture, coded.sps.has_chroma))


def _slice_values(header: SliceHeader) -> Iterator[str]:
    yield _SLICE_TYPES[header.slice_type]
    yield _ORDER_COUNTS[header.pps.sps.order.pic_order_cnt_type]
    if header.pps.entropy_coding_mode_flag and header.num_ref_idx_active:
        yield _CABAC_TABLES[header.cabac_init_idc]
    if header.pps.slice_groups:
        yield _MAP_TYPES[header.pps.slice_groups.map_type]
    if not header.picture.is_idr:
        yield from (_MARKINGS[each.operation] for each in header.markings or ())


def _block_values(picture: _Picture, has_chroma: bool) -> Iterator[str]:
    records = picture.records
    parts = picture.parts
    yield from (_MACROBLOCKS[kind] for kind in np.unique(records["type"]).tolist() if kind)
    for kind, names in _INTRA_MODES.items():
        own = records[records["type"] == kind]
        yield from map(names.__getitem__, np.unique(own["luma_mode" if kind == MacroblockType.I_16X16 else "modes"]))
        yield from map(_CHROMA_MODES.__getitem__, np.unique(own["chroma_mode"]) if has_chroma else ())
    for (width, height), name in _SUB_PARTITIONS.items():
        if ((parts.width == width) & (parts.height == height) & ~parts.is_direct).any():
            yield name
