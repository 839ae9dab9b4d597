"""Measures a camera's noise and a coding's bands, to tell whether they are worth removing."""

from collections.abc import Sequence

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ..fields.combing import by_block
from ..image.planes import TILE
from ..priors.debanding import find_ramps
from ..restore import Restore

_FRAMES = 3  # in a row, which the estimator of the noise needs
_LARGEST = 1 << 21  # pixels that are looked at for bands


def noise_in(run: Sequence[Frame], threads: int | None) -> float:
    """Its level, or 0 where it cannot be told from the coding error."""
    restore = Restore("fast", denoise=True, threads=threads, unshrink=False)
    for frame in run[-_FRAMES:]:
        list(restore.push(frame))
    findings = restore.findings
    return (findings.noise or 0.0) if findings and findings.has_treated_noise else 0.0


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
