import numpy as np

from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.motion.warp import warp, warp_blocks
from testbed import media

WORKSPACE = Workspace(2)
PICTURE = media.texture(112, 32)
FLOW = (np.random.default_rng(0).integers(-300, 300, (14, 4, 2)) / 64).astype(np.float32)


def fetched(top, left, vector):
    """The 16×16 window at that place plus the vector, by an 8-tap Lanczos filter, with the edges repeated."""

    def matrix(start, size):
        places = np.floor(start) + np.arange(16)[:, None] + np.arange(-3, 5)
        distances = places - (start + np.arange(16)[:, None])
        taps = np.sinc(distances) * np.sinc(distances / 4)
        result = np.zeros((16, size))
        np.add.at(result, (np.arange(16)[:, None], places.clip(0, size - 1).astype(int)), taps / taps[0].sum())
        return result

    return matrix(top + vector[1], 112) @ PICTURE @ matrix(left + vector[0], 32).T


def test_overlapping_windows_match_the_twin():
    fade, wanted = np.sin(np.pi * (np.arange(16) + 0.5) / 16) ** 2, np.zeros((112 + 24, 32 + 24))
    for row, column in np.ndindex(16, 6):
        vector = FLOW[np.clip(row - 1, 0, 13), np.clip(column - 1, 0, 3)]
        window = fetched(8 * row - 12, 8 * column - 12, vector)
        wanted[8 * row : 8 * row + 16, 8 * column : 8 * column + 16] += window * np.outer(fade, fade)
    result = warp(WORKSPACE, working(WORKSPACE, PICTURE), FLOW)
    np.testing.assert_allclose(inside(result), wanted[12:-12, 12:-12], atol=0.01)


def test_blocks_match_the_twin():
    def mean(y, x):
        return np.floor(FLOW[y : y + 2, x : x + 2].mean((0, 1)) * 64 + 0.5) / 64

    wanted = np.block([[fetched(8 * y, 8 * x, mean(y, x)) for x in (0, 2)] for y in range(0, 14, 2)])
    np.testing.assert_allclose(inside(warp_blocks(WORKSPACE, working(WORKSPACE, PICTURE), FLOW)), wanted, atol=0.01)
