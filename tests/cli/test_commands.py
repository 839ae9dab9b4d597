import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.pipeline.readers.byte_stream import ByteStream
from support.command import run
from testbed import media

CLIP = media.clip(6)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("camera.avi").write_bytes(
        media.encode(CLIP, {"qmin": "12"}, container="avi", codec="mjpeg", pix_fmt="yuvj420p")
    )
    Path("clip.mp4").write_bytes(media.encode(CLIP, media.BASELINE | {"qp": "30"}, container="mp4"))


@pytest.mark.parametrize("name", ["camera.avi", "clip.mp4"])
def test_enhance_beats_decode(name):
    truth = CLIP
    if name == "camera.avi":  # the encoder stretched the samples to full range
        truth = [[((planes[0] - 16.0) * 255 / 219).clip(0, 255)] for planes in CLIP]
    assert run(f"decode {name} -o plain.mkv")[0] == run(f"enhance {name} -o better.mkv")[0] == 0
    plain, better = (media.psnr(media.ffmpeg_clip(Path(f"{n}.mkv").read_bytes()), truth) for n in ("plain", "better"))
    assert better > plain + 0.05 > 25


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("decode absent.mp4 -o out.mkv", 1, "cannot open absent.mp4: no such file"),
        ("decode . -o out.mkv", 1, "is a directory"),
        ("decode empty -o out.mkv", 1, "empty is empty"),
        ("enhance notes.txt -o out.mkv", 1, "not a video"),
        ("decode clip.mp4 -o nowhere/out.mkv", 1, "folder nowhere does not exist"),
        ("decode camera.avi -o clip.mp4", 1, "--force"),
        ("decode clip.mp4 -o clip.mp4 --force", 1, "is an input"),
        ("decode clip.mp4 -o link.mp4 --force", 1, "is an input"),
        ("decode clip.mp4 -o out.mkv --max-pixels 100", 1, "--max-pixels"),
        ("decode clip.mp4 -o out.mkv --start 99", 1, "ends before the start"),
        ("enhance clip.mp4 -o out.png --frame 6", 1, "ends before"),
        ("enhance clip.mp4 -o out.png --frame 1 --crop 90,0,9,9", 1, "not within the picture of 96×64"),
        ("enhance clip.mp4 -o out.mkv --scale 4 --max-pixels 9000", 1, "384×256 is over the limit"),
        ("fuse clip.mp4 camera.avi other.h264 -o %d.png", 1, "other.h264 shows other footage"),
        ("fuse clip.mp4 small.h264 -o out.mkv", 1, "small.h264 shows other footage"),
        ("fuse camera.avi clip.mp4 -o clip.mp4 --force", 1, "is an input"),
        ("decode cut.h264 -o out.mkv --strict", 1, "cut off"),
        ("decode lossless.mkv -o out.mkv --no-fallback", 3, "ffv1"),
        ("decode two\nlines\x1b -o out.mkv", 1, r"two\nlines\x1b"),
    ],
)
def test_failures_are_one_line_and_change_nothing(line, status, message):
    Path("empty").touch()
    Path("other.h264").write_bytes(media.encode(media.clip(6, seed=5)))
    Path("small.h264").write_bytes(media.encode(media.clip(2, 32, 32)))
    Path("notes.txt").write_text("Dear reader,\n" * 99)
    Path("link.mp4").symlink_to("clip.mp4")
    Path("cut.h264").write_bytes(media.encode(CLIP[:1])[:-99])
    Path("lossless.mkv").write_bytes(media.encode(CLIP, {}, container="matroska", codec="ffv1"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, said, _ = run(line)
    assert (code, said.count("\n")) == (status, 0)
    assert message in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "line", ["decode clip.mp4", "decode clip.mp4 -o out.gif", "enhance clip.mp4 -o o.mkv --preset x"]
)
def test_usage_errors(line):
    assert run(line)[0] == 2


def test_max_scans_is_the_most_that_is_allowed():
    data = media.jpeg(media.photo(), progressive=True)
    Path("photo.jpg").write_bytes(data)
    scans = data.count(b"\xff\xda")
    status, said, _ = run(f"decode photo.jpg -o out.png --max-scans {scans - 1}")
    assert status == 1
    assert f"over the limit of {scans - 1} scans" in said
    assert run(f"decode photo.jpg -o out.png --max-scans {scans}")[0] == 0


@pytest.mark.parametrize("name", ["camera.avi", "clip.mp4", "clip.h264"])
def test_max_unit_bytes(name):
    Path("clip.h264").write_bytes(media.encode(CLIP))
    status, said, _ = run(f"decode {name} -o out.yuv --max-unit-bytes 200")
    assert status == 1
    assert "over the limit of 200 bytes" in said
    assert run(f"decode {name} -o out.yuv --max-unit-bytes {Path(name).stat().st_size}")[0] == 0


@pytest.mark.parametrize(("flags", "has_traceback"), [([], False), (["--debug"], True)])
def test_only_debug_shows_a_traceback(flags, has_traceback):
    words = [sys.executable, "-m", "deadzone", "decode", "absent.mp4", "-o", "out.mkv", *flags]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1
    assert "cannot open absent.mp4" in done.stderr
    assert ("Traceback (most recent call last)" in done.stderr) == has_traceback


def test_version():
    assert run("--version") == (0, "", f"deadzone {deadzone.__version__}\n")


@pytest.mark.parametrize("start", ["0.12", "0:00.1", "3f"])
def test_start_and_frames(start):
    Path("late.ts").write_bytes(data := media.encode(CLIP, {}, container="mpegts"))
    assert run(f"decode late.ts -o out.y4m --start {start} --frames 2")[0] == 0
    media.assert_same(media.ffmpeg_clip(Path("out.y4m").read_bytes()), media.ffmpeg_clip(data)[3:5])


def test_one_enlarged_region_of_one_frame():
    assert run("enhance camera.avi -o whole.png --frame 4 --scale 2")[0] == 0
    assert run("enhance camera.avi -o part.png --frame 4 --scale 2 --crop 31,9,40,20")[0] == 0
    assert run("enhance camera.avi -o %d.png --preset best --scale 2")[0] == 0
    whole, part = np.asarray(Image.open("whole.png")), np.asarray(Image.open("part.png"))
    np.testing.assert_array_equal(whole, Image.open("5.png"))
    assert np.abs(part.astype(int) - whole[18:58, 62:142]).mean() < 1


def test_fuse_keeps_the_first_inputs_timing_and_reports_the_stretches():
    Path("late.mkv").write_bytes(media.encode(CLIP[2:], {"qp": "28"}, container="matroska", times=[0, 9, 18, 27]))
    code, _, printed = run("fuse clip.mp4 late.mkv -o out.mkv --json")
    stretch = {"first": 2, "last": 5, "copy_first": 0, "copy_last": 3, "matched": 4, "used": 4}
    copy = json.loads(printed)["inputs"][1]
    assert (code, copy["name"], copy["stretches"]) == (0, "late.mkv", [stretch])
    assert [frame.pts for frame in media.ffmpeg_frames(Path("out.mkv").read_bytes())] == list(range(0, 240, 40))
    shown = run("fuse clip.mp4 late.mkv -o out.y4m")[2]
    assert re.search(r"late.mkv\n  96×64.*\n  output frames 2-5 from its frames 0-3: 4 matched", shown)


def test_damage_is_reported_and_is_no_failure():
    Path("cut.h264").write_bytes(media.encode(CLIP[:1])[:-99])
    code, said, _ = run("decode cut.h264 -o out.yuv")
    assert code == 0
    assert "warning: damaged input" in said
    assert "1 with damage" in said


def test_standard_input_to_standard_output():
    data = media.encode(CLIP)
    done = subprocess.run([sys.executable, "-m", "deadzone", "decode", "-", "-o", "-"], input=data, capture_output=True)
    media.assert_same(media.ffmpeg_clip(done.stdout), media.ffmpeg_clip(data))


def test_a_closed_pipe_ends_quietly():
    Path("long.h264").write_bytes(media.encode(CLIP) * 50)
    words = [sys.executable, "-m", "deadzone", "decode", "long.h264", "-o", "-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.read(10)
        child.stdout.close()
        said = [line for line in child.stderr if b"compiling" not in line]
    assert (child.returncode, said) == (0, [])


@pytest.mark.parametrize(("line", "is_synthetic"), [("demo", True), ("demo clip.mp4 --codec h264", False)])
def test_demo(line, is_synthetic):
    Path("clip.mp4").write_bytes(media.encode(CLIP, media.BASELINE | {"qp": "4"}, container="mp4"))
    code, _, printed = run(line)
    before, after = map(float, re.findall(r"([\d.]+) dB", printed))
    assert (code, "synthetic" in printed) == (0, is_synthetic)
    assert after > before
    assert Image.open("deadzone-demo.png").width > 2 * Image.open("deadzone-demo.png").height


def test_a_still_sets_the_scale_and_is_never_overwritten():
    sharp = Image.fromarray(media.texture(160, 192).astype(np.uint8))
    sharp.save("photo.png")
    sharp.resize((96, 80)).save("small.jpg", quality=60)
    status, message, _ = run("enhance small.jpg --still photo.png -o out.png")
    assert status == 0
    assert "the scale is 2" in message
    assert media.psnr([[np.asarray(Image.open("out.png"))]], [[np.asarray(sharp)]]) > 35
    assert "is an input" in run("enhance small.jpg --still photo.png -o photo.png --force")[1]
    assert "cannot open absent.png" in run("enhance small.jpg --still absent.png -o other.png")[1]
    assert run("enhance small.jpg --method pham -o other.png")[0] == 2


@pytest.mark.parametrize(("method", "caller"), [("size", "seek"), ("_read_file", "read")])
def test_ctrl_c_inside_a_call_from_ffmpeg_ends_the_command(method, caller, monkeypatch, capfd):
    own = getattr(ByteStream, method)

    def interrupted(stream, *arguments):
        if sys._getframe(1).f_code.co_name == caller:
            monkeypatch.setattr(ByteStream, method, own)
            signal.raise_signal(signal.SIGINT)
        return own.fget(stream) if method == "size" else own(stream, *arguments)

    Path("long.mp4").write_bytes(media.encode(media.clip(20), {"qp": "1"}, container="mp4"))
    monkeypatch.setattr(ByteStream, method, property(interrupted) if method == "size" else interrupted)
    assert run("decode long.mp4 -o out.yuv")[:2] == (130, "deadzone: interrupted")
    assert not capfd.readouterr().err and not Path("out.yuv").exists()
