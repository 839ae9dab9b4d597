import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from deadzone.apps.inspect import Layer
from support.command import run
from testbed import media

CLIP = media.clip(6, 72, 104)
H264 = media.encode(CLIP, {"qp": "30", "bf": "2", "b_strategy": "0"}, container="mp4", audio="aac")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(H264)
    Path("deep.264").write_bytes(media.encode(CLIP, {}, pix_fmt="yuv444p"))
    exif = Image.Exif()
    exif[0x112] = 6
    Path("photo.jpg").write_bytes(media.jpeg(media.photo(41, 99), exif=exif))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("clip.mp4", ["High, level 1", "104×72 yuv420p", "6 frames in 0.24 s, 25 a second", "CABAC", "Mean QP"]),
        ("photo.jpg", ["99×41", "turned -90°", "sequential", "Mean step"]),
        ("deep.264", ["104×72 yuv444p", "6 frames"]),
    ],
)
def test_summary(name, words):
    status, _, shown = run(f"inspect {name}")
    assert status == 0 and all(word in shown for word in words)


def test_json():
    frames = json.loads(run("inspect clip.mp4 --json")[2])["frames"]
    assert [each["pict_type"] for each in frames] == [frame.pict_type.name for frame in media.decode(H264)]
    assert ["headers" in each for each in frames] == [True] + [False] * 5
    assert frames[0]["headers"]["sps"]["profile_idc"] == 100 and frames[0]["slices"][0]["slice_type"] == "I"
    assert all(sum(each["macroblocks"].values()) == 35 and each["bytes"] for each in frames)
    (photo,) = json.loads(run("inspect photo.jpg --json")[2])["frames"]
    assert np.ravel(photo["headers"]["steps"][0]).tolist() == Image.open("photo.jpg").quantization[0]
    assert len(json.loads(run("inspect deep.264 --json --start 4f")[2])["frames"]) == 2


def test_a_jpeg_has_its_quality_as_a_number():
    Path("own.jpg").write_bytes(media.jpeg(media.photo(128, 160), quality=35))
    Path("other.jpg").write_bytes(media.jpeg(media.photo(), qtables="web_high"))
    shown = run("inspect own.jpg")[2]
    assert re.search(r"Quality +35\n", shown) and "saved before" not in shown
    assert re.search(r"Quality +about \d+\n", run("inspect other.jpg")[2])
    (frame,) = json.loads(run("inspect own.jpg --json")[2])["frames"]
    assert (frame["headers"]["quality"], frame["earlier_jpeg"]) == (35, None)


@pytest.mark.parametrize("name", ["again.jpg", "again.png"])
def test_an_earlier_jpeg_is_reported(name):
    first = Image.open(io.BytesIO(media.jpeg(media.photo(128, 160), quality=20)))
    first.crop((5, 3, 160, 128)).save(name, quality=85)
    assert "saved before at about quality 20, grid at 3,5" in run(f"inspect {name}")[2]
    found = json.loads(run(f"inspect {name} --json")[2])["frames"][0]["earlier_jpeg"]
    assert (found["quality"], found["grid"]) == (20, {"x": 3, "y": 5})
    assert np.ravel(found["steps"][0]).tolist() == first.quantization[0]


def test_the_history_is_that_of_the_first_frame_shown():
    clip = media.clip(4, 128, 160)
    once_jpeg = media.planes_of(media.decode(b"".join(media.jpegs(clip[2:], 20))))
    Path("joined.mp4").write_bytes(media.encode(clip[:2] + once_jpeg, {"qp": "16"}, container="mp4"))
    assert "saved before" not in run("inspect joined.mp4")[2]
    assert "saved before at about quality 20, grid at 0,0" in run("inspect joined.mp4 --start 2f")[2]


def test_arrays():
    assert run("inspect clip.mp4 -o side.npz --start 1f --frames 4")[0] == 0
    frames = media.decode(H264)[1:5]
    with np.load("side.npz", allow_pickle=False) as arrays:
        assert (arrays["version"], arrays["codec"], arrays["runs"]) == (1, "h264", 1)
        wanted = {
            "number": lambda frame: frame.number,
            "qp": lambda frame: frame.side.qp,
            "vectors": lambda frame: frame.side.motion.vectors,
            "plane2_levels": lambda frame: frame.side.planes[2].levels,
            "plane0_prediction": lambda frame: frame.side.planes[0].prediction,
        }
        for name, value in wanted.items():
            np.testing.assert_array_equal(arrays[name], np.array([value(frame) for frame in frames]), strict=True)


def test_arrays_start_a_run_at_a_new_size():
    Path("two.mjpeg").write_bytes(b"".join(media.jpegs(CLIP[:2]) + media.jpegs(media.clip(3, 16, 32))))
    assert run("inspect two.mjpeg -o side.npz")[0] == 0
    with np.load("side.npz") as arrays:
        assert [arrays[name].shape for name in ("plane0_steps", "run1/plane0_steps")] == [(2, 80, 112), (3, 16, 32)]


def test_each_overlay_differs_and_has_a_legend():
    for layer in Layer:
        assert run(f"inspect clip.mp4 --start 3f --frames 1 --overlay {layer} -o {layer}.png")[0] == 0
    pictures = [np.asarray(Image.open(f"{layer}.png")) for layer in Layer]
    height = 7 * 72
    assert len({each[:height].tobytes() for each in pictures}) == len(Layer)
    assert all(np.ptp(each[height:].astype(int), axis=2).max() > 100 for each in pictures)


def test_an_overlay_has_the_same_colours_as_video_and_as_picture():
    for name in "out.png", "out.mkv":
        assert run(f"inspect clip.mp4 --frames 1 --overlay qp -o {name}")[0] == 0
    (frame,) = media.ffmpeg_frames(Path("out.mkv").read_bytes())
    assert np.abs(frame.to_ndarray(format="rgb24").astype(int) - Image.open("out.png")).mean() < 2


def test_overlay_video_and_upright_photo():
    assert run("inspect clip.mp4 --overlay qp --overlay vectors --overlay bits -o out.mp4")[0] == 0
    frames = media.ffmpeg_frames(Path("out.mp4").read_bytes())
    assert (len(frames), frames[0].format.name, frames[0].width) == (6, "yuv420p", 2 * (7 * 104 + 8))
    assert run("inspect photo.jpg -o out.png")[0] == 0
    assert Image.open("out.png").height > Image.open("out.png").width


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("deep.264 -o out.npz", 3, "4:4:4"),
        ("deep.264 -o out.mp4", 3, "4:4:4"),
        ("photo.jpg --overlay qp -o out.png", 1, "JPEG has no overlay of qp"),
        ("clip.mp4 --start 99f -o out.npz", 1, "ends before"),
        ("clip.mp4 -o clip.mp4 --force", 1, "is an input"),
        ("clip.mp4 --overlay qp", 2, "--output"),
    ],
)
def test_refusals(line, status, message):
    result = run(f"inspect {line}")
    assert result[0] == status and message in result[1]
    assert len(list(Path().iterdir())) == 3


def test_a_bare_stream_states_its_own_rate(tmp_path):
    (tmp_path / "bare.264").write_bytes(media.encode(media.clip(2), {"x264-params": "fps=30000/1001:force-cfr=1"}))
    assert json.loads(run("inspect --json", tmp_path / "bare.264")[2])["frame_rate"] == pytest.approx(29.97, abs=1e-3)
    assert json.loads(run("inspect --json --fps 10", tmp_path / "bare.264")[2])["frame_rate"] == 10
