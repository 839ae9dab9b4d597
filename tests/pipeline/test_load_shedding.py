"""On a simulated clock."""

import re
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest

import deadzone
from deadzone.pipeline.realtime import load_shedding
from deadzone.pipeline.realtime.read_ahead import ReadAhead
from deadzone.pipeline.writers.raw import YuvWriter
from support.command import run
from testbed import media


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic, clock.sleep = lambda: clock.now, lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(load_shedding, "time", clock)
    return clock


def play(clock, cost, frames=500):
    """(preset, age, dropped so far) for each frame let through, at 25 a second."""
    restore, log = deadzone.Restore("best"), []
    source = (deadzone.Frame(planes=(), width=0, height=0, pts=n, time_base=Fraction(1, 25)) for n in range(frames))
    shedder = load_shedding.LoadShedder([restore])
    for _ in shedder.admit(load_shedding.paced(source)):
        log.append((restore.current_preset, clock.now - shedder.due, shedder.dropped))
        clock.sleep(cost(restore.current_preset, len(log)))
    return log


def test_a_file_is_played_at_its_own_rate_with_full_effort_if_there_is_time(clock):
    assert {preset for preset, _, _ in play(clock, lambda *_: 0.01)} == {"best"}
    assert clock.now == pytest.approx(20, abs=0.05)


def test_effort_is_lowered_as_far_as_needed(clock, caplog):
    log = play(clock, lambda preset, _: {"best": 0.1, "balanced": 0.03, "fast": 0.01}[preset])
    assert log[-1] == ("balanced", pytest.approx(0, abs=0.01), 0)
    assert "lowered to balanced" in caplog.text


def test_frames_are_dropped_only_at_the_least_effort_and_delay_stays_flat(clock, caplog):
    log = play(clock, lambda preset, _: {"best": 0.4, "balanced": 0.2, "fast": 0.08}[preset])
    assert {preset for preset, _, dropped in log if dropped} == {"fast"}
    assert max(age for _, age, _ in log[20:]) <= 0.15 + 1e-9
    assert log[-1][2] == pytest.approx(250, abs=25)
    assert "frames are dropped" in caplog.text


def test_effort_comes_back_after_a_busy_spell(clock):
    log = play(clock, lambda _, count: 0.2 if count < 30 else 0.005)
    assert (log[29][0], log[-1][0]) == ("fast", "best")


def test_a_change_of_effort_loses_no_frame():
    restore, results = deadzone.Restore("best"), []
    for number, frame in enumerate(media.decode(b"".join(media.jpegs(media.clip(9))))):
        restore.lower_preset(number // 3)
        results += restore.push(frame)
    assert [frame.number for frame in results] == list(range(9))
    assert restore.delay == 0


def test_realtime_reaches_the_video(clock):
    class Slow:
        delay, flush = 0, list

        def push(self, frame):
            clock.sleep(0.1)
            yield frame

    with deadzone.open(b"".join(media.jpegs(media.clip(30))), post=[Slow()], realtime=True) as video:
        assert len(list(video)) + video.dropped == 30
        assert video.dropped > 10


@pytest.mark.parametrize("command", ["decode", "enhance --preset fast"])
def test_the_realtime_flag_plays_a_file_at_its_own_rate(command, clock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mjpeg").write_bytes(b"".join(media.jpegs(media.clip(6))))
    assert run(f"{command} clip.mjpeg -o at-once.yuv")[0] == 0
    assert clock.now == 0
    assert run(f"{command} clip.mjpeg -o paced.yuv --realtime")[0] == 0
    assert clock.now == pytest.approx(5 / 25)
    assert Path("paced.yuv").read_bytes() == Path("at-once.yuv").read_bytes()


def test_the_realtime_flag_names_each_lower_preset_and_counts_the_dropped(clock, tmp_path, monkeypatch):
    write = YuvWriter.write

    def write_slowly(writer, frame):
        clock.sleep(0.2)
        write(writer, frame)

    monkeypatch.setattr(YuvWriter, "write", write_slowly)
    monkeypatch.chdir(tmp_path)
    Path("clip.mjpeg").write_bytes(b"".join(media.jpegs(media.clip(30))))
    status, said, _ = run("enhance clip.mjpeg -o out.yuv --preset best --realtime")
    assert status == 0
    assert re.findall(r"lowered to (\w+)", said) == ["balanced", "fast"]
    written, dropped = map(int, re.search(r"wrote (\d+) frames .*; (\d+) dropped", said).groups())
    assert written + dropped == 30


def test_a_full_queue_lets_the_oldest_go():
    lost = []
    read_ahead = ReadAhead(range(10), 3, lambda: lost.append(1))
    read_ahead._thread.join()
    assert ([item for item, _ in read_ahead], len(lost)) == ([7, 8, 9], 7)
