import re
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.apps.change import ChangeMeter, InputRecorder
from deadzone.apps.comparison import Comparison
from deadzone.postproc.base import Reconstruction
from deadzone.postproc.model.downscale_note import NOTE_UUID, DownscaleNote
from support.command import run
from testbed import defects, media

CLIP = media.clip(8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(media.encode(CLIP, {"qp": "36"}, container="mp4"))


def reported_change(options, source="clip.mp4"):
    status, said, _ = run(f"enhance {source} -o out.mkv --preset fast {options}".strip())
    line = (
        r"deadzone: wrote \d+ frames? to out.mkv in .*; the picture changed by (less than )?([\d.]+) levels on average"
    )
    match = re.fullmatch(line, said.splitlines()[-1])
    assert status == 0 and match, said
    return 0 if match[1] else float(match[2])


def lumas(name):
    return np.array([planes[0] for planes in media.ffmpeg_clip(Path(name).read_bytes())], float)


@pytest.mark.parametrize(
    ("options", "part", "gain"),
    [
        ("", np.s_[:], 1),
        ("--threads 2", np.s_[:], 1),
        ("--start 0.11 --frames 2", np.s_[3:5], 1),
        ("--frame 5", np.s_[5:6], 1),
        ("--crop 31,9,40,20", np.s_[:, 9:29, 31:71], 1),
        ("--depth 10", np.s_[:], 4),
    ],
)
def test_the_last_line_says_how_much_changed(options, part, gain):
    reported = reported_change(options)
    change = np.abs(lumas("out.mkv") / gain - lumas("clip.mp4")[part]).mean()
    assert change > 0.3 and reported == pytest.approx(change, abs=0.1)


def test_an_enlargement_is_measured_against_a_plain_one():
    reported = reported_change("--scale 3")
    plain = [Image.fromarray(luma.astype(np.float32)).resize((288, 192)) for luma in lumas("clip.mp4")]
    assert reported == pytest.approx(np.abs(lumas("out.mkv") - np.array(plain)).mean(), abs=0.15)


@pytest.mark.parametrize("rotation", [90, 180, -90])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_crop_of_a_turned_video_is_paired_with_its_own_pixels(rotation, mirrored):
    def turn(stream):
        stream.set_display_rotation(rotation, hflip=mirrored)

    Path("turned.mp4").write_bytes(media.encode(CLIP[:2], container="mp4", setup=turn))
    assert reported_change("--strength 0 --crop 4,10,40,20", "turned.mp4") == 0


def test_the_findings_come_before_the_change(monkeypatch):
    monkeypatch.setattr(Reconstruction, "findings", SimpleNamespace(clauses=lambda: ["the input is odd"]))
    assert " s; the input is odd; the picture changed by" in run("enhance clip.mp4 -o out.yuv --preset fast")[1]


def paired(before, after):
    recorder = InputRecorder(None, "bicubic")
    list(recorder.push(before))
    return recorder.pair(after)


def test_an_unshrunk_frame_is_paired_at_the_scale_of_its_note():
    note = DownscaleNote(141, 94, Fraction(2, 3), "bicubic")
    (frame,) = media.decode(media.jpeg(media.photo(64, 94, "L")))
    whole = Image.fromarray(frame.planes[0]).resize((141, 96), Image.Resampling.BICUBIC)
    before = frame.replace(user_data={NOTE_UUID: note._replace(width=140).to_payload()})
    meter = ChangeMeter()
    meter.add(paired(before, frame.with_planes([np.asarray(whole)[:94, :140]])))
    assert meter.mean < 0.4


def test_a_change_counts_as_far_as_it_shows():
    picture = np.zeros((16, 32, 4), np.uint8)
    picture[:, :8, 3], picture[:, 8:16, 3] = 255, 51
    frame, meter = deadzone.Frame.from_ndarray(picture, "rgba"), ChangeMeter()
    meter.add(paired(frame, frame.with_planes([plane + 100 for plane in frame.planes])))
    assert meter.mean == pytest.approx(100 / 4 + 20 / 4)


def test_the_comparison_shows_the_most_changed_region_of_all_frames_upright():
    (frame,) = media.decode(media.jpeg(media.photo(200, 400, "L")))
    frame = frame.replace(rotation=90)
    comparison = Comparison()
    changed = []
    for left, amount in (0, 1), (230, 16), (100, 2):
        luma = frame.planes[0].copy()
        luma[30:190, left : left + 160] ^= amount
        changed.append(luma)
        comparison.add(paired(frame, frame.with_planes([luma])))
    Path("shown.png").write_bytes(comparison.to_png())
    shown = np.asarray(Image.open("shown.png"))[..., 0]
    np.testing.assert_array_equal(shown[-480::3, :480:3], np.rot90(frame.planes[0][30:190, 230:390]))
    np.testing.assert_array_equal(shown[-480::3, -480::3], np.rot90(changed[1][30:190, 230:390]))
    assert shown[:-480, :480].max() > 200 and shown[:-480, -480:].max() > 200  # the labels


@pytest.mark.parametrize("options", ["--deband", "--depth 10 --scale 2 --frame 3 --crop 30,8,2,20"])
def test_compare_writes_a_picture_and_replaces_one_by_force(options):
    Path("shown.png").write_text("old")
    assert run(f"enhance clip.mp4 -o out.mkv --preset fast --compare shown.png --force {options}")[0] == 0
    assert Image.open("shown.png").width > 960


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("clip.mp4 -o out.mkv --compare photo.png", 1, "--force"),
        ("photo.png -o out.mkv --compare photo.png --force", 1, "is an input"),
        ("clip.mp4 --still photo.png -o out.mkv --compare photo.png --force", 1, "is an input"),
        ("clip.mp4 -o out.mkv --compare nowhere/shown.png", 1, "does not exist"),
        ("clip.mp4 -o out.mkv --compare shown.png --start 99", 1, "ends before"),
        ("clip.mp4 -o out.png --frame 1 --compare ./out.png --force", 2, "output's name"),
        ("clip.mp4 -o a1%02d.png --compare a103.png", 2, "output's name"),
        ("clip.mp4 -o out.mkv --compare shown.jpg", 2, ".png"),
        ("clip.mp4 -o out.mkv --depth 12", 2, "8 or 10"),
        ("clip.mp4 -o out.mkv --deband --method pocs", 2, "as published"),
    ],
)
def test_a_refusal_leaves_no_file(line, status, message):
    media.photo().save("photo.png")
    files = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(f"enhance {line}")
    assert result[0] == status and message in result[1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == files


@pytest.mark.parametrize(
    ("level", "options", "words"),
    [
        (9, "", r"its noise is about [\d.]+ levels, which --denoise removes;"),
        (9, "--denoise --preset fast", r"its noise is about [\d.]+ levels;"),
        (9, "--denoise-level 6", r"its noise is about [\d.]+ levels, and 6 was assumed;"),
        (9, "--denoise --denoise-level 0", "which --denoise removes"),
        (0, "", r"coding error \(about \d+ dB\); the picture changed"),
        (0, "--scale 2", "; its sampling looks [a-z ]+;"),
    ],
)
def test_the_last_line_tells_of_the_camera(level, options, words):
    Path("camera.mjpeg").write_bytes(b"".join(media.jpegs(defects.noisy(CLIP, level), 80)))
    status, said, _ = run(f"enhance camera.mjpeg -o out.mkv {options}".strip())
    assert status == 0 and re.search(words, said.splitlines()[-1]), said


@pytest.mark.parametrize(
    "options", ["--denoise-level -1", "--denoise-level nan", "--denoise --method pocs", "--denoise --still a.png"]
)
def test_denoising_that_cannot_be_done_is_refused(options):
    status, said, _ = run(f"enhance clip.mp4 -o out.mkv {options}")
    assert status == 2 and "denois" in said
