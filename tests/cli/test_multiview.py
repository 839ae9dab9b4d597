import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from deadzone.cli.main import make_app
from support import stereo
from support.stereo import png, psnr, reduced, view
from testbed import media

TRUTH = view(0)[0]
FLAGS = "low.png --left left.png --disparity low-map.png --disparity-scale 256"
LENS = "intrinsics = [[90, 0, 48], [0, 90, 32], [0, 0, 1]]\nrotation = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]"
RIG = f"""version = 1
depth_unit = 0.001
[low]
view = "../low.png"
depth = "low-depth.png"
{LENS}
translation = [0, 0, 0]
[[neighbour]]
view = "../left.png"
depth = "left-depth.png"
{LENS}
translation = [1, 0, 0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig").mkdir()
    Path("rig/rig.toml").write_text(RIG)
    for position, name in enumerate(["left", "low", "right"], -1):
        picture, disparity = view(position)
        Path(f"{name}.png").write_bytes(png(picture if position else reduced(picture)))
        Path(f"{name}-map.png").write_bytes(png(disparity.astype(np.uint16) * 256))
        Path(f"rig/{name}-depth.png").write_bytes(png((90_000 / disparity).astype(np.uint16)))


def run(line):
    result = CliRunner().invoke(make_app(), ["multiview", *line.split(" ")])
    lines = [
        each
        for each in result.stderr.splitlines()
        if not re.search("compiling|FFmpeg decodes|down-sampling to be", each)
    ]
    return result.exit_code, "\n".join(lines)


def picture_from(line):
    assert run(f"{line} -o out.png --force")[0] == 0
    return np.asarray(Image.open("out.png"))


def test_each_neighbour_adds_detail():
    plain = psnr(np.asarray(Image.open("low.png").resize((96, 64), Image.Resampling.LANCZOS)), TRUTH)
    published, one = (psnr(picture_from(f"{FLAGS} --method {method}"), TRUTH) for method in ("hung", "sparse"))
    both = picture_from(f"{FLAGS} --left-disparity left-map.png --right right.png --right-disparity right-map.png")
    assert psnr(both, TRUTH) - 3 > one > published > plain + 5


def test_a_rig_from_windows_gives_what_the_flags_give():
    Path("rig/rig.toml").write_bytes(RIG.replace("\n", "\r\n").encode("utf-8-sig"))
    assert psnr(picture_from("--rig rig/rig.toml"), picture_from(f"{FLAGS} --left-disparity left-map.png")) > 50


def test_videos_with_a_video_of_maps():
    truths, maps = zip(*(view(0, moment=n) for n in range(4)), strict=True)
    clips = {"low": map(reduced, truths), "left": [view(-1, moment=n)[0] for n in range(5)], "map": maps}
    for name, clip in clips.items():
        coding = ({}, "ffv1") if name == "map" else ({"qp": "16"}, "libx264")
        data = media.encode(list(map(stereo.with_chroma, clip)), coding[0], container="matroska", codec=coding[1])
        Path(f"{name}.mkv").write_bytes(data)
    assert run("low.mkv --left left.mkv --disparity map.mkv -o out.mkv")[0] == 0
    assert media.psnr(media.ffmpeg_clip(Path("out.mkv").read_bytes()), [[each] for each in truths]) > 32


def assert_fails(line, status, message):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    code, text = run(line if " -o " in line else f"{line} -o out.mkv")
    assert code == status
    assert re.search(message, text)
    assert status == 2 or "\n" not in text
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{FLAGS} --right absent.png", 1, "--right: cannot open absent.png"),
        (f"{FLAGS} --left-disparity low.png", 1, r"--left-disparity \(low.png\) is 48×32, .* 96×64"),
        (f"{FLAGS} --left-disparity rig/rig.toml", 1, "--left-disparity: "),
        (FLAGS.replace("low.png", "right.png"), 1, r"--left \(left.png\) is 96×64, but must be 2, 3 or 4 times"),
        (FLAGS.replace("low.png", "two.mjpeg"), 1, r"--left \(left.png\) ends after 1 frame"),
        (f"{FLAGS} -o left.png --force", 1, "is an input"),
        (f"{FLAGS} -o low-map.png --force", 1, "is an input"),
        ("--rig rig/rig.toml -o rig/left-depth.png --force", 1, "is an input"),
        ("--rig absent.toml", 1, "cannot open the rig absent.toml"),
        ("--rig low.png", 1, "low.png is no rig"),
        ("--rig rig/rig.toml low.png", 2, "--rig"),
        ("low.png --left left.png --left-disparity left-map.png", 2, "--disparity"),
        ("low.png --disparity low-map.png", 2, "--left or --right"),
        (f"{FLAGS} --right-disparity right-map.png", 2, "needs --right"),
        (f"{FLAGS} --disparity-scale 0", 2, "above 0"),
    ],
)
def test_wrong_flags_are_named_and_change_nothing(line, status, message):
    Path("two.mjpeg").write_bytes(media.jpeg(Image.open("low.png")) * 2)
    assert_fails(line, status, message)


@pytest.mark.parametrize(
    ("right", "wrong", "status", "message"),
    [
        ("version = 1", "version = 2", 3, "version = 2"),
        ("version = 1", "", 1, "lacks the entry version"),
        ("version = 1", "version 1", 1, "not valid TOML.*line 1"),
        ("[[neighbour]]", "[neighbour]", 1, "double brackets"),
        ("translation = [1, 0, 0]", "translation = [1, 0]", 1, r"\[\[neighbour\]\] 1 .* translation must be 3 numbers"),
        ("translation = [0, 0, 0]", "shift = [0, 0, 0]", 1, r"\[low\] .* unknown entry shift"),
        ('depth = "low-depth.png"', "", 1, r"\[low\] .* lacks the entry depth"),
        ("[0, 1, 0]", "[0, 2, 0]", 1, r"\[low\] .* rotation must"),
        ("[0, 90, 32]", "[0, 90]", 1, "intrinsics must be 3×3 numbers"),
        ("[0, 90, 32]", "[0, 0, 0]", 1, "intrinsics must be an invertible"),
        ("depth_unit = 0.001", "depth_range = [9, 2]", 1, "depth_range must"),
        ("depth_unit = 0.001", "", 1, "either depth_range or depth_unit"),
        ('"../left.png"', "7", 1, "view must be a file's name"),
        ("../low.png", "absent.png", 1, r"view in \[low\] of .*: cannot open .*absent.png"),
        ("left-depth.png", "../low.png", 1, r"depth in \[\[neighbour\]\] 1 of .* is 48×32"),
    ],
)
def test_a_wrong_rig_names_the_entry(right, wrong, status, message):
    Path("rig/rig.toml").write_text(RIG.replace(right, wrong))
    assert_fails("--rig rig/rig.toml", status, message)
