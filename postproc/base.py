"""What `Restore` and `Upscale` share: options, and starting afresh for each run of frames."""

import logging
from collections.abc import Iterator
from typing import Any, Literal, Protocol, get_args

from ..decoder.frame import Frame
from ..decoder.processor import Continuation, TwoPhaseProcessor, layout_of, sequence
from ..kernels.threads import thread_count
from .image.planes import BAND, Workspace
from .model.downsampling import Filter
from .model.observation import Observation, has_steps, observe
from .solver.fitted import TUNINGS
from .solver.sliding_window import Effort, Plan, SlidingWindow

log = logging.getLogger(__name__)

Preset = Literal["fast", "balanced", "best"]
Method = Literal["sparse", "gunturk", "segall", "spatial-map", "pocs", "bilinear", "sixtap"]
STRONGEST = 4.0
_FAST_BANDS = 8

EFFORTS = {
    "fast": Effort(iterations=1, looks_ahead=False, shifts=8, realigns_before=()),
    "balanced": Effort(iterations=3, looks_ahead=True, shifts=8, realigns_before=(1,)),
    "best": Effort(iterations=7, looks_ahead=True, shifts=16, realigns_before=(1, 3, 5)),
}
_STILL_EFFORTS = {
    "balanced": Effort(iterations=2, looks_ahead=True, shifts=16, realigns_before=()),
    "best": Effort(iterations=3, looks_ahead=True, shifts=16, realigns_before=(), non_local_iterations=2),
}


class Solver(Protocol):
    def begin(self, observation: Observation) -> Continuation: ...

    def flush(self) -> Iterator[Frame]: ...


def check_choice(name: str, value: object, choices: Any) -> None:
    """Raises `ValueError` unless `value` is one of a `Literal`'s."""
    if value not in get_args(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(str, get_args(choices)))}, not {value!r}")


def make_plan(preset: Preset, scale: int, filter: Filter, strength: float) -> Plan:
    job, effort = "restore" if scale == 1 else "upscale", EFFORTS[preset]
    if scale > 1:  # aliasing misleads motion that is found on the coded grid
        effort = effort._replace(realigns_before=(0, *effort.realigns_before))
    plan = Plan(effort, TUNINGS[f"{job} {preset}"], scale, filter, strength)
    if preset not in _STILL_EFFORTS:
        return plan
    return plan._replace(
        for_still=plan._replace(effort=_STILL_EFFORTS[preset], tunings=TUNINGS[f"{job} {preset} still"])
    )


class Reconstruction(TwoPhaseProcessor):
    def __init__(
        self, scale: int, filter: Filter, preset: Preset, method: Method, strength: float, threads: int | None
    ) -> None:
        check_choice("preset", preset, Preset)
        check_choice("method", method, Method)
        check_choice("filter", filter, Filter)
        if not 0 <= strength <= STRONGEST:
            raise ValueError(f"strength must be from 0 to {STRONGEST:g}, not {strength}")
        self._plan = make_plan(preset, scale, filter, strength)
        self._preset = self._own_preset = self._coming_preset = preset
        self._method = method
        self._workspace = Workspace(thread_count(threads))
        self._solver: Solver | None = None
        self._layout: object = None
        self._has_warned = False

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        if self._method == "sparse":
            return self._plan.effort.delay
        from .baselines.window import RADIUS

        return RADIUS

    @property
    def _needs_steps(self) -> bool:
        """Whether there is nothing to do for a frame whose quantisation is unknown."""
        return self._plan.scale == 1

    @property
    def lower_presets(self) -> int:
        return get_args(Preset).index(self._own_preset) if self._method == "sparse" else 0

    def lower_preset(self, steps: int) -> str:
        self._coming_preset = get_args(Preset)[
            get_args(Preset).index(self._own_preset) - min(steps, self.lower_presets)
        ]
        return self._coming_preset

    def prepare(self, frame: Frame) -> Continuation:
        if not has_steps(frame) and self._needs_steps:
            if not self._has_warned:
                log.warning("nothing is known of how this input was quantised, so it is not restored")
            self._has_warned = True
            return sequence(self._end_run(), lambda: [frame])
        preset, plan = self._coming_preset, self._plan
        before = self._end_run() if (layout_of(frame), preset) != (self._layout, self._preset) else list
        if preset != self._preset:
            self._preset, self._plan = preset, make_plan(preset, plan.scale, plan.filter, plan.strength)
        self._workspace.band = self._band(preset)
        self._layout, self._solver = layout_of(frame), self._solver or self._new_solver()
        return sequence(before, self._solver.begin(observe(self._workspace, frame)))

    def _band(self, preset: Preset) -> int:
        """`fast` keeps two threads busy with stages and planes, and its short tasks only fight over the GIL."""
        is_short = preset == "fast" and self._plan.scale == 1 and self._method == "sparse"
        return BAND * max(_FAST_BANDS // max(self._workspace.threads - 1, 1), 1) if is_short else BAND

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""
        return iter(self._end_run()())

    def _end_run(self) -> Continuation:
        solver, self._solver = self._solver, None
        return solver.flush if solver else list

    def _new_solver(self) -> Solver:
        if self._method == "sparse":
            return SlidingWindow(self._workspace, self._plan)
        from .baselines.window import PublishedWindow

        return PublishedWindow(self._workspace, self._plan, self._method)
