"""Gives one frame's picture in another frame's colours and sampling."""

import numpy as np

from ...decoder.color import ColorModel, ColorRange, luma_shares
from ...decoder.frame import Frame
from ...decoder.pixels.formats import full_planes, ratios
from ...kernels import Array

_BY_LUMA = {ColorModel.GRAY, ColorModel.YCBCR}


def converted(source: Frame, like: Frame) -> list[Array]:
    """The source in the colour model, matrix and range of `like`, as float32 planes on the scale of 8-bit samples.

    Every plane has the source's full size. The planes that hold no colour of the source's are left out: a grey source
    gives only the luma of a YCbCr frame.
    """
    if source.color_model in _BY_LUMA or source.color_model in (like.color_model, ColorModel.RGB):
        own = np.array(full_planes(source), np.float32) / (1 << (source.bit_depth - 8))
    else:
        own = source.to_ndarray("rgb24").transpose(2, 0, 1).astype(np.float32)
    if source.color_model == like.color_model and source.color_model not in _BY_LUMA:
        return list(own)
    is_grey = len(own) == 1
    if is_grey:
        own = np.array([own[0], np.full_like(own[0], 128), np.full_like(own[0], 128)])
    mapping = (_from_rgb(like) @ np.linalg.inv(_from_rgb(source))).astype(np.float32)
    count = 1 if like.color_model == ColorModel.GRAY or (is_grey and like.color_model == ColorModel.YCBCR) else 3
    return [np.einsum("p,pyx->yx", row[:3], own) + row[3] for row in mapping[:count]]


def ycbcr_component(rgb: list[Array], index: int, colorspace: int) -> Array:
    """Y, Cb or Cr in full range, of floating-point planes. Chroma is about zero."""
    red_share, blue_share = luma_shares(colorspace)
    red, green, blue = rgb
    luma = red_share * red + (1 - red_share - blue_share) * green + blue_share * blue
    if index == 0:
        return luma
    primary, share = (blue, blue_share) if index == 1 else (red, red_share)
    return (primary - luma) / (2 - 2 * share)


def _from_rgb(frame: Frame) -> Array:
    """(4, 4): from red, green, blue and 1 to the frame's first three planes and 1."""
    if frame.color_model not in _BY_LUMA:
        return np.eye(4)
    luma, cb, cr = (ycbcr_component(list(np.eye(3)), index, frame.colorspace) for index in range(3))
    black, tall, wide = (0, 1.0, 1.0) if frame.color_range == ColorRange.JPEG else (16, 219 / 255, 224 / 255)
    return np.array([[*luma * tall, black], [*cb * wide, 128], [*cr * wide, 128], [0, 0, 0, 1]])


def sample_positions(like: Frame, index: int, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and the columns, in pixels, at which the samples of a plane of that shape stand."""
    across, down = ratios(like)[index]
    phase = 0 if like.chroma_cosited and across == 2 else (across - 1) / 2
    return np.arange(shape[0]) * down + (down - 1) / 2, np.arange(shape[1]) * across + phase
