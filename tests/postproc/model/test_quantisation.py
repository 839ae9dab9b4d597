import numpy as np
import pytest

from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.observation import observe
from deadzone.postproc.model.quantisation import Bounds, project
from support import twins
from testbed import media

WORKSPACE = Workspace(1)


def test_projection_matches_the_twin():
    (frame,) = media.decode(media.jpeg(media.photo(mode="L"), quality=50))
    (plane,) = observe(WORKSPACE, frame).planes
    guess = plane.decoded + np.random.default_rng(0).normal(0, 30, plane.decoded.shape).astype(np.float32)
    basis, side = twins.dct_matrix(), frame.side.planes[0]
    low, high = (twins.blocks((side.levels + shift) * side.steps, 8) for shift in (-0.5, 0.5))
    wanted = basis.T @ np.clip(basis @ twins.blocks(inside(guess) - 128, 8) @ basis.T, low, high) @ basis
    project(WORKSPACE, plane.intervals[0], Bounds(0.5, 0.5, 0.5, 1.0, 1.0), guess)
    np.testing.assert_allclose(inside(guess), twins.unblocks(wanted) + 128, atol=0.01)


@pytest.mark.parametrize("options", [media.BASELINE, {"x264-params": "cqm=jvt"}])
def test_intervals_of_no_width_give_the_unfiltered_picture(options):
    for frame in media.decode(media.encode(media.clip(3), options | {"qp": "26"})):
        for plane, side in zip(observe(WORKSPACE, frame).planes, frame.side.planes, strict=True):
            guess = plane.decoded.copy()
            project(WORKSPACE, plane.intervals[0], Bounds(0.0, 0.0, 0.0, 1.0, 1.0), guess)
            is_whole = side.transforms.repeat(4, 0).repeat(4, 1) != 1  # Intra 16×16 leaves its DCs free
            assert np.abs(inside(guess) - side.unfiltered)[is_whole].max() < 0.7
