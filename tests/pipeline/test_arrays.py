"""`Video.arrays` and `accumulate`, on a pan whose motion is known."""

import logging
from fractions import Fraction

import numpy as np
import pytest

import deadzone
from deadzone.decoder.h264.sequence import Sequence
from testbed import media

pytestmark = pytest.mark.slow

WORLD = media.texture(200, 260).astype(np.uint8)
GREY = np.full((48, 64), 128, np.uint8)
PAN = [[WORLD[60 - n : 156 - n, 2 * n : 2 * n + 128], GREY, GREY] for n in range(30)]
SPEED = np.array([-2, 1])
H264 = "keyint=12:scenecut=0:b-adapt=0:ref=3:qp=20"
MPEG = {"g": "12", "bf": "2", "qmax": "3"}
HEVC = {"x265-params": "keyint=12:scenecut=0:qp=20:log-level=none"}
STREAMS = {
    "baseline": media.encode(PAN, media.BASELINE | {"x264-params": H264}, container="mp4"),
    "high": media.encode(PAN, {"x264-params": H264}, container="mp4"),
    "open gop": media.encode(PAN, {"x264-params": H264 + ":open-gop=1"}, container="mpegts"),
    "mbaff": media.encode(PAN, media.MBAFF | {"x264-params": H264}),
    "10 bits": media.encode(PAN, {"x264-params": H264}, container="matroska", pix_fmt="yuv420p10le"),
    "intra refresh": media.encode(PAN, {"x264-params": H264 + ":intra-refresh=1:ref=1"}, container="mp4"),
    "mpeg2": media.encode(PAN, MPEG, codec="mpeg2video", container="matroska"),
    "mpeg4": media.encode(PAN, MPEG, codec="mpeg4", container="avi"),
    "4:4:4": media.encode(PAN, {"x264-params": H264}, container="mp4", pix_fmt="yuv444p"),
    "hevc": media.encode(PAN, HEVC, codec="libx265", container="mp4"),
    "vp9": media.encode(PAN, {"g": "12", "crf": "20"}, codec="libvpx-vp9", container="webm"),
}
WITHOUT_VECTORS = "4:4:4", "hevc", "vp9"
ALL = "rgb", "motion", "residual", "flow"


def arrays(data, *words, post=(), **options):
    with deadzone.open(data, post=post) as video:
        return video.arrays(*words, **options)


def middle(values):
    return np.median(values, axis=(1, 2))


@pytest.mark.parametrize("name", STREAMS)
def test_motion_is_right_whichever_frames_are_picked(name):
    with deadzone.open(STREAMS[name]) as video:
        every, keys = video.arrays(slice(None), ALL), video.key_frames
        for picks in [10, 20, 29], [23, 2, 23, 12], [-1], range(1, 30, 4):
            for kind, values in video.arrays(picks, ALL).items():
                np.testing.assert_array_equal(values, every[kind][picks])
        np.testing.assert_array_equal(every["rgb"], np.asarray(video[:]))
    ages = np.array([n - max(key for key in keys if key <= n) for n in range(30)])
    np.testing.assert_allclose(middle(every["motion"]), np.outer(ages, SPEED), atol=0.6)
    np.testing.assert_allclose(middle(every["flow"]), np.tile(SPEED, (30, 1)), atol=0.3)
    assert middle(np.abs(every["residual"][ages < 12])).max() <= 5


@pytest.mark.parametrize("name", STREAMS)
def test_accumulate_agrees_and_both_say_what_is_estimated(name):
    batch = arrays(STREAMS[name], range(12))
    results = list(deadzone.accumulate(media.decode(STREAMS[name], fallback=True)[:12]))
    np.testing.assert_array_equal([each.residual for each in results], batch["residual"])
    np.testing.assert_allclose(middle([each.motion for each in results]), middle(batch["motion"]), atol=0.5)
    wanted = [name in WITHOUT_VECTORS or (name == "mpeg4" and n % 3 > 0) for n in range(1, 10)]
    assert [each.estimated for each in results] == batch["estimated"].tolist()
    assert batch["estimated"][:10].tolist() == [False, *wanted] or name == "mpeg2"  # whose B frames may look only ahead


@pytest.mark.parametrize("name", ["high", "mpeg4", "hevc"])
@pytest.mark.parametrize("picks", [slice(0, 12, 3), slice(8, 0, -1), slice(11, 15, 2)])
def test_accumulate_refuses_frames_that_do_not_follow_each_other(name, picks):
    with deadzone.open(STREAMS[name]) as video, pytest.raises(ValueError, match=r"Video\.arrays"):
        list(deadzone.accumulate(video[picks]))


def test_accumulate_estimates_for_frames_that_are_made_of_arrays():
    *_, last = deadzone.accumulate(deadzone.Frame.from_ndarray(planes[0], "gray") for planes in PAN[:4])
    assert last.estimated and np.median(last.motion, axis=(0, 1)).tolist() == [-6, 3]


def test_ffmpegs_zeros_for_b_frames_are_not_passed_on():
    frames = media.decode(STREAMS["mpeg4"], fallback=True)
    assert [len(each.motion_table()) > 0 for each in frames[:4]] == [False, False, False, True]


@pytest.mark.parametrize("pyramid", ["none", "normal"])
def test_b_frames_are_right_where_the_speed_changes(pyramid):
    places = np.array([0, 5, 10, 7, 4, 6, 8, 10, 10, 10, 3, 0, 2])
    shaken = [[WORLD[:96, 20 - n : 148 - n], GREY, GREY] for n in places]
    data = media.encode(shaken, {"x264-params": f"scenecut=0:b-adapt=0:qp=20:b-pyramid={pyramid}"}, container="mp4")
    every = arrays(data, slice(None), "motion")
    np.testing.assert_allclose(middle(every["motion"])[:, 0], places, atol=0.5)
    assert not every["estimated"].any()
    np.testing.assert_array_equal(arrays(data, [2, 3, 9], "motion")["motion"], every["motion"][[2, 3, 9]])
    accumulated = [each.motion for each in deadzone.accumulate(media.decode(data))]
    np.testing.assert_array_equal(middle(accumulated)[:, 0], places)


def test_flow_is_from_the_frame_before_in_mjpeg_as_in_h264():
    jolted = [[WORLD[:96, 20 - n : 148 - n], GREY, GREY] for n in (0, 0, 6, 6)]
    for data in b"".join(media.jpegs(jolted, 90)), media.encode(jolted, media.BASELINE):
        np.testing.assert_allclose(middle(arrays(data, slice(None), "flow")["flow"])[:, 0], [0, 0, 6, 0], atol=0.3)


@pytest.mark.parametrize("indices", [[False, True], np.array([True]), 3, np.zeros((2, 2), int)])
def test_masks_and_other_shapes_are_not_taken_for_indices(indices):
    with pytest.raises(TypeError, match="indices"):
        arrays(STREAMS["high"], indices)


def test_slow_motion_adds_up():
    clip = media.clip(10, 96, 128)
    motion = arrays(media.encode(clip, {"x264-params": H264}), [9], "motion")["motion"]
    np.testing.assert_allclose(middle(motion), [[-0.75 * 9, -0.25 * 9]], atol=0.5)


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("rotation", [0, 90, 180, -90])
def test_vectors_turn_mirror_and_scale_with_the_picture(rotation, is_mirrored, flip):
    """The motion must lead each pixel of the result to its place in the result's key frame."""
    data = media.encode(
        PAN[:9], {"qp": "12"}, container="mp4", setup=lambda s: s.set_display_rotation(rotation, hflip=is_mirrored)
    )
    batch = arrays(data, [0, 8], ALL, size=(40, 160), crop=(6, 10, 80, 80), flip=flip)
    upright = deadzone.imread(data)[10:90, 6:86].reshape(80, 40, 2, 3).mean(axis=2).repeat(2, axis=0)
    assert np.abs(batch["rgb"][0] - (upright[:, ::-1] if flip else upright)).mean() < 5
    across, down = middle(batch["motion"])[1].round().astype(int)
    assert (abs(across), abs(down)) == ((4, 32) if rotation % 180 else (8, 16))
    moved = np.roll(batch["rgb"][0], (down, across), (0, 1)).astype(int)
    assert np.abs(moved - batch["rgb"][1])[34:-34, 10:-10].mean() < 2
    np.testing.assert_allclose(8 * middle(batch["flow"])[1], (across, down), atol=1.1)


def test_shapes_and_types():
    batch = arrays(STREAMS["high"], np.array([3, 4]), ALL, size=(32, 24))
    assert {name: (each.shape, each.dtype.name) for name, each in batch.items()} == {
        "rgb": ((2, 24, 32, 3), "uint8"),
        "motion": ((2, 24, 32, 2), "float32"),
        "residual": ((2, 24, 32, 3), "int16"),
        "flow": ((2, 24, 32, 2), "float32"),
        "estimated": ((2,), "bool"),
    }
    assert all(each.flags.c_contiguous and each.flags.writeable for each in batch.values())
    assert {name: each.shape for name, each in arrays(STREAMS["high"], [], "rgb").items()} == {"rgb": (0, 96, 128, 3)}


@pytest.mark.parametrize("size", [(2, 2), (18, 34), (126, 94)])
@pytest.mark.parametrize("codec", ["libx264", "mpeg4", "libvpx-vp9"])
def test_any_size_of_picture(codec, size):
    clip = [[plane[: size[1] >> bool(n), : size[0] >> bool(n)] for n, plane in enumerate(each)] for each in PAN[:5]]
    batch = arrays(media.encode(clip, {}, codec=codec, container="matroska"), range(5), ALL)
    assert batch["motion"].shape == (5, *size[::-1], 2) and np.isfinite(batch["motion"]).all()


def test_each_group_is_decoded_once_and_only_its_references(monkeypatch):
    decoded = []
    monkeypatch.setattr(
        Sequence, "end_frame", lambda *words, own=Sequence.end_frame: decoded.append(words[1].number) or own(*words)
    )
    arrays(STREAMS["high"], [29, 9, 5, 11])
    assert len(decoded) == len(set(decoded)) and not {3, 4, *range(17, 24)} & set(decoded)


def test_a_video_of_key_frames_says_that_its_motion_is_zero_and_has_flow(caplog):
    data = b"".join(media.jpegs(PAN[:4], 90))
    with caplog.at_level(logging.WARNING):
        assert not arrays(data, [1, 3])["motion"].any()
    assert caplog.text.count("is a key frame") == 1
    batch = arrays(data, [0, 3], "flow")
    np.testing.assert_allclose(middle(batch["flow"]), [SPEED] * 2, atol=0.1)
    assert batch["estimated"].all()


def test_post_processors_give_the_picture_and_the_vectors_follow_its_size():
    post = [deadzone.Upscale(2, "fast")]
    batch = arrays(STREAMS["baseline"], [4], post=post, crop=(20, 20, 200, 100))
    with deadzone.open(STREAMS["baseline"], post=post) as video:
        np.testing.assert_array_equal(batch["rgb"][0], np.asarray(video[4])[20:120, 20:220])
    np.testing.assert_allclose(middle(batch["motion"]), [8 * SPEED], atol=0.1)


def test_key_frames_count_deinterlaced_frames_and_their_motion_is_refused():
    data = media.encode(media.combed(8)[0], media.MBAFF | {"x264-params": "keyint=3:scenecut=0"}, container="mp4")
    with deadzone.open(data, post=[deadzone.Deinterlace()]) as video:
        assert video.key_frames == [0, 6, 12] and len(video.arrays([15], "rgb")["rgb"]) == 1
        with pytest.raises(ValueError, match="frame rate"):
            video.arrays([1])


def test_a_change_of_size_needs_a_size():
    data = media.encode(PAN[:3]) + media.encode(media.clip(3, 32, 48))
    assert arrays(data, [2, 5], size=(16, 16))["motion"].shape == (2, 16, 16, 2)
    with pytest.raises(ValueError, match="give a size"):
        arrays(data, [2, 5])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"kinds": "mv"}, "some of rgb"),
        ({"kinds": []}, "some of rgb"),
        ({"size": 224}, "a width and a height"),
        ({"size": (0, 8)}, "a width and a height"),
        ({"crop": (0, 0, Fraction(1, 2), 8)}, "whole pixels"),
        ({"crop": (-1, 0, 8, 8)}, "left, top"),
        ({"crop": (100, 0, 29, 8)}, "outside the picture of 128×96"),
    ],
)
def test_wrong_options(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        arrays(STREAMS["high"], [1], **options)


@pytest.mark.parametrize("kind", ["rgb", "motion"])
def test_a_frame_past_the_end(kind):
    with pytest.raises(IndexError, match="before frame 30"):
        arrays(STREAMS["high"], [1, 30], kind)
