import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

import deadzone
from deadzone.postproc.options import Method, Preset
from testbed import jpeg_writer, media
from testbed.footage import flicker

CLIP = media.clip(8, 104, 136)
MJPEG = b"".join(media.jpegs(CLIP, 25))
H264 = media.encode(CLIP, media.BASELINE | {"qp": "30"})
PRESETS = get_args(Preset)


def restored(data, preset="fast", **options):
    return media.decode(data, post=[deadzone.Restore(preset, **options)], strict=False)


def gain(data, truth, planes=(0,), **options):
    return media.psnr(restored(data, **options), truth, planes) - media.psnr(media.decode(data), truth, planes)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("planes", [(0,), (1, 2)], ids=["luma", "chroma"])
@pytest.mark.parametrize(("data", "least"), [(MJPEG, 0.8), (H264, 0.1)], ids=["mjpeg", "h264"])
def test_gains(data, least, planes, preset):
    assert gain(data, CLIP, planes, preset=preset) > least


@pytest.mark.parametrize("preset", PRESETS)
def test_a_still_gains_and_a_video_gains_more(preset):
    alone = gain(media.jpegs(CLIP[-1:], 25)[0], CLIP[-1:], preset=preset)
    plain = media.psnr(media.decode(MJPEG)[-1:], CLIP[-1:])
    assert 0.3 < alone < media.psnr(restored(MJPEG, preset)[-1:], CLIP[-1:]) - plain - 0.3


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("setting", [98, 100, "1", "8"])
def test_a_nearly_lossless_input_is_not_harmed(setting, preset):
    clip = CLIP[:4]
    is_jpeg = isinstance(setting, int)
    data = b"".join(media.jpegs(clip, setting)) if is_jpeg else media.encode(clip, media.BASELINE | {"qp": setting})
    assert gain(data, clip, (0, 1, 2), preset=preset) > -0.01


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("method", "tolerance"), [("sparse", 0.15), ("learned", 0.2)])
def test_a_scene_cut_leaves_no_ghost(method, tolerance, preset):
    """A lone picture gets a larger network than a frame of video, hence the wider tolerance."""
    after = media.clip(1, 104, 136, seed=9)
    picture = media.jpegs(after, 25)[0]
    in_video, alone = (restored(data, preset, method=method)[-1:] for data in (MJPEG + picture, picture))
    assert media.psnr(in_video, after) > media.psnr(alone, after) - tolerance


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("data", [MJPEG, H264], ids=["mjpeg", "h264"])
def test_the_same_on_any_number_of_threads_and_after_flush(data, preset):
    restore = deadzone.Restore(preset, threads=3)
    for _ in range(2):
        media.assert_same(media.decode(data, post=[restore]), restored(data, preset, threads=1))


@pytest.mark.parametrize("preset", PRESETS)
def test_holds_back_as_many_frames_as_it_states(preset):
    restore = deadzone.Restore(preset)
    counts = np.cumsum([len(list(restore.push(frame))) for frame in media.decode(MJPEG + MJPEG)])
    assert counts.tolist() == [max(0, n - restore.delay) for n in range(1, 17)]
    assert deadzone.Restore("fast").delay == 0


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "sampling", [[(1, 1)], [(4, 1), (1, 1), (1, 1)], [(1, 1), (2, 2), (2, 1)], [(2, 2)] + [(1, 1)] * 3]
)
@pytest.mark.parametrize("size", [(1, 1), (9, 70)])
def test_any_layout_keeps_its_shape_and_stays_near(sampling, size, preset):
    data = jpeg_writer.write(*size, sampling)[0] * 2
    for new, old in zip(restored(data, preset), media.decode(data), strict=True):
        for plane, original in zip(new.planes, old.planes, strict=True):
            assert plane.shape == original.shape
            assert np.abs(plane - original.astype(int)).mean() < 4


@pytest.mark.parametrize("preset", PRESETS)
def test_resets_itself_at_a_size_change(preset):
    pictures = [media.jpeg(media.photo(*size), quality=30) for size in ((40, 56), (130, 150), (16, 16))]
    restore = deadzone.Restore(preset)
    frames = [out for picture in pictures for out in restore.push(media.decode(picture)[0])]
    media.assert_same([*frames, *restore.flush()], [restored(picture, preset)[0] for picture in pictures])


@pytest.mark.parametrize("preset", PRESETS)
def test_an_earlier_processors_work_is_not_undone(preset):
    negatives = [frame.with_planes([255 - plane for plane in frame.planes]) for frame in media.decode(MJPEG)]
    restore = deadzone.Restore(preset)
    assert (
        media.psnr([out for frame in negatives for out in restore.push(frame)] + list(restore.flush()), negatives) > 29
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_a_damaged_block_constrains_nothing(preset):
    pictures = media.jpegs(CLIP, 50)
    pictures[4] = pictures[4][: len(pictures[4]) // 2]
    frame = restored(b"".join(pictures), preset)[4]
    assert frame.damage.mean() > 0.4
    assert media.psnr([frame], CLIP[4:5]) > media.psnr(media.decode(b"".join(pictures), strict=False)[4:5], CLIP[4:5])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("data", [MJPEG, H264], ids=["mjpeg", "h264"])
def test_flickers_less_than_the_input(data, preset):
    truth = [planes[0] for planes in CLIP]
    before, after = (
        flicker([f.planes[0] for f in frames], truth) for frames in (media.decode(data), restored(data, preset))
    )
    assert after < before


@pytest.mark.parametrize("preset", PRESETS)
def test_every_frame_of_a_fade_gains(preset):
    clip = media.faded(CLIP)
    data = b"".join(media.jpegs(clip, 25))
    for new, old, truth in zip(restored(data, preset), media.decode(data), clip, strict=True):
        assert media.psnr([new], [truth]) > media.psnr([old], [truth]) + 0.3
        assert abs(new.planes[0].mean() - truth[0].mean()) < 0.5


@pytest.mark.parametrize("preset", PRESETS)
def test_an_object_seen_for_one_frame_stays_in_that_frame(preset):
    clip = [[plane.copy() for plane in planes] for planes in CLIP]
    clip[4][0][60:80, 20:44] = 255
    data, area = b"".join(media.jpegs(clip, 25)), np.s_[56:84, 16:48]
    for new, old, truth in list(zip(restored(data, preset), media.decode(data), clip, strict=True))[3:6]:
        assert media.psnr([[new.planes[0][area]]], [[truth[0][area]]]) > media.psnr(
            [[old.planes[0][area]]], [[truth[0][area]]]
        )


def test_more_effort_gains_more():
    fast, balanced, best = (gain(MJPEG, CLIP, preset=preset) for preset in PRESETS)
    assert fast < balanced < best


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("data", [MJPEG, H264], ids=["mjpeg", "h264"])
def test_each_step_of_strength_above_1_is_smoother(data, preset):
    def roughness(strength):
        return np.abs(np.diff(restored(data, preset, strength=strength)[5].planes[0].astype(int))).mean()

    assert roughness(4) < 0.99 * roughness(2) < 0.99**2 * roughness(1)


def test_strength_runs_from_no_change_to_smoother():
    roughness = [np.abs(np.diff(restored(MJPEG, strength=s)[5].planes[0].astype(int))).mean() for s in (0, 1, 3)]
    assert roughness[0] > roughness[1] > roughness[2]
    media.assert_same(restored(MJPEG, strength=0), media.decode(MJPEG))
    assert 0 < gain(MJPEG, CLIP, strength=0.5) < gain(MJPEG, CLIP)
    with pytest.raises(ValueError, match="strength"):
        deadzone.Restore(strength=float("nan"))


@pytest.mark.parametrize("method", get_args(Method))
def test_every_method_holds_back_as_it_states_and_keeps_the_order(method):
    scale, frames = 1 + (method == "sixtap"), media.decode(H264)
    restore = deadzone.Upscale(scale, method=method) if scale > 1 else deadzone.Restore(method=method)
    early = [out for frame in frames for out in restore.push(frame)]
    assert len(early) == len(frames) - restore.delay
    results = early + list(restore.flush())
    assert [frame.number for frame in results] == list(range(8))
    assert media.psnr([[each.planes[0][::scale, ::scale]] for each in results], frames) > 28


@pytest.mark.parametrize("codec", ["mjpeg", "h264"])
def test_a_large_picture_at_reduced_quality_still_gains(codec, monkeypatch):
    data = MJPEG if codec == "mjpeg" else H264
    full = gain(data, CLIP)
    monkeypatch.setattr("deadzone.postproc.solver.plans._MANY_SAMPLES", 0)
    assert full / 2 < gain(data, CLIP) != full


@pytest.mark.parametrize("preset", PRESETS)
def test_overlapping_frames_changes_nothing(preset):
    clips = [media.decode(H264, post=[deadzone.Restore(preset)], threads=threads) for threads in (1, 2)]
    media.assert_same(*clips)


def test_a_subclass_keeps_its_own_push():
    class Counting(deadzone.Restore):
        count = 0

        def push(self, frame):
            self.count += 1
            return super().push(frame)

    restore = Counting("fast")
    assert len(media.decode(MJPEG, post=[restore], threads=2)) == restore.count == len(CLIP)


def test_a_video_left_open_ends_quietly(tmp_path):
    (tmp_path / "clip").write_bytes(MJPEG)
    code = "import deadzone; video = deadzone.open('clip', post=[deadzone.Restore()], threads=2); next(video)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True).stderr == b""


def test_the_six_tap_filter_refuses_to_do_nothing():
    with pytest.raises(deadzone.Error, match="only doubles"):
        media.decode(media.encode(media.clip(1)), post=[deadzone.Restore(method="sixtap")])


@pytest.mark.parametrize("size", [(208, 64), (720, 704)], ids=["small", "reduced"])
def test_fast_does_not_depend_on_the_height_of_its_bands(size):
    clip = media.clip(3, *size)
    for data in media.encode(clip, {"qp": "32"}), b"".join(media.jpegs(clip)):
        media.assert_same(*(media.decode(data, post=[deadzone.Restore("fast", threads=n)]) for n in (2, 9)))
