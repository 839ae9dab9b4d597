"""Takes one run of frames of the same layout through assessment and a solver."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol

from ..decoder.color import ColorModel
from ..decoder.frame import Frame
from ..decoder.processor import NO_FRAMES, Continuation, sequence
from .assessment.assessor import Assessor, can_assess, error_by_steps
from .assessment.findings import Findings
from .assessment.rgb import back_in_rgb
from .image.planes import Workspace
from .model.earlier_jpeg import as_ycbcr
from .model.estimated_steps import with_estimated_steps
from .model.observation import Observation, has_steps, observe
from .solver.presets import Plan

_ROUNDING_ERROR = 12**-0.5


class Solver(Protocol):
    def begin(self, observation: Observation) -> Continuation: ...

    def flush(self) -> Iterator[Frame]: ...


class Run:
    """Without an `assessor`, the solver gets what the stream says and no more.

    With `keeps_unknown`, a frame of which the stream says nothing is taken to be lossless.
    """

    def __init__(
        self,
        workspace: Workspace,
        plan: Plan,
        new_solver: Callable[[], Solver],
        findings: Findings,
        assessor: Assessor | None,
        *,
        keeps_unknown: bool = False,
    ) -> None:
        self._workspace = workspace
        self._plan = plan
        self._new_solver = new_solver
        self._findings = findings
        self._assessor = assessor
        self._keeps_unknown = keeps_unknown
        self._solver: Solver | None = None
        self._grids: object = None
        self._conversions: deque[tuple[Frame, Frame]] = deque()  # the frames at work, in YCbCr and in their own RGB

    def begin(self, frame: Frame) -> Continuation:
        if self._assessor and frame.color_model == ColorModel.RGB and frame.side is None and self._plan.scale == 1:
            self._conversions.append((as_ycbcr(frame), frame))
            frame = self._conversions[-1][0]
        observation = self._observe(frame)
        grids = [(plane.decoded.shape, plane.corner) for plane in observation.planes]
        before = NO_FRAMES
        if self._solver is None or grids != self._grids:  # an earlier JPEG has a grid of its own
            before = self._solver.flush if self._solver else NO_FRAMES
            self._solver = self._new_solver()
            self._grids = grids
        both = sequence(before, self._solver.begin(observation))
        return lambda: [self._in_own_colours(each) for each in both()]

    def flush(self) -> Iterator[Frame]:
        return map(self._in_own_colours, self._solver.flush() if self._solver else ())

    def _observe(self, frame: Frame) -> Observation:
        if self._assessor and can_assess(frame):
            return self._assessor.observe(frame)
        observation = observe(self._workspace, frame, with_unfiltered=self._plan.networks is not None)
        if has_steps(frame):
            self._findings.add(error_by_steps(observation.planes[0]), is_from_steps=True)
        elif self._keeps_unknown:
            planes = [
                with_estimated_steps(self._workspace, frame, each, _ROUNDING_ERROR) for each in observation.planes
            ]
            return observation._replace(planes=planes)
        return observation

    def _in_own_colours(self, frame: Frame) -> Frame:
        if not self._conversions:
            return frame
        converted, original = self._conversions.popleft()
        # What the conversion rounded off has the bands' contours too.
        keeps_rounding = not self._plan.output.rebuilds_ramps(original.bit_depth)
        return back_in_rgb(frame, converted, original, keeps_rounding=keeps_rounding)
