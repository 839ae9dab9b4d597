"""What the compiled stages need to know of each slice."""

from collections.abc import Sequence

import numpy as np

from ...bitstream.h264.slice_header import MOST_REFERENCES, Deblocking, SliceHeader
from ...kernels import Array
from .references import Reference
from .scaling import level_scales

ReferenceLists = Sequence[Sequence[Reference]]

SLICE = np.dtype(
    [
        ("addresses", "i8", (2, MOST_REFERENCES)),  # of each reference's samples
        ("numbers", "i4", (2, MOST_REFERENCES)),  # of each reference's frame
        ("scales_4x4", "i2", (6, 6, 16)),
        ("scales_8x8", "i2", (2, 6, 64)),
        ("deblocking", "i1"),
        ("alpha_offset", "i1"),
        ("beta_offset", "i1"),
    ],
    align=True,
)


def slice_table(headers: Sequence[SliceHeader], lists: Sequence[ReferenceLists], stand_in: Reference) -> Array:
    """A `SLICE` record for each slice number. Record 0 conceals missing macroblocks from `stand_in`."""
    table = np.zeros(1 + len(headers), SLICE)
    _set_references(table[0], [[stand_in]])
    table[0]["deblocking"] = Deblocking.OFF
    for record, header, references in zip(table[1:], headers, lists, strict=True):
        record["deblocking"], record["alpha_offset"], record["beta_offset"] = header.deblocking
        record["scales_4x4"], record["scales_8x8"] = level_scales(header.pps.scaling_lists)
        _set_references(record, references)
    return table


def _set_references(record: np.void, lists: ReferenceLists) -> None:
    for which, references in enumerate(lists):
        record["addresses"][which, : len(references)] = [each.stored.address for each in references]
        record["numbers"][which, : len(references)] = [each.stored.number for each in references]
