"""Chooses, frame by frame, which account of a picture's coding the solver is given.

There are three. An earlier JPEG whose intervals can be rebuilt comes first. Next are the stream's own intervals, unless
nearly all the error was there before it. Otherwise the steps are estimated from the picture.
"""

import math
from typing import NamedTuple

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.geometry import Box
from ...kernels import Array
from ..image.planes import Workspace
from ..model.codecs import STEPS_ONLY
from ..model.cropping import cut, with_context
from ..model.earlier_jpeg import EarlierJpeg, as_ycbcr, find_earlier_jpeg, observe_earlier
from ..model.estimated_steps import with_estimated_steps
from ..model.observation import Observation, ObservedPlane, has_steps, observe
from ..networks.camera_estimator import gather_evidence
from ..networks.error_estimator import PATCH, ErrorEstimate, estimate_error
from ..solver.plans import Plan
from .block_edges import block_edges
from .findings import Findings

_SEARCH_EVERY = 24  # frames, for an earlier JPEG
_QUICK_SEARCH_EVERY = 96
_ESTIMATE_EVERY = 5  # which no common pattern of B frames is in step with
_SURVEY_BOXES = 7  # along each axis
_FIRST_PATCHES = 36
_LATER_PATCHES = 18
_PATCHES_REMEMBERED = 54  # the weight of the past in the running estimate
# The least share of the error, and the least mean square, that must be older than the stream for its intervals to be
# set aside, and to stay so. Doing that wrongly costs more than doing it rightly gains, and fine codings of footage that
# was compressed long ago reach shares of 0.9.
_BECOMES_SECOND_HAND = 0.94, 28.0
_STAYS_SECOND_HAND = 0.88, 20.0
# The network can take texture for an older coding. So more of that than a small mean square counts only as far as the
# picture has block edges: from the most that fine codings of the set-aside scenes show, to what most coarse ones do.
_DOUBTFUL_ERROR = 8.0
_TELLING_EDGES = 0.1, 0.2
_EDGES_REMEMBERED = 0.9  # from one estimate to the next, as predicted pictures move the edges off the grid
_MOST_ERROR = 0.1  # that a coding can leave, over the square of its stated step
_FAINTEST_IN_LOSSLESS = 5.0  # the mean square error below which a lossless picture is taken for an original
_LEAST_ERROR_WHEN_ENLARGING = 1.5  # below it, a picture of unknown steps is enlarged as a lossless one is


def can_assess(frame: Frame) -> bool:
    return frame.color_model in (ColorModel.GRAY, ColorModel.YCBCR)


def _is_tiny(frame: Frame) -> bool:
    """Whether there is too little picture to judge."""
    return min(frame.width, frame.height) < PATCH


def _borne_out(estimate: ErrorEstimate, edges: float) -> ErrorEstimate:
    unproven = max(estimate.earlier - _DOUBTFUL_ERROR, 0) * float(np.interp(edges, _TELLING_EDGES, (1, 0)))
    return ErrorEstimate(estimate.total - unproven, estimate.earlier - unproven)


class Survey(NamedTuple):
    """What was found of a whole picture, for all its parts to be treated alike."""

    earlier: EarlierJpeg | None
    estimate: ErrorEstimate
    camera: Array
    """Each plane's evidence of the camera."""

    @classmethod
    def of(cls, workspace: Workspace, frame: Frame, *, keeps_rgb: bool) -> "Survey":
        """It observes only small boxes, so its memory does not grow with the picture.

        `keeps_rgb` says that an RGB picture will be solved as such, and not in YCbCr.
        """
        estimates, evidence = [], []
        for number, (top, left) in enumerate(np.ndindex(_SURVEY_BOXES, _SURVEY_BOXES)):
            x = (2 * left + 1) * frame.width // (2 * _SURVEY_BOXES)
            y = (2 * top + 1) * frame.height // (2 * _SURVEY_BOXES)
            part, patch = cut(frame, with_context(Box(x, y, 1, 1), frame)), range(number, number + 1)
            converted = as_ycbcr(part)
            estimates.append(estimate_error(workspace, converted, observe(workspace, converted).planes[0], patch))
            solved = observe(workspace, part if keeps_rgb else converted)
            evidence.append([gather_evidence(workspace, solved.frame, each, None, patch) for each in solved.planes])
        estimate = _borne_out(ErrorEstimate(*np.mean(estimates, axis=0).tolist()), block_edges(frame.planes[0]))
        return cls(find_earlier_jpeg(frame), estimate, np.mean(evidence, axis=0))

    def below(self, top: int) -> "Survey":
        """The same for the part of the picture that starts at that row."""
        return self._replace(earlier=self.earlier.cut(top, 0) if self.earlier else None)


class ObservationSelector:
    """Serves one run of frames.

    Unless the plan `is_thorough`, it looks only for an earlier JPEG. With a `survey`, it looks for nothing.
    """

    def __init__(self, workspace: Workspace, findings: Findings, plan: Plan, survey: Survey | None = None) -> None:
        self._workspace = workspace
        self._findings = findings
        self._seeks_second_hand = plan.is_thorough
        self._has_networks = plan.networks is not None
        self._enlarges = plan.scale > 1
        self._is_surveyed = survey is not None
        self._earlier = survey.earlier if survey else None
        self._estimate = survey.estimate if survey else None
        self._misses = 0  # frames in a row that no earlier JPEG has fitted
        self._patches = 0
        self._edges = 0.0
        self._is_second_hand = False

    def observe(self, frame: Frame) -> Observation:
        observation = observe(self._workspace, frame, with_unfiltered=self._has_networks)
        if rebuilt := self._as_earlier_jpeg(observation):
            return rebuilt
        luma = observation.planes[0]
        has_intervals = luma.codec != STEPS_ONLY
        if not self._seeks_second_hand and has_steps(frame):
            self._findings.add(luma.error_by_steps, is_from_steps=True)
            return observation

        total, earlier = self._follow_error(frame, luma)
        if not has_steps(frame) and not frame.is_lossy and (total < _FAINTEST_IN_LOSSLESS or _is_tiny(frame)):
            total = 0.0
        if frame.qp_steps is not None:  # a key frame may be coded far more finely than the running mean has it
            total = min(total, earlier + _MOST_ERROR * float(np.square(frame.qp_steps).mean()))
        least_share, least_error = _STAYS_SECOND_HAND if self._is_second_hand else _BECOMES_SECOND_HAND
        self._is_second_hand = has_steps(frame) and earlier > max(least_share * total, least_error)
        self._findings.add(total, is_second_hand=self._is_second_hand)
        if has_intervals and not self._is_second_hand:
            return observation
        if self._enlarges and not has_steps(frame) and total < _LEAST_ERROR_WHEN_ENLARGING**2:
            return observation
        planes = [with_estimated_steps(self._workspace, frame, each, math.sqrt(total)) for each in observation.planes]
        return observation._replace(planes=planes)

    def _follow_error(self, frame: Frame, luma: ObservedPlane) -> ErrorEstimate:
        """A running mean over patches, so that the strength of the restoration does not pump."""
        if self._estimate is None or (frame.number % _ESTIMATE_EVERY == 0 and not self._is_surveyed):
            count = _FIRST_PATCHES if self._estimate is None else _LATER_PATCHES
            first = frame.number // _ESTIMATE_EVERY * _LATER_PATCHES
            new = estimate_error(self._workspace, frame, luma, range(first, first + count))
            if new.earlier > _DOUBTFUL_ERROR:
                self._edges = max(block_edges(frame.planes[0]), _EDGES_REMEMBERED * self._edges)
                new = _borne_out(new, self._edges)
            mean = np.average([self._estimate or new, new], axis=0, weights=[self._patches, count])
            self._estimate = ErrorEstimate(*mean.tolist())
            self._patches = min(self._patches + count, _PATCHES_REMEMBERED)
        return self._estimate

    def _as_earlier_jpeg(self, observation: Observation) -> Observation | None:
        frame = observation.frame
        rebuilt = observe_earlier(self._workspace, observation, self._earlier) if self._earlier else None
        is_idle = not self._seeks_second_hand and self._misses > _SEARCH_EVERY
        # A video whose quality changes needs a new table at once.
        is_due = not self._misses or frame.number % (_QUICK_SEARCH_EVERY if is_idle else _SEARCH_EVERY) == 0
        if rebuilt is None and is_due and not self._is_surveyed and (found := find_earlier_jpeg(frame)):
            self._earlier = found
            rebuilt = observe_earlier(self._workspace, observation, found)
        self._misses = 0 if rebuilt else self._misses + 1
        if self._misses > _SEARCH_EVERY:  # until then, one poor frame does not end it
            self._earlier = None
        if rebuilt is None:
            return None
        error = rebuilt.planes[0].error_by_steps
        self._findings.add(error, earlier=self._earlier)
        planes = [
            with_estimated_steps(self._workspace, frame, new, math.sqrt(error)) if new is old else new
            for new, old in zip(rebuilt.planes, observation.planes, strict=True)
        ]
        return rebuilt._replace(planes=planes)
