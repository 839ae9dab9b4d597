"""Input that must not crash: what is lost is concealed, marked and reported, and the rest is right."""

import re
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import deadzone
from testbed import media
from testbed.h264_writer import Stream

CLIP = media.clip(16, 96, 128)


def assert_marks_what_is_wrong(frames, right):
    for frame, wanted in zip(frames, right, strict=True):
        wrong = np.abs(frame.planes[0].astype(int) - wanted.planes[0]) > 4  # deblocking passes on a faint trace
        assert not (wrong & ~frame.damage).any()


def slices_of(units):
    return [n for n, unit in enumerate(units) if (unit[0] & 31) in (1, 5)]


@pytest.mark.parametrize("parameters", ["cabac=0:bframes=0", "bframes=0", "b-adapt=0"])
@pytest.mark.parametrize(
    "harm", [lambda unit: b"", lambda unit: unit[: len(unit) // 2], lambda unit: unit[:9] + unit[30:]]
)
def test_a_slice_is_concealed_and_followed_until_the_next_key_frame(parameters, harm, caplog):
    data = media.encode(CLIP, {"x264-params": f"slices=3:keyint=8:scenecut=0:qp=20:{parameters}"})
    units = media.nal_units(data)
    units[slices_of(units)[4]] = harm(units[slices_of(units)[4]])
    frames = media.decode(media.annex_b(units), strict=False)
    assert_marks_what_is_wrong(frames, media.decode(data))
    hit = next(frame for frame in frames if frame.number == 1)
    assert 0.3 < hit.damage.mean() < 0.5
    assert [frame.damaged for frame in frames[7:]] == [True] + [False] * 8
    assert caplog.text.count("damaged input") == 1


def test_after_a_lost_picture_those_that_use_it_are_marked():
    data = media.encode(CLIP, media.BASELINE | {"g": "8"})
    units = media.nal_units(data)
    whole = media.decode(data)
    del units[slices_of(units)[3]], whole[3]
    frames = media.decode(media.annex_b(units), strict=False)
    assert_marks_what_is_wrong(frames, whole)
    assert [frame.damaged for frame in frames] == [False] * 3 + [True] * 4 + [False] * 8


@pytest.mark.parametrize(
    "parameters", ["keyint=8", "keyint=8:open-gop=1:b-adapt=0", "keyint=8:intra-refresh=1:bframes=0"]
)
def test_a_capture_starts_at_the_first_usable_point_and_recovers(parameters):
    data = media.encode(media.clip(30, 64, 96), {"x264-params": parameters + ":scenecut=0:ref=1"})
    units = media.nal_units(data)
    whole = media.decode(data)
    frames = media.decode(media.annex_b(units[slices_of(units)[2] :]))
    assert len(frames) >= 22
    assert_marks_what_is_wrong(frames, whole[-len(frames) :])
    assert frames[0].damaged == (parameters != "keyint=8")
    assert not any(frame.damaged for frame in frames[-12:])


@pytest.mark.parametrize("harm", [lambda unit: unit + b"\x80", lambda unit: unit[:-3]], ids=["spare byte", "cut VUI"])
def test_untidy_sequence_parameter_sets_are_ordinary(harm):
    data = media.encode(CLIP, {"g": "4"})
    units = [harm(unit) if (unit[0] & 31) == 7 else unit for unit in media.nal_units(data)]
    media.assert_same(media.decode(media.annex_b(units)), media.ffmpeg_clip(data))


def test_a_parameter_set_may_be_repeated_within_a_picture():
    data = media.encode(CLIP, {"slices": "2"})
    units = media.nal_units(data)
    repeated = [each for unit in units for each in (*units[:2], unit)]
    media.assert_same(media.decode(media.annex_b(repeated)), media.ffmpeg_clip(data))


@pytest.mark.parametrize("removed", [slice(20, 60), slice(20, 600)], ids=["within an interval", "with its markers"])
def test_jpeg_resumes_at_the_next_restart_marker(removed):
    first, second = media.jpegs(CLIP[:2], 80, restart_marker_rows=1)
    at = second.index(b"\xff\xd0")
    frames = media.decode(first + second[: at + removed.start] + second[at + removed.stop :], strict=False)
    assert_marks_what_is_wrong(frames, media.decode(first + second))
    assert frames[1].damage[16].all()
    assert not frames[1].damage[[0, -1]].any()
    assert media.psnr(frames[1:], CLIP[1:2]) > 20


def test_a_frame_with_a_broken_start_marker_is_still_found():
    pictures = media.jpegs(CLIP[:3])
    media.assert_same(media.decode(pictures[0] + pictures[1][2:] + pictures[2]), media.decode(b"".join(pictures)))


def test_what_a_cut_progressive_jpeg_never_sent_is_unknown():
    data = media.jpeg(media.photo(mode="L"), progressive=True)
    second_scan_ends = data.index(b"\xff\xc4", data.index(b"\xff\xda", data.index(b"\xff\xda") + 2))
    (frame,) = media.decode(data[:second_scan_ends], strict=False)
    missing = frame.side.planes[0].missing_bits
    assert (frame.damaged, missing[0, 0], missing[0, 1], missing[7, 7]) == (True, 1, 2, 16)
    assert media.decode(data)[0].side.planes[0].missing_bits is None


def test_a_decoder_fed_only_garbage_says_so(caplog):
    assert media.push("jpeg", [b"garbage"]) == []
    assert "no frame could be decoded" in caplog.text
    with pytest.raises(deadzone.DamagedError):
        media.push("jpeg", [b"garbage"], strict=True)


def oversized():
    picture = media.jpeg(media.photo(), progressive=True)
    size = picture.index(b"\xff\xc2") + 5
    scan = picture.rindex(b"\xff\xda")
    yield picture[:size] + b"\xff\xf0\xff\xf0" + picture[size + 4 :], "pixels"
    yield picture[:scan] + picture[scan:-2] * 1001, "scans"
    stream = Stream(4096, 4096)
    yield bytes(stream.slice(0, [], idr=True)), "pixels"


@pytest.mark.parametrize(("data", "limit"), list(oversized()), ids=["jpeg size", "jpeg scans", "h264 size"])
def test_limits_hold_under_a_cap_on_memory_and_time(data, limit, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    words = [sys.executable, "-m", "deadzone", "decode", "-", "-o", tmp_path / "out.yuv"]
    done = subprocess.run(words, input=data, capture_output=True, preexec_fn=cap, env={"OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 1
    assert b"over the limit" in done.stderr
    assert re.search(limit.encode() + rb"( \(byte \d+\))?;", done.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "options"), [(1500, []), (500, ["--files"])])
def test_a_short_seeded_fuzz(count, options):
    words = [sys.executable, "-m", "benchmarks.fuzz", "--count", str(count), *options]
    done = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.stdout.strip() == f"{count} inputs, 0 failures"
