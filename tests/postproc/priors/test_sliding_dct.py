import numpy as np
import pytest

from deadzone.postproc.image.planes import Workspace, extend_edges, inside
from deadzone.postproc.model.noise import Noise
from deadzone.postproc.priors.bm3d import WINDOW
from deadzone.postproc.priors.sliding_dct import denoise, lattice
from support import twins
from testbed import media


@pytest.mark.parametrize("count", [4, 8, 16, 32, 64])
def test_the_grids_all_differ(count):
    assert len({tuple(shift) for shift in lattice(count).tolist()}) == count


def test_matches_the_twin_across_bands():
    workspace, picture, basis = Workspace(2), media.texture(112, 24), twins.dct_matrix()
    spectrum = np.random.default_rng(0).uniform(0.5, 2, (8, 8)).astype(np.float32)
    padded, sums, weights = np.pad(picture, 8, "edge"), np.zeros((128, 40)), np.zeros((128, 40))
    for down, across in lattice(8):
        area = np.s_[8 - down : 128 - down, 8 - across : 40 - across]
        coefficients = basis @ twins.blocks(padded[area], 8) @ basis.T
        kept = coefficients**4 / (coefficients**4 + (90 * spectrum.T) ** 2)
        kept[..., 0, 0] = 1
        weight = WINDOW / (kept**2).sum((2, 3), keepdims=True)
        sums[area] += twins.unblocks(basis.T @ (coefficients * kept) @ basis * weight)
        weights[area] += twins.unblocks(weight)
    plane = workspace.plane(picture.shape)
    inside(plane)[:] = picture
    extend_edges(plane)
    result = denoise(workspace, plane, Noise(np.full((14, 3), 90, np.float32), spectrum), lattice(8))
    np.testing.assert_allclose(inside(result), sums[8:-8, 8:-8] / weights[8:-8, 8:-8], atol=0.01)
