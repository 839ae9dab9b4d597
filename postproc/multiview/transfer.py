"""The default method: each neighbour is projected in several ways, and each way is trusted where it fits."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ...kernels import Array
from ..image.planes import Workspace
from ..model.observation import Observation, has_steps
from ..solver.estimate import Estimate
from ..transfer.detail_transfer import DetailTransfer, WarpedReference, project_onto_constraints, resized
from .fitted import TERMS
from .grid import Grid, planes_like
from .inputs import Moment, Sight
from .refinement import NARROW_WINDOWS, TOLERANCE, WIDE_WINDOWS, coverage, exposed, guide_of, refined
from .reprojection import Projection, filled, project

# A map's edges may be 2 pixels from the picture's. With 1, exact maps gain 0.1 dB and rough ones lose 0.9.
_EDGE = np.ones((5, 5), np.uint8)
_EXACT_ROUNDS = 4  # of back-projection, which then leaves less than rounding does


class _Guess(NamedTuple):
    kind: str
    planes: list[Array]
    projection: Projection


class ViewTransfer:
    """A `Finisher` for one run of frames. `report` is told what share of each frame's detail was borrowed."""

    def __init__(
        self, workspace: Workspace, next_moment: Callable[[], Moment], report: Callable[[float], None]
    ) -> None:
        self._workspace = workspace
        self._next_moment = next_moment
        self._report = report

    def __call__(self, observation: Observation, estimates: list[Estimate]) -> list[Array]:
        moment, frame = self._next_moment(), observation.frame
        is_exact, guide = not has_steps(frame), guide_of(frame)
        borrowers = [DetailTransfer(self._workspace, each) for each in estimates]
        grids = [Grid(each.observed, each.scale) for each in estimates]

        def guess(number: int) -> list[_Guess]:
            sight = moment.sights[number]
            planes = planes_like(sight.frame, frame)
            ways = _projections(borrowers[guide], grids[guide], planes[guide], moment.nearness, sight)
            return [_Guess(kind, planes, projection) for kind, projection in ways.items()]

        guesses = [each for some in self._workspace.each(guess, len(moment.sights)) for each in some]

        def lend(index: int, trusts: list[Array] | None) -> tuple[Array, list[Array]]:
            references = [
                _loan(borrowers[index], grids[index], each, index, is_exact, trusts[number] if trusts else None)
                for number, each in enumerate(guesses)
                if index < len(each.planes)
            ]
            result, shares = borrowers[index].borrow(references)
            return self._held(estimates[index], result, is_exact), shares

        first, trusts = lend(0, None)
        self._report(float(sum(trust.mean() for trust in trusts)))
        others = self._workspace.each(
            lambda n: lend(n + 1, trusts if estimates[n + 1].observed.is_chroma else None)[0], len(estimates) - 1
        )
        return [first, *others]

    def _held(self, estimate: Estimate, plane: Array, is_exact: bool) -> Array:
        """Borrowed detail must not contradict the low view."""
        downsampler, observed = estimate.downsampler, estimate.observed
        if is_exact and downsampler:
            for _ in range(_EXACT_ROUNDS):
                plane += downsampler.pseudo_inverse(observed.decoded - downsampler.forward(plane))
        else:
            project_onto_constraints(self._workspace, estimate, plane)
        return plane


def _projections(
    detail_transfer: DetailTransfer, grid: Grid, source: Array, nearness: Array, sight: Sight
) -> dict[str, Projection]:
    """By the map, corrected smoothly and then closely, and with its edges moved in favour of either side."""
    complete = filled(nearness)
    plain = project(sight.transfer, complete, sight.nearness, TOLERANCE)
    start, is_seen = map(grid.from_pixels, plain)
    smooth = refined(detail_transfer, grid, source, start, is_seen, WIDE_WINDOWS)
    close = refined(detail_transfer, grid, source, smooth, is_seen, NARROW_WINDOWS)
    correction = grid.to_pixels(smooth - start, nearness.shape)
    ways = {
        "smooth": plain._replace(shift=plain.shift + correction),
        "close": plain._replace(shift=grid.to_pixels(close, nearness.shape)),
    }
    # An unknown disparity may also be a true 0, the farthest there is.
    for kind, moved in ("near", cv2.dilate(complete, _EDGE)), ("far", cv2.erode(nearness, _EDGE)):
        shift, is_inside = project(sight.transfer, moved, None, np.inf)
        ways[kind] = Projection(shift + correction, is_inside)
    return ways


def _loan(
    detail_transfer: DetailTransfer, grid: Grid, guess: _Guess, index: int, is_exact: bool, trust: Array | None
) -> WarpedReference:
    """Chroma shows a mismatch poorly, so it goes by the `trust` that luma had."""
    shift, is_seen = map(grid.from_pixels, guess.projection)
    picture, cover = (
        exposed(detail_transfer, grid.warp(guess.planes[index], shift), is_seen),
        coverage(detail_transfer, is_seen),
    )
    if trust is not None:
        return WarpedReference(picture, cover * resized(trust, cover.shape), TERMS[f"chroma {guess.kind}"])
    return WarpedReference(picture, cover, TERMS[f"{'exact' if is_exact else 'coded'} {guess.kind}"])
