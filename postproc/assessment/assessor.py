"""Chooses, frame by frame, which account of a picture's coding the solver is given.

There are three. An earlier JPEG whose intervals can be rebuilt comes first. Next are the stream's own intervals, unless
most of the error was there before it. Otherwise the steps are estimated from the picture.
"""

import math

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ..image.planes import Workspace
from ..model.codecs import STEPS_ONLY
from ..model.earlier_jpeg import EarlierJpeg, find_earlier_jpeg, observe_earlier
from ..model.estimated_steps import with_estimated_steps
from ..model.observation import Observation, ObservedPlane, has_steps, observe
from ..priors.learned.error_estimator import ErrorEstimate, estimate_error
from .findings import Findings

_SEARCH_EVERY = 24  # frames, for an earlier JPEG
_ESTIMATE_EVERY = 3
_FIRST_PATCHES = 36
_LATER_PATCHES = 12
_PATCHES_REMEMBERED = 48  # the weight of the past in the running estimate
# The share of the error that must be older than the stream for its intervals to be set aside, and to stay so.
_BECOMES_SECOND_HAND = 0.6
_STAYS_SECOND_HAND = 0.45
_STEP_PER_ERROR = 5.0  # a typical step over the RMS error, for JPEG and H.264 that were coded once
_LEAST_ERROR_WHEN_ENLARGING = 1.5  # below it, a picture of unknown steps is enlarged as a lossless one is


def can_assess(frame: Frame) -> bool:
    return frame.color_model in (ColorModel.GRAY, ColorModel.YCBCR)


def error_by_steps(plane: ObservedPlane) -> float:
    """A rough mean square error, from the steps alone."""
    typical_step = math.exp(np.log(np.maximum(plane.steps, 0.1)).mean()) * math.sqrt(plane.step_spread)
    return (typical_step / _STEP_PER_ERROR) ** 2


class Assessor:
    """Serves one run of frames. With `is_quick`, it does not look for second-hand damage beyond an earlier JPEG."""

    def __init__(self, workspace: Workspace, findings: Findings, *, is_quick: bool, enlarges: bool) -> None:
        self._workspace = workspace
        self._findings = findings
        self._is_quick = is_quick
        self._enlarges = enlarges
        self._earlier: EarlierJpeg | None = None
        self._has_searched = False
        self._estimate: ErrorEstimate | None = None
        self._patches = 0
        self._is_second_hand = False

    def observe(self, frame: Frame) -> Observation:
        observation = observe(self._workspace, frame)
        if rebuilt := self._as_earlier_jpeg(observation):
            return rebuilt
        luma = observation.planes[0]
        has_intervals = luma.codec != STEPS_ONLY
        if self._is_quick and has_steps(frame):
            self._findings.add(error_by_steps(luma), is_from_steps=True)
            return observation

        total, earlier = self._follow_error(frame, luma)
        least_share = _STAYS_SECOND_HAND if self._is_second_hand else _BECOMES_SECOND_HAND
        self._is_second_hand = has_steps(frame) and earlier > least_share * total
        self._findings.add(total, is_second_hand=self._is_second_hand)
        if has_intervals and not self._is_second_hand:
            return observation
        if self._enlarges and not has_steps(frame) and total < _LEAST_ERROR_WHEN_ENLARGING**2:
            return observation
        planes = [with_estimated_steps(self._workspace, frame, each, math.sqrt(total)) for each in observation.planes]
        return observation._replace(planes=planes)

    def _follow_error(self, frame: Frame, luma: ObservedPlane) -> ErrorEstimate:
        """A running mean over patches, so that the strength of the restoration does not pump."""
        if self._estimate is None or frame.number % _ESTIMATE_EVERY == 0:
            count = _FIRST_PATCHES if self._estimate is None else _LATER_PATCHES
            first = frame.number // _ESTIMATE_EVERY * _LATER_PATCHES
            new = estimate_error(self._workspace, luma, range(first, first + count))
            mean = np.average([self._estimate or new, new], axis=0, weights=[self._patches, count])
            self._estimate = ErrorEstimate(*mean.tolist())
            self._patches = min(self._patches + count, _PATCHES_REMEMBERED)
        return self._estimate

    def _as_earlier_jpeg(self, observation: Observation) -> Observation | None:
        frame = observation.frame
        rebuilt = observe_earlier(self._workspace, observation, self._earlier) if self._earlier else None
        has_lost_it = self._earlier is not None and rebuilt is None  # as when a video's quality changes
        if has_lost_it or not self._has_searched or (rebuilt is None and frame.number % _SEARCH_EVERY == 0):
            self._has_searched = True
            self._earlier = find_earlier_jpeg(frame)
            rebuilt = observe_earlier(self._workspace, observation, self._earlier) if self._earlier else None
        if rebuilt is None:
            self._earlier = None
            return None
        error = error_by_steps(rebuilt.planes[0])
        self._findings.add(error, earlier=self._earlier)
        planes = [
            with_estimated_steps(self._workspace, frame, new, math.sqrt(error)) if new is old else new
            for new, old in zip(rebuilt.planes, observation.planes, strict=True)
        ]
        return rebuilt._replace(planes=planes)
