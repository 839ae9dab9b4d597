"""deadzone in place of OpenCV, PyAV and Pillow."""

import io
import pickle

import av
import numpy as np
import pytest
from PIL import Image, ImageOps

import deadzone
from deadzone import Frame, VideoCapture
from support.recordings import Pipe, assert_in_step, frame_times, recording
from testbed import media

CLIP = media.clip(12)
TURNED = media.encode(CLIP, {"g": "4"}, container="mp4", setup=lambda stream: stream.set_display_rotation(-90))


def test_imread_is_upright_and_can_restore():
    tags, photo = Image.Exif(), media.photo(64, 96, "L")
    tags[0x112] = 6
    data = media.jpeg(photo, exif=tags, quality=20)
    plain = deadzone.imread(data)
    np.testing.assert_array_equal(plain, ImageOps.exif_transpose(Image.open(io.BytesIO(data))).convert("RGB"))
    truth = [[np.rot90(np.asarray(photo), -1)]]
    assert media.psnr([[deadzone.imread(data, post=[deadzone.Restore()])[..., 0]]], truth) > media.psnr(
        [[plain[..., 0]]], truth
    )


def test_a_frame_as_an_array_and_at_another_size():
    frame = media.decode(TURNED)[0]
    np.testing.assert_array_equal(frame, frame.to_ndarray("rgb24"))
    assert np.asarray([frame, frame], np.float32).shape == (2, 64, 96, 3)
    small = frame.to_ndarray("rgb24", width=48, height=32)
    wanted = frame.to_image().resize((48, 32)).convert("L")
    assert np.abs(np.asarray(Image.fromarray(small).convert("L"), int) - wanted).mean() < 3
    assert frame.to_ndarray("gray", upright=True, width=10, height=21).shape == (21, 10)
    with pytest.raises(ValueError, match="at least 1"):
        frame.to_ndarray("rgb24", width=0)


def test_without_its_side_information_a_pickle_is_about_its_pixels():
    frame = media.decode(TURNED)[5]
    data = pickle.dumps(frame.without_side())
    assert len(data) < 1.2 * sum(plane.size for plane in frame.planes)
    media.assert_same([pickle.loads(data)], [frame])


@pytest.mark.parametrize(
    ("format", "shape"), [("rgb24", (6, 8, 3)), ("bgr24", (6, 8, 3)), ("gray", (6, 8)), ("yuv420p", (9, 8))]
)
def test_an_array_comes_back_as_it_went_in(format, shape):
    array = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    given = array.copy()
    frame = Frame.from_ndarray(given, format, number=3)
    given[:] = 0
    np.testing.assert_array_equal(frame.to_ndarray(format), array)
    assert frame.number == 3


@pytest.mark.parametrize(
    "array", [np.zeros((4, 4, 3), float), np.zeros((4, 4, 4), np.uint8), np.zeros((0, 4, 3), np.uint8)]
)
def test_an_array_that_is_no_picture(array):
    with pytest.raises(ValueError, match="needs uint8 of"):
        Frame.from_ndarray(array, "rgb24")


@pytest.mark.parametrize("by_array", [False, True])
def test_post_processors_serve_frames_from_anywhere(by_array):
    clip = media.clip(6, 128, 128)
    theirs = media.ffmpeg_frames(media.encode(clip, {"qmin": "20"}, codec="mpeg4", container="avi"))
    frames = [
        Frame.from_ndarray(each.to_ndarray(), "yuv420p", number=n) if by_array else Frame.from_av(each, number=n)
        for n, each in enumerate(theirs)
    ]
    restore = deadzone.Restore()
    restored = [each for frame in frames for each in restore.push(frame)] + list(restore.flush())
    assert media.psnr(restored, clip) > media.psnr(frames, clip) + (0.02 if by_array else 0.1)
    assert by_array or [frame.time for frame in restored] == [frame.time for frame in theirs]


def test_saving_a_video_brings_its_sound(tmp_path):
    with deadzone.open(Pipe(recording("matroska"))) as video:
        assert video.width == 48
        deadzone.save(video, str(tmp_path / "out.mp4"), share=True)
    assert_in_step((tmp_path / "out.mp4").read_bytes(), 2)


def test_saving_loose_frames_and_arrays(tmp_path):
    def times(pictures, **options):
        deadzone.save(pictures, tmp_path / "out.mkv", force=True, **options)
        return frame_times((tmp_path / "out.mkv").read_bytes()).round(3).tolist()

    with deadzone.open(TURNED) as video:
        assert times(video[4:10:2]) == [0, 0.08, 0.16]
        assert times(video[[9, 2, 3]]) == times(np.asarray(each) for each in video[:3]) == [0, 0.04, 0.08]
        assert times(video[:9], fps=10, frames=3) == [0, 0.1, 0.2]
    deadzone.save(rgb := deadzone.imread(TURNED), tmp_path / "out.png")
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), rgb)
    with pytest.raises(deadzone.FileError, match="exists"):
        deadzone.save(rgb, tmp_path / "out.png")
    with pytest.raises(deadzone.Error, match="no frames"):
        deadzone.save([], tmp_path / "other.mkv")


def test_video_capture_reads_seeks_and_describes():
    wanted = [frame.to_ndarray("bgr24", upright=True) for frame in media.decode(TURNED)]
    capture = VideoCapture(TURNED)
    assert [capture.get(number) for number in (3, 4, 5, 7, 48, 999)] == [64, 96, 25, 12, 90, 0]
    np.testing.assert_array_equal([capture.read()[1] for _ in wanted], wanted)
    assert capture.read() == (False, None) and capture.isOpened()
    for number, value, place in (1, 7, 7), (0, 120, 3), (2, 0.5, 6), (1, 0, 0):
        assert capture.set(number, value) and capture.get(1) == place and capture.grab()
        np.testing.assert_array_equal(capture.retrieve()[1], wanted[place])
        assert (capture.get(0), capture.get(1)) == (pytest.approx(40 * place), place + 1)
    assert not capture.set(VideoCapture.CAP_PROP_FPS, 60)
    capture.release()
    assert not capture.isOpened() and capture.read() == (False, None) and capture.get(3) == 0


def test_video_capture_fails_as_opencvs_does_and_says_why(tmp_path, caplog):
    assert not VideoCapture(str(tmp_path / "absent.mp4")).isOpened()
    assert "no such file" in caplog.text


@pytest.mark.parametrize("tags", ["colormatrix=bt709", "colormatrix=smpte170m:fullrange=on", "colormatrix=bt2020nc"])
def test_bgr_differs_from_ffmpegs_only_by_the_chromas_interpolation(tags):
    data = media.encode(CLIP[:1], {"x264-params": tags})
    (frame,) = media.decode(data)
    repeated = [frame.planes[0], *(plane.repeat(2, 0).repeat(2, 1) for plane in frame.planes[1:])]
    ours = frame.replace(planes=tuple(repeated), sampling=((1, 1),) * 3).to_ndarray("bgr24")
    with av.open(io.BytesIO(data)) as container:
        assert np.abs(ours.astype(int) - next(container.decode(video=0)).to_ndarray(format="bgr24")).max() <= 3
