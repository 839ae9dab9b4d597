"""A slice's reference picture lists (clause 8.2.4)."""

from ...bitstream.h264.slice_header import Modification, SliceHeader
from .references import Reference, ReferenceSet


def build_lists(header: SliceHeader, references: ReferenceSet, stand_in: Reference) -> list[list[Reference]]:
    """As many lists as the slice has, each at its full length. `stand_in` fills the places of lost frames."""
    if not header.num_ref_idx_active:
        return []
    frame_num, sps = header.picture.frame_num, header.pps.sps
    long_term = [references.long_term[idx] for idx in sorted(references.long_term)]
    initial = [sorted(references.short_term, key=lambda each: -each.pic_num(frame_num, sps)) + long_term]
    return [
        _modify((entries + [stand_in] * size)[:size], steps, header, references, stand_in)
        for entries, size, steps in zip(initial, header.num_ref_idx_active, header.modifications, strict=True)
    ]


def _modify(
    entries: list[Reference],
    steps: list[tuple[Modification, int]],
    header: SliceHeader,
    references: ReferenceSet,
    stand_in: Reference,
) -> list[Reference]:
    """Clause 8.2.4.3: each step moves one frame to the next place, and drops its later entries."""
    size, frame_num = len(entries), header.picture.frame_num
    for place, (step, value) in enumerate(steps):
        if step == Modification.LONG_TERM:
            chosen = references.long_term.get(value, stand_in)
        else:
            frame_num += value + 1 if step == Modification.ADD else -value - 1
            frame_num %= header.pps.sps.max_frame_num
            chosen = next((each for each in references.short_term if each.frame_num == frame_num), stand_in)
        later = [each for each in entries[place:] if each is not chosen]
        entries = [*entries[:place], chosen, *later, *[stand_in] * size][:size]
    return entries
