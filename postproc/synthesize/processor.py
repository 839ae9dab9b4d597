"""`Synthesize`: transfers real detail from sharp photos of the same scene."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import Stage, Stream, StreamContext
from ..base import Reconstruction, Task
from ..driver import Mapped, Watched
from ..image.planes import Workspace
from ..model.downsampling import Filter
from ..options import ESTIMATORS, Estimator, Preset, check_choice
from ..solver.jobs import Job
from ..solver.plans import Plan
from ..solver.sliding_window import SlidingWindow

if TYPE_CHECKING:
    from .still import Still

log = logging.getLogger(__name__)

SynthesisMethod = Literal[Estimator, "pham", "pham-improved"]
_Scale = Literal[1, 2, 3, 4]
# Shares of the detail that comes from stills. Between the two, the verdict stays as it was.
_STALE = 0.2
_FRESH = 0.3


class Synthesize(Reconstruction):
    """Enlarges as `Upscale` does, and adds the detail of sharp photos wherever they fit the stream.

    Each photo is found in the frames, whatever its size, framing, rotation and exposure, and followed through them.
    Where it would have been coded as the stream was, its detail is taken; elsewhere the reconstruction stays. The gain
    is greatest on what keeps its shape, and falls as the scene moves away from the photo. The typical artefact is
    outdated detail, such as fine print that has since changed: **transferred detail is not forensic evidence**.

    The idea is from Pham, van Vliet and Schutte, "Resolution enhancement of low quality videos using a high-resolution
    frame" (2006).

    Args:
        stills: One or more photos, each a frame such as `next(deadzone.open("photo.jpg"))`.
        scale: From 1 to 4. None takes it from how large the first frame is in the photos.
        preset, filter, strength, deband, bit_depth, threads, limits: As for `Upscale`.
        method: "learned" is the above, and "sparse" the same without the network.
            "pham" is the paper's patch search, and "pham-improved" adds its section 5.
        on_stale: Called with a frame when the photos have stopped matching, so that you can `add` another.
        names: What to call each photo in the warning that it matched nothing.
    """

    def __init__(
        self,
        *stills: Frame,
        scale: int | None = None,
        preset: Preset = "balanced",
        filter: Filter = "bicubic",
        strength: float = 1.0,
        method: SynthesisMethod = "learned",
        deband: bool = False,
        bit_depth: int | None = None,
        on_stale: Callable[[Frame], object] | None = None,
        names: Sequence[str] | None = None,
        threads: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        check_choice("method", method, SynthesisMethod)
        check_choice("scale", 1 if scale is None else scale, _Scale)
        check_choice("filter", filter, Filter)
        if not stills:
            raise TypeError("give at least one still")
        if names is not None and len(names) != len(stills):
            raise ValueError("give one name for each still")
        super().__init__(preset, method, strength, threads, deband=deband, bit_depth=bit_depth)
        self._scale = None if scale is None else int(scale)
        self._filter = filter
        self._limits = limits or Limits()
        self._staleness = _Staleness(on_stale)
        self._has_warned_of_stills = False
        self._stills: list[Still] = []
        for number, still in enumerate(stills):
            self.add(still, name=names[number] if names else None)

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        return super().delay + (self._method in ESTIMATORS and self.rung.delay > 0)

    def add(self, still: Frame, *, name: str | None = None) -> None:
        """Takes another photo, for the frames from now on."""
        from .still import Still

        self._stills.append(Still(still, name or f"still {len(self._stills) + 1}"))

    def new_stream(self, context: StreamContext) -> Stream:
        stream = super().new_stream(context)
        return stream if context.is_aside else Watched(stream, self._end, self._staleness.call_back)

    def _start(self, context: StreamContext, first: Frame) -> Stream:
        scale = self._scale = self._scale or self._choose_scale(first)
        self._limits.check_picture(first.width * scale, first.height * scale)
        report = (_Staleness(None) if context.is_aside else self._staleness).note

        def new_solver(workspace: Workspace, plan: Plan) -> Stage[Job, Frame]:
            if plan.method in ESTIMATORS:
                from .transfer import StillTransfer

                transfer = StillTransfer(workspace, report)
                return SlidingWindow(workspace, plan, transfer, finishes_late=plan.effort.looks_ahead)
            from .pham.method import PatchSynthesis

            return Mapped(PatchSynthesis(workspace, plan, report).synthesise)

        return self._reconstruction(context, Task(scale, self._filter, new_solver, lambda _: self._stills))

    def _end(self) -> None:
        self._staleness.call_back()
        unmatched = [still.name for still in self._stills if not still.has_matched]
        if unmatched and not self._has_warned_of_stills:
            self._has_warned_of_stills = True
            log.warning("no frame matches %s, so nothing was taken from there", ", ".join(unmatched))

    def _choose_scale(self, frame: Frame) -> int:
        from .keypoints import find_keypoints
        from .registration import zoom_of

        keypoints = find_keypoints(frame.planes[0])
        centre = np.array([frame.width, frame.height]) / 2
        found = [placement for still in self._stills if (placement := still.find(frame, keypoints))]
        if not found:
            scale = 2 if self._stills[0].longer_side > max(frame.width, frame.height) else 1
            log.info("the first frame is in no still, so the scale of %d is a guess; --scale sets another", scale)
            return scale
        zoom = zoom_of(max(found, key=lambda each: each.support).matrix, centre)[1]
        scale = min(max(round(zoom), 1), 4)
        log.info("the scale is %d, as the still has %.1f times the detail", scale, zoom)
        return scale


class _Staleness:
    """Notes on the solver's thread when the photos stop matching, to say so on the caller's."""

    def __init__(self, on_stale: Callable[[Frame], object] | None) -> None:
        self._on_stale = on_stale
        self._is_stale = False
        self._gone_stale: deque[Frame] = deque()

    def note(self, frame: Frame, share: float) -> None:
        was_stale = self._is_stale
        self._is_stale = share < (_FRESH if was_stale else _STALE)
        if self._is_stale and not was_stale and self._on_stale:
            self._gone_stale.append(frame)

    def call_back(self) -> None:
        while self._gone_stale and self._on_stale:
            self._on_stale(self._gone_stale.popleft())
