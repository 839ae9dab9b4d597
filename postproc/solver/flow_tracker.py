"""Follows the motion between each frame of a stream and the one before."""

import numpy as np

from ...decoder.side import Motion
from ...kernels import Array
from ..image.planes import Workspace
from ..model.observation import Observation
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow, refine_flow
from ..motion.warp import resample_flow, reversed_flow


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
        return self._flow, refine_flow(self._workspace, previous[0], current[0], guess, first.mask)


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
