"""Picture quality against an original."""

import math

import numpy as np

from ..kernels import Array


def psnr(plane: Array, original: Array) -> float:
    """The peak signal-to-noise ratio of 8-bit samples in dB. It is infinite for equal planes."""
    error = float(np.mean(np.square(plane.astype(np.int32) - original)))
    return 10 * math.log10(255**2 / error) if error else math.inf
