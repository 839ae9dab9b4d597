"""A slice's reference picture lists (clause 8.2.4)."""

import itertools
import operator
from collections.abc import Callable

from ...bitstream.h264.macroblock import BOTH_FIELDS, Field
from ...bitstream.h264.slice_header import Modification, SliceHeader, SliceType
from .references import Dpb, Reference, current_pic_num, named_by


def build_lists(
    header: SliceHeader, poc: int, references: Dpb, missing_reference: Callable[[], Reference]
) -> list[list[Reference]]:
    """Returns the slice's lists, each at its full length. `missing_reference` fills the places of lost frames."""
    initial = _initial_lists(header, poc, references)
    field = header.picture.field
    lists = []
    for entries, size, steps in zip(initial, header.num_ref_idx_active, header.modifications, strict=True):
        modified = _modify(entries[:size], steps, header, references, missing_reference)[:size]
        lists.append(modified + [missing_reference().in_field(field) for _ in range(size - len(modified))])
    return lists


def _initial_lists(header: SliceHeader, poc: int, references: Dpb) -> list[list[Reference]]:
    """Returns the lists in their default order, before any modification (clause 8.2.4.2)."""
    if header.slice_type == SliceType.I:
        return []
    frame_num = header.picture.frame_num
    sps = header.pps.sps
    field = header.picture.field
    long_term = _entries([references.long_term[idx] for idx in sorted(references.long_term)], field)
    if header.slice_type == SliceType.P:
        by_age = sorted(references.short_term, key=lambda each: -each.pic_num(frame_num, sps))
        return [_entries(by_age, field) + long_term]
    existing = [each for each in references.short_term if each.exists]
    by_distance = sorted(existing, key=lambda each: abs(each.poc - poc))
    before = [each for each in by_distance if each.poc <= poc]
    after = [each for each in by_distance if each.poc > poc]
    first = _entries(before + after, field) + long_term
    second = _entries(after + before, field) + long_term
    if all(map(operator.is_, first, second)):
        second[:2] = second[1::-1]
    return [first, second]


def _entries(frames: list[Reference], field: Field) -> list[Reference]:
    """For a frame, the whole ones. For a field, their fields with the parities in turn (clause 8.2.4.2.5)."""
    if not field:
        return [each for each in frames if each.marked == BOTH_FIELDS]
    parities = field, BOTH_FIELDS ^ field
    same, other = ([each.in_field(parity) for each in frames if each.marked & parity] for parity in parities)
    return [each for pair in itertools.zip_longest(same, other) for each in pair if each is not None]


def _modify(
    entries: list[Reference],
    steps: list[tuple[Modification, int]],
    header: SliceHeader,
    references: Dpb,
    missing_reference: Callable[[], Reference],
) -> list[Reference]:
    """Modifies a list: each step moves one picture to the next place, and drops its later entries (clause 8.2.4.3)."""
    field = header.picture.field
    pic_num = current_pic_num(header)
    for place, (step, value) in enumerate(steps):
        if step == Modification.LONG_TERM:
            index, fields = named_by(value, field)
            frame = references.long_term.get(index)
        else:
            pic_num += value + 1 if step == Modification.ADD else -value - 1
            frame_num, fields = named_by(pic_num, field)
            frame_num %= header.pps.sps.max_frame_num
            frame = next((each for each in references.short_term if each.frame_num == frame_num), None)
        if frame is None or (frame.marked & fields) != fields:
            frame = missing_reference()
        chosen = frame.in_field(fields if field else Field.FRAME)
        later = [each for each in entries[place:] if each is not chosen]
        entries = [*entries[:place], chosen, *later]
    return entries
