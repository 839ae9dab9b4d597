"""Every intra mode, with every set of neighbours that allows it. Samples that are not available hold noise."""

import numpy as np
import pytest

from deadzone.bitstream.h264.intra_modes import BlockMode, ChromaMode, LumaMode
from deadzone.bitstream.h264.macroblock import ABOVE, ABOVE_LEFT, ABOVE_RIGHT, LEFT
from deadzone.decoder.h264.dsp import intra, intra_block
from deadzone.kernels import kernel
from deadzone.kernels.simd import store_block
from support import twins

STRIDE = 48
ORIGIN = 4  # the row and column of the block's first sample
AT = ORIGIN * STRIDE + ORIGIN
BOTH_AND_CORNER = LEFT | ABOVE | ABOVE_LEFT
NEEDS = {
    "VERTICAL": ABOVE,
    "HORIZONTAL": LEFT,
    "DC": 0,
    "DIAGONAL_DOWN_LEFT": ABOVE,
    "DIAGONAL_DOWN_RIGHT": BOTH_AND_CORNER,
    "VERTICAL_RIGHT": BOTH_AND_CORNER,
    "HORIZONTAL_DOWN": BOTH_AND_CORNER,
    "VERTICAL_LEFT": ABOVE,
    "HORIZONTAL_UP": LEFT,
    "PLANE": BOTH_AND_CORNER,
}


@kernel
def predict_4x4(samples, mode, sides):
    store_block(samples, AT, STRIDE, 4, intra_block.predict_4x4(samples, AT, STRIDE, mode, sides, 255))


@kernel
def predict_8x8(samples, mode, sides):
    store_block(samples, AT, STRIDE, 8, intra_block.predict_8x8(samples, AT, STRIDE, mode, sides, 255))


@kernel
def predict_16x16(samples, mode, sides):
    intra.predict_luma(samples, AT, STRIDE, mode, sides, 255)


@kernel
def predict_chroma(samples, mode, sides):
    intra.predict_chroma(samples, AT, STRIDE, 8, mode, sides, 255)


def pictures(size):
    """Yields noise, noise of black and white, and the steps that give the plane modes their steepest slopes."""
    random = np.random.default_rng(size)
    shape = STRIDE, STRIDE
    for values in range(256), range(256), (0, 255), (0, 255), (255,):
        yield random.choice(values, shape).astype(np.uint8)
    is_far = np.indices(shape).max(axis=0) >= ORIGIN + size // 2
    yield np.where(is_far, 255, 0).astype(np.uint8)
    yield np.where(is_far, 0, 255).astype(np.uint8)


def neighbours(picture, size, sides):
    places = {
        LEFT: [(-1, y) for y in range(size)],
        ABOVE: [(x, -1) for x in range(size)],
        ABOVE_RIGHT: [(x, -1) for x in range(size, 2 * size)],
        ABOVE_LEFT: [(-1, -1)],
    }
    return {(x, y): int(picture[ORIGIN + y, ORIGIN + x]) for side in places if sides & side for x, y in places[side]}


def assert_matches(predict, twin, size, mode):
    needs = NEEDS[mode.name]
    allowed = [sides for sides in range(16) if (sides & needs) == needs]
    for picture in pictures(size):
        for sides in allowed:
            wanted = picture.copy()
            wanted[ORIGIN : ORIGIN + size, ORIGIN : ORIGIN + size] = twin(neighbours(picture, size, sides), mode)
            got = picture.copy()
            predict(got.ravel(), mode.value, sides)
            np.testing.assert_array_equal(got, wanted, f"sides {sides:04b}")


@pytest.mark.parametrize("mode", BlockMode)
def test_4x4_blocks_match_the_twin(mode):
    assert_matches(predict_4x4, twins.intra_4x4, 4, mode)


@pytest.mark.parametrize("mode", BlockMode)
def test_8x8_blocks_match_the_twin(mode):
    assert_matches(predict_8x8, twins.intra_8x8, 8, mode)


@pytest.mark.parametrize("mode", LumaMode)
def test_16x16_blocks_match_the_twin(mode):
    assert_matches(predict_16x16, twins.intra_16x16, 16, mode)


@pytest.mark.parametrize("mode", ChromaMode)
def test_chroma_matches_the_twin(mode):
    assert_matches(predict_chroma, twins.intra_chroma, 8, mode)
