"""The solver: a sliding window whose frames go through the same iterations, each one frame behind the last.

An iteration on a frame uses the frame before, which has had that iteration, and the next, which has had one less. So
the whole past reaches a frame, and as many frames of the future as there are iterations.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...decoder.frame import Frame
from ...decoder.processor import Stage
from ...kernels import Array
from ...kernels.job_queue import JobQueue
from ...kernels.threads import run_all
from ..driver import Series
from ..image.planes import Workspace, mix
from ..model.codecs import JPEG
from ..motion.optical_flow import evened, refine_flow
from ..motion.warp import reversed_flow
from ..priors.debanding import deband
from ..priors.sliding_dct import smoothed
from .activity import keep_static, steady
from .estimate import Estimate
from .iteration import compare, iterate
from .jobs import Job, Tracker, set_flows
from .plans import SECOND_PASS, Networks, Plan

Finisher = Callable[[Job, list[Estimate]], list[Array]]
"""Gives new working planes for a frame whose iterations are done."""
Refiner = Callable[[Job, list[Estimate], Networks], list[Array]]
"""The same in place of those networks."""
# Aliasing misleads each tile's flow by about so many coded samples for each unit above that of a clean reduction.
_DOUBT, _HARMLESS_ALIASING = 2.0, 0.25
_REFINED_BESIDE = 2  # frames. With fewer, a thread falls idle while the last of one is finished.
_HANDED_ON = 0.6  # of the second pass's correction. All of it would build up where nothing moves.


class _Node:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.observation = job.observation
        self.estimates = [each.with_result(each.result) for each in job.estimates]
        self.iterations = 0
        self.corrected: list[Estimate] = []


class _Unfinished(NamedTuple):
    node: _Node
    refined: Callable[[], list[Estimate]]


class SlidingWindow:
    """Serves one run of tracked jobs.

    Args:
        refine: What to run in place of the plan's networks.
        finish: What to run after them.
        finishes_late: Whether a frame is finished beside the next one's first iterations, which adds a frame of delay.
        queue: That in which it runs. If that holds frames back, the networks work beside the next frames' iterations.
    """

    def __init__(
        self,
        workspace: Workspace,
        plan: Plan,
        finish: Finisher | None = None,
        *,
        refine: Refiner | None = None,
        finishes_late: bool = False,
        queue: JobQueue | None = None,
    ) -> None:
        if finish and plan != plan.for_finisher:
            raise ValueError("a finisher needs the plan that is `for_finisher`")
        self._workspace = workspace
        self._plan = plan
        self._refine = refine
        self._finish = finish
        self._finishes_late = finishes_late
        self._nodes: deque[_Node] = deque()
        self._queue = queue if queue and queue.ahead and plan.networks and not plan.effort.revisits else None
        self._unfinished: deque[_Unfinished] = deque()
        self._last_finished: list[tuple[Array, Array]] = []  # each plane, and its input

    def push(self, job: Job) -> Iterator[Frame]:
        if job.forward is not None:
            last = self._nodes[-1]
            set_flows(last.estimates, last.observation, 1, job.forward, self._plan.scale)
        self._nodes.append(_Node(job))
        return self._advance(len(self._nodes) - 1 - self._plan.effort.looks_ahead)

    def flush(self) -> Iterator[Frame]:
        if len(self._nodes) == 1 and not self._nodes[0].iterations and (for_still := self._plan.for_still):
            self._plan = for_still
            self._nodes[0].estimates = Tracker(self._workspace, for_still).first_estimates(self._nodes[0].observation)
        for ahead in range(self._plan.effort.delay):
            yield from self._advance(len(self._nodes) - 1 + ahead)
        yield from self._finished()

    def _advance(self, front: int) -> Iterator[Frame]:
        """Gives the node at `front` its first iteration, the one before it its second, and so on."""
        effort = self._plan.effort
        done = front - effort.iterations + 1
        frames: list[Frame] = []

        def early_iterations() -> None:
            for node_index in range(min(front, len(self._nodes) - 1), max(done, -1), -1):
                self._run_iteration(node_index)

        finishing = [lambda: frames.extend(self._finished())] if self._unfinished and self._finishes_late else []
        run_all([*finishing, early_iterations], self._workspace.threads)
        yield from frames
        if done >= 0:
            self._run_iteration(done)  # the only one that reads the frame before
            node = self._nodes[done]
            refined = functools.partial(self._refined_once, node)
            self._unfinished.append(_Unfinished(node, self._queue.beside(refined) if self._queue else refined))
            for _ in range(done):
                self._nodes.popleft()
        if not self._finishes_late:
            yield from self._finished(keep=_REFINED_BESIDE if self._queue else 0)

    def _refined_once(self, node: _Node) -> list[Estimate]:
        return node.corrected or self._refined(node.job, node.estimates, self._plan.networks)

    def _finished(self, keep: int = 0) -> Iterator[Frame]:
        while len(self._unfinished) > keep:
            node, wait = self._unfinished.popleft()
            refined = wait()
            finished = self._finish(node.job, refined) if self._finish else [each.result for each in refined]
            for estimate, plane, (earlier, before) in zip(node.estimates, finished, self._last_finished, strict=False):
                is_corrected = self._plan.networks and not self._finish and plane is not estimate.result
                if is_corrected and estimate.observed.codec != JPEG:  # whose own flicker the solver more than removes
                    steady(plane, earlier, before, estimate.observed)
                if estimate.activity and plane is not estimate.carried:  # the last iteration has done that one
                    keep_static(plane, earlier, estimate.activity)
            if self._plan.skips_static or (self._plan.networks and self._plan.scale == 1):
                self._last_finished = list(zip(finished, (each.start for each in node.estimates), strict=True))
            for estimate, copy in zip(node.estimates, refined, strict=True):
                if self._finish and copy.carried is not estimate.carried:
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
                is_corrected=self._plan.networks is not None,
                bit_depth=output.bit_depth,
                smooth=functools.partial(self._smoothed, node) if self._plan.strength > 1 else None,
                deband=functools.partial(self._deband, node) if rebuilds_ramps else None,
            )

    def _smoothed(self, node: _Node, index: int, plane: Array) -> Array:
        return smoothed(self._workspace, plane, node.estimates[index].observed, self._plan.strength)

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

    def _refined(self, job: Job, estimates: list[Estimate], networks: Networks | None) -> list[Estimate]:
        """The estimates with the networks' results, if there are any."""
        if networks is None:
            return estimates
        if self._refine:
            results = self._refine(job, estimates, networks)
        else:
            from .refinement import refine

            results = refine(self._workspace, estimates, networks)
        for estimate in estimates:
            estimate.intermediates = None
        return [estimate.with_result(result) for estimate, result in zip(estimates, results, strict=True)]

    def _run_iteration(self, node_index: int) -> None:
        effort = self._plan.effort
        node = self._nodes[node_index]
        others = [
            self._nodes[each] if 0 <= each < len(self._nodes) else None for each in (node_index - 1, node_index + 1)
        ]
        if node.iterations == effort.sparse_iterations:
            self._revisit(node, [other.corrected[0] if other else None for other in others])
            return
        if node.iterations in effort.realigns_before:
            self._realign(node, others)

        is_last = node.iterations == effort.sparse_iterations - 1
        keeps_intermediates = self._plan.networks is not None and is_last

        def improve(index: int) -> None:
            own = node.estimates[index]
            neighbours = [other.estimates[index] if other else None for other in others]
            iteration = effort.iteration(node.iterations, own.observed)._replace(
                keeps_intermediates=keeps_intermediates
            )
            iterate(self._workspace, own, neighbours, self._plan.tuning_of(own.observed), iteration)
            if own.activity and is_last and neighbours[0]:
                keep_static(own.carried, neighbours[0].carried, own.activity)

        self._workspace.each(improve, len(node.estimates))
        node.iterations += 1
        if is_last and effort.revisits:
            node.corrected = self._refined(node.job, node.estimates, self._plan.networks)
            node.corrected[0].carried = node.corrected[0].result

    def _revisit(self, node: _Node, neighbours: list[Estimate | None]) -> None:
        """The frame before has had this pass too, so a correction can be handed on from frame to frame."""
        own = node.corrected[0]
        if own.observed.is_plain:
            compare(self._workspace, own, neighbours, self._plan.tuning_of(own.observed), node.estimates[0].result)
            once, own.result = own.result, self._refined(node.job, [own], SECOND_PASS)[0].result
            own.carried = mix(self._workspace, once, own.result, _HANDED_ON)

    def _realign(self, node: _Node, others: list[_Node | None]) -> None:
        own = node.estimates[0]
        doubt = _DOUBT * own.scale * (own.downsampler.aliasing - _HARMLESS_ALIASING) if own.downsampler else 0
        for direction, (other, flow) in enumerate(zip(others, own.flows, strict=True)):
            if other is None or flow is None:
                continue
            its = other.estimates[0]
            towards_own = its.flows[1] if direction == 0 and not its.activity else None  # it has just been refined
            if towards_own is not None and self._plan.effort.has_quick_flow:
                better = reversed_flow(towards_own)
            else:
                better = refine_flow(self._workspace, own.result, its.result, flow, own.observed.mask)
            set_flows(node.estimates, node.observation, direction, evened(better, doubt) if doubt > 0 else better, 1)


def tracking_window(
    workspace: Workspace, plan: Plan, finish: Finisher | None = None, *, refine: Refiner | None = None
) -> Stage[Job, Frame]:
    """A solver for one run of jobs that are yet to be tracked, all on one thread."""
    return Series(Tracker(workspace, plan), SlidingWindow(workspace, plan, finish, refine=refine))
