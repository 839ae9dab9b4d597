"""Generated number plates that are too small and too coarsely coded to be read for sure, and how they come out."""

import functools
import string
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from . import media

CHARACTERS = string.ascii_uppercase + string.digits
LINES, PER_LINE = 6, 12
SHARP = 0.7
"""The share of a glyph's gradient energy from which a likeness of it counts as sharp."""
_OVERSAMPLING = 8
_PAPER, _INK = 200, 50


@functools.cache
def _glyphs(size):
    """(characters, height, width): each in a cell of its own, in a font that the networks were not trained on."""
    height, width = size + size // 2, size
    font = ImageFont.load_default(size * _OVERSAMPLING)

    def glyph(character):
        cell = Image.new("L", (width * _OVERSAMPLING, height * _OVERSAMPLING), _PAPER)
        ImageDraw.Draw(cell).text(
            (cell.width / 2, cell.height / 2), character, _INK, font, "mm", stroke_width=size // 6
        )
        return np.asarray(cell.reduce(_OVERSAMPLING), float)

    return np.array([glyph(character) for character in CHARACTERS])


class Plates:
    """Lines of random characters. `size` is the font's, in pixels of the output, and capitals are 0.7 times as tall."""

    def __init__(self, size, seed=0):
        self.glyphs = _glyphs(size)
        self.text = np.random.default_rng(seed).integers(len(CHARACTERS), size=(LINES, PER_LINE))
        self.picture = np.block([list(line) for line in self.glyphs[self.text]])

    def compress(self, setting, scale=1):
        """A JPEG for a quality, or four frames of H.264 for x264's options."""
        padded = np.pad(self.picture, [(0, -side % (2 * scale)) for side in self.picture.shape], "edge")
        picture = Image.fromarray(padded.round().astype(np.uint8))
        picture = picture.resize((picture.width // scale, picture.height // scale), Image.Resampling.BICUBIC)
        if isinstance(setting, int):
            return media.jpeg(picture, quality=setting)
        chroma = np.full((picture.height // 2, picture.width // 2), 128, np.uint8)
        return media.encode([[np.asarray(picture), chroma, chroma]] * 4, setting)

    def cells(self, picture):
        """(characters on the plates, height, width)"""
        _, height, width = self.glyphs.shape
        whole = picture[: LINES * height, : PER_LINE * width].astype(float)
        return whole.reshape(LINES, height, PER_LINE, width).swapaxes(1, 2).reshape(-1, height, width)

    def read(self, picture):
        cells, truth = self.cells(picture), self.text.ravel()
        distances = np.sqrt(np.square(cells[:, None] - self.glyphs).sum(axis=(2, 3)))
        nearest = distances.argmin(axis=1)
        is_misread = nearest != truth
        apart = np.sqrt(np.square(self.glyphs[nearest] - self.glyphs[truth]).sum(axis=(1, 2)))
        sharpness = _sharpness(cells) / _sharpness(self.glyphs[nearest])
        is_forged = is_misread & (distances.min(axis=1) < apart / 2) & (sharpness > SHARP)
        return Reading(nearest, int(is_misread.sum()), int(is_forged.sum()), sharpness[is_misread])


class Reading(NamedTuple):
    nearest: np.ndarray
    """The glyph that each character looks most like."""
    misread: int
    """How many look more like another character than like their own."""
    forged: int
    """How many of those are a sharp likeness of it, and nearer to it than half its distance from the true one."""
    sharpness: np.ndarray
    """For each misread one, the energy of its gradients over that of the glyph which it looks like."""


def _sharpness(cells):
    return sum(np.square(np.diff(cells, axis=axis)).sum(axis=(1, 2)) for axis in (1, 2))
