"""The solver: a sliding window whose frames go through the same iterations, each one frame behind the last.

An iteration on a frame uses the frame before, which has had that iteration, and the next, which has had one less. So
the whole past reaches a frame, and as many frames of the future as there are iterations.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterator

from ...decoder.frame import Frame
from ...decoder.processor import Continuation
from ...kernels import Array
from ...kernels.threads import run_all
from ..image.planes import Workspace
from ..model.noise import NoiseTracker
from ..model.observation import Observation
from ..motion.optical_flow import refine_flow
from ..priors.debanding import deband
from .activity import Activity, ActivityTracker, keep_settled
from .estimate import Estimate
from .flow_tracker import MotionTracker, flow_of_plane
from .iteration import iterate
from .presets import Plan
from .tuning import Tuning

Finisher = Callable[[Observation, list[Estimate]], list[Array]]
"""Gives a frame's last working planes once its iterations are done."""


def as_estimated(observation: Observation, estimates: list[Estimate]) -> list[Array]:
    return [each.result for each in estimates]


class _Node:
    def __init__(self, observation: Observation, estimates: list[Estimate]) -> None:
        self.observation = observation
        self.estimates = estimates
        self.iterations = 0


class SlidingWindow:
    """Serves one run of frames of the same layout.

    With `finishes_late`, a frame is finished beside the next one's first iterations, which adds a frame of delay.
    """

    def __init__(
        self, workspace: Workspace, plan: Plan, finish: Finisher = as_estimated, *, finishes_late: bool = False
    ) -> None:
        self._finishes_late = finishes_late
        self._unfinished: list[_Node] = []
        self._workspace = workspace
        self._finish = finish
        self._plan = plan
        self._motion = MotionTracker(workspace, looks_ahead=plan.effort.looks_ahead)
        self._noise = [NoiseTracker() for _ in range(4)]
        self._activity = [ActivityTracker() for _ in range(4)] if plan.skips_settled and finish is as_estimated else []
        self._last_finished: list[Array] = []
        self._nodes: deque[_Node] = deque()

    def begin(self, observation: Observation) -> Continuation:
        """Measures a frame's noise and motion, which wait for no estimate."""
        observation, activities = self._with_activity(observation)
        node = _Node(observation, self._first_estimates(observation))
        for estimate, activity in zip(node.estimates, activities, strict=False):
            estimate.activity = activity
        effort = self._plan.effort
        is_quick = effort.rough_iterations > 0 or effort.uses_reduced_quality(observation.planes[0])
        backward, forward = self._motion.follow(observation, is_quick=is_quick)
        if backward is not None:
            self._set_flow(node, 0, backward, self._plan.scale)

        def continuation() -> Iterator[Frame]:
            if forward is not None:
                self._set_flow(self._nodes[-1], 1, forward, self._plan.scale)
            self._nodes.append(node)
            return self._advance(len(self._nodes) - 1 - self._plan.effort.looks_ahead)

        return continuation

    def flush(self) -> Iterator[Frame]:
        if len(self._nodes) == 1 and not self._nodes[0].iterations and self._plan.for_still is not None:
            self._plan = self._plan.for_still
            self._nodes[0].estimates = self._first_estimates(self._nodes[0].observation)
        for ahead in range(self._plan.effort.delay):
            yield from self._advance(len(self._nodes) - 1 + ahead)
        yield from self._finished()

    def _with_activity(self, observation: Observation) -> tuple[Observation, list[Activity | None]]:
        activities = [tracker.follow(plane) for tracker, plane in zip(self._activity, observation.planes, strict=False)]
        if not (activities and activities[0]):  # coarse chroma can stay the same under motion
            return observation, []
        pairs = zip(observation.planes, activities, strict=True)
        planes = [plane._replace(is_wanted=each.is_wanted) if each else plane for plane, each in pairs]
        return observation._replace(planes=planes), activities

    def _tuning(self, kind: str) -> Tuning:
        return self._plan.tunings[kind].stronger(max(self._plan.strength, 1.0))

    def _first_estimates(self, observation: Observation) -> list[Estimate]:
        scale, filter = self._plan.scale, self._plan.filter
        estimates = []
        for plane, tracker in zip(observation.planes, self._noise, strict=False):
            model = self._tuning(plane.kind).noise
            carried = tracker.carry(plane, model)
            downsampler = plane.downsampler(self._workspace, scale, filter) if scale > 1 else None
            estimates.append(Estimate(plane, tracker.measure(carried, model), downsampler, carried.steps))
        return estimates

    def _set_flow(self, node: _Node, direction: int, flow: Array, scale: int) -> None:
        """`flow` is the first plane's, on a grid `scale` times coarser than the output's."""
        for index, estimate in enumerate(node.estimates):
            estimate.flows[direction] = flow_of_plane(flow, node.observation, index, estimate.variance.shape, scale)

    def _advance(self, front: int) -> Iterator[Frame]:
        """Gives the node at `front` its first iteration, the one before it its second, and so on."""
        effort = self._plan.effort
        done = front - effort.iterations + 1
        frames: list[Frame] = []

        def early_iterations() -> None:
            for place in range(min(front, len(self._nodes) - 1), max(done, -1), -1):
                self._run_iteration(place)

        finishing = [lambda: frames.extend(self._finished())] if self._unfinished else []
        run_all([*finishing, early_iterations], self._workspace.threads)
        yield from frames
        if done >= 0:
            self._run_iteration(done)  # the only one that reads the frame before
            self._unfinished.append(self._nodes[done])
            for _ in range(done):
                self._nodes.popleft()
        if not self._finishes_late:
            yield from self._finished()

    def _finished(self) -> Iterator[Frame]:
        while self._unfinished:
            node = self._unfinished.pop()
            refined = self._refined(node.estimates)
            finished = self._finish(node.observation, refined)
            for estimate, plane, earlier in zip(node.estimates, finished, self._last_finished, strict=False):
                if estimate.activity and plane is not estimate.carried:  # the last iteration has done that one
                    keep_settled(plane, earlier, estimate.activity)
            self._last_finished = finished if self._activity else []
            for estimate, copy in zip(node.estimates, refined, strict=True):
                if copy.carried is not estimate.carried:
                    # The next frame gets the finisher's detail without the network's correction, which would build up.
                    estimate.carried = copy.carried - copy.result + estimate.result
            results = [(each.start, plane) for each, plane in zip(node.estimates, finished, strict=True)]
            output = self._plan.output
            rebuilds_ramps = output.rebuilds_ramps(node.observation.frame.bit_depth)
            yield node.observation.to_frame(
                self._workspace,
                results,
                self._plan.scale,
                self._plan.strength,
                bit_depth=output.bit_depth,
                deband=functools.partial(self._deband, node) if rebuilds_ramps else None,
            )

    def _deband(self, node: _Node, index: int, picture: Array) -> tuple[Array, Array | None]:
        """One plane's picture with its ramps rebuilt, and where to dither it."""
        estimate = node.estimates[index]
        ramps = deband(
            self._workspace,
            picture,
            estimate.observed,
            estimate.project,
            steps=estimate.steps,
            bit_depth=node.observation.frame.bit_depth,
            strength=self._plan.strength,
        )
        return ramps.picture, ramps.weights if self._plan.output.deband else None

    def _refined(self, estimates: list[Estimate]) -> list[Estimate]:
        """The estimates with the learned prior's results, if the plan has it."""
        if self._plan.networks is None:
            return estimates
        from .refinement import refine

        results = refine(self._workspace, estimates, self._plan.networks, self._plan.strength)
        for estimate in estimates:
            estimate.intermediates = None
        return [estimate.with_result(result) for estimate, result in zip(estimates, results, strict=True)]

    def _run_iteration(self, place: int) -> None:
        effort = self._plan.effort
        node = self._nodes[place]
        others = [self._nodes[each] if 0 <= each < len(self._nodes) else None for each in (place - 1, place + 1)]
        if node.iterations in effort.realigns_before:
            self._realign(node, others)

        is_reduced = effort.uses_reduced_quality(node.observation.planes[0])
        is_last = node.iterations == effort.iterations - 1
        keeps_intermediates = self._plan.networks is not None and is_last

        def improve(index: int) -> None:
            own = node.estimates[index]
            neighbours = [other.estimates[index] if other else None for other in others]
            iteration = effort.iteration(node.iterations, own.observed, is_reduced=is_reduced)
            iteration = iteration._replace(keeps_intermediates=keeps_intermediates)
            iterate(self._workspace, own, neighbours, self._tuning(own.observed.kind), iteration)
            if own.activity and is_last and neighbours[0]:
                keep_settled(own.carried, neighbours[0].carried, own.activity)

        self._workspace.each(improve, len(node.estimates))
        node.iterations += 1

    def _realign(self, node: _Node, others: list[_Node | None]) -> None:
        own = node.estimates[0]
        for direction, (other, flow) in enumerate(zip(others, own.flows, strict=True)):
            if other is not None and flow is not None:
                better = refine_flow(
                    self._workspace, own.result, other.estimates[0].result, flow, own.observed.is_wanted
                )
                self._set_flow(node, direction, better, 1)
