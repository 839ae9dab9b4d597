"""`Deinterlace`: makes whole frames of fields."""

import logging
from collections import deque
from typing import Literal

from ...decoder.fields import parities_in
from ...decoder.frame import Frame
from ...decoder.processor import Needs, Step, Stream, StreamContext, layout_of
from ...kernels.threads import thread_count
from ..driver import Mapped, Runs, Series
from ..image.planes import Workspace
from ..options import check_choice
from .combing import CombDetector
from .field import Field, neighbourhood, whole_frame

log = logging.getLogger(__name__)

Rate = Literal["field", "frame"]
_PLAINLY_INTERLACED = 2  # frames with combs, after which it is worth saying that half of their fields go
_LATE_FIELDS = "the video shows fields only after its start, so every other one is left out; --field-order keeps all"
_FIRST_FIELDS = "enlarging takes the first field of each frame, which halves the motion; --deinterlace keeps both"


class Deinterlace(Step):
    """Gives each field the rows that it lacks, from the fields before and after it along the motion.

    A field's own rows stay as they are, so use it with `Restore` to remove coding artefacts. The pictures decide what
    is interlaced, and which field comes first, whatever the flags say. A progressive frame stays as it is. The typical
    artefact is a slight flicker of fine horizontal lines where they move. It does not undo pulldown: the combed
    frames of a film are deinterlaced.

    Args:
        rate: "field" gives a frame for each field, which doubles the frame rate of a video whose first frame is flagged
            or combed. A progressive frame in such a video is then given twice. "frame" gives one for each pair.
        threads: How many threads to use. None means one for each processor. The result is the same.
    """

    delay = 1
    """How many frames it holds back."""
    _is_quick = False

    def __init__(self, rate: Rate = "field", *, threads: int | None = None) -> None:
        check_choice("rate", rate, Rate)
        self._may_double = rate == "field"
        self._threads = thread_count(threads)

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, keeps_rate=not self._may_double)

    def new_stream(self, context: StreamContext) -> Stream:
        doubles = context.doubles_rate if self._may_double else False
        notice = _LATE_FIELDS if self._may_double and not context.is_aside else None
        runs = Runs(layout_of, lambda *_: _Deinterlacer(Workspace(self._threads), doubles, self._is_quick, notice))
        return Series(runs, Mapped(_with_ticks_for_fields)) if self._may_double else runs


class QuickDeinterlace(Deinterlace):
    """For playback: it weaves what is still, and interpolates what moves."""

    _is_quick = True


def first_fields(workspace: Workspace) -> Stream:
    """For a step that needs whole pictures, and must keep the frame count."""
    return _Deinterlacer(workspace, False, False, _FIRST_FIELDS)


def _with_ticks_for_fields(frame: Frame) -> Frame:
    """The first frame sets an output's clock, and a later run may have twice its rate."""
    if frame.is_at_field_rate or frame.duration != 1 or frame.pts is None or frame.time_base is None:
        return frame
    return frame.replace(pts=2 * frame.pts, duration=2, time_base=frame.time_base / 2)


class _Deinterlacer:
    """Where `doubles` is None, the first frame decides it."""

    def __init__(self, workspace: Workspace, doubles: bool | None, is_quick: bool, halving_notice: str | None) -> None:
        self._workspace = workspace
        self._doubles = doubles
        self._is_quick = is_quick
        self._halving_notice = halving_notice
        self._detector = CombDetector()
        self._recent: deque[tuple[Field, Field]] = deque(maxlen=3)  # each frame's top and bottom
        self._is_last_interlaced = False
        self._halved = 0

    def push(self, frame: Frame) -> list[Frame]:
        if not frame.planes:
            raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
        is_interlaced = self._detector.is_interlaced(frame)
        if self._doubles is None:
            self._doubles = is_interlaced or bool(frame.field_order)
        self._recent.append((Field(self._workspace, frame, 0), Field(self._workspace, frame, 1)))
        # The first frame has none before it to be compared with, so it follows the second.
        was_interlaced = self._is_last_interlaced or (is_interlaced and len(self._recent) == 2)
        self._is_last_interlaced = is_interlaced
        return self._frames_from(len(self._recent) - 2, was_interlaced)

    def flush(self) -> list[Frame]:
        return self._frames_from(len(self._recent) - 1, self._is_last_interlaced)

    def _frames_from(self, index: int, is_interlaced: bool) -> list[Frame]:
        """What becomes of one of the recent frames."""
        if index < 0:
            return []
        frame = self._recent[index][0].frame
        halves = range(2 if self._doubles else 1)
        if is_interlaced:
            parities = parities_in(self._detector.order_of(frame))
            fields = [pair[parity] for pair in self._recent for parity in parities]
            around = (neighbourhood(fields, 2 * index + half) for half in halves)
            frames = [whole_frame(self._workspace, each, is_quick=self._is_quick) for each in around]
        else:
            frames = [frame.replace(field_order=0) for _ in halves]
        if self._doubles:
            return [each.at_field_rate(half) for half, each in enumerate(frames)]
        self._halved += is_interlaced
        if self._halving_notice and is_interlaced and self._halved == _PLAINLY_INTERLACED:
            log.warning(self._halving_notice)
        return frames
