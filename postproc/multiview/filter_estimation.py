"""Finds how the low view was reduced, by reducing a projected neighbour in each way. A wrong guess costs 2 to 5 dB."""

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import blur
from ..image.planes import Workspace, inside, working
from ..model.downsampling import Filter
from ..model.noise import Noise
from ..model.observation import has_steps, observe
from ..solver.estimate import Estimate
from ..transfer.detail_transfer import DetailTransfer
from .grid import Grid, planes_like
from .inputs import FrameInputs
from .refinement import TOLERANCE, WIDE_WINDOWS, coverage, exposure_matched, guide_of, refined
from .reprojection import filled, project

# The filters that are not centred are left out: they cannot be told from an error of the calibration.
_CANDIDATES: tuple[Filter, ...] = ("bicubic", "box", "bilinear", "lanczos", "dct")
_MARGIN = 0.05  # in the logarithm of the mismatch. A right filter led by 0.1 to 1.5 where the views fit well.
_NEARBY = 2.0  # coarse samples
_ROUNDING = 1 / 12  # the variance that is left at a perfect match


def likeliest_filter(workspace: Workspace, frame: Frame, scale: int, inputs: FrameInputs) -> Filter:
    """Returns "bicubic" unless another filter fits clearly better.

    A compressed view always gives "bicubic", as its quantisation would pass for blur.
    """
    if has_steps(frame):
        return "bicubic"
    guide = guide_of(frame)
    neighbour = inputs[0]
    plane = observe(workspace, frame, with_intervals=False).planes[guide]
    estimate = Estimate(plane, Noise(plane.steps, plane.steps), plane.downsampler(workspace, scale, "bicubic"))
    detail_transfer = DetailTransfer(workspace, estimate)
    grid = Grid(plane, scale)
    source = planes_like(neighbour.frame, frame)[guide]
    projection = project(neighbour.transfer, filled(neighbour.low_inverse_depth), neighbour.inverse_depth, TOLERANCE)
    shift, is_seen = map(grid.from_pixels, projection)
    shift = refined(detail_transfer, grid, source, shift, is_seen, WIDE_WINDOWS)
    picture = working(workspace, exposure_matched(detail_transfer, grid.warp(source, shift), is_seen))
    is_whole = coverage(detail_transfer, is_seen) == 1
    if not is_whole.any():
        return "bicubic"
    ours = _fine_part(inside(plane.decoded))

    def mismatch(filter: Filter) -> float:
        theirs = _fine_part(inside(plane.downsampler(workspace, scale, filter).forward(picture)))
        spread = blur(ours**2 + theirs**2, _NEARBY) + _ROUNDING
        return float(np.log((blur((ours - theirs) ** 2, _NEARBY) + _ROUNDING) / spread)[is_whole].mean())

    scores = {each: mismatch(each) for each in _CANDIDATES}
    scores["bicubic"] -= _MARGIN
    return min(scores, key=scores.__getitem__)


def _fine_part(coarse: Array) -> Array:
    return coarse - blur(coarse, _NEARBY)
