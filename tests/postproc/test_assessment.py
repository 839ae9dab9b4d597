"""Restoring pictures whose last bitstream does not tell of their damage."""

import io

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.postproc.assessment import selector
from support.public_files import public_folder
from testbed import media

OTHER_CODECS = {
    "mpeg1video": {"qmin": "12", "qmax": "12", "bf": "2"},
    "mpeg2video": {"qmin": "12", "qmax": "12", "bf": "2"},
    "mpeg4": {"qmin": "12", "qmax": "12", "bf": "2"},
    "h263p": {"qmin": "12", "qmax": "12"},
    "libvpx": {"qmin": "40", "qmax": "40", "crf": "40"},
    "libvpx-vp9": {"crf": "50", "b": "0"},
    "libx265": {"crf": "32", "x265-params": "log-level=none"},
    "libsvtav1": {"crf": "55"},
}


@pytest.fixture(scope="module")
def whole_clip():
    """The estimate of the damage is learned from real footage, so it is tested on some that no training saw."""
    return media.ffmpeg_clip((public_folder() / "clips/walk.mkv").read_bytes())[:7]


@pytest.fixture(scope="module")
def clip(whole_clip):
    return [[y[64:192, 96:288], *(each[32:96, 48:144] for each in chroma)] for y, *chroma in whole_clip]


def restored(data, preset="balanced", **options):
    restore = deadzone.Restore(preset, **options)
    return media.decode(data, fallback=True, post=[restore]), restore.findings


def gains(data, truth, preset="balanced", **options):
    """For each frame."""
    triples = zip(restored(data, preset, **options)[0], media.decode(data, fallback=True), truth, strict=True)
    return np.array([media.psnr([new], [wanted]) - media.psnr([old], [wanted]) for new, old, wanted in triples])


def re_encoded(data):
    return media.encode(media.planes_of(media.decode(data, fallback=True)), {"crf": "16"})


def saved(picture, format, **options):
    file = io.BytesIO()
    picture.save(file, format, **options)
    return file.getvalue()


@pytest.mark.parametrize("codec", OTHER_CODECS)
def test_another_codec_gains_in_every_predicted_frame(codec, clip, caplog):
    data = media.encode(clip, OTHER_CODECS[codec], codec=codec, container="avi" if codec == "h263p" else "matroska")
    each = gains(data, clip)
    assert each[0] > -0.15 and each[1:].min() > 0 and each.mean() > 0.2
    assert gains(data, clip, "fast").mean() > 0
    assert "not restored" not in caplog.text


def test_a_re_encode_gains_more_than_by_its_own_steps(clip, monkeypatch):
    monkeypatch.setattr(selector, "find_earlier_jpeg", lambda frame: None)  # an intra frame of MPEG is much like one
    data = re_encoded(media.encode(clip, {"qmin": "16", "qmax": "16"}, codec="mpeg4", container="avi"))
    assert "mostly from an earlier coding" in restored(data)[1].describe()
    gain = gains(data, clip).mean()
    monkeypatch.setattr(selector, "_BECOMES_SECOND_HAND", (1, np.inf))
    assert gain > gains(data, clip).mean() + 0.15


@pytest.mark.parametrize("options", [{"crf": "18"}, {"crf": "28"}, {"qp": "36"}])
def test_a_clip_that_was_coded_once_keeps_its_intervals(options, whole_clip):
    data = media.encode(whole_clip, options)
    findings = restored(data)[1]
    assert "earlier" not in findings.describe() and "before" not in findings.describe()
    # The estimate also counts the artefacts that this footage had before.
    assert -7 < findings.psnr - media.psnr(media.decode(data), whole_clip) < 4


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_mjpeg_that_was_re_encoded_gains_as_its_source_does(preset, clip):
    source = b"".join(media.jpegs(clip, 20))
    assert gains(re_encoded(source), clip, preset).mean() > gains(source, clip, preset).mean() - 0.15 > 1
    assert "saved before at about quality 20, grid at 0,0" in restored(re_encoded(source), preset)[1].describe()


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
def test_an_original_is_left_alone(preset, clip):
    frames, findings = restored(media.encode(clip, {}, codec="ffv1", container="matroska"), preset)
    media.assert_same(frames, clip)
    assert findings.describe() == "the input is already clean"


def test_the_estimate_is_steady(clip, monkeypatch):
    errors, apply = [], selector.with_estimated_steps
    monkeypatch.setattr(selector, "with_estimated_steps", lambda *given: errors.append(given[-1]) or apply(*given))
    restored(media.encode(clip + clip[::-1], OTHER_CODECS["libx265"], codec="libx265", container="matroska"))
    assert len(errors) == 3 * 14 and np.abs(np.diff(np.log(errors))).max() < 0.1


def test_a_video_may_change_from_one_kind_of_damage_to_another():
    clip = media.clip(10, 96, 128)
    first = media.planes_of(media.decode(b"".join(media.jpegs(clip[:5], 20))))
    shifted = [[np.roll(plane, 2 >> bool(n), axis=1) for n, plane in enumerate(planes)] for planes in first]
    frames, _ = restored(media.encode(shifted + clip[5:], {"qp": "10", "bf": "0"}))
    assert [frame.number for frame in frames] == list(range(10))
    assert media.psnr(frames[:5], shifted) < 40 < media.psnr(frames[5:], clip[5:])


@pytest.mark.parametrize("format", ["PNG", "BMP", "JPEG"])
def test_a_colour_jpeg_that_was_cropped_and_saved_again_gains(format):
    original = Image.open(public_folder() / "stills/colour/kodim15.png").convert("RGB").crop((200, 100, 456, 292))
    box = 3, 5, 256, 192
    copy = Image.open(io.BytesIO(saved(original, "JPEG", quality=15))).crop(box)
    data = saved(copy, format, quality=90)
    ((result,), findings), (plain,) = restored(data), media.decode(data, fallback=True)
    after, before = (media.psnr([[f.to_ndarray("rgb24")]], [[np.asarray(original.crop(box))]]) for f in (result, plain))
    assert after > before + 0.8 and result.color_model == plain.color_model
    assert "quality 15, grid at 5,3" in findings.describe()


@pytest.mark.parametrize("format", ["PNG", "JPEG"])
def test_at_a_strength_of_0_an_earlier_jpeg_changes_nothing(format):
    copy = Image.open(io.BytesIO(saved(media.photo(128, 160), "JPEG", quality=20))).crop((3, 5, 160, 128))
    data = saved(copy, format, quality=85)
    frames, findings = restored(data, strength=0)
    assert "saved before" in findings.describe()
    media.assert_same(frames, media.decode(data, fallback=True))


def test_the_sparse_method_changes_only_the_depth_of_a_picture_without_steps():
    data = saved(media.photo(mode="L"), "PNG")
    media.assert_same(restored(data, method="sparse", bit_depth=8)[0], media.decode(data, fallback=True))


@pytest.mark.parametrize("format", ["PNG", "JPEG"])
def test_the_strips_of_a_large_photo_share_one_finding(format, monkeypatch):
    copy = Image.open(io.BytesIO(saved(media.photo(456, 128), "JPEG", quality=20))).crop((3, 5, 128, 456))
    data = saved(copy, format, quality=85)
    whole, _ = restored(data)
    monkeypatch.setattr("deadzone.postproc.strips._STRIP_PIXELS", 1000)
    searched, search = [], selector.find_earlier_jpeg
    monkeypatch.setattr(selector, "find_earlier_jpeg", lambda frame: searched.append(frame.height) or search(frame))
    joined, findings = restored(data)
    assert searched == [451] and "quality 20" in findings.describe()
    assert media.psnr(joined, whole) > 45


def test_an_earlier_jpeg_is_taken_up_again_after_a_frame_that_does_not_fit():
    clip = media.clip(5, 96, 128)
    copy = media.planes_of(media.decode(b"".join(media.jpegs(clip, 20))))
    copy[2] = clip[2]
    frames, _ = restored(media.encode(copy, {"qp": "10", "bf": "0"}))
    assert [media.psnr([new], [old]) < 40 for new, old in zip(frames, copy, strict=True)] == [
        True,
        True,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("size", [(1, 1), (9, 70), (70, 9)])
@pytest.mark.parametrize("options", [{}, {"deband": True}, {"bit_depth": 10}])
def test_a_png_of_any_size_keeps_its_shape_and_stays_near(mode, size, options):
    data = saved(media.photo(*size, mode), "PNG")
    (result,), (plain,) = restored(data, **options)[0], media.decode(data, fallback=True)
    assert result.bit_depth == options.get("bit_depth", 8)
    assert np.abs(np.array(result.planes) * 255.0 / (2**result.bit_depth - 1) - np.array(plain.planes)).mean() < 2
