"""Which decoded pictures are kept for reference (clause 8.2.5)."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...bitstream.errors import DamagedError
from ...bitstream.h264.macroblock import BOTH_FIELDS, Field
from ...bitstream.h264.slice_header import Marking, Mmco, SliceHeader
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ...kernels.buffers import address_of
from ...kernels.lazy import lazy

NO_FRAME_NUM = -1
"""That of a list's entry for which the buffer has no frame at all."""
_frame_num = operator.attrgetter("frame_num")


@dataclass(eq=False)
class StoredPicture:
    """What later pictures need of a decoded one. It refers to no picture but its own fields, so memory never chains."""

    number: int
    samples: Array
    motion: Array | None = None
    damage: Array | None = None
    """(H/4, W/4) bool, or None if all is intact."""
    wrong_motion: Array | None = None
    """(H/16, W/16) bool, or None: the macroblocks whose vectors may be wrong too."""
    field: Field = Field.FRAME
    fields: "tuple[StoredPicture, StoredPicture] | None" = None
    """A frame's fields, each with margins of its own, once a picture needs them."""
    field_coding: Array | None = None
    """The int8 `Field` of each macroblock in the grid, unless all are frame macroblocks."""
    is_field_pair: bool = False

    @lazy
    def identity(self) -> int:
        """What stands for it in `MOTION` records."""
        return 2 * self.number + self.field - Field.TOP if self.field else self.number

    @lazy
    def address(self) -> int:
        """Where the samples lay when a slice table first named them. A pickled copy keeps this value."""
        return address_of(self.samples)

    @lazy
    def motion_address(self) -> int:
        return 0 if self.motion is None else address_of(self.motion)


@dataclass(eq=False)
class Reference:
    """A frame that is kept, or an entry of a list: a frame, or one `field` of it."""

    stored: StoredPicture
    frame_num: int = 0
    poc: int = 0
    long_term_idx: int | None = None
    exists: bool = True
    """False where `stored` only stands in for a picture that never arrived."""
    field_pocs: tuple[int, int] = (0, 0)
    marked: int = BOTH_FIELDS
    """The fields that are used for reference in this way."""
    field: Field = Field.FRAME
    has_poc: bool = True
    """Without one, it has no place in the initial lists of B slices."""

    @lazy
    def source(self) -> StoredPicture:
        """The picture to predict from."""
        if not self.field:
            return self.stored
        assert self.stored.fields is not None
        return self.stored.fields[self.field - Field.TOP]

    def in_field(self, field: int) -> "Reference":
        """The entry for one of its fields, which is the same object each time."""
        return self._halves[field - Field.TOP] if field else self

    @lazy
    def _halves(self) -> "list[Reference]":
        pairs = zip((Field.TOP, Field.BOTTOM), self.field_pocs, strict=True)
        return [replace(self, field=field, poc=poc) for field, poc in pairs]


def named_by(number: int, current: Field) -> tuple[int, int]:
    """The frame's number and the fields that a PicNum or LongTermPicNum names. An odd one has the current parity."""
    if not current:
        return number, BOTH_FIELDS
    return number >> 1, current if number & 1 else BOTH_FIELDS ^ current


def current_pic_num(header: SliceHeader) -> int:
    return 2 * header.picture.frame_num + 1 if header.picture.field else header.picture.frame_num


class Dpb:
    """The frames marked as used for reference. One whose fields are marked differently is in both collections."""

    def __init__(self) -> None:
        self.short_term: list[Reference] = []
        """Oldest first."""
        self.long_term: dict[int, Reference] = {}
        self._previous_frame_num: int | None = None

    def clear(self) -> None:
        self.short_term = []
        self.long_term = {}
        self._previous_frame_num = None

    def fill_gap(self, header: SliceHeader, stand_in: Callable[[Sps, int], Reference]) -> int:
        """Adds a frame for each frame_num that was passed over (clause 8.2.5.2), and returns how many were."""
        frame_num, previous = header.picture.frame_num, self._previous_frame_num
        if previous is None or previous <= frame_num <= previous + 1:
            return 0
        sps = header.pps.sps
        gap = (frame_num - previous - 1) % sps.max_frame_num
        for distance in range(min(gap, sps.max_num_ref_frames), 0, -1):
            self.short_term.append(stand_in(sps, (frame_num - distance) % sps.max_frame_num))
            self._slide(sps)
        self._previous_frame_num = (frame_num - 1) % sps.max_frame_num
        return gap

    def add(self, header: SliceHeader, current: Reference) -> None:
        """Marks the current picture, and carries out its header's operations.

        Raises:
            DamagedError: The operations leave too many frames. The oldest have been dropped.
        """
        for marking in header.markings or ():
            current = self._apply(marking, header, current)
        if current.long_term_idx is None:
            if current.frame_num in map(_frame_num, self.short_term):
                current = _joined(current, self._unmark_short_term(current.frame_num, BOTH_FIELDS))
            self.short_term.append(current)
        else:
            self._mark_long_term(current)
        self._previous_frame_num = current.frame_num
        if self._slide(header.pps.sps) and header.markings is not None:
            raise DamagedError("more reference frames are kept than max_num_ref_frames allows")

    def _slide(self, sps: Sps) -> bool:
        """The sliding window: drops the oldest frames that there is no room for."""
        excess = len(self.short_term) + len(self.long_term) - (sps.max_num_ref_frames or 1)
        if excess > 0 and self.long_term:
            excess -= sum(short.stored is long.stored for short in self.short_term for long in self.long_term.values())
        for _ in range(excess):
            if len(self.short_term) > 1 or not self.long_term:
                del self.short_term[0]
            else:
                del self.long_term[next(iter(self.long_term))]
        return excess > 0

    def _apply(self, marking: Marking, header: SliceHeader, current: Reference) -> Reference:
        match marking.operation:
            case Mmco.SHORT_TERM_UNUSED | Mmco.MAKE_LONG_TERM:
                pic_num = current_pic_num(header) - marking.difference_of_pic_nums
                frame_num, fields = named_by(pic_num, header.picture.field)
                reference = self._unmark_short_term(frame_num % header.pps.sps.max_frame_num, fields)
                if reference is not None and marking.operation == Mmco.MAKE_LONG_TERM:
                    self._mark_long_term(replace(reference, long_term_idx=marking.long_term))
            case Mmco.LONG_TERM_UNUSED:
                index, fields = named_by(marking.long_term, header.picture.field)
                if (reference := self.long_term.pop(index, None)) and reference.marked & ~fields:
                    self.long_term[index] = replace(reference, marked=reference.marked & ~fields)
            case Mmco.LIMIT_LONG_TERM:
                self.long_term = {idx: each for idx, each in self.long_term.items() if idx < marking.long_term}
            case Mmco.ALL_UNUSED:
                self.clear()
                top, bottom = (each - current.poc for each in current.field_pocs)
                return replace(current, frame_num=0, poc=0, field_pocs=(top, bottom))
            case Mmco.CURRENT_IS_LONG_TERM:
                return replace(current, long_term_idx=marking.long_term)
        return current

    def _unmark_short_term(self, frame_num: int, fields: int) -> Reference | None:
        """Returns what was marked of those fields, if anything."""
        for place, each in enumerate(self.short_term):
            if each.frame_num == frame_num and each.marked & fields:
                if not each.marked & ~fields:
                    return self.short_term.pop(place)
                self.short_term[place] = replace(each, marked=each.marked & ~fields)
                return replace(each, marked=fields)
        return None

    def _mark_long_term(self, reference: Reference) -> None:
        assert reference.long_term_idx is not None
        self.long_term[reference.long_term_idx] = _joined(reference, self.long_term.get(reference.long_term_idx))


def _joined(new: Reference, earlier: Reference | None) -> Reference:
    """What takes the place of an earlier entry: with that one's field too, if both are of one frame."""
    if earlier is None or earlier.stored is not new.stored:
        return new
    top, bottom = (
        (new if new.marked & field else earlier).field_pocs[field - 1] for field in (Field.TOP, Field.BOTTOM)
    )
    return replace(new, marked=new.marked | earlier.marked, poc=min(top, bottom), field_pocs=(top, bottom))
