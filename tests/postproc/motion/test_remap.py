import numpy as np
import pytest
from scipy import ndimage

from deadzone.postproc.motion.remap import apply_homography, pixel_grid, remap

SHAPES = [(1, 1), (3, 5), (8, 8), (30, 41)]
INTERPOLATIONS = ["nearest", "linear", "cubic", "lanczos"]


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)


def places_in_and_around(shape):
    return np.random.default_rng(1).uniform(-10, (shape[1] + 10, shape[0] + 10), (37, 29, 2)).astype(np.float32)


def cubic(distance):
    inner = 1.25 * distance**3 - 2.25 * distance**2 + 1
    outer = -0.75 * distance**3 + 3.75 * distance**2 - 6 * distance + 3
    return np.select([distance < 1, distance < 2], [inner, outer])


def lanczos(distance):
    return np.sinc(distance) * np.sinc(distance / 4) * (distance < 4)


def filtered(plane, places, weight_of):
    """Weighs every sample of a generously padded plane for every place."""
    margin = 16
    padded = np.pad(plane, margin, "edge")
    down = weight_of(np.abs(places[..., 1:] + margin - np.arange(padded.shape[0])))
    across = weight_of(np.abs(places[..., :1] + margin - np.arange(padded.shape[1])))
    return ((down @ padded) * across).sum(axis=-1) / (down.sum(axis=-1) * across.sum(axis=-1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("interpolation", "order"), [("nearest", 0), ("linear", 1)])
def test_nearest_and_linear_match_scipy(shape, interpolation, order):
    plane = noise(*shape)
    places = places_in_and_around(shape)
    wanted = ndimage.map_coordinates(plane, [places[..., 1], places[..., 0]], order=order, mode="nearest")
    np.testing.assert_allclose(remap(plane, places, interpolation), wanted, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weight_of", [cubic, lanczos])
def test_cubic_and_lanczos_match_their_formulas_at_the_nearest_phase(shape, weight_of):
    plane = noise(*shape)
    on_phases = np.rint(places_in_and_around(shape) * 256) / 256
    wanted = filtered(plane, on_phases, weight_of)
    for error in -0.001, 0.001:
        np.testing.assert_allclose(remap(plane, on_phases + error, weight_of.__name__), wanted, atol=1e-3)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_pixel_grid_gives_the_picture_with_all_its_channels(interpolation):
    picture = noise(11, 13, 2)
    np.testing.assert_allclose(remap(picture, pixel_grid(picture.shape), interpolation), picture, atol=1e-3)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_places_that_are_huge_or_not_finite_give_a_corner(interpolation):
    plane = noise(11, 13)
    places = np.array([[np.nan, np.nan], [np.inf, -np.inf], [-1e30, 1e30], [3e9, 3e9]])
    np.testing.assert_allclose(remap(plane, places, interpolation), plane[[0, 0, -1, -1], [0, -1, 0, -1]], atol=1e-3)


def test_a_homography_divides_by_the_third_coordinate():
    matrix = np.array([[1.1, 0.2, -7], [-0.1, 0.9, 3], [1e-3, -2e-3, 1]])
    places = places_in_and_around((30, 41))
    homogeneous = np.dstack([places, np.ones(places.shape[:2])]) @ matrix.T
    np.testing.assert_allclose(apply_homography(matrix, places), homogeneous[..., :2] / homogeneous[..., 2:], atol=1e-4)
