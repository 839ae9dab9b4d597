"""A slice's reference picture lists (clause 8.2.4)."""

import bisect
import itertools
import operator
from collections.abc import Callable

from ...bitstream.h264.macroblock import BOTH_FIELDS, Field
from ...bitstream.h264.slice_header import Modification, SliceHeader
from .references import Dpb, Reference, current_pic_num, named_by

_has_poc, _poc = operator.attrgetter("has_poc"), operator.attrgetter("poc")


def build_lists(
    header: SliceHeader, poc: int, references: Dpb, missing_reference: Callable[[], Reference]
) -> list[list[Reference]]:
    """Returns the slice's lists, each at its full length. `missing_reference` fills the places of lost frames."""
    if not header.num_ref_idx_active:
        return []
    lists = _initial_lists(header, poc, references)
    for number, size in enumerate(header.num_ref_idx_active):
        entries = lists[number]
        del entries[size:]
        if steps := header.modifications[number]:
            _modify(entries, steps, header, references, missing_reference)
            del entries[size:]
        if len(entries) < size:
            entries += [missing_reference().in_field(header.picture.field)] * (size - len(entries))
    return lists


def _initial_lists(header: SliceHeader, poc: int, references: Dpb) -> list[list[Reference]]:
    """Returns the lists in their default order, before any modification (clause 8.2.4.2)."""
    field = header.picture.field
    long_term = references.long_term
    last = _entries([long_term[idx] for idx in sorted(long_term)], field) if long_term else []
    if len(header.num_ref_idx_active) == 1:
        return [_entries(references.short_term[::-1], field) + last]
    existing = sorted(filter(_has_poc, references.short_term), key=_poc)
    middle = bisect.bisect(existing, poc, key=_poc)
    before, after = existing[:middle][::-1], existing[middle:]
    first, second = _entries(before + after, field) + last, _entries(after + before, field) + last
    if first == second:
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
) -> None:
    """Modifies a list: each step moves one picture to the next place, and drops its later entries (clause 8.2.4.3)."""
    field = header.picture.field
    pic_num = current_pic_num(header)
    by_frame_num = {each.frame_num: each for each in references.short_term}
    for place, (step, value) in enumerate(steps):
        if step == Modification.LONG_TERM:
            index, fields = named_by(value, field)
            frame = references.long_term.get(index)
        else:
            pic_num += value + 1 if step == Modification.ADD else -value - 1
            frame_num, fields = named_by(pic_num, field)
            frame_num %= header.pps.sps.max_frame_num
            frame = by_frame_num.get(frame_num)
        if frame is None or (frame.marked & fields) != fields:
            frame = missing_reference()
        chosen = frame.in_field(fields) if field else frame
        while chosen in entries[place:]:
            del entries[entries.index(chosen, place)]
        entries.insert(place, chosen)
