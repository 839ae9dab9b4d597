"""What `Restore`, `Upscale`, `Synthesize` and `Multiview` share: their options, and the steps around their driver."""

import functools
import logging
import numbers
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..decoder.frame import Frame
from ..decoder.processor import Rung, Stage, Step, Stream, StreamContext, layout_of
from ..kernels.job_queue import JobQueue
from ..kernels.threads import thread_count
from .analyser import new_analyser
from .assessment.findings import Findings
from .assessment.rgb import in_ycbcr
from .assessment.selector import ObservationSelector, Survey
from .driver import Driver, Mapped, Runs, Series, unchanged
from .fields.combing import FieldFinder
from .fields.deinterlace import Deinterlace, first_fields
from .fields.splitting import by_fields, field_of
from .image.hidden_colors import with_hidden_colors_filled
from .image.planes import Workspace
from .model.downsampling import Filter
from .model.observation import has_steps
from .options import ESTIMATORS, NOISIEST, PRESETS, STRONGEST, BitDepth, Denoise, Preset, check_choice
from .solver.jobs import Job, key_of
from .solver.plans import PLAIN_OUTPUT, Output, Plan, plan_for
from .solver.sliding_window import SlidingWindow
from .strips import Strips, needs_strips

log = logging.getLogger(__name__)

_WITHOUT_NETWORK = Rung("fast without its network", cost=0.5, delay=0)


def check_output_options(method: str, *, deband: bool, bit_depth: int | None, denoise: Denoise = False) -> None:
    """Raises `ValueError` if a published method is asked for what its paper does not have."""
    if method not in ESTIMATORS and (deband or denoise or bit_depth is not None):
        extras = "denoising" if denoise else "debanding or another depth"
        raise ValueError(f"{method} runs as published, without {extras}; use learned or sparse")


def _checked_denoise(denoise: object) -> Denoise:
    if isinstance(denoise, bool | np.bool_):
        return bool(denoise)
    if not isinstance(denoise, numbers.Real) or not 0 <= float(denoise) <= NOISIEST:
        raise ValueError(f"denoise must be True, False or a level from 0 to {NOISIEST:g}, not {denoise!r}")
    return float(denoise)


def _own_solver(workspace: Workspace, plan: Plan, queue: JobQueue) -> Stage[Job, Frame]:
    if plan.method in ESTIMATORS:
        return SlidingWindow(workspace, plan, queue=queue)
    from .baselines.window import PublishedWindow

    return PublishedWindow(workspace, plan)


class Task(NamedTuple):
    """What a processor asks for frames of one layout."""

    scale: int
    filter: Filter | None
    new_solver: Callable[[Workspace, Plan], Stage[Job, Frame]] | None = None
    """In place of the method's own."""
    references: Callable[[Frame], object] | None = None
    """Gives the other pictures that take part in a frame. With any, it is neither assessed nor cut into strips."""


def needs_whole_pictures(scale: int, *, has_references: bool) -> bool:
    """Whether interlaced frames must be deinterlaced first. Otherwise their fields are restored apart."""
    return scale > 1 or has_references


class _Run(NamedTuple):
    plan: Plan
    has_fields: bool


class Reconstruction(Step):
    _usual_scale = 2
    """It says which plans give the costs of the presets."""

    def __init__(
        self,
        preset: Preset,
        method: str,
        strength: float,
        threads: int | None,
        *,
        deband: bool = False,
        bit_depth: int | None = None,
        denoise: Denoise = False,
    ) -> None:
        check_choice("preset", preset, Preset)
        if not 0 <= strength <= STRONGEST:
            raise ValueError(f"strength must be from 0 to {STRONGEST:g}, not {strength}")
        if bit_depth is not None:
            check_choice("bit_depth", bit_depth, BitDepth)
        self._denoise = _checked_denoise(denoise)
        check_output_options(method, deband=deband, bit_depth=bit_depth, denoise=self._denoise)
        self._method = method
        self.choose_preset(preset)
        self._strength = strength
        self._output = Output(bool(deband), None if bit_depth is None else int(bit_depth))
        self._threads = thread_count(threads)
        self._findings = Findings()
        self._findings_aside = Findings()
        self._deinterlaces = False
        self._has_warned = False

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        own = self.rung.delay if self._method in ESTIMATORS else self._published_delay()
        return own + (Deinterlace.delay if self._deinterlaces else 0)

    def _published_delay(self) -> int:
        from .baselines.window import METHODS, RADIUS

        return RADIUS if self._method in METHODS else 0

    @property
    def findings(self) -> Findings | None:
        """What was found of the coding error and the camera in the frames so far, if anything."""
        return next((each for each in (self._findings, self._findings_aside) if each.clauses()), None)

    def choose_preset(self, preset: Preset | None) -> None:
        """Gives it another preset, from the next frame on. None starts with "fast", for a `Governor` to go on from."""
        presets = PRESETS[PRESETS.index(preset or "best") :: -1]
        plans = {each: plan_for(each, self._method, self._usual_scale) for each in presets}
        self._presets = {Rung(each, plan.cost, plan.effort.delay): each for each, plan in plans.items()}
        self.first_rung = len(presets) - 1 if preset is None else 0
        if plans["fast"].networks:
            self._presets[_WITHOUT_NETWORK] = "fast"
        self.rungs = list(self._presets)
        if self._method not in ESTIMATORS:
            self.rungs, self.first_rung = [self.rungs[self.first_rung]], 0
        self.rung = self.rungs[self.first_rung]

    def new_stream(self, context: StreamContext) -> Stream:
        return Runs(self._key_of, lambda _, first: self._start(context, first))

    def _key_of(self, frame: Frame) -> object:
        """What must stay the same for the task to."""
        return layout_of(frame)

    @abstractmethod
    def _start(self, context: StreamContext, first: Frame) -> Stream:
        """Chooses the task, and gives `_reconstruction` of it."""

    def _reconstruction(self, context: StreamContext, task: Task) -> Stream:
        deinterlaces = needs_whole_pictures(task.scale, has_references=task.references is not None)
        fields = FieldFinder(trusts_flags=deinterlaces)
        findings = self._findings_aside if context.is_aside else self._findings
        needs_steps = not (deinterlaces or self._denoise) and self._output == PLAIN_OUTPUT and self._method != "learned"

        def run_of(frame: Frame) -> _Run | None:
            if not has_steps(frame) and needs_steps:
                return None
            asked = task.scale, task.filter, self._strength, self._output, self._denoise
            plan = plan_for(self._presets[self.rung], self._method, *asked)
            return _Run(
                plan._replace(networks=None) if self.rung == _WITHOUT_NETWORK else plan, fields.has_fields(frame)
            )

        def start(run: _Run | None, first: Frame) -> Stream:
            if run is None:
                self._warn_of_unknown_steps()
                return Mapped(unchanged)
            plan = run.plan.for_finisher if task.references else run.plan
            workspace = Workspace(self._threads, plan.bands_per_task)

            def driver() -> Stream:
                return _driver(workspace, plan, task, findings, context.queue)

            self._deinterlaces = run.has_fields and deinterlaces
            if run.has_fields and deinterlaces:
                return Series(first_fields(Workspace(self._threads)), driver())
            if run.has_fields:
                return by_fields(driver, lambda frame: (frame, field_of(frame, 0), field_of(frame, 1)))
            if task.references is None and needs_strips(first, plan):
                return Strips(driver(), plan, lambda still: _strip_solver(still, self._threads, plan, task, findings))
            return driver()

        stream = Runs(run_of, start)
        return Series(Mapped(with_hidden_colors_filled), stream) if task.scale > 1 else stream

    def _warn_of_unknown_steps(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "a frame whose quantisation is unknown is not restored by %s; the default method estimates it",
                self._method,
            )


def _driver(
    workspace: Workspace, plan: Plan, task: Task, findings: Findings, queue: JobQueue, survey: Survey | None = None
) -> Stream:
    selector = None
    if plan.method == "learned" and task.references is None:
        selector = ObservationSelector(workspace, findings, plan, survey)
    analyser = new_analyser(workspace, plan, findings, selector, task.references, survey.camera if survey else None)
    new_solver = task.new_solver or functools.partial(_own_solver, queue=queue)
    driver = Driver(analyser, Runs(key_of, lambda key, _: new_solver(workspace, key.plan)), queue)
    return in_ycbcr(driver, plan.output) if selector and plan.scale == 1 else driver


def _strip_solver(
    still: Frame, threads: int, plan: Plan, task: Task, findings: Findings
) -> Callable[[Frame, int], Frame]:
    survey = Survey.of(Workspace(threads), still, keeps_rgb=plan.scale > 1 or still.side is not None)

    def solve(strip: Frame, top: int) -> Frame:
        workspace = Workspace(threads)  # whose memory goes when the strip is done
        driver = _driver(workspace, plan, task, findings, JobQueue(overlaps=False), survey.below(top))
        (result,) = [*driver.push(strip), *driver.flush()]
        return result

    return solve
