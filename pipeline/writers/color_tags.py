"""What players take a video's colours for, and how samples go from one matrix to another."""

import numpy as np

from ...decoder.color import BT601, ColorModel, ColorRange, luma_shares
from ...decoder.frame import UNSPECIFIED, Frame
from ...decoder.pixels.formats import full_planes
from ...kernels import Array

PQ, HLG = 16, 18  # transfers, in ITU-T H.273
WIDE_PRIMARIES = {
    9: (0.3127, 0.329, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (0.3127, 0.329, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
}
"""The x and y of white, red, green and blue for BT.2020 and the two kinds of P3. All others pass for sRGB's."""
BT709 = 1
_BT470BG, _SMPTE170M = 5, 6
_TALLEST_NTSC, _TALLEST_SD, _NARROWEST_HD = 486, 576, 1280
_CONVERTIBLE = {1, 4, 5, 6, 7, 9}
_CHROMA_OVER_LUMA = 224 / 219  # their spans in studio range


def assumed_matrix(width: int, height: int) -> int:
    """What players take untagged video for."""
    return BT709 if height > _TALLEST_SD or width >= _NARROWEST_HD else BT601


def usual_tags(width: int, height: int) -> tuple[int, int, int]:
    """The matrix, primaries and transfer of television at that size."""
    if assumed_matrix(width, height) == BT709:
        return BT709, BT709, BT709
    return BT601, _BT470BG if height > _TALLEST_NTSC else _SMPTE170M, _SMPTE170M


def is_convertible(matrix: int) -> bool:
    return matrix in _CONVERTIBLE


def meant_matrix(frame: Frame) -> int:
    """The frame's matrix or, without a tag, what players took the decoded picture for."""
    return assumed_matrix(*frame.view.decoded_size) if frame.colorspace == UNSPECIFIED else frame.colorspace


def is_same_matrix(one: int, other: int) -> bool:
    return luma_shares(one) == luma_shares(other)


def is_beyond_srgb(frame: Frame) -> bool:
    return frame.color_trc in (PQ, HLG) or frame.color_primaries in WIDE_PRIMARIES


def needs_tags(frame: Frame, matrix: int, width: int, height: int) -> bool:
    """Whether players would get the colours wrong in an output of that matrix and size that has no tags."""
    has_matrix = frame.color_model != ColorModel.GRAY and matrix not in (0, UNSPECIFIED)
    return is_beyond_srgb(frame) or (has_matrix and not is_same_matrix(matrix, assumed_matrix(width, height)))


def in_matrix(frame: Frame, matrix: int) -> Frame:
    """Chroma follows from chroma alone, so it is not resampled. A matrix that is no plain YCbCr stays."""
    can_convert = frame.color_model == ColorModel.YCBCR and {frame.colorspace, matrix} <= _CONVERTIBLE
    if not can_convert or is_same_matrix(frame.colorspace, matrix):
        return frame
    change = (_from_rgb(matrix) @ np.linalg.inv(_from_rgb(frame.colorspace))).astype(np.float32)
    change[0] /= 1 if frame.color_range == ColorRange.JPEG else _CHROMA_OVER_LUMA
    middle = np.float32(1 << (frame.bit_depth - 1))
    luma, *full = full_planes(frame)
    is_plain = frame.planes[0].shape == luma.shape and frame.planes[1].shape == frame.planes[2].shape
    chroma = frame.planes[1:] if is_plain else full
    mixed = [
        row[1] * (cb - middle) + row[2] * (cr - middle)
        for row, (cb, cr) in zip(change, (full, chroma, chroma), strict=True)
    ]
    values = mixed[0] + luma, mixed[1] + middle, mixed[2] + middle
    planes = tuple(np.rint(each).clip(0, (1 << frame.bit_depth) - 1).astype(luma.dtype) for each in values)
    return frame.replace(planes=planes, colorspace=matrix, sampling=frame.sampling if is_plain else ((1, 1),) * 3)


def _from_rgb(matrix: int) -> Array:
    red, blue = luma_shares(matrix)
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])
