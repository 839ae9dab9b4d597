"""A coded frame as a linear view of the picture that is wanted, and quadratic costs over such views."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, inside, working
from ..model.downsampling import Downsampler
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds, transform_plane
from ..motion.warp import warp, warp_adjoint

_AT_THE_LEVELS = Bounds(zero=0.0, inward=0.0, outward=0.0, relaxation=1.0, empty_relaxation=1.0)
MOST_ITERATIONS = 15
SMALLEST_CHANGE = 0.001
"""The descent ends when an iteration changes the picture by less than this mean square."""


@dataclass(eq=False)
class View:
    """H: warp, blur, decimate. Pictures here are plain 2-D float32 arrays, with no margin.

    Attributes:
        flow: On the fine grid, where each tile of this frame is in the picture. None for the picture's own frame.
    """

    workspace: Workspace
    plane: ObservedPlane
    downsampler: Downsampler
    flow: Array | None

    def working(self, picture: Array) -> Array:
        """A picture as a working plane."""
        return working(self.workspace, picture)

    def apply(self, picture: Array) -> Array:
        plane = self.working(picture)
        return inside(self.downsampler.forward(plane if self.flow is None else warp(self.workspace, plane, self.flow)))

    def adjoint(self, coarse: Array) -> Array:
        plane = self.downsampler.adjoint(self.working(coarse))
        return inside(plane if self.flow is None else warp_adjoint(plane, self.flow))

    def dequantised(self) -> Array:
        """The prediction plus the inverse transform of levels × steps."""
        plane = self.plane.decoded.copy()
        self.plane.project(self.workspace, _AT_THE_LEVELS, plane)
        return inside(plane)

    def weigh(self, coarse: Array, precision: Array | float) -> Array:
        """Tᵀ K⁻¹ T: scales each coefficient in its block's own transform. A damaged tile counts for nothing."""
        transforms = self.plane.intervals[0].transforms
        is_intact = self.plane.intervals[0].is_intact
        weighted = transform_plane(coarse, transforms) * precision * is_intact.repeat(8, 0).repeat(8, 1)
        return transform_plane(weighted, transforms, inverse=True)


class Term(NamedTuple):
    """The cost ½ (A f − target)ᵀ W (A f − target)."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    weigh: Callable[[Array], Array]
    target: Array | float


def descend(picture: Array, terms: list[Term], iterations: int = MOST_ITERATIONS) -> Array:
    """Steepest descent, with the step that the Hessian gives (Gunturk et al., equations 17 to 21)."""
    for _ in range(iterations):
        gradient = np.sum([term.adjoint(term.weigh(term.apply(picture) - term.target)) for term in terms], axis=0)
        curvature = sum(_dot(seen := term.apply(gradient), term.weigh(seen)) for term in terms)
        if curvature <= 0:
            break
        change = np.float32(_dot(gradient, gradient) / curvature) * gradient
        picture = picture - change
        if np.mean(change**2) < SMALLEST_CHANGE:
            break
    return picture


def _dot(first: Array, second: Array) -> float:
    return float(np.sum(first * second, dtype=np.float64))
