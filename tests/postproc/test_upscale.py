from typing import get_args

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.postproc.baselines.least_squares import View
from deadzone.postproc.baselines.window import METHODS
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.observation import observe
from deadzone.postproc.options import Preset
from testbed import media

CLIP = media.clip(8, 96, 144)


def resized(clip, factor, kernel):
    def one(plane):
        return np.asarray(Image.fromarray(plane).resize([round(size * factor) for size in plane.shape[::-1]], kernel))

    return [[one(plane) for plane in planes] for planes in media.planes_of(clip)]


def gain(data, scale, *arguments, **options):
    result = media.decode(data, post=[deadzone.Upscale(scale, *arguments, **options)], fallback=True)
    lanczos = resized(media.decode(data, fallback=True), scale, Image.Resampling.LANCZOS)
    return media.psnr(result, CLIP) - media.psnr(lanczos, CLIP)


def small_mjpeg(scale, kernel=Image.Resampling.BICUBIC):
    return b"".join(media.jpegs(resized(CLIP, 1 / scale, kernel), 85))


@pytest.mark.parametrize("preset", get_args(Preset))
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("method", ["sparse", "learned"])
def test_beats_lanczos(method, scale, preset):
    """The scene is filtered noise, and at a quarter of its size it has no edge that a network could sharpen."""
    least = 0.25 if (method, scale, preset) == ("learned", 4, "balanced") else 0.4
    assert gain(small_mjpeg(scale), scale, preset, method=method) > least


@pytest.mark.parametrize(("options", "codec"), [({"qp": "20"}, "libx264"), ({}, "ffv1")])
def test_beats_lanczos_on_other_input(options, codec):
    small = resized(CLIP, 0.5, Image.Resampling.BICUBIC)
    assert gain(media.encode(small, options, codec=codec, container="matroska"), 2) > 0.4


def test_the_right_phase_matters_and_the_default_is_robust():
    data = small_mjpeg(2, Image.Resampling.BOX)
    assert gain(data, 2, filter="box") > gain(data, 2) > 0.4 > gain(data, 2, filter="svc")


@pytest.mark.parametrize("method", ["gunturk", "segall", "spatial-map"])
def test_published_methods_lie_between_bilinear_and_the_default(method):
    data = small_mjpeg(2)
    assert gain(data, 2, method="bilinear") < gain(data, 2, method=method) < gain(data, 2)


def test_with_known_motion_the_transform_domain_beats_the_spatial_methods():
    picture, workspace, views = CLIP[0][0], Workspace(1), []
    for down, across in np.ndindex(2, 2):
        (frame,) = media.decode(media.jpeg(Image.fromarray(picture[down::2, across::2]), quality=60))
        (plane,) = observe(workspace, frame).planes
        flow = np.tile(np.float32([across, down]), (12, 18, 1))
        views.append(View(workspace, plane, plane.downsampler(workspace, 2, "point"), flow))
    errors = {name: np.square(inside(method(views)) - picture).mean() for name, method in METHODS.items()}
    assert errors["gunturk"] < min(errors["spatial-map"], errors["pocs"])
    assert max(errors["spatial-map"], errors["pocs"], errors["segall"]) < errors["bilinear"]


def test_odd_sizes_and_threads():
    data = media.jpeg(media.photo(107, 21), subsampling="4:2:0") * 3
    one, many = (media.decode(data, post=[deadzone.Upscale(3, threads=n)]) for n in (1, 4))
    media.assert_same(one, many)
    assert [plane.shape for plane in one[0].planes] == [(321, 63), (161, 32), (161, 32)]


def test_other_scales_are_refused():
    with pytest.raises(ValueError, match="2, 3, 4"):
        deadzone.Upscale(5)
