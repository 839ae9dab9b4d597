import numpy as np
import pytest
from scipy import ndimage

from deadzone.postproc.motion.remap import apply_homography, pixel_grid, remap
from deadzone.postproc.synthesize.keypoints import Budget, Keypoints, find_keypoints
from deadzone.postproc.synthesize.registration import dominant_motion, register

pytestmark = pytest.mark.filterwarnings("error")

AFFINE = np.array([[1.4, -0.3, 60], [0.3, 1.4, 10], [0, 0, 1]])
PERSPECTIVE = np.array([[1.6, 0.1, 10], [0.2, 1.5, 10], [2e-3, 0, 1]])
SMALL_BUDGET = Budget(longest_side=240, extrema=400)
FRAME_SHAPE = 100, 120


def blobs(shape, seed=0):
    return 128 + 400 * ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3)


PHOTO = blobs((200, 240))


def keypoints_of_view(matrix):
    return find_keypoints(remap(PHOTO, apply_homography(matrix, pixel_grid(FRAME_SHAPE)), "cubic"), SMALL_BUDGET)


@pytest.fixture(scope="module")
def photo():
    return find_keypoints(PHOTO, SMALL_BUDGET)


@pytest.mark.parametrize("matrix", [AFFINE, PERSPECTIVE], ids=["affine", "perspective"])
def test_a_view_is_placed_to_a_fraction_of_a_pixel_and_always_alike(photo, matrix):
    frame = keypoints_of_view(matrix)
    found = register(frame, photo, 0.7)
    pixels = pixel_grid(FRAME_SHAPE)
    assert np.abs(apply_homography(found.matrix, pixels) - apply_homography(matrix, pixels)).mean() < 0.3
    np.testing.assert_array_equal(register(frame, photo, 0.7).matrix, found.matrix)


def test_another_scene_is_not_placed(photo):
    assert register(find_keypoints(blobs(FRAME_SHAPE, seed=1), SMALL_BUDGET), photo, 0.7) is None


def test_matches_that_are_scattered_or_in_one_line_give_no_placement(photo):
    count = len(photo.positions)
    scattered = np.random.default_rng(0).uniform(0, 1000, (count, 2))
    in_line = np.arange(count)[:, None] * np.array([2.0, 1.0])
    for positions in scattered, in_line:
        assert register(Keypoints(positions, photo.descriptors, 1000, 1.0), photo, 0.0) is None


@pytest.mark.parametrize(
    "picture",
    [np.zeros((1, 1)), blobs((5, 300)), blobs((6, 6)), np.full((40, 40), 77), np.indices((40, 40))[0] * 5],
    ids=["one pixel", "strip", "tiny", "flat", "ramp"],
)
def test_a_tiny_or_featureless_picture_has_no_keypoints(picture, photo):
    keypoints = find_keypoints(picture)
    assert len(keypoints.positions) == 0
    assert register(keypoints, photo, 0.7) is None


def test_the_budget_bounds_the_number_of_keypoints(photo):
    few = find_keypoints(PHOTO, SMALL_BUDGET._replace(extrema=50))
    assert 25 < len(np.unique(few.positions, axis=0)) < 65
    assert len(photo.positions) > 200


def test_the_dominant_motion_ignores_an_object_that_moves_by_itself():
    matrix = np.array([[1.01, -0.02, 9], [0.02, 1.01, -6], [0, 0, 1]])
    positions = 16 * pixel_grid((18, 22))
    wanted = apply_homography(matrix, positions)
    vectors = wanted - positions + np.random.default_rng(0).normal(0, 0.1, positions.shape)
    vectors[3:15, 2:12] += 4, 3
    found = dominant_motion(positions.reshape(-1, 2), vectors.reshape(-1, 2))
    np.testing.assert_allclose(apply_homography(found, positions), wanted, atol=0.1)


def test_one_row_of_vectors_gives_a_plain_translation():
    positions = 8 * pixel_grid((1, 6))[0] + 3.5
    found = dominant_motion(positions, np.tile([2.0, -1.0], (6, 1)))
    np.testing.assert_allclose(found, [[1, 0, 2], [0, 1, -1], [0, 0, 1]], atol=1e-9)
