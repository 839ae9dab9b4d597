"""What a solver is given of each frame, and the tracker that finds the part of it which needs no earlier result."""

from typing import Any, NamedTuple

import numpy as np

from ...decoder.side import Motion
from ...kernels import Array
from ..image.planes import Workspace
from ..model.codecs import STEPS_ONLY
from ..model.noise import NoiseTracker, with_sensor
from ..model.observation import Observation
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow, refine_flow
from ..motion.warp import resample_flow, reversed_flow
from ..priors.sliding_dct import deblocked
from .activity import ActivityTracker
from .estimate import Estimate
from .plans import Plan

_MOST_PLANES = 4


class RunKey(NamedTuple):
    """A new one ends the run of the tracker and the solver."""

    grids: list[tuple[tuple[int, ...], tuple[int, int]]]
    """Each plane's shape and corner. An earlier JPEG has a grid of its own."""
    plan: Plan


class Job(NamedTuple):
    """One frame. Nobody changes a job, so the solver works on copies of its estimates."""

    key: RunKey
    observation: Observation
    references: Any = None
    """What goes with the frame for its finisher: other views, or the intervals of other copies."""
    estimates: tuple[Estimate, ...] = ()
    """Each plane's first, with its noise and its flow to the frame before."""
    forward: Array | None = None
    """The first plane's flow from the frame before to this one."""

    @classmethod
    def of(cls, plan: Plan, observation: Observation, references: Any = None) -> "Job":
        """A job that is yet to be tracked."""
        grids = [(plane.decoded.shape, plane.corner) for plane in observation.planes]
        return cls(RunKey(grids, plan.at_size_of(observation.planes[0])), observation, references)


def key_of(job: Job) -> RunKey:
    return job.key


class Tracker:
    """Follows the noise, the motion and the static tiles through one run of jobs."""

    def __init__(self, workspace: Workspace, plan: Plan) -> None:
        self._workspace = workspace
        self._plan = plan
        self._motion = MotionTracker(workspace, looks_ahead=plan.effort.looks_ahead)
        self._noise = [NoiseTracker() for _ in range(_MOST_PLANES)]
        self._activity = [ActivityTracker() for _ in range(_MOST_PLANES if plan.skips_static else 0)]

    def push(self, job: Job) -> list[Job]:
        observation = job.observation
        activities = [tracker.follow(plane) for tracker, plane in zip(self._activity, observation.planes, strict=False)]
        if activities and activities[0]:
            pairs = zip(observation.planes, activities, strict=True)
            planes = [plane._replace(mask=each.mask) if each else plane for plane, each in pairs]
            observation = observation._replace(planes=planes)
        else:  # coarse chroma can stay the same under motion
            activities = []
        estimates = self.first_estimates(observation)
        for estimate, activity in zip(estimates, activities, strict=False):
            estimate.activity = activity
        backward, forward = self._motion.follow(observation, is_quick=self._plan.effort.has_quick_flow)
        if backward is not None:
            set_flows(estimates, observation, 0, backward, self._plan.scale)
        return [job._replace(observation=observation, estimates=tuple(estimates), forward=forward)]

    def flush(self) -> list[Job]:
        return []

    def first_estimates(self, observation: Observation) -> list[Estimate]:
        plan = self._plan
        has_stated_steps = observation.frame.qp_steps is not None and not observation.frame.is_processed
        estimates = []
        for plane, tracker in zip(observation.planes, self._noise, strict=False):
            tuning = plan.tuning_of(plane)
            # The enlarged grid's prior spans too little of a block to remove its edges, unless true intervals help.
            if plan.scale > 1 and plane.codec == STEPS_ONLY and (plane.is_estimated or has_stated_steps):
                plane = deblocked(self._workspace, plane)
            carried = tracker.carry(plane, tuning.noise)
            noise = with_sensor(tracker.measure(carried, tuning.noise), plane, tuning.sensor, plan.scale)
            downsampler = plane.downsampler(self._workspace, plan.scale, plan.filter) if plan.scale > 1 else None
            estimates.append(Estimate(plane, noise, downsampler, carried.steps))
        return estimates


def set_flows(estimates: list[Estimate], observation: Observation, direction: int, flow: Array, scale: int) -> None:
    """`flow` is the first plane's, on a grid `scale` times coarser than the output's."""
    for index, estimate in enumerate(estimates):
        estimate.flows[direction] = flow_of_plane(flow, observation, index, estimate.variance.shape, scale)


class MotionTracker:
    def __init__(self, workspace: Workspace, *, looks_ahead: bool) -> None:
        self._workspace = workspace
        self._looks_ahead = looks_ahead
        self._previous: Pyramid | None = None
        self._flow: Array | None = None

    def follow(self, observation: Observation, *, is_quick: bool) -> tuple[Array | None, Array | None]:
        """The first plane's flow to the frame before and, when looking ahead, that frame's flow to this one."""
        first = observation.planes[0]
        if not first.intervals:  # with nothing to hold a neighbour to, it is not worth finding
            self._previous = None
            return None, None
        current = build_pyramid(self._workspace, first.decoded)
        previous = self._previous
        self._previous = current
        if previous is None:
            return None, None
        seeds = [] if self._flow is None else [self._flow]
        if first.motion is not None:
            seeds.append(_stream_flow(first.motion))
        elif first.flow_seed is not None:
            seeds.append(first.flow_seed)
        self._flow = estimate_flow(self._workspace, current, previous, seeds, is_quick=is_quick, mask=first.mask)
        if not self._looks_ahead:
            return self._flow, None
        guess = reversed_flow(self._flow)
        return self._flow, guess if is_quick else refine_flow(
            self._workspace, previous[0], current[0], guess, first.mask
        )


def _stream_flow(motion: Motion) -> Array:
    """The vectors of list 0."""
    pairs = np.ascontiguousarray(motion.vectors[0]).view(np.int32)[::2, ::2]  # as one number, they are copied quickly
    return np.multiply(pairs.copy().view(np.int16), 0.25, dtype=np.float32)


def flow_of_plane(flow: Array, observation: Observation, index: int, tiles: tuple[int, ...], scale: int) -> Array:
    """The first plane's flow, brought to another plane's sampling and enlarged `scale` times."""
    first, plane = observation.planes[0], observation.planes[index]
    return resample_flow(
        flow, tiles, (plane.ratio[0] / first.ratio[0] / scale, plane.ratio[1] / first.ratio[1] / scale)
    )
