"""What the built-in post-processors share: choosing a solver, and starting afresh for each run of frames."""

import logging
from collections.abc import Iterator
from typing import Protocol

from ..decoder.frame import Frame
from ..decoder.processor import NO_FRAMES, Continuation, TwoPhaseProcessor, layout_of, sequence
from ..kernels.threads import thread_count
from .image.planes import BAND, Workspace
from .model.downsampling import Filter
from .model.observation import Observation, has_steps, observe
from .options import ESTIMATORS, PRESETS, STRONGEST, Method, Preset, check_choice
from .solver.presets import BitDepth, Output, make_plan
from .solver.sliding_window import SlidingWindow
from .solver.strips import needs_strips, solve_in_strips

log = logging.getLogger(__name__)

_FAST_BANDS = 8


class Solver(Protocol):
    def begin(self, observation: Observation) -> Continuation: ...

    def flush(self) -> Iterator[Frame]: ...


class Findings(Protocol):
    def describe(self) -> str:
        """How damaged the input was found to be, as a clause."""


def check_output_options(method: str, *, deband: bool, bit_depth: int | None) -> None:
    """Raises `ValueError` if a published method is asked for what its paper does not have."""
    if method not in ESTIMATORS and (deband or bit_depth is not None):
        raise ValueError(f"{method} runs as published, without debanding or another depth; use learned or sparse")


class Reconstruction(TwoPhaseProcessor):
    _can_work_in_strips = True
    """Whether a part of a picture can be reconstructed without the rest."""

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
        self._solver: Solver | None = None
        self._large_first_frame: Frame | None = None
        self._layout: object = None
        self._has_warned = False

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        if self._method in ESTIMATORS:
            return self._plan.effort.delay
        from .baselines.window import RADIUS

        return RADIUS

    @property
    def _needs_steps(self) -> bool:
        """Whether there is nothing to do for a frame whose quantisation is unknown."""
        return self._plan.scale == 1

    @property
    def findings(self) -> Findings | None:
        """How damaged the frames so far were found to be, if that is known."""
        return None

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
                log.warning("nothing is known of how this input was quantised, so it is not restored")
            self._has_warned = True
            return sequence(self._end_run(), lambda: [frame])
        preset = self._coming_preset
        starts_run = layout_of(frame) != self._layout or preset != self._preset
        before = self._end_run() if starts_run else NO_FRAMES
        if preset != self._preset:
            self._preset = preset
            self._replan(self._plan.scale, self._plan.filter)
        self._workspace.band = self._band(preset)
        self._layout = layout_of(frame)
        if self._large_first_frame is not None:  # it was no still
            first, self._large_first_frame = self._large_first_frame, None
            return sequence(before, self._begin(first), self._begin(frame))
        if self._solver is None and self._can_work_in_strips and needs_strips(frame, self._plan):
            self._large_first_frame = frame
            return before
        return sequence(before, self._begin(frame))

    def _begin(self, frame: Frame) -> Continuation:
        self._solver = self._solver or self._new_solver()
        return self._solver.begin(observe(self._workspace, frame))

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
        """`fast` keeps two threads busy with stages and planes, and its short tasks only fight over the GIL."""
        is_short = preset == "fast" and self._plan.scale == 1 and self._method in ESTIMATORS
        return BAND * max(_FAST_BANDS // max(self._workspace.threads - 1, 1), 1) if is_short else BAND

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""
        return iter(self._end_run()())

    def _end_run(self) -> Continuation:
        if self._large_first_frame is not None:
            still, self._large_first_frame = self._large_first_frame, None
            plan = self._plan
            return lambda: [solve_in_strips(still, plan, self._workspace.threads)]
        solver = self._solver
        self._solver = None
        return solver.flush if solver else NO_FRAMES

    def _new_solver(self) -> Solver:
        if self._method in ESTIMATORS:
            return SlidingWindow(self._workspace, self._plan)
        from .baselines.window import PublishedWindow

        return PublishedWindow(self._workspace, self._plan, self._method)
