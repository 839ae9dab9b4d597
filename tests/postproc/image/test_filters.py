import numpy as np
import pytest
from scipy import ndimage

from deadzone.postproc.image.filters import blur, correlate, dilate, erode, resized

SHAPES = [(1, 1), (3, 5), (9, 32), (40, 77)]
SCIPY_MODES = {"symmetric": "reflect", "reflect": "mirror"}


def noise(*shape):
    return np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("border", SCIPY_MODES)
@pytest.mark.parametrize(("deviation", "radius"), [(0.3, 1), (0.6, 3), (1.0, 4), (2.5, 10), (12.0, 48)])
def test_the_blur_is_a_gaussian_cut_at_four_deviations(shape, border, deviation, radius):
    plane = noise(*shape)
    wanted = ndimage.gaussian_filter(plane, deviation, mode=SCIPY_MODES[border], radius=radius)
    np.testing.assert_allclose(blur(plane, deviation, border), wanted, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "taps", [{"down": [1, -8, 0, 8, -1]}, {"across": [1, 2, 4]}, {"down": [3, 0, 1], "across": [1, 0, -2]}]
)
def test_correlation_does_not_flip_its_taps(shape, taps):
    plane = noise(*shape)
    mask = np.outer(taps.get("down", [1]), taps.get("across", [1]))
    np.testing.assert_allclose(correlate(plane, **taps), ndimage.correlate(plane, mask, mode="mirror"), atol=1e-3)


def resized_line(line, length):
    if length < len(line):
        return line.repeat(length).reshape(length, -1).mean(axis=1)
    centres = (np.arange(length) + 0.5) * len(line) / length - 0.5
    return np.interp(centres, np.arange(len(line)), line)


@pytest.mark.parametrize("before", [(1, 1), (24, 72), (24, 72, 2), (17, 45)])
@pytest.mark.parametrize("after", [(1, 1), (12, 36), (8, 24), (7, 50), (24, 72), (48, 144), (61, 33)])
def test_resizing_averages_by_area_or_interpolates_linearly(before, after):
    values = noise(*before)
    wanted = values.astype(float)
    for axis, length in enumerate(after):
        wanted = np.apply_along_axis(resized_line, axis, wanted, length)
    np.testing.assert_allclose(resized(values, after), wanted, atol=1e-3)


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_a_full_mask_is_exactly_1_after_reduction_by_a_whole_scale(scale):
    for width in 5, 40:
        assert (resized(np.ones((4 * scale, width * scale), bool), (4, width)) == 1).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radius", [1, 2])
def test_morphology(shape, radius):
    plane = noise(*shape)
    np.testing.assert_array_equal(dilate(plane, radius), ndimage.maximum_filter(plane, 2 * radius + 1))
    np.testing.assert_array_equal(erode(plane, radius), ndimage.minimum_filter(plane, 2 * radius + 1))


def test_read_only_views_of_other_types_are_accepted():
    view = noise(50, 90).astype(np.uint8).T[::2]
    view.flags.writeable = False
    plain = np.array(view, np.float32, order="C")
    np.testing.assert_array_equal(blur(view, 1.5), blur(plain, 1.5))
    np.testing.assert_array_equal(resized(view, (20, 70)), resized(plain, (20, 70)))
