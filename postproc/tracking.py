"""Follows the motion from each frame of a stream to the one before."""

import numpy as np

from ..kernels import Array
from .alignment import Pyramid, build_pyramid, estimate_flow
from .observation import Observation
from .planes import Workspace
from .warp import resample_flow


class MotionTracker:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._previous: Pyramid | None = None
        self._flow: Array | None = None

    def follow(self, observation: Observation) -> list[Array | None]:
        """For each plane, its flow to the frame before. The first frame has none."""
        first = observation.planes[0]
        previous, self._previous = self._previous, build_pyramid(self._workspace, first.decoded)
        if previous is None:
            return [None] * len(observation.planes)
        seeds = [] if self._flow is None else [self._flow]
        if first.motion is not None:
            seeds.append(first.motion.vectors[0, ::2, ::2] * np.float32(0.25))
        self._flow = estimate_flow(self._workspace, self._previous, previous, seeds)
        return [flow_of_plane(self._flow, observation, index) for index in range(len(observation.planes))]


def flow_of_plane(flow: Array, observation: Observation, index: int) -> Array:
    """The first plane's flow, brought to another plane's sampling."""
    first, plane = observation.planes[0], observation.planes[index]
    ratio = plane.ratio[0] / first.ratio[0], plane.ratio[1] / first.ratio[1]
    return resample_flow(flow, plane.level_counts.shape, ratio)
