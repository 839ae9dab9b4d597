from typing import get_args

import numpy as np
import pytest
from PIL import Image

from deadzone.postproc.baselines.least_squares import View
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.downsampling import Filter
from deadzone.postproc.model.observation import observe
from testbed import media

WORKSPACE = Workspace(2)
(PLANE,) = observe(WORKSPACE, media.decode(media.jpeg(media.photo(56, 40, "L")))[0]).planes


def make_view(scale, filter, flow=None, is_cosited=False):
    return View(WORKSPACE, PLANE, PLANE._replace(is_cosited=is_cosited).downsampler(WORKSPACE, scale, filter), flow)


@pytest.mark.parametrize("filter", get_args(Filter))
@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_the_adjoint_of_warp_blur_and_decimation_is_exact(scale, filter):
    random = np.random.default_rng(scale)
    view = make_view(scale, filter, random.normal(0, 20, (7 * scale, 5 * scale, 2)).astype(np.float32), scale == 3)
    fine, coarse = random.random((56 * scale, 40 * scale)), random.random((56, 40))
    assert np.vdot(view.apply(fine), coarse) == pytest.approx(np.vdot(fine, view.adjoint(coarse)), rel=1e-5)
    fine, coarse = fine - 0.5, coarse - 0.5
    assert np.vdot(view.apply(fine), coarse) == pytest.approx(np.vdot(fine, view.adjoint(coarse)), abs=1e-3)


@pytest.mark.parametrize("filter", ["bicubic", "box", "bilinear", "lanczos"])
@pytest.mark.parametrize("scale", [2, 3])
def test_reduces_as_pillow_does(scale, filter):
    fine = media.texture(56 * scale, 40 * scale).astype(np.float32)
    wanted = np.asarray(Image.fromarray(fine).resize((40, 56), Image.Resampling[filter.upper()]))
    np.testing.assert_allclose(make_view(scale, filter).apply(fine)[3:-3, 3:-3], wanted[3:-3, 3:-3], atol=0.01)


@pytest.mark.parametrize("filter", ["bicubic", "box", "svc", "point"])
def test_enlarging_is_nearly_undone_by_reducing(filter):
    downsampler = make_view(2, filter).downsampler
    coarse = downsampler.forward(downsampler.interpolate(PLANE.decoded))
    assert np.abs(inside(downsampler.forward(downsampler.pseudo_inverse(coarse)) - coarse)).mean() < 0.7


def test_cosited_chroma_stands_a_quarter_of_a_fine_sample_further_left():
    ramp = np.tile(np.arange(80.0), (112, 1))
    assert (make_view(2, "bilinear").apply(ramp)[9, 9], make_view(2, "bilinear", None, True).apply(ramp)[9, 9]) == (
        18.5,
        18.25,
    )
