"""One repair of the clock serves every container, and keeps the sound in step."""

from fractions import Fraction

import numpy as np
import pytest

import deadzone
from deadzone.pipeline.readers.options import as_rate
from support.recordings import (
    B_FRAMES,
    Pipe,
    assert_in_step,
    beeps,
    converted,
    flashes,
    frame_times,
    joined_flv,
    recording,
    retimed,
)
from testbed import media

pytestmark = pytest.mark.slow

CODINGS = {"baseline": media.BASELINE, "B frames": B_FRAMES}
STEADY = np.arange(150) / 25


def times(source, **options):
    found = np.array([frame.time for frame in media.decode(source, **options)])
    return found - found[0]


@pytest.mark.parametrize("container", ["mp4", "matroska", "mpegts", "flv"])
@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize(
    ("wild", "seconds"),
    [({20}, 300), ({24}, 2), ({31, 32}, 50), ({40, 41, 42, 43, 44}, 50), ({0}, 300), ({0}, 3), ({140}, 40)],
)
def test_a_wild_timestamp_costs_no_other_frame_its_time(container, coding, wild, seconds, caplog):
    if coding == "B frames" and wild == {140}:
        wild = {110}  # in the last group of pictures, it cannot be told from a pause
    if container == "mp4" and wild == {0}:
        wild = {1}  # for the first, the muxer would write an edit list that hides all the others
    whole = recording("mp4", 6, CODINGS[coding])
    data = retimed(whole, container, lambda kind, n, _: (0, seconds * (kind == "video" and n in wild)))
    np.testing.assert_allclose(times(data), STEADY, atol=0.045)
    assert "is wild" in caplog.text


def test_a_wild_timestamp_in_the_past_or_in_the_sound(tmp_path):
    data = bytearray(retimed(recording("mp4", 4), "flv", lambda *_: 100))
    at, counts = 13, {8: 0, 9: 0, 18: 0}
    while at < len(data):
        counts[data[at]] += 1
        if (data[at], counts[data[at]]) in ((9, 30), (8, 50), (8, 120)):
            data[at + 4 : at + 7] = (9_000_000 if counts[data[at]] == 50 else 5).to_bytes(3)
        at += 15 + int.from_bytes(data[at + 1 : at + 4])
    output = converted(bytes(data), tmp_path / "out.mkv")
    np.testing.assert_allclose(np.diff(frame_times(output)), 0.04, atol=0.002)
    assert_in_step(output, 4)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("container", ["flv", "mpegts", "mpegts on a pipe"])
def test_joined_recordings_run_on_in_step(container, coding, name, tmp_path, caplog):
    one = recording(container.split()[0], 2, CODINGS[coding])
    data = joined_flv(joined_flv(one, one), one) if container == "flv" else one * 3
    output = converted(Pipe(data) if "pipe" in container else data, tmp_path / name)
    steps = np.diff(frame_times(output))
    assert len(steps) == 149 and steps.min() > 0.038 and steps.max() < 0.12
    assert_in_step(output, 6)
    assert caplog.text.count("the clock jumps back") == 1


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize(
    ("container", "is_kept"), [("mp4", True), ("matroska", True), ("flv", True), ("mpegts", False)]
)
def test_a_pause_is_kept_or_said_to_be_closed(container, is_kept, coding, tmp_path, caplog):
    def pause(kind, number, time):
        return 60 * (number >= 50 if kind == "video" else time >= 2)

    output = converted(retimed(recording("mp4", 4, CODINGS[coding]), container, pause), tmp_path / "out.mkv")
    assert np.ptp(frame_times(output)) == pytest.approx(3.96 + 60 * is_kept, abs=0.1)
    assert ("a pause of 60 s" in caplog.text) != is_kept
    assert_in_step(output, 4)


@pytest.mark.parametrize("at", [52, 53, 54, 55])
def test_a_pause_between_b_frames_is_closed_evenly(at):
    def pause(kind, number, time):
        return 0, 30 * (round(time * 25) >= at)

    data = retimed(recording("mp4", 4, B_FRAMES, audio=None), "mpegts", pause)
    np.testing.assert_allclose(times(data), STEADY[:100], atol=1e-3)


def test_flv_files_that_are_simply_appended(tmp_path):
    assert_in_step(converted(recording("flv") * 2, tmp_path / "out.mkv"), 4)


def test_a_picture_that_stands_still_while_the_sound_goes_on_is_no_jump(tmp_path):
    whole = recording("mp4", 14, media.BASELINE | {"g": "25"})
    file = retimed(whole, "mpegts", lambda *_: 0)
    with deadzone.open(file) as video:
        wanted = [frame.time for frame in video]
    packets = [file[at : at + 188] for at in range(0, len(file), 188)]
    starts = np.cumsum([each[1:3] == b"\x41\x00" for each in packets])
    kept = (each for each, n in zip(packets, starts, strict=True) if each[1] & 31 != 1 or each[2] or not 25 < n <= 325)
    assert [frame.time for frame in media.decode(b"".join(kept))] == wanted[:25] + wanted[325:]


@pytest.mark.parametrize("container", ["flv", "matroska", "mpegts", "nut"])
def test_an_uptime_is_no_start_time(container, tmp_path):
    output = converted(retimed(recording("mp4"), container, lambda *_: 50_000), tmp_path / "out.mkv")
    assert frame_times(output)[0] < 0.1
    assert flashes(output)[0] == pytest.approx(beeps(output)[0], abs=0.05)


@pytest.mark.parametrize("rate", [960, 1920])
def test_a_very_high_rate_holds(rate, tmp_path):
    data = media.encode(media.clip(12), setup=lambda stream: setattr(stream.codec_context, "framerate", rate))
    assert np.ptp(frame_times(converted(data, tmp_path / "out.mp4"))) == pytest.approx(11 / rate)


@pytest.mark.parametrize(
    "data", [media.encode(media.clip(4)), b"".join(media.jpegs(media.clip(4)))], ids=["h264", "jpeg"]
)
@pytest.mark.parametrize(("fps", "rate"), [(12, 12), ("29.97", Fraction(30000, 1001)), ("1/2", 0.5), (1000, 1000)])
def test_fps_gives_a_bare_stream_its_rate(data, fps, rate, tmp_path):
    np.testing.assert_allclose(times(data, fps=fps), np.arange(4) / float(rate))
    header = converted(data, tmp_path / "out.y4m", reading={"fps": fps}).split()[3]
    assert Fraction(header[1:].decode().replace(":", "/")) == rate


def test_fps_does_not_retime_a_container_silently(caplog):
    assert times(recording("mp4", 1), fps=10)[1] == 0.04
    assert "has its own timestamps" in caplog.text


@pytest.mark.parametrize("text", ["0", "-3", "fast", "1/0", "nan", "inf", "1e9"])
def test_a_rate_that_is_none(text):
    with pytest.raises(ValueError, match="frame rate must be"):
        as_rate(text)


def test_b_frames_in_avi_are_timed_in_display_order():
    data = recording("avi", 1, {"bf": "2"}, codec="mpeg4", audio=None)
    np.testing.assert_allclose(times(data, fallback=True), STEADY[:25])
