import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from support.command import run
from testbed import drives, media

DRIVE = drives.drive(1, 7, size=(64, 112))
DATA = media.encode(DRIVE.clip, {"crf": "16"}, container="mp4")
REGION = f"--frame 3 --crop {','.join(map(str, DRIVE.crop))}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(DATA)


def test_it_writes_the_crop_and_a_report():
    status, said, _ = run(f"stack clip.mp4 {REGION} --scale 3 -o out.png --report out.json")
    assert status == 0 and "used 7 of 7 frames; blur" in said
    assert Image.open("out.png").size == (3 * DRIVE.crop[2], 3 * DRIVE.crop[3])
    report = json.loads(Path("out.json").read_text())
    assert report["version"] == 1 and report["options"]["crop"] == list(DRIVE.crop)
    assert report["inputs"] == [{"name": "clip.mp4", "sha256": hashlib.sha256(DATA).hexdigest()}]
    assert (drives.picture_at(report["result"]) == Image.open("out.png").convert("L")).all()


def test_y4m_keeps_the_range():
    assert run(f"stack clip.mp4 {REGION} -o out.y4m")[0] == 0
    ((luma, *_),) = media.ffmpeg_clip(Path("out.y4m").read_bytes())
    assert abs(luma.mean() - DRIVE.truth[0].mean()) < 1


def test_the_page_has_four_pictures_and_a_name_stays_text():
    Path("clip.mp4").rename("<b>&.mp4")
    corners = ",".join(f"{each:.1f}" for each in DRIVE.corners[3].ravel())
    assert run(f"stack <b>&.mp4 --frame 3 --corners {corners} -o out.png --report out.html")[0] == 0
    page = Path("out.html").read_text()
    assert page.count('src="data:image/png') == 4 and "&lt;b&gt;&amp;.mp4" in page and "<b>" not in page
    assert hashlib.sha256(DATA).hexdigest() in page


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("-o out.png", 2, "either as --crop or as --corners"),
        ("--corners 1,2,3 -o out.png", 2, "eight numbers"),
        (f"{REGION} --blur 7 -o out.png", 2, "--blur must be from 0 to 2"),
        (f"{REGION} -o out.png --report out.txt", 2, ".html or .json"),
        (f"{REGION} -o clip.mp4 --force", 1, "is an input"),
        (f"{REGION} -o out.png --report missing/out.json", 1, "does not exist"),
        ("--crop 100,50,20,20 -o out.png", 1, "not within the picture"),
        ("--frame 99 --crop 0,0,20,20 -o out.png --report out.json", 1, "no frame 99"),
    ],
)
def test_a_fault_is_named_and_leaves_no_file(words, status, cause):
    got, said, _ = run(f"stack clip.mp4 {words}")
    assert got == status and cause in said
    assert [each.name for each in Path().iterdir()] == ["clip.mp4"] and Path("clip.mp4").read_bytes() == DATA


def test_a_pipe_is_refused():
    words = [sys.executable, "-m", "deadzone", "stack", "-", *REGION.split(), "-o", "out.png"]
    done = subprocess.run(words, input=media.encode(DRIVE.clip), capture_output=True, check=False)
    assert done.returncode == 1 and b"it needs a file" in done.stderr


def test_enhancing_one_cropped_frame_points_to_it():
    status, said, _ = run(f"enhance clip.mp4 {REGION} --preset fast -o out.png")
    assert status == 0 and "deadzone stack" in said
