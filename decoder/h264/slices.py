"""What the compiled stages need to know of each slice."""

import functools
import operator
import struct
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import Field
from ...bitstream.h264.pps import Pps
from ...bitstream.h264.slice_header import MOST_REFERENCES, Deblocking, SliceHeader, WeightTable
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
        ("colocated_fields", "i8"),  # the address of its `field_coding`, or 0
        ("numbers", "i4", (2, MOST_REFERENCES)),  # each reference's `identity`
        ("scales_4x4", "i2", (6, 6, 16)),
        ("scales_8x8", "i2", (2, 6, 64)),
        ("weights", "i2", (2, MOST_REFERENCES, 3)),  # explicit, for each plane
        ("offsets", "i2", (2, MOST_REFERENCES, 3)),
        ("implicit_weights", "i2", (MOST_REFERENCES, MOST_REFERENCES)),  # w1 for each pair
        ("distance_scales", "i2", (MOST_REFERENCES,)),  # for temporal direct prediction
        ("is_weighted", "i1", (2, MOST_REFERENCES, 2)),  # whether explicit weights change luma, and chroma
        ("chroma_offsets", "i1", (2, MOST_REFERENCES)),  # added to a vector that points to a field of the other parity
        ("log2_denominators", "i1", (2,)),
        ("weighting", "i1"),
        ("list0_size", "i1"),
        ("is_spatial", "i1"),
        ("colocated_is_short_term", "i1"),
        ("colocated_parity", "i1"),  # which of two colocated field macroblocks counts
        ("qp_offset", "i1"),
        ("direct_8x8_inference", "i1"),
        ("deblocking", "i1"),
        ("alpha_offset", "i1"),
        ("beta_offset", "i1"),
    ],
    align=True,
)
_OFFSETS = {name: field[1] for name, field in (SLICE.fields or {}).items()}
_ADDRESSES, _COLOCATED, _NUMBERS = (_OFFSETS[name] for name in ("addresses", "colocated", "numbers"))
_ADDRESS = struct.Struct("q")
_PACKERS = [(struct.Struct(f"{n}q").pack_into, struct.Struct(f"{n}i").pack_into) for n in range(MOST_REFERENCES + 1)]
_damage = operator.attrgetter("source.damage")
_OF_FIELDS = operator.attrgetter("source.address"), operator.attrgetter("source.identity")
_OF_FRAMES = operator.attrgetter("stored.address"), operator.attrgetter("stored.number")  # the same, with less to do


class _Distance(NamedTuple):
    """How a reference lies to the current picture."""

    poc: int
    is_long_term: bool


def slice_table(
    headers: Sequence[SliceHeader],
    lists: Sequence[ReferenceLists],
    poc: int,
    concealer: Reference | None,
    field: Field = Field.FRAME,
) -> Array:
    """A `SLICE` record for each slice number. Record 0 conceals missing macroblocks from `concealer`.

    With `field`, it is for a field picture or for field macroblocks, and the lists' entries are fields.
    """
    memory = bytearray(_CONCEALING)
    if concealer is not None:
        _set_references(memory, 0, [[concealer]])
    for number, both in enumerate(lists):
        header = headers[number]
        start = len(memory)
        distances = (_distances(both[0], poc), _distances(both[1], poc)) if len(both) == 2 else ()
        memory += _template(
            header.pps, header.deblocking, header.weights, header.direct_spatial_mv_pred_flag, distances
        )
        _set_references(memory, start, both)
        if distances and both[1][0].exists:
            _ADDRESS.pack_into(memory, start + _COLOCATED, both[1][0].stored.motion_address)
    table = np.frombuffer(memory, SLICE)
    if headers and not headers[0].pps.sps.frame_mbs_only_flag:
        for number, both in enumerate(lists, 1):
            _set_for_fields(table[number], both, poc, field, headers[0].pps.sps.format.chroma_shift)
    return table


def _set_references(memory: bytearray, start: int, lists: ReferenceLists) -> None:
    """Writes into the bytes of the record at `start`, which takes a fraction of the time of NumPy's indexing."""
    for list_index, references in enumerate(lists):
        addresses, numbers = _PACKERS[len(references)]
        address, identity = _OF_FIELDS if references[0].field else _OF_FRAMES
        first = list_index * MOST_REFERENCES
        addresses(memory, start + _ADDRESSES + 8 * first, *map(address, references))
        numbers(memory, start + _NUMBERS + 4 * first, *map(identity, references))


def add_damage_maps(table: Array, lists: Sequence[ReferenceLists], concealer: Reference | None) -> None:
    """Gives a `slice_table` the addresses of its references' damage."""
    for number, both in enumerate([[[concealer]] if concealer else [], *lists]):
        for list_index, references in enumerate(both):
            maps = [0 if each is None else each.ctypes.data for each in map(_damage, references)]
            table["damage"][number, list_index, : len(maps)] = maps


def has_damage(references: Iterable[Reference]) -> bool:
    for each in references:  # noqa: SIM110
        if (each.source if each.field else each.stored).damage is not None:
            return True
    return False


def _distances(references: Sequence[Reference], poc: int) -> tuple[tuple[int, bool], ...]:
    return tuple([(each.poc - poc, each.long_term_idx is not None) for each in references])


def _set_for_fields(record: np.void, lists: ReferenceLists, poc: int, field: Field, chroma_shift: int) -> None:
    if len(lists) == 2:
        _set_colocated(record, lists[1][0], poc, field)
    if field and chroma_shift:  # table 8-10
        for list_index, entries in enumerate(lists):
            record["chroma_offsets"][list_index, : len(entries)] = [2 * (field - each.field) for each in entries]


def _set_colocated(record: np.void, colocated: Reference, poc: int, field: Field) -> None:
    """Table 8-6."""
    stored = colocated.stored
    if stored.field_coding is not None:
        record["colocated_fields"] = stored.field_coding.ctypes.data
        if field:
            record["colocated_parity"] = (colocated.field if stored.is_field_pair else field) - Field.TOP
        else:
            to_top, to_bottom = (abs(each - poc) for each in colocated.field_pocs)
            record["colocated_parity"] = to_top >= to_bottom


@functools.lru_cache(maxsize=256)
def _template(
    pps: Pps,
    deblocking: tuple[Deblocking, int, int],
    weights: WeightTable | None,
    is_spatial: bool,
    distances: tuple[tuple[tuple[int, bool], ...], ...],
) -> bytes:
    """All that a record holds but the references' addresses and numbers. It recurs from picture to picture.

    In a B slice, `distances` has the `_Distance` of each entry of each list.
    """
    record = np.zeros(1, SLICE)[0]
    record["deblocking"], record["alpha_offset"], record["beta_offset"] = deblocking
    record["scales_4x4"], record["scales_8x8"] = level_scales(pps.scaling_lists)
    record["qp_offset"] = pps.sps.format.qp_offset
    if weights is not None:
        _set_explicit_weights(record, weights, pps.sps.format.bit_depth)
    if distances:
        list0, list1 = ([_Distance(*each) for each in entries] for entries in distances)
        _set_direct_prediction(record, pps, is_spatial, list0, list1[0])
        if pps.weighted_bipred_idc == _IMPLICIT_BIPRED_IDC:
            record["weighting"] = Weighting.IMPLICIT
            implicit = [[_implicit_weight(first, second) for second in list1] for first in list0]
            record["implicit_weights"][: len(list0), : len(list1)] = implicit
    return bytes(record.tobytes())


def _concealing_record() -> bytes:
    record = np.zeros(1, SLICE)
    record["deblocking"] = Deblocking.OFF
    return record.tobytes()


_CONCEALING = _concealing_record()


def _set_explicit_weights(record: np.void, table: WeightTable, bit_depth: int) -> None:
    luma, chroma = ((1 << log2_denominator, 0) for log2_denominator in table.log2_denominators)
    record["weighting"] = Weighting.EXPLICIT
    record["log2_denominators"] = table.log2_denominators
    for list_index, entries in enumerate(table.entries):
        used = np.s_[list_index, : len(entries)]
        weights, offsets = np.array(entries).transpose(2, 0, 1)
        record["weights"][used], record["offsets"][used] = weights, offsets << (bit_depth - 8)
        record["is_weighted"][used] = [(y != luma, not cb == cr == chroma) for y, cb, cr in entries]


def _distance_scale(first: _Distance, second: _Distance) -> int | None:
    """DistScaleFactor (equation 8-195): in 256ths, where the picture lies between two others."""
    near, far = (min(max(each - first.poc, -128), 127) for each in (0, second.poc))
    if far == 0 or first.is_long_term:
        return None
    reciprocal = int((16384 + abs(far) // 2) / far)
    scale = (near * reciprocal + 32) >> 6
    return min(max(scale, -1024), 1023)


def _set_direct_prediction(
    record: np.void, pps: Pps, is_spatial: bool, list0: list[_Distance], colocated: _Distance
) -> None:
    record["colocated_is_short_term"] = not colocated.is_long_term
    record["is_spatial"] = is_spatial
    record["direct_8x8_inference"] = pps.sps.direct_8x8_inference_flag
    if not is_spatial:
        scales = [_distance_scale(each, colocated) for each in list0]
        record["list0_size"] = len(scales)
        record["distance_scales"][: len(scales)] = [_UNSCALED if scale is None else scale for scale in scales]


@functools.lru_cache(maxsize=4096)
def _implicit_weight(first: _Distance, second: _Distance) -> int:
    scale = _distance_scale(first, second)
    if scale is None or second.is_long_term or not -64 <= (scale >> 2) <= 128:
        return EQUAL_WEIGHT
    return scale >> 2
