"""A slice's reference picture lists (clause 8.2.4)."""

from collections.abc import Callable

from ...bitstream.h264.slice_header import Modification, SliceHeader, SliceType
from .references import Dpb, Reference


def build_lists(
    header: SliceHeader, poc: int, references: Dpb, missing_reference: Callable[[], Reference]
) -> list[list[Reference]]:
    """Returns the slice's lists, each at its full length. `missing_reference` fills the places of lost frames."""
    initial = _initial_lists(header, poc, references)
    lists = []
    for entries, size, steps in zip(initial, header.num_ref_idx_active, header.modifications, strict=True):
        modified = _modify(entries[:size], steps, header, references, missing_reference)[:size]
        lists.append(modified + [missing_reference() for _ in range(size - len(modified))])
    return lists


def _initial_lists(header: SliceHeader, poc: int, references: Dpb) -> list[list[Reference]]:
    """Returns the lists in their default order, before any modification (clause 8.2.4.2)."""
    if header.slice_type == SliceType.I:
        return []
    frame_num = header.picture.frame_num
    sps = header.pps.sps
    long_term = [references.long_term[idx] for idx in sorted(references.long_term)]
    if header.slice_type == SliceType.P:
        return [sorted(references.short_term, key=lambda each: -each.pic_num(frame_num, sps)) + long_term]
    existing = [each for each in references.short_term if each.exists]
    by_distance = sorted(existing, key=lambda each: abs(each.poc - poc))
    before = [each for each in by_distance if each.poc <= poc]
    after = [each for each in by_distance if each.poc > poc]
    first = before + after + long_term
    second = after + before + long_term
    if not (before and after):  # the lists would be the same
        second[:2] = second[1::-1]
    return [first, second]


def _modify(
    entries: list[Reference],
    steps: list[tuple[Modification, int]],
    header: SliceHeader,
    references: Dpb,
    missing_reference: Callable[[], Reference],
) -> list[Reference]:
    """Modifies a list: each step moves one frame to the next place, and drops its later entries (clause 8.2.4.3)."""
    frame_num = header.picture.frame_num
    for place, (step, value) in enumerate(steps):
        if step == Modification.LONG_TERM:
            chosen = references.long_term.get(value) or missing_reference()
        else:
            frame_num += value + 1 if step == Modification.ADD else -value - 1
            frame_num %= header.pps.sps.max_frame_num
            matches = (each for each in references.short_term if each.frame_num == frame_num)
            chosen = next(matches, None) or missing_reference()
        later = [each for each in entries[place:] if each is not chosen]
        entries = [*entries[:place], chosen, *later]
    return entries
