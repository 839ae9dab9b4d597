import io
import threading

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.postproc.synthesize.pham.patches import LEAF, build_tree
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(6, 160, 192)
OTHER = media.clip(6, 160, 192, seed=7)


def halved(clip):
    return [[np.asarray(Image.fromarray(p).resize((p.shape[1] // 2, len(p) // 2))) for p in planes] for planes in clip]


def photo(planes):
    return Image.open(io.BytesIO(media.jpegs([planes], 97)[0]))


def still(picture, format="JPEG", **options):
    file = io.BytesIO()
    picture.save(file, format, quality=97, **options)
    return next(deadzone.open(file.getvalue()))


MJPEG = b"".join(media.jpegs(halved(CLIP), 60))
H264 = media.encode(halved(CLIP), {"qp": "24"})
FIRST = still(photo(CLIP[0]))
UNRELATED = still(photo(OTHER[0]))


def run(data, *stills, **options):
    return media.decode(data, post=[deadzone.Synthesize(*stills, **{"scale": 2} | options)])


def gain(data, *stills, truth=CLIP, planes=(0,), frames=slice(1, None), **options):
    results = run(data, *stills, **options), media.decode(data, post=[deadzone.Upscale(2)])
    ours, plain = (media.psnr(each[frames], truth[frames], planes) for each in results)
    return ours - plain


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
@pytest.mark.parametrize("data", [MJPEG, H264], ids=["mjpeg", "h264"])
def test_a_still_gains_over_upscaling(data, preset):
    assert gain(data, FIRST, preset=preset) > 1.5


def test_chroma_gains_too():
    assert gain(MJPEG, FIRST, planes=(1, 2)) > 1.5


def turned_by_exif(picture, orientation, turn):
    exif = Image.Exif()
    exif[0x112] = orientation
    return still(picture.transpose(turn), exif=exif)


RETAKES = {
    "larger, tilted, darker": lambda p: still(
        p.resize((768, 640), Image.LANCZOS).rotate(7, Image.BICUBIC).point(lambda v: 220 * (v / 255) ** 1.2)
    ),
    "part of the scene": lambda p: still(p.crop((20, 10, 170, 150))),
    "grey": lambda p: still(p.convert("L")),
    "PNG": lambda p: still(p, "PNG"),
    "on its side": lambda p: turned_by_exif(p, 6, Image.Transpose.ROTATE_90),
    "mirrored": lambda p: turned_by_exif(p, 2, Image.Transpose.FLIP_LEFT_RIGHT),
    "the last frame": lambda p: still(photo(CLIP[-1])),
}


@pytest.mark.parametrize("name", RETAKES)
def test_a_photo_as_cameras_save_it(name):
    retaken = RETAKES[name](photo(CLIP[0]))
    assert gain(MJPEG, retaken) > 0.7
    assert gain(MJPEG, retaken, planes=(1, 2)) > -0.05


def test_an_unrelated_still_warns_and_changes_nothing(caplog):
    media.assert_same(
        run(MJPEG, UNRELATED, names=["cat.jpg"]), media.decode(MJPEG, post=[deadzone.Upscale(2, filter="bicubic")])
    )
    assert [each for each in caplog.messages if "cat.jpg" in each] == [
        "no frame matches cat.jpg, so nothing was taken from there"
    ]


BOTH = MJPEG + b"".join(media.jpegs(halved(OTHER), 60))


def test_each_scene_finds_its_key_frame_and_a_wrong_one_leaves_no_ghost():
    assert gain(BOTH, UNRELATED, FIRST, truth=CLIP + OTHER, frames=slice(1, 6)) > 1.5
    assert gain(BOTH, UNRELATED, FIRST, truth=CLIP + OTHER, frames=slice(7, 12)) > 1.5
    assert gain(BOTH, FIRST, truth=CLIP + OTHER, frames=slice(6, 12)) > -0.1


@pytest.mark.parametrize("method", ["sparse", "pham-improved"])
def test_says_once_on_the_callers_thread_when_a_new_still_is_needed(method):
    calls = []
    run(BOTH, FIRST, method=method, on_stale=lambda frame: calls.append((frame.number, threading.current_thread())))
    assert calls == [(6, threading.current_thread())]


def test_a_still_that_is_added_is_used_at_once():
    synthesize = deadzone.Synthesize(UNRELATED, scale=2, preset="fast")
    frames = media.decode(MJPEG)
    (before,) = synthesize.push(frames[0])
    synthesize.add(FIRST)
    (after,) = synthesize.push(frames[1])
    assert media.psnr([after], CLIP[1:2]) > media.psnr([before], CLIP[:1]) + 2


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_the_scale_comes_from_the_registration(scale):
    picture = photo(CLIP[0]).resize((96 * scale, 80 * scale), Image.LANCZOS).crop((0, 0, 80 * scale, 80 * scale))
    assert run(MJPEG, still(picture), scale=None)[0].width == 96 * scale


@pytest.mark.parametrize("data", [MJPEG, H264], ids=["mjpeg", "h264"])
def test_the_published_method_pastes_the_still_and_the_improvements_and_default_beat_it(data):
    methods = "pham", "pham-improved", "sparse"
    published, improved, default = (gain(data, FIRST, method=method) for method in methods)
    assert published < improved < default
    assert improved > 0
    assert gain(data, FIRST, method="pham", frames=slice(0, 1)) > 2


def test_the_same_on_any_number_of_threads():
    media.assert_same(run(H264, FIRST, threads=1), run(H264, FIRST, threads=3))


@pytest.mark.parametrize("method", ["sparse", "pham", "pham-improved"])
@pytest.mark.parametrize("size", [(1, 1), (9, 7), (95, 79)])
def test_any_size(size, method):
    data = media.jpeg(photo(halved(CLIP)[0]).crop((0, 0, *size)))
    (frame,) = run(data, FIRST, still(Image.new("RGB", (1, 1))), method=method)
    assert (frame.width, frame.height) == (2 * size[0], 2 * size[1])


def test_bad_arguments():
    with pytest.raises(TypeError, match="must be a Frame"):
        deadzone.Synthesize("photo.jpg")
    with pytest.raises(TypeError, match="at least one"):
        deadzone.Synthesize()
    with pytest.raises(ValueError, match="scale"):
        deadzone.Synthesize(FIRST, scale=5)


def test_the_tree_keeps_every_vector_and_puts_near_ones_together():
    random = np.random.default_rng(0)
    vectors = (random.normal(0, 50, (8, 1, 10)) + random.normal(0, 1, (8, LEAF, 10))).reshape(-1, 10).astype(np.float32)
    leaves = build_tree(vectors).leaves
    assert sorted(leaves.ravel()) == list(range(len(vectors)))
    assert vectors[leaves].std(axis=1).mean() < 0.3 * vectors.std()


def test_a_photo_smaller_than_the_output_is_still_matched():
    synthesize = deadzone.Synthesize(FIRST, scale=4, preset="fast")
    media.decode(MJPEG, post=[synthesize])
    assert synthesize._stills[0].has_matched


def test_the_scale_is_a_modest_guess_if_the_first_frame_is_in_no_photo(caplog):
    caplog.set_level("INFO")
    large = still(photo(OTHER[0]).resize((768, 640)))
    assert run(media.jpegs(halved(CLIP), 60)[0], large, scale=None)[0].width == 192
    assert "is a guess" in caplog.text


def grainy(picture):
    noise = np.random.default_rng(0).normal(0, 12, (picture.height, picture.width, 3))
    return still(Image.fromarray((np.asarray(picture) + noise).clip(0, 255).astype(np.uint8)), "PNG")


def cut_off(picture):
    data = media.jpeg(picture, quality=97)
    return next(deadzone.open(data[: len(data) * 6 // 10]))


@pytest.mark.parametrize("spoil", [grainy, cut_off])
def test_a_spoiled_photo_does_no_harm(spoil):
    spoiled = spoil(photo(CLIP[0]))
    assert gain(MJPEG, spoiled) > 0.3
    assert gain(MJPEG, spoiled, planes=(1, 2)) > -0.05


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_holds_back_its_stated_delay(preset):
    synthesize = deadzone.Synthesize(FIRST, scale=2, preset=preset)
    early = [out for frame in media.decode(MJPEG) for out in synthesize.push(frame)]
    assert len(early) == len(CLIP) - synthesize.delay
    assert [frame.number for frame in (*early, *synthesize.flush())] == list(range(len(CLIP)))
