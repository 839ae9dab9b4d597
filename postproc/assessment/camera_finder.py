"""Finds the camera's noise and lens as a stream goes by, and gives them to the planes of its jobs."""

import math

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...kernels import Array
from ..image.planes import Workspace, inside
from ..model.camera import CLEAN, Lens, SensorNoise
from ..model.observation import Observation, ObservedPlane, observe, on_grid_of
from ..motion.optical_flow import build_pyramid, estimate_flow
from ..motion.warp import warp
from ..networks.camera_estimator import facts_of, gather_evidence, verdict_on
from ..networks.error_estimator import PATCH
from ..solver.jobs import Job, flow_of_plane
from ..solver.plans import Plan
from ..solver.temporal_blend import match_exposure
from .findings import Findings

_LOOK_EVERY = 5  # frames, which no common pattern of B frames is in step with
_GLANCE_EVERY = 47  # where the level is only reported, and for the quick plans after so many frames
_SETTLED = 20
_FIRST_LOOKS = 3  # frames that are all looked at
_MOST_PATCHES = 20  # in one look
_LOOKS_REMEMBERED, _GLANCES_REMEMBERED = 10, 3  # the weight of the past in the evidence
# The least level and share at which noise that was found is treated as such, and stays so. Below them, the plain
# restoration did better on the set-aside scenes.
_BECOMES_NOISY = 1.3, 0.42
_STAYS_NOISY = 1.1, 0.33
# The networks that enlarge luma remove 3 levels unasked, and more where noise passes for an estimated coding error.
# Treating that noise again only blurs, so the least level grows by a factor: to 3, and to 5 at an RMS error of 3.
_FACTOR_WHEN_ENLARGING, _FACTOR_PER_ESTIMATED_ERROR = 2.3, 0.54
_STRONG_NOISE = 9.0  # levels, which no aliasing in the set-aside scenes passed for
_LEAST_CHANGE = 0.03  # in any of a lens's numbers, for the solver to be given the new one


def seeks_camera(plan: Plan) -> bool:
    """Whether the plan needs the camera, or can afford to tell of its noise."""
    return bool(plan.denoise) or plan.filter is None or (plan.is_thorough and plan.scale == 1)


class CameraFinder:
    """Serves one run of frames. With the `evidence` of a survey, it looks at none of them.

    A plan that looks ahead does nothing with the first frame until the second has come. So the first waits here, and
    has the benefit of the second.
    """

    def __init__(self, workspace: Workspace, findings: Findings, plan: Plan, evidence: Array | None = None) -> None:
        self._workspace = workspace
        self._findings = findings
        self._plan = plan
        self._is_applied = bool(plan.denoise) or plan.filter is None
        self._is_surveyed = evidence is not None
        self._evidence = evidence
        self._looks = 0  # of those that had a frame before them
        self._frames = 0
        self._coding_errors: Array = np.zeros(0)
        self._previous: Frame | None = None
        self._waiting: list[Job] = []
        self._sensors: list[SensorNoise | None] = []
        self._lens: Lens | None = None

    def push(self, job: Job) -> list[Job]:
        self._waiting.append(job)
        self._frames += 1
        frame, previous = job.observation.frame, self._previous
        self._previous = frame.without_side()
        if self._frames == 1:
            return [] if self._plan.effort.looks_ahead else self.flush()
        is_early = self._frames <= (_FIRST_LOOKS if self._is_applied else 2)
        if is_early or self._frames % (_LOOK_EVERY if self._looks_often else _GLANCE_EVERY) == 0:
            self._look(job.observation, previous)
        return self.flush()

    def flush(self) -> list[Job]:
        jobs, self._waiting = self._waiting, []
        if jobs and not self._sensors:
            self._look(jobs[0].observation, None)
        return list(map(self._with_camera, jobs)) if self._is_applied else jobs

    @property
    def _looks_often(self) -> bool:
        return self._is_applied and (self._plan.is_thorough or self._frames <= _SETTLED)

    def _weight(self) -> float:
        """That of the latest look in the running means."""
        return 1 / min(max(self._looks, 1), _LOOKS_REMEMBERED if self._looks_often else _GLANCES_REMEMBERED)

    def _look(self, chosen: Observation, previous: Frame | None) -> None:
        if not self._is_surveyed:
            self._gather(chosen.frame, previous)
        assert self._evidence is not None
        errors = np.array([plane.error_by_steps for plane in chosen.planes])
        weight = self._weight()
        self._coding_errors = self._coding_errors + weight * (errors - self._coding_errors) if self._sensors else errors
        noises, lenses = zip(*map(self._camera_of, self._evidence, chosen.planes), strict=True)
        self._sensors = [self._sensor(each, noises[0], n, chosen.planes[n]) for n, each in enumerate(noises)]
        self._findings.set_noise(noises[0].level, self._coding_errors[0], self._plan.denoise, any(self._sensors))
        if self._plan.filter is None:
            is_rgb = chosen.frame.color_model == ColorModel.RGB and len(lenses) > 1
            self._follow_lens(lenses[is_rgb].beyond_doubt(noises[is_rgb].level))

    def _camera_of(self, evidence: Array, plane: ObservedPlane) -> tuple[SensorNoise, Lens]:
        """Told of a scale, the estimator tells faint noise from aliasing, but it takes strong noise for aliasing."""
        verdict = verdict_on(evidence, facts_of(self._plan.scale, is_chroma=plane.is_chroma))
        if self._plan.scale > 1:
            unscaled = verdict_on(evidence, facts_of(1, is_chroma=plane.is_chroma)).noise
            if unscaled.level > _STRONG_NOISE:
                return unscaled, verdict.lens
        return verdict.noise, verdict.lens

    def _gather(self, frame: Frame, previous: Frame | None) -> None:
        """It looks at what the stream itself says, whichever account of the coding the solver is given."""
        workspace = self._workspace
        observation = observe(workspace, frame, with_unfiltered=False)
        wants_all = bool(self._plan.denoise) or frame.color_model == ColorModel.RGB
        planes = observation.planes[: None if wants_all else 1]
        earlier = aligned_planes(workspace, observation, previous, len(planes)) if previous else None
        if earlier is None and self._evidence is not None:
            return
        found = []
        for index, plane in enumerate(planes):
            count = min(math.ceil(1.5 * inside(plane.decoded).size / PATCH**2), _MOST_PATCHES >> plane.is_chroma)
            patches = range(self._looks * _MOST_PATCHES, self._looks * _MOST_PATCHES + count)
            found.append(gather_evidence(workspace, frame, plane, earlier[index] if earlier else None, patches))
        self._looks += earlier is not None
        weight = self._weight()
        past = np.array(found) if self._evidence is None else self._evidence
        self._evidence = past + weight * (found - past)

    def _sensor(self, found: SensorNoise, first: SensorNoise, index: int, plane: ObservedPlane) -> SensorNoise | None:
        """A level that is given is the first plane's, and the others keep their proportion to it."""
        denoise = self._plan.denoise
        level = found.level if denoise is True else denoise * (found.level + 1) / (first.level + 1)
        share = level**2 / (level**2 + self._coding_errors[index])
        least_level, least_share = _STAYS_NOISY if self._sensors and self._sensors[index] else _BECOMES_NOISY
        if self._plan.scale > 1 and self._plan.networks and not plane.is_chroma:
            estimated_error = math.sqrt(self._coding_errors[index]) if plane.is_estimated else 0.0
            least_level *= _FACTOR_WHEN_ENLARGING + _FACTOR_PER_ESTIMATED_ERROR * estimated_error
        is_faint = denoise is True and (level < least_level or share < least_share)
        return None if is_faint or not level else found._replace(level=level, share=float(share))

    def _follow_lens(self, found: Lens) -> None:
        def numbers(lens: Lens) -> Array:
            return np.array([*lens.down, *lens.across, lens.halo])

        has_changed = self._lens is None or np.abs(numbers(found) - numbers(self._lens)).max() > _LEAST_CHANGE
        if has_changed or found == CLEAN:
            self._lens = found
            self._findings.lens = self._lens

    def _with_camera(self, job: Job) -> Job:
        """The lens was found on the grid of the frame's own coding, and an earlier JPEG may have another."""
        frame = job.observation.frame
        origin = frame.side.origin if frame.side else (0, 0)

        def described(index: int, plane: ObservedPlane) -> ObservedPlane:
            lens = (
                self._lens.shifted(*np.subtract(plane.corner, origin)) if self._lens and self._lens != CLEAN else None
            )
            sensor = self._sensors[index] if self._plan.denoise else None
            if sensor and plane.is_chroma:
                sensor = sensor._replace(slope=0.0)
            return plane._replace(sensor=sensor, lens=None if plane.is_chroma else lens)

        planes = [described(index, plane) for index, plane in enumerate(job.observation.planes)]
        return job._replace(observation=job.observation._replace(planes=planes))


def aligned_planes(workspace: Workspace, observation: Observation, previous: Frame, count: int) -> list[Array] | None:
    """The first planes of the frame before, warped onto this one. None at a cut, and for a frame that is repeated."""
    if np.array_equal(previous.planes[0], observation.frame.planes[0]):
        return None
    planes = observation.planes[:count]
    earlier = [on_grid_of(workspace, previous, index, plane) for index, plane in enumerate(planes)]
    target, source = (build_pyramid(workspace, each) for each in (planes[0].decoded, earlier[0]))
    flow = estimate_flow(workspace, target, source, [])
    warped = [
        warp(workspace, each, flow_of_plane(flow, observation, index, plane.steps.shape, 1))
        for index, (each, plane) in enumerate(zip(earlier, planes, strict=True))
    ]
    return warped if match_exposure(warped[0], planes[0].decoded) else None
