"""Picture quality against an original."""

import math

import numpy as np

from ...decoder.color import ColorModel
from ...kernels import Array

PLANE_NAMES = {
    ColorModel.GRAY: ("Y",),
    ColorModel.YCBCR: ("Y", "Cb", "Cr"),
    ColorModel.RGB: ("R", "G", "B"),
    ColorModel.CMYK: ("C", "M", "Y", "K"),
    ColorModel.YCCK: ("Y", "Cb", "Cr", "K"),
}


def mean_square_error(plane: Array, original: Array) -> float:
    difference = np.subtract(plane, original, dtype=np.int64).ravel()
    return float(difference @ difference) / difference.size


def decibels(error: float, bit_depth: int = 8) -> float:
    """The peak signal-to-noise ratio for a mean square error. It is infinite for none."""
    return 10 * math.log10((2**bit_depth - 1) ** 2 / error) if error else math.inf


def psnr(plane: Array, original: Array) -> float:
    """Of 8-bit samples."""
    return decibels(mean_square_error(plane, original))


def ssim(plane: Array, original: Array, bit_depth: int = 8) -> float:
    """The structural similarity over 8×8 windows, 4 apart, as x264 and FFmpeg have it. NaN if no window fits.

    After Wang et al., "Image quality assessment: from error visibility to structural similarity".
    """
    rows, columns = (size // 4 for size in plane.shape)
    if min(rows, columns) < 2:
        return math.nan
    a, b = (each[: 4 * rows, : 4 * columns].astype(np.float64) for each in (plane, original))

    def window_sums(values: Array) -> Array:
        strips = values.reshape(rows, 4, -1).sum(axis=1)
        cells = strips[:, 0::4] + strips[:, 1::4] + strips[:, 2::4] + strips[:, 3::4]
        return cells[:-1, :-1] + cells[1:, :-1] + cells[:-1, 1:] + cells[1:, 1:]

    sum_a, sum_b, squares, products = map(window_sums, (a, b, a * a + b * b, a * b))
    variances = 64 * squares - sum_a**2 - sum_b**2
    covariance = 64 * products - sum_a * sum_b
    peak = 2**bit_depth - 1
    c1 = round((0.01 * peak) ** 2 * 64)
    c2 = round((0.03 * peak) ** 2 * 64 * 63)
    return float(
        np.mean((2 * sum_a * sum_b + c1) * (2 * covariance + c2) / ((sum_a**2 + sum_b**2 + c1) * (variances + c2)))
    )
