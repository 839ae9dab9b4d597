import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.model.camera import Lens, Optics
from deadzone.postproc.model.downsampling import Downsampler
from support.public_files import public_folder
from testbed import defects, footage, media

WORKSPACE = Workspace(1)
CLIP = media.clip(8, 192, 288)
LENSES = {
    "aliased": Lens(Optics(0, 0, 0), Optics(0, 0, 0), 0, 1),
    "unevenly spaced": Lens(Optics(0, 0, 0), Optics(0, 0, 1 / 3), 0, 1),
    "soft": Lens(Optics(1.9 / 3, 0, 0), Optics(1.9 / 3, 0, 0), 0, 1),
    "sharpened": Lens(Optics(0.5, 0.6, 0), Optics(0.5, 0.6, 0), 1, 1.1),
    "clean": Lens(Optics(0.5, 0.6, 0), Optics(0.5, 0.6, 0), 0, 1),
}


def model_of(name, shape, scale=3):
    return Downsampler(WORKSPACE, WORKSPACE.plane(shape), scale, LENSES[name], is_cosited=False)


@pytest.mark.parametrize("name", LENSES)
def test_the_model_gives_what_such_a_camera_does(name):
    ((wanted, *_),) = defects.sampled(CLIP[:1], name)
    got = inside(model_of(name, wanted.shape).forward(working(WORKSPACE, CLIP[0][0])))
    assert np.std((got.clip(0, 255) - wanted)[2:-2, 2:-2]) < 0.04 * np.std(wanted)
    assert name in LENSES[name].describe()


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("name", LENSES)
def test_its_adjoint_is_exact_and_its_inverse_near(name, scale):
    model, random = model_of(name, (32, 48), scale), np.random.default_rng(0)
    fine, coarse = (working(WORKSPACE, random.normal(size=(32 * n, 48 * n))) for n in (scale, 1))
    products = (
        np.sum(inside(model.forward(fine)) * inside(coarse)),
        np.sum(inside(fine) * inside(model.adjoint(coarse))),
    )
    assert products[0] == pytest.approx(products[1], abs=0.01)
    seen = model.forward(working(WORKSPACE, media.texture(32 * scale, 48 * scale)))
    assert np.std(inside(model.forward(model.pseudo_inverse(seen)) - seen)) < 0.04 * np.std(inside(seen))


def enlarged(data, *arguments, **options):
    upscale = deadzone.Upscale(3, *arguments, **options)
    return media.decode(data, post=[upscale]), upscale.findings.lens


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("name", LENSES)
def test_the_sampling_is_found_and_the_result_beats_lanczos(name, preset):
    data = b"".join(media.jpegs(defects.sampled(CLIP, name), 90))
    result, lens = enlarged(data, preset)
    lanczos = footage.resize(media.planes_of(media.decode(data)), 3, Image.Resampling.LANCZOS)
    assert name in lens.describe()
    assert media.psnr(result, CLIP) > media.psnr(lanczos, CLIP) + (0 if preset == "fast" else 0.2)


def test_a_named_filter_is_believed():
    data = b"".join(media.jpegs(defects.sampled(CLIP, "sharpened"), 90))
    (found, _), (named, lens) = enlarged(data), enlarged(data, filter="bicubic")
    assert lens is None and media.psnr(found, CLIP) > media.psnr(named, CLIP) + 1


def test_the_verdict_is_steady():
    upscale, lenses = deadzone.Upscale(3, "fast"), []
    for frame in media.decode(b"".join(media.jpegs(defects.sampled(footage.back_and_forth(CLIP, 60), "soft"), 90))):
        list(upscale.push(frame))
        lenses.append(upscale.findings.lens)
    assert len(set(lenses[10:])) <= 3 and np.ptp([each.across.blur for each in lenses[10:]]) < 0.05


def test_a_real_camera_that_reads_pairs_of_columns_is_recognised():
    _, lens = enlarged((public_folder() / "real/saw_teeth.avi").read_bytes(), "fast")
    assert lens.across.unevenness > 0.08 > 2 * abs(lens.down.unevenness)


def test_a_lens_follows_its_grid():
    lens = LENSES["unevenly spaced"]
    assert lens.shifted(3, 4) == lens and lens.shifted(0, 5).across.unevenness == -1 / 3


def test_noise_that_stays_is_not_multiplied_by_undoing_a_soft_lens():
    data = media.encode(defects.noisy(defects.sampled(CLIP, "soft"), 7), {"crf": "16"})
    (found, lens), (named, _) = enlarged(data), enlarged(data, filter="bicubic")
    assert "soft" not in lens.describe() and media.psnr(found, CLIP) > media.psnr(named, CLIP) - 0.3
