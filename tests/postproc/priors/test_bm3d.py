import numpy as np

from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.model.noise import Noise
from deadzone.postproc.priors.bm3d import WINDOW, Bm3d
from deadzone.postproc.priors.shrinkage import Pilot
from support import twins
from testbed import media


def test_matches_the_twin():
    workspace, basis, variance = Workspace(1), twins.dct_matrix(), 90
    picture, pilot = media.texture(16, 24), media.texture(16, 24, seed=1)
    noisy, guide = (np.lib.stride_tricks.sliding_window_view(np.pad(p, 32, "edge"), (8, 8)) for p in (picture, pilot))
    sums, weights = np.zeros((2, 80, 88))
    moves = np.array([(y, x) for y in range(-7, 8) for x in range(-7, 8)])
    for y in range(32 - 15, 32 + 16 + 7, 3):
        for x in range(32 - 4, 32 + 24, 3):
            distances = ((guide[*(moves + np.array([y, x])).T] - guide[y, x]) ** 2).sum((1, 2)) + np.abs(moves).sum(1)
            places = moves[np.argsort(distances, kind="stable")[:8]] + (y, x)
            own, theirs = (np.tensordot(basis, basis @ each[*places.T] @ basis.T, 1) for each in (noisy, guide))
            power = 0.7 * own**2 + 0.3 * theirs**2
            kept = power**2 / (power**2 + variance**2)
            kept[0, 0, 0] = 1
            blocks = basis.T @ np.tensordot(basis.T, own * kept, 1) @ basis
            for block, (top, left) in zip(blocks, places, strict=True):
                sums[top : top + 8, left : left + 8] += block * WINDOW / (kept**2).sum()
                weights[top : top + 8, left : left + 8] += WINDOW / (kept**2).sum()
    noise = Noise(np.full((2, 3), variance, np.float32), np.ones((8, 8), np.float32))
    result = Bm3d().denoise(workspace, working(workspace, picture), noise, Pilot(working(workspace, pilot), 0.3), None)
    np.testing.assert_allclose(inside(result), sums[32:-32, 32:-32] / weights[32:-32, 32:-32], atol=0.05)
