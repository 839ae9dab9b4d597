"""Which decoded pictures are kept for reference (clause 8.2.5)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ...bitstream.errors import DamagedError
from ...bitstream.h264.slice_header import Marking, Mmco, SliceHeader
from ...bitstream.h264.sps import Sps
from ...kernels import Array


@dataclass(eq=False)
class StoredPicture:
    """What later pictures need of a decoded one. It refers to no other picture, so memory never chains."""

    number: int
    samples: Array
    motion: Array | None = None
    damage: Array | None = None
    """(H/4, W/4) bool, or None if all is intact."""
    wrong_motion: Array | None = None
    """(H/16, W/16) bool, or None: the macroblocks whose vectors may be wrong too."""

    @cached_property
    def address(self) -> int:
        """Where the samples lay when a slice table first named them. A pickled copy keeps this value."""
        return self.samples.ctypes.data

    @cached_property
    def motion_address(self) -> int:
        return 0 if self.motion is None else self.motion.ctypes.data


@dataclass(frozen=True)
class Reference:
    stored: StoredPicture
    frame_num: int = 0
    poc: int = 0
    long_term_idx: int | None = None
    exists: bool = True
    """False where `stored` only stands in for a picture that never arrived."""

    def pic_num(self, current_frame_num: int, sps: Sps) -> int:
        """FrameNumWrap: `frame_num`, made to lie before the current one."""
        return self.frame_num - sps.max_frame_num if self.frame_num > current_frame_num else self.frame_num


class Dpb:
    """The frames marked as used for reference."""

    def __init__(self) -> None:
        self.short_term: list[Reference] = []
        """Oldest first."""
        self.long_term: dict[int, Reference] = {}
        self._previous_frame_num: int | None = None

    def clear(self) -> None:
        self.short_term = []
        self.long_term = {}
        self._previous_frame_num = None

    def fill_gap(self, header: SliceHeader, missing_reference: Callable[[], Reference]) -> int:
        """Adds a frame for each frame_num that was passed over (clause 8.2.5.2), and returns how many were."""
        sps = header.pps.sps
        frame_num = header.picture.frame_num
        if self._previous_frame_num in (None, frame_num):
            return 0
        assert self._previous_frame_num is not None
        gap = (frame_num - self._previous_frame_num - 1) % sps.max_frame_num
        for distance in range(min(gap, sps.max_num_ref_frames), 0, -1):
            self.short_term.append(replace(missing_reference(), frame_num=(frame_num - distance) % sps.max_frame_num))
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
            self.short_term = [each for each in self.short_term if each.frame_num != current.frame_num]
            self.short_term.append(current)
        else:
            self.long_term[current.long_term_idx] = current
        self._previous_frame_num = current.frame_num
        if self._slide(header.pps.sps) and header.markings is not None:
            raise DamagedError("more reference frames are kept than max_num_ref_frames allows")

    def _slide(self, sps: Sps) -> bool:
        """The sliding window: drops the oldest frames that there is no room for."""
        excess = len(self.short_term) + len(self.long_term) - max(1, sps.max_num_ref_frames)
        for _ in range(excess):
            if len(self.short_term) > 1 or not self.long_term:
                del self.short_term[0]
            else:
                del self.long_term[next(iter(self.long_term))]
        return excess > 0

    def _apply(self, marking: Marking, header: SliceHeader, current: Reference) -> Reference:
        match marking.operation:
            case Mmco.SHORT_TERM_UNUSED | Mmco.MAKE_LONG_TERM:
                wanted = (header.picture.frame_num - marking.difference_of_pic_nums) % header.pps.sps.max_frame_num
                for reference in [each for each in self.short_term if each.frame_num == wanted]:
                    self.short_term.remove(reference)
                    if marking.operation == Mmco.MAKE_LONG_TERM:
                        self.long_term[marking.long_term] = replace(reference, long_term_idx=marking.long_term)
            case Mmco.LONG_TERM_UNUSED:
                self.long_term.pop(marking.long_term, None)
            case Mmco.LIMIT_LONG_TERM:
                self.long_term = {idx: each for idx, each in self.long_term.items() if idx < marking.long_term}
            case Mmco.ALL_UNUSED:
                self.clear()
                return replace(current, frame_num=0, poc=0)
            case Mmco.CURRENT_IS_LONG_TERM:
                return replace(current, long_term_idx=marking.long_term)
        return current
