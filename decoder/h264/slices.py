"""What the compiled stages need to know of each slice."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...bitstream.h264.slice_header import MOST_REFERENCES, Deblocking, SliceHeader, SliceType, WeightTable
from ...kernels import Array
from .references import Reference
from .scaling import level_scales

ReferenceLists = Sequence[Sequence[Reference]]

EQUAL_WEIGHT = 32
_UNSCALED = 256
_IMPLICIT_BIPRED_IDC = 2


class Weighting(IntEnum):
    DEFAULT = 0
    EXPLICIT = 1
    IMPLICIT = 2


SLICE = np.dtype(
    [
        ("addresses", "i8", (2, MOST_REFERENCES)),  # of each reference's samples
        ("damage", "i8", (2, MOST_REFERENCES)),  # the address of each reference's damage map, or 0
        ("colocated", "i8"),  # the address of the motion of list 1's first entry, or 0
        ("numbers", "i4", (2, MOST_REFERENCES)),  # of each reference's frame
        ("scales_4x4", "i2", (6, 6, 16)),
        ("scales_8x8", "i2", (2, 6, 64)),
        ("weights", "i2", (2, MOST_REFERENCES, 3)),  # explicit, for each plane
        ("offsets", "i2", (2, MOST_REFERENCES, 3)),
        ("implicit_weights", "i2", (MOST_REFERENCES, MOST_REFERENCES)),  # w1 for each pair
        ("distance_scales", "i2", (MOST_REFERENCES,)),  # for temporal direct prediction
        ("is_weighted", "i1", (2, MOST_REFERENCES, 2)),  # whether explicit weights change luma, and chroma
        ("log2_denominators", "i1", (2,)),
        ("weighting", "i1"),
        ("list0_size", "i1"),
        ("is_spatial", "i1"),
        ("colocated_is_short_term", "i1"),
        ("direct_8x8_inference", "i1"),
        ("deblocking", "i1"),
        ("alpha_offset", "i1"),
        ("beta_offset", "i1"),
    ],
    align=True,
)


def slice_table(
    headers: Sequence[SliceHeader], lists: Sequence[ReferenceLists], poc: int, concealer: Reference | None
) -> Array:
    """A `SLICE` record for each slice number. Record 0 conceals missing macroblocks from `concealer`."""
    table = np.zeros(1 + len(headers), SLICE)
    _set_references(table[0], [[concealer]] if concealer else [])
    table[0]["deblocking"] = Deblocking.OFF
    for record, header, references in zip(table[1:], headers, lists, strict=True):
        record["deblocking"], record["alpha_offset"], record["beta_offset"] = header.deblocking
        record["scales_4x4"], record["scales_8x8"] = level_scales(header.pps.scaling_lists)
        _set_references(record, references)
        if header.weights is not None:
            _set_explicit_weights(record, header.weights)
        if header.slice_type == SliceType.B:
            _set_direct_prediction(record, header, references, poc)
            if header.pps.weighted_bipred_idc == _IMPLICIT_BIPRED_IDC:
                _set_implicit_weights(record, references, poc)
    return table


def _set_references(record: np.void, lists: ReferenceLists) -> None:
    for list_index, references in enumerate(lists):
        record["addresses"][list_index, : len(references)] = [each.stored.address for each in references]
        record["numbers"][list_index, : len(references)] = [each.stored.number for each in references]
        for index, each in enumerate(references):
            if each.stored.damage is not None:
                record["damage"][list_index, index] = each.stored.damage.ctypes.data


def _set_explicit_weights(record: np.void, table: WeightTable) -> None:
    luma, chroma = ((1 << log2_denominator, 0) for log2_denominator in table.log2_denominators)
    record["weighting"] = Weighting.EXPLICIT
    record["log2_denominators"] = table.log2_denominators
    for list_index, entries in enumerate(table.entries):
        used = np.s_[list_index, : len(entries)]
        record["weights"][used], record["offsets"][used] = np.array(entries).transpose(2, 0, 1)
        record["is_weighted"][used] = [(y != luma, not cb == cr == chroma) for y, cb, cr in entries]


def _distance_scale(poc: int, first: Reference, second: Reference) -> int | None:
    """DistScaleFactor (equation 8-195): in 256ths, where the picture lies between two others."""
    near, far = (min(max(each - first.poc, -128), 127) for each in (poc, second.poc))
    if far == 0 or first.long_term_idx is not None:
        return None
    reciprocal = int((16384 + abs(far) // 2) / far)
    scale = (near * reciprocal + 32) >> 6
    return min(max(scale, -1024), 1023)


def _set_direct_prediction(record: np.void, header: SliceHeader, lists: ReferenceLists, poc: int) -> None:
    colocated = lists[1][0]
    record["colocated"] = colocated.stored.motion_address if colocated.exists else 0
    record["colocated_is_short_term"] = colocated.long_term_idx is None
    record["is_spatial"] = header.direct_spatial_mv_pred_flag
    record["direct_8x8_inference"] = header.pps.sps.direct_8x8_inference_flag
    if not header.direct_spatial_mv_pred_flag:
        scales = [_distance_scale(poc, each, colocated) for each in lists[0]]
        record["list0_size"] = len(scales)
        record["distance_scales"][: len(scales)] = [_UNSCALED if scale is None else scale for scale in scales]


def _set_implicit_weights(record: np.void, lists: ReferenceLists, poc: int) -> None:
    def weight(first: Reference, second: Reference) -> int:
        scale = _distance_scale(poc, first, second)
        if scale is None or second.long_term_idx is not None or not -64 <= (scale >> 2) <= 128:
            return EQUAL_WEIGHT
        return scale >> 2

    record["weighting"] = Weighting.IMPLICIT
    record["implicit_weights"][: len(lists[0]), : len(lists[1])] = [[weight(a, b) for b in lists[1]] for a in lists[0]]
