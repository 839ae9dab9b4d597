import numpy as np
import pytest
from scipy import ndimage

import deadzone
from deadzone.postproc import strips
from testbed import defects, media

ROUGH = media.clip(10, 96, 128)
CLIP = [[ndimage.gaussian_filter(plane, 0.9) for plane in planes] for planes in ROUGH]  # as through a lens
NOISY = defects.noisy(CLIP, 8)
STREAMS = {
    "mjpeg": b"".join(media.jpegs(NOISY, 85)),
    "h264": media.encode(NOISY, {"crf": "18"}),
    "mpeg4": media.encode(NOISY, {"qmin": "3", "qmax": "3"}, codec="mpeg4", container="avi"),
    "lossless": media.encode(NOISY, {}, codec="ffv1", container="matroska"),
}


def restored(data, *arguments, **options):
    return media.decode(data, fallback=True, post=[deadzone.Restore(*arguments, **options)])


def gain(data, result, planes=(0,), truth=CLIP):
    return media.psnr(result, truth, planes) - media.psnr(media.decode(data, fallback=True), truth, planes)


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize(("preset", "least"), [("fast", 3), ("balanced", 4), ("best", 4)])
def test_it_removes_noise_from_luma_and_chroma(name, preset, least):
    result = restored(STREAMS[name], preset, denoise=True)
    assert gain(STREAMS[name], result) > least
    assert gain(STREAMS[name], result, (1, 2)) > 1


def test_texture_as_strong_as_the_noise_still_gains():
    data = media.encode(defects.noisy(ROUGH, 8), {"crf": "18"})
    assert gain(data, restored(data, denoise=True), truth=ROUGH) > 1.5


@pytest.mark.parametrize("name", ["mjpeg", "lossless"])
def test_the_sparse_method_removes_it_too(name):
    assert gain(STREAMS[name], restored(STREAMS[name], method="sparse", denoise=True)) > 3


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("denoise", [False, True])
def test_the_level_is_found_whether_or_not_it_is_removed(name, denoise):
    restore = deadzone.Restore(denoise=denoise)
    media.decode(STREAMS[name], fallback=True, post=[restore])
    assert restore.findings.noise == pytest.approx(8, rel=0.25)


def test_noise_that_is_greater_in_the_dark_is_removed_better_than_by_one_level():
    clip = [[np.where(np.arange(128) < 64, luma // 4, 190 + luma // 4), *chroma] for luma, *chroma in CLIP]
    data = b"".join(media.jpegs(defects.noisy(clip, 7, in_white=0.55), 92))
    errors = np.array(
        [a.planes[0] - b[0].astype(float) for a, b in zip(restored(data, denoise=True), clip, strict=True)]
    )
    assert errors[..., :60].std() < 0.4 * 7 / 0.55**0.75 and errors[..., 68:].std() < 0.65 * 7 * 0.55**0.75


def test_a_greater_level_changes_more_and_zero_is_off():
    data = STREAMS["mjpeg"]
    changes = [-media.psnr(restored(data, denoise=level), media.decode(data)) for level in (0, 1, 4, 12)]
    assert changes == sorted(set(changes))
    media.assert_same(restored(data, denoise=0), restored(data))


def test_true_is_no_level_of_one():
    data = STREAMS["mjpeg"]
    assert gain(data, restored(data, denoise=1)) < gain(data, restored(data, denoise=True)) - 1


@pytest.mark.parametrize(
    "data", [b"".join(media.jpegs(CLIP, 60)), media.encode(CLIP, {"crf": "24"})], ids=["jpeg", "avc"]
)
def test_a_clip_without_noise_loses_next_to_nothing(data):
    assert gain(data, restored(data, denoise=True)) > gain(data, restored(data)) - 0.15


def test_a_moving_square_leaves_no_trail():
    clip = [[plane.copy() for plane in CLIP[0]] for _ in range(10)]
    for number, (luma, *_) in enumerate(clip):
        luma[32:56, 11 * number : 11 * number + 16] = 250
    result = restored(b"".join(media.jpegs(defects.noisy(clip, 8), 85)), denoise=True)
    for number in range(3, 9):
        behind = np.s_[32:56, 11 * number - 11 : 11 * number - 2]
        assert abs(np.mean(result[number].planes[0][behind] - clip[number][0][behind].astype(float))) < 1.5


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_photo_is_denoised_whole_and_in_strips(kind, monkeypatch):
    truth = ndimage.gaussian_filter(np.asarray(media.photo(448, 192), float), (1.2, 1.2, 0))
    noisy = (truth + np.random.default_rng(0).normal(0, 9, (*truth.shape[:2], 1))).round().clip(0, 255)
    data = media.saved(np.uint8(noisy), kind)

    def error():
        return np.std(deadzone.imread(data, post=[deadzone.Restore(denoise=True)]) - truth)

    whole = error()
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 30_000)
    assert whole < 0.9 * np.std(deadzone.imread(data) - truth) and error() == pytest.approx(whole, rel=0.05)


def test_enlarging_finds_strong_noise_as_restoring_does():
    data = b"".join(media.jpegs(defects.noisy(CLIP, 22), 85))
    upscale, restore = deadzone.Upscale(2, denoise=True), deadzone.Restore(denoise=True)
    for each in upscale, restore:
        media.decode(data, post=[each])
    assert upscale.findings.noise == pytest.approx(restore.findings.noise, rel=0.05)
    assert upscale.findings.noise > 15


@pytest.mark.parametrize(("level", "is_treated"), [(3.5, False), (9, True)])
def test_enlarging_does_not_treat_again_what_passed_for_coding_error(level, is_treated):
    data = media.encode(
        defects.noisy(CLIP, level), {"qmin": "4", "qmax": "4"}, codec="mpeg2video", container="matroska"
    )
    upscales = deadzone.Upscale(2), deadzone.Upscale(2, denoise=True)
    plain, denoised = (media.decode(data, fallback=True, post=[each])[-1].planes[0] for each in upscales)
    assert upscales[1].findings.noise > 2.5
    assert np.array_equal(plain, denoised) != is_treated


def test_enlarging_removes_it_too():
    data = b"".join(media.jpegs(defects.noisy(defects.resize(CLIP, 0.5), 8), 85))
    plain, denoised = (media.decode(data, post=[deadzone.Upscale(2, denoise=each)]) for each in (False, True))
    assert media.psnr(denoised, CLIP) > media.psnr(plain, CLIP) + 1


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_it_holds_back_no_more_and_does_not_depend_on_threads(preset):
    restore = deadzone.Restore(preset, denoise=True, threads=1)
    frames = media.decode(STREAMS["h264"])
    early = [out for frame in frames for out in restore.push(frame)]
    assert len(early) == len(frames) - restore.delay == len(frames) - deadzone.Restore(preset).delay
    media.assert_same([*early, *restore.flush()], restored(STREAMS["h264"], preset, denoise=True, threads=2))


@pytest.mark.parametrize("denoise", [-1, 51, float("nan"), "much", None])
def test_a_wrong_level_is_refused(denoise):
    with pytest.raises(ValueError, match="denoise must be"):
        deadzone.Restore(denoise=denoise)


def test_a_published_method_refuses_it():
    with pytest.raises(ValueError, match="without denoising"):
        deadzone.Upscale(2, method="gunturk", denoise=True)
