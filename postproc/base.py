"""What the built-in post-processors share: choosing a solver, and starting afresh for each run of frames."""

import logging
from collections.abc import Iterator

from ..decoder.frame import Frame
from ..decoder.processor import NO_FRAMES, Continuation, TwoPhaseProcessor, layout_of, sequence
from ..kernels.threads import thread_count
from .assessment.assessor import Assessor, Survey
from .assessment.findings import Findings
from .fields.combing import CombDetector
from .fields.deinterlace import Deinterlace, DeinterlacedRun
from .fields.splitting import FieldRuns
from .image.planes import BAND, Workspace
from .model.downsampling import Filter
from .model.observation import has_steps
from .options import ESTIMATORS, PRESETS, STRONGEST, Method, Preset, check_choice
from .run import Run, Solver
from .solver.presets import PLAIN_OUTPUT, BitDepth, Output, Plan, make_plan
from .solver.sliding_window import SlidingWindow
from .strips import needs_strips, solve_in_strips

log = logging.getLogger(__name__)

_BANDS_PER_TASK = {"fast": 4, "balanced": 3, "best": 1}  # with two threads


def check_output_options(method: str, *, deband: bool, bit_depth: int | None) -> None:
    """Raises `ValueError` if a published method is asked for what its paper does not have."""
    if method not in ESTIMATORS and (deband or bit_depth is not None):
        raise ValueError(f"{method} runs as published, without debanding or another depth; use learned or sparse")


class Reconstruction(TwoPhaseProcessor):
    _has_other_pictures = False
    """Whether pictures beside the stream take part. Then a frame is neither assessed nor cut into strips."""

    def __init__(
        self,
        scale: int,
        filter: Filter,
        preset: Preset,
        method: Method,
        strength: float,
        threads: int | None,
        *,
        deband: bool = False,
        bit_depth: int | None = None,
    ) -> None:
        check_choice("preset", preset, Preset)
        check_choice("method", method, Method)
        check_choice("filter", filter, Filter)
        if not 0 <= strength <= STRONGEST:
            raise ValueError(f"strength must be from 0 to {STRONGEST:g}, not {strength}")
        if bit_depth is not None:
            check_choice("bit_depth", bit_depth, BitDepth)
        check_output_options(method, deband=deband, bit_depth=bit_depth)
        output = Output(deband, None if bit_depth is None else int(bit_depth))
        self._plan = make_plan(preset, scale, filter, strength, is_learned=method == "learned", output=output)
        self._preset = self._own_preset = self._coming_preset = preset
        self._method = method
        self._workspace = Workspace(thread_count(threads))
        self._run: Run | FieldRuns | DeinterlacedRun | None = None
        self._combs = CombDetector()
        self._has_fields = False
        self._findings = Findings()
        self._large_first_frame: Frame | None = None
        self._layout: object = None
        self._has_warned = False

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        deinterlacing = Deinterlace.delay if isinstance(self._run, DeinterlacedRun) else 0
        if self._method in ESTIMATORS:
            return self._plan.effort.delay + deinterlacing
        from .baselines.window import RADIUS

        return RADIUS + deinterlacing

    @property
    def _needs_whole_pictures(self) -> bool:
        """Whether interlaced frames must be deinterlaced first. Otherwise their fields are restored apart."""
        return self._plan.scale > 1 or self._has_other_pictures

    @property
    def _assesses(self) -> bool:
        """Whether the damage is estimated from the picture too."""
        return self._method == "learned" and not self._has_other_pictures

    @property
    def _needs_steps(self) -> bool:
        """Whether there is nothing to do for a frame whose quantisation is unknown."""
        is_only_restoring = self._plan.scale == 1 and self._plan.output == PLAIN_OUTPUT
        return is_only_restoring and not self._assesses and not self._has_other_pictures

    @property
    def findings(self) -> Findings | None:
        """How damaged the frames so far were found to be, if that is known."""
        return self._findings if self._findings.frames else None

    @property
    def current_preset(self) -> Preset:
        """The preset at work, which is below its own while it sheds load."""
        return self._preset

    @property
    def lower_presets(self) -> int:
        """How many presets there are below its own."""
        return PRESETS.index(self._own_preset) if self._method in ESTIMATORS else 0

    def lower_preset(self, count: int) -> str:
        """From the next frame on, works up to `count` presets below its own. Returns that preset."""
        self._coming_preset = PRESETS[PRESETS.index(self._own_preset) - min(count, self.lower_presets)]
        return self._coming_preset

    def prepare(self, frame: Frame) -> Continuation:
        if not has_steps(frame) and self._needs_steps:
            if not self._has_warned:
                log.warning(
                    "a frame whose quantisation is unknown is not restored by %s; the default method estimates it",
                    self._method,
                )
            self._has_warned = True
            return sequence(self._end_run(), lambda: [frame])
        preset = self._coming_preset
        has_fields = self._finds_fields(frame)
        starts_run = layout_of(frame) != self._layout or preset != self._preset or has_fields != self._has_fields
        self._has_fields = has_fields
        before = self._end_run() if starts_run else NO_FRAMES
        if preset != self._preset:
            self._preset = preset
            self._replan(self._plan.scale, self._plan.filter)
        self._workspace.band = self._band(preset)
        self._layout = layout_of(frame)
        if self._large_first_frame is not None:  # it was no still
            first, self._large_first_frame = self._large_first_frame, None
            return sequence(before, self._begin(first), self._begin(frame))
        if self._run is None and not self._has_other_pictures and not has_fields and needs_strips(frame, self._plan):
            self._large_first_frame = frame
            return before
        return sequence(before, self._begin(frame))

    def _finds_fields(self, frame: Frame) -> bool:
        """The deinterlacer tells for itself which frames are progressive, so it stays once it is at work."""
        if self._needs_whole_pictures:
            return bool(frame.field_order) or isinstance(self._run, DeinterlacedRun)
        return bool(frame.field_order or self._has_fields) and self._combs.is_interlaced(frame)

    def _begin(self, frame: Frame) -> Continuation:
        if self._run is None and not self._has_fields:
            self._run = self._new_run()
        elif self._run is None and self._needs_whole_pictures:
            self._run = DeinterlacedRun(self._new_run(), self._workspace.threads)
        elif self._run is None:
            self._run = FieldRuns(self._new_run)
        return self._run.begin(frame)

    def _new_run(self) -> Run:
        assessor = self._new_assessor(self._workspace, self._plan)
        keeps_unknown = not self._needs_whole_pictures
        return Run(self._workspace, self._plan, self._new_solver, self._findings, assessor, keeps_unknown=keeps_unknown)

    def _new_assessor(self, workspace: Workspace, plan: Plan, survey: Survey | None = None) -> Assessor | None:
        if not self._assesses:
            return None
        return Assessor(
            workspace, self._findings, is_quick=plan.networks is None, enlarges=plan.scale > 1, survey=survey
        )

    def _solve_large_still(self, frame: Frame, plan: Plan) -> Frame:
        survey = Survey.of(self._workspace, frame)

        def solve(strip: Frame, top: int) -> Frame:
            workspace = Workspace(self._workspace.threads)  # whose memory goes when the strip is done
            assessor = self._new_assessor(workspace, plan, survey.below(top))
            run = Run(workspace, plan, lambda: SlidingWindow(workspace, plan), self._findings, assessor)
            (result,) = [*run.begin(strip)(), *run.flush()]
            return result

        return solve_in_strips(frame, plan, solve)

    def _replan(self, scale: int, filter: Filter) -> None:
        """Makes the plan for the next run of frames."""
        self._plan = make_plan(
            self._preset,
            scale,
            filter,
            self._plan.strength,
            is_learned=self._method == "learned",
            output=self._plan.output,
        )

    def _band(self, preset: Preset) -> int:
        """Stages and planes keep two threads busy, and short tasks only fight over the GIL."""
        is_short = self._plan.scale == 1 and self._method in ESTIMATORS
        return BAND * max(_BANDS_PER_TASK[preset] // max(self._workspace.threads - 1, 1), 1) if is_short else BAND

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""
        return iter(self._end_stream()())

    def _end_stream(self) -> Continuation:
        self._combs = CombDetector()
        self._has_fields = False
        return self._end_run()

    def _end_run(self) -> Continuation:
        if self._large_first_frame is not None:
            still, self._large_first_frame = self._large_first_frame, None
            plan = self._plan
            return lambda: [self._solve_large_still(still, plan)]
        run, self._run = self._run, None
        return run.flush if run else NO_FRAMES

    def _new_solver(self) -> Solver:
        if self._method in ESTIMATORS:
            return SlidingWindow(self._workspace, self._plan)
        from .baselines.window import PublishedWindow

        return PublishedWindow(self._workspace, self._plan, self._method)
