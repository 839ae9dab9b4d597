"""A generated scene at two depths, as a row of cameras sees it."""

import io

import numpy as np
from PIL import Image

from testbed import media

FAR, NEAR = 3, 9  # disparities in pixels
_BORDER = 32


def view(position, height=64, width=96, *, seed=0, moment=0):
    """A grey picture and its disparity. `position` is −1 for the left view and 1 for the right."""
    shape = height + 2 * _BORDER, width + 2 * _BORDER
    grain = np.random.default_rng(seed).normal(0, 12, (2, *shape))
    wall, card = (0.7 * media.texture(*shape, seed + 10 * n) + 35 + grain[n] for n in range(2))
    is_card = np.zeros(shape, bool)
    is_card[_BORDER + height // 4 :, _BORDER + width // 3 :][: height // 2, : width // 3] = True
    wall = np.roll(wall, -FAR * position, 1)
    card, is_card = (np.roll(each, 2 * moment - NEAR * position, 1) for each in (card, is_card))
    layers = np.where(is_card, card, wall).clip(0, 255).round(), np.where(is_card, NEAR, FAR)
    return tuple(each[_BORDER:-_BORDER, _BORDER:-_BORDER].astype(np.uint8) for each in layers)


def colour_view(position, height=64, width=96):
    return np.dstack([view(position, height, width, seed=seed)[0] for seed in range(3)])


def reduced(picture, scale=2):
    size = picture.shape[1] // scale, len(picture) // scale
    return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.BICUBIC))


def png(picture):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "PNG")
    return file.getvalue()


def with_chroma(picture):
    return [picture, *[np.full((len(picture) // 2, picture.shape[1] // 2), 128, np.uint8)] * 2]


def psnr(picture, truth):
    return media.psnr([[picture]], [[truth]])
