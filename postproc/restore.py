"""`Restore`: removes coding artefacts and brings back detail."""

import logging
from collections.abc import Iterator
from typing import Literal, get_args

from ..decoder.chain import layout_of
from ..decoder.frame import Frame
from ..kernels.threads import thread_count
from .causal import CausalEstimator
from .observation import is_observable, observe
from .planes import Workspace
from .tracking import MotionTracker
from .tunings import CAUSAL

log = logging.getLogger(__name__)

Preset = Literal["fast"]
DEFAULT_PRESET: Preset = "fast"


class Restore:
    """Estimates the picture that was encoded, from the intervals that the bitstream gives each coefficient.

    It looks for a picture that is sparse in overlapping block DCTs, agrees with the motion-aligned past, and lies
    within those intervals. The stream's own step sizes set the strength, so a finely coded input is barely touched.
    The typical artefact is smoothness: grain and faint texture that quantisation removed do not come back. It does
    poorly on a re-encode at a high rate, whose steps no longer tell of the first encoder's damage.

    Args:
        preset: "fast" uses only the past, and has no delay.
        threads: How many threads to use. None means one for each processor. The result is the same.
    """

    def __init__(self, preset: Preset = DEFAULT_PRESET, *, threads: int | None = None) -> None:
        if preset not in get_args(Preset):
            raise ValueError(f"preset must be one of {', '.join(get_args(Preset))}, not {preset!r}")
        self._workspace = Workspace(thread_count(threads))
        self._tracker = MotionTracker(self._workspace)
        self._layout: object = None
        self._has_warned = False
        self._estimators: list[CausalEstimator] = []

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        return 0

    def push(self, frame: Frame) -> Iterator[Frame]:
        """Takes the next frame in display order, and yields those that are ready."""
        if not is_observable(frame):
            if not self._has_warned:
                log.warning("nothing is known of how this input was quantised, so it is not restored")
            self._has_warned = True
            return iter([frame])
        if layout_of(frame) != self._layout:
            self.flush()
        self._layout = layout_of(frame)
        observation = observe(self._workspace, frame)
        if not self._estimators:
            self._estimators = [CausalEstimator(self._workspace, CAUSAL[plane.kind]) for plane in observation.planes]
        steps = zip(self._estimators, observation.planes, self._tracker.follow(observation), strict=True)
        return iter([observation.to_frame(self._workspace, [each.restore(plane, flow) for each, plane, flow in steps])])

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""
        self._tracker, self._estimators = MotionTracker(self._workspace), []
        return iter(())
