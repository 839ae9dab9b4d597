"""Makes the solver's job of each frame."""

from collections.abc import Callable

from ..decoder.frame import Frame
from ..decoder.processor import Stage
from ..kernels import Array
from .assessment.camera_finder import CameraFinder, seeks_camera
from .assessment.findings import Findings
from .assessment.selector import ObservationSelector, can_assess
from .driver import Mapped, Runs, Series
from .image.planes import Workspace
from .model.estimated_steps import with_estimated_steps
from .model.observation import Observation, has_steps, observe
from .options import ESTIMATORS
from .solver.jobs import Job, Tracker, key_of
from .solver.plans import Plan

_ROUNDING_ERROR = 12**-0.5


def new_analyser(
    workspace: Workspace,
    plan: Plan,
    findings: Findings,
    selector: ObservationSelector | None,
    references: Callable[[Frame], object] | None,
    evidence: Array | None = None,
) -> Stage[Frame, Job]:
    """Without a `selector`, the solver gets what the stream says and no more. `references` gives a frame's own.

    The selector and the camera's finder outlive a change of grid, while the tracker does not. `evidence` is a survey's.
    """

    def observed(frame: Frame) -> Observation:
        if selector and can_assess(frame):
            return selector.observe(frame)
        observation = observe(workspace, frame, with_unfiltered=plan.networks is not None)
        if has_steps(frame):
            findings.add(observation.planes[0].error_by_steps, is_from_steps=True)
        elif plan.scale == 1 and references is None:  # a frame of which nothing is known is taken to be lossless
            planes = [with_estimated_steps(workspace, frame, each, _ROUNDING_ERROR) for each in observation.planes]
            return observation._replace(planes=planes)
        return observation

    jobs: Stage[Frame, Job] = Mapped(lambda frame: Job.of(plan, observed(frame), references and references(frame)))
    if plan.method not in ESTIMATORS:  # a published method finds its own motion
        return jobs
    if references is None and seeks_camera(plan):
        jobs = Series(jobs, CameraFinder(workspace, findings, plan, evidence))
    return Series(jobs, Runs(key_of, lambda key, _: Tracker(workspace, key.plan)))
