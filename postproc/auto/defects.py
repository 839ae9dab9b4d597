"""Measures a camera's noise and a coding's bands, to tell whether they are worth removing."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.processor import layout_of
from ...kernels.threads import thread_count
from ..assessment.camera_finder import aligned_planes
from ..fields.combing import by_block
from ..fields.splitting import field_of
from ..image.planes import TILE, Workspace, inside
from ..model.observation import observe
from ..priors.debanding import find_ramps
from ..restore import Restore

_FRAMES = 3  # in a row, which the estimator of the noise needs
_ABOVE_FLICKER = 1.3  # as coding holds some of the noise still
_STILL = 0.5  # a block's mean square change, as in black bars
_LARGEST = 1 << 21  # pixels that are looked at for bands


def noise_in(run: Sequence[Frame], threads: int | None, *, has_fields: bool = False) -> float:
    """Its level, or 0 where it cannot be told from the coding error. Combs would pass for noise."""
    frames = [field_of(frame, 0) if has_fields else frame for frame in run[-_FRAMES:]]
    restore = Restore("fast", denoise=True, threads=threads, unshrink=False)
    for frame in frames:
        list(restore.push(frame))
    findings = restore.findings
    if findings is None or not findings.has_treated_noise:
        return 0.0
    workspace = Workspace(thread_count(threads))
    flickers = [_flicker(workspace, *pair) for pair in itertools.pairwise(frames)]
    return min(
        findings.noise or 0.0, _ABOVE_FLICKER * max((each for each in flickers if each is not None), default=math.inf)
    )


def _flicker(workspace: Workspace, previous: Frame, frame: Frame) -> float | None:
    """The level of what changes along the motion. A rough texture may look like noise, but it does not change."""
    observation = observe(workspace, frame, with_unfiltered=False)
    earlier = aligned_planes(workspace, observation, previous, 1) if layout_of(previous) == layout_of(frame) else None
    if earlier is None:
        return None
    squares = by_block(np.square(inside(earlier[0]) - inside(observation.planes[0].decoded)))
    changing = squares[squares > _STILL]
    return math.sqrt(np.quantile(changing, 0.25) / 2) if len(changing) > squares.size / 4 else 0.0


def banded_share(frame: Frame) -> float:
    """How much of the picture is a ramp on which whole blocks are of one level."""
    height, width = (size // (2 * TILE) * 2 * TILE for size in (frame.height, frame.width))
    if frame.bit_depth > 8 or frame.color_model not in (ColorModel.YCBCR, ColorModel.GRAY) or not height * width:
        return 0.0
    luma = frame.planes[0][: min(height, _LARGEST // width // TILE * TILE or TILE), :width].astype(np.float32)
    ramps = find_ramps(luma, np.full((1, 1), 2 * TILE, np.float32), (1, 1), 1)
    block = TILE, TILE
    is_flat = by_block(luma - by_block(luma, block).repeat(TILE, 0).repeat(TILE, 1), block) == 0
    return float(np.mean(is_flat * by_block(ramps.weights, block)))
