"""The default method: each neighbour is projected in several ways, and each is blended in where it fits."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.filters import dilate, erode, resized
from ..image.planes import Workspace
from ..model.observation import has_steps
from ..solver.estimate import Estimate
from ..solver.jobs import Job
from ..transfer.detail_transfer import DetailTransfer, WarpedReference, project_onto_constraints, read_gate_weights
from .grid import Grid, planes_like
from .inputs import FrameInputs, NeighbourView
from .refinement import NARROW_WINDOWS, TOLERANCE, WIDE_WINDOWS, coverage, exposure_matched, guide_of, refined
from .reprojection import Projection, filled, project

FITTED_FILE = Path(__file__).with_name("fitted.toml")
GATE_WEIGHTS = read_gate_weights(FITTED_FILE)
# A map's edges may be 2 pixels from the picture's. With 1, exact maps gain 0.1 dB and rough ones lose 0.9.
_EDGE_RADIUS = 2
_BACK_PROJECTIONS = 4  # these leave less error than rounding does


class _Hypothesis(NamedTuple):
    kind: str
    planes: list[Array]
    projection: Projection


class ViewTransfer:
    """A `Finisher` for one run of frames. `report` is told what share of each frame's detail was transferred."""

    def __init__(self, workspace: Workspace, report: Callable[[float], None]) -> None:
        self._workspace = workspace
        self._report = report

    def __call__(self, job: Job, estimates: list[Estimate]) -> list[Array]:
        inputs: FrameInputs = job.references
        frame = job.observation.frame
        is_exact = not has_steps(frame)
        guide = guide_of(frame)
        transfers = [DetailTransfer(self._workspace, each) for each in estimates]
        grids = [Grid(each.observed, each.scale) for each in estimates]

        def hypotheses_of(number: int) -> list[_Hypothesis]:
            neighbour = inputs[number]
            planes = planes_like(neighbour.frame, frame)
            projections = _projections(transfers[guide], grids[guide], planes[guide], neighbour)
            return [_Hypothesis(kind, planes, projection) for kind, projection in projections.items()]

        hypotheses = [each for some in self._workspace.each(hypotheses_of, len(inputs)) for each in some]

        def transfer_to_plane(index: int, confidences: list[Array] | None) -> tuple[Array, list[Array]]:
            references = [
                _warped_reference(
                    transfers[index], grids[index], each, index, is_exact, confidences[number] if confidences else None
                )
                for number, each in enumerate(hypotheses)
                if index < len(each.planes)
            ]
            result, shares = transfers[index].blend(references)
            return self._constrained(estimates[index], result, is_exact), shares

        first, confidences = transfer_to_plane(0, None)
        self._report(float(sum(confidence.mean() for confidence in confidences)))

        def other_plane(index: int) -> Array:
            return transfer_to_plane(index, confidences if estimates[index].observed.is_chroma else None)[0]

        others = self._workspace.each(lambda n: other_plane(n + 1), len(estimates) - 1)
        return [first, *others]

    def _constrained(self, estimate: Estimate, plane: Array, is_exact: bool) -> Array:
        """Changes a working plane in place, so that the transferred detail does not contradict the low view."""
        downsampler = estimate.downsampler
        if is_exact and downsampler:
            for _ in range(_BACK_PROJECTIONS):
                plane += downsampler.pseudo_inverse(estimate.observed.decoded - downsampler.forward(plane))
        else:
            project_onto_constraints(self._workspace, estimate, plane)
        return plane


def _projections(
    detail_transfer: DetailTransfer, grid: Grid, source: Array, neighbour: NeighbourView
) -> dict[str, Projection]:
    """Projects by the map: corrected smoothly, corrected closely, and with its edges moved either way."""
    inverse_depth = neighbour.low_inverse_depth
    complete = filled(inverse_depth)
    plain = project(neighbour.transfer, complete, neighbour.inverse_depth, TOLERANCE)
    start, is_seen = map(grid.from_pixels, plain)
    smooth = refined(detail_transfer, grid, source, start, is_seen, WIDE_WINDOWS)
    close = refined(detail_transfer, grid, source, smooth, is_seen, NARROW_WINDOWS)
    correction = grid.to_pixels(smooth - start, inverse_depth.shape)
    projections = {
        "smooth": plain._replace(shift=plain.shift + correction),
        "close": plain._replace(shift=grid.to_pixels(close, inverse_depth.shape)),
    }
    # An unknown disparity may also be a true 0, the farthest there is.
    for kind, moved in ("near", dilate(complete, _EDGE_RADIUS)), ("far", erode(inverse_depth, _EDGE_RADIUS)):
        shift, is_inside = project(neighbour.transfer, moved, None, np.inf)
        projections[kind] = Projection(shift + correction, is_inside)
    return projections


def _warped_reference(
    detail_transfer: DetailTransfer,
    grid: Grid,
    hypothesis: _Hypothesis,
    index: int,
    is_exact: bool,
    confidence: Array | None,
) -> WarpedReference:
    """Warps one plane of a neighbour. Chroma shows a mismatch poorly, so it goes by the `confidence` of luma."""
    shift, is_seen = map(grid.from_pixels, hypothesis.projection)
    picture = exposure_matched(detail_transfer, grid.warp(hypothesis.planes[index], shift), is_seen)
    cover = coverage(detail_transfer, is_seen)
    group = "exact" if is_exact else "coded"
    if confidence is not None:
        group = "chroma"
        cover *= resized(confidence, cover.shape)
    return WarpedReference(picture, cover, GATE_WEIGHTS[f"{group} {hypothesis.kind}"])
