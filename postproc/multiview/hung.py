"""The method of Hung, Dorea, Garcia and de Queiroz, "Transform-domain super-resolution for multiview images using
depth information" (2011): the low view's DCT coefficients, completed with the high ones of the projected neighbours.
"""

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.planes import Workspace, inside, working
from ..model.observation import ObservedPlane
from ..solver.jobs import Job
from .grid import Grid, planes_like
from .inputs import FrameInputs
from .reprojection import Projection, project

TOLERANCE = 1.0  # pixels, section 2.1


class Substitution:
    """A solver for one run of frames, each of which it treats alone."""

    def __init__(self, workspace: Workspace, scale: int) -> None:
        self._workspace = workspace
        self._scale = scale

    def enlarge(self, job: Job) -> Frame:
        observation = job.observation
        inputs: FrameInputs = job.references
        views = []
        for neighbour in inputs:
            shift, is_seen = project(
                neighbour.transfer, neighbour.low_inverse_depth, neighbour.inverse_depth, TOLERANCE
            )
            projection = Projection(shift, is_seen & (neighbour.low_inverse_depth > 0))
            views.append((planes_like(neighbour.frame, observation.frame), projection))
        pairs = []
        for index, plane in enumerate(observation.planes):
            result = self._substitute(plane, [(planes[index], at) for planes, at in views if index < len(planes)])
            pairs.append((result, result))
        return observation.to_frame(self._workspace, pairs, self._scale, 1.0)

    def _substitute(self, plane: ObservedPlane, views: list[tuple[Array, Projection]]) -> Array:
        downsampler = plane.downsampler(self._workspace, self._scale, "dct")
        grid = Grid(plane, self._scale)

        def padded_with_zeros(coarse: Array) -> Array:
            """Enlarges by padding each block's DCT with zeros, which is equation 5."""
            return downsampler.adjoint(coarse) * self._scale**2

        enlarged = inside(padded_with_zeros(plane.decoded))
        total = np.zeros_like(enlarged)
        count = np.zeros_like(enlarged)
        for source, projection in views:
            is_seen = grid.from_pixels(projection.is_seen)
            total += grid.warp(source, grid.from_pixels(projection.shift), "linear") * is_seen
            count += is_seen
        projected = working(self._workspace, np.where(count, total / np.maximum(count, 1), enlarged))
        return projected + padded_with_zeros(plane.decoded - downsampler.forward(projected))  # equation 7
