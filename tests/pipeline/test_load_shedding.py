"""On a simulated clock."""

import itertools
import re
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest

import deadzone
from deadzone.pipeline.realtime import governor, load_shedding
from deadzone.pipeline.realtime.read_ahead import ReadAhead
from deadzone.pipeline.writers.raw import YuvWriter
from support.command import run
from testbed import media


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic, clock.sleep = lambda: clock.now, lambda seconds: setattr(clock, "now", clock.now + seconds)
    clock.process_time = lambda: 0.0
    monkeypatch.setattr(load_shedding, "time", clock)
    monkeypatch.setattr(governor, "time", clock)
    return clock


BARE = "fast without its network"


def play(clock, cost, frames=500, *, preset="best", rate=25, is_live=False):
    """(effort, age, dropped so far) for each frame let through."""
    restore, log = deadzone.Restore(), []
    restore.choose_preset(preset)
    source = (deadzone.Frame(planes=(), width=0, height=0, pts=n, time_base=Fraction(1, rate)) for n in range(frames))
    shedder = load_shedding.LoadShedder([restore])
    for _ in shedder.admit(load_shedding.paced(source), is_live=is_live):
        log.append((restore.rung.name, clock.now - shedder.due, shedder.dropped))
        clock.sleep(cost(restore.rung.name, len(log)))
    return log


def efforts(log):
    return [name for name, _ in itertools.groupby(name for name, _, _ in log)]


def costs(fast, balanced, best):
    return lambda name, _: {BARE: fast / 2, "fast": fast, "balanced": balanced, "best": best}[name]


def test_a_file_is_played_at_its_own_rate_with_full_effort_if_there_is_time(clock):
    assert {preset for preset, _, _ in play(clock, lambda *_: 0.01)} == {"best"}
    assert clock.now == pytest.approx(20, abs=0.05)


def test_effort_is_lowered_as_far_as_needed(clock, caplog):
    log = play(clock, costs(0.01, 0.03, 0.1))
    assert log[-1] == ("balanced", pytest.approx(0, abs=0.01), 0)
    assert "lowered to balanced" in caplog.text


def test_frames_are_dropped_only_at_the_least_effort_and_delay_stays_flat(clock, caplog):
    log = play(clock, costs(0.16, 0.2, 0.4))
    assert {preset for preset, _, dropped in log if dropped} == {BARE}
    assert max(age for _, age, _ in log[20:]) <= 0.15 + 1e-9
    assert log[-1][2] == pytest.approx(250, abs=25)
    assert "frames are dropped" in caplog.text


def test_effort_comes_back_after_a_busy_spell(clock):
    log = play(clock, lambda _, count: 0.2 if count < 30 else 0.003, 1000)
    assert (log[29][0], log[-1][0]) == (BARE, "best")


def test_the_network_goes_before_any_frame_does(clock):
    log = play(clock, costs(0.06, 0.2, 1), preset="fast")
    assert (efforts(log), log[-1][2]) == (["fast", BARE], 0)


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        ((0.03, 0.1, 0.5), ["fast"]),
        ((0.01, 0.03, 0.15), ["fast", "balanced"]),
        ((0.0015, 0.004, 0.03), ["fast", "balanced", "best"]),
        ((0.012, 0.042, 0.2), ["fast", "balanced", "fast"]),
        ((0.0015, 0.004, 0.05), ["fast", "balanced", "best", "balanced"]),
    ],
)
def test_without_a_named_preset_it_settles_on_the_best_that_keeps_up_and_stays(seconds, expected, clock, caplog):
    log = play(clock, costs(*seconds), 15_000, preset=None)
    assert (efforts(log), efforts(log[200:]), log[-1][2]) == (expected, expected[-1:], 0)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_an_effort_that_was_too_much_is_tried_again_when_the_load_has_fallen(clock):
    heavy, light = costs(0.012, 0.05, 0.2), costs(0.006, 0.02, 0.1)
    log = play(clock, lambda name, count: (heavy if count < 1000 else light)(name, count), 2000, preset=None)
    assert efforts(log) == ["fast", "balanced", "fast", "balanced"]


@pytest.mark.parametrize(("rate", "expected"), [(5, "fast"), (25, "balanced"), (50, "best")])
def test_a_live_source_is_held_back_for_a_fifth_of_a_second_at_most(rate, expected, clock):
    assert play(clock, lambda *_: 0.001, preset=None, rate=rate, is_live=True)[-1][0] == expected
    assert play(clock, lambda *_: 0.001, preset=None, rate=rate)[-1][0] == "best"


def test_a_named_preset_is_never_passed(clock):
    assert efforts(play(clock, lambda *_: 0.001, preset="fast")) == ["fast"]


@pytest.mark.parametrize(("share", "reached"), [(0.3, ["fast", "balanced"]), (0.6, ["fast"])])
def test_the_work_of_other_threads_counts_as_load(share, reached, clock):
    clock.process_time = lambda: share * governor.cores() * clock.now
    assert efforts(play(clock, costs(0.001, 0.001, 0.001), preset=None)) == reached


def test_a_slow_start_costs_a_file_nothing(clock):
    log = play(clock, lambda _, count: 3 if count < 3 else 0.03, preset="fast")
    assert (efforts(log), log[-1][2]) == (["fast"], 0)


@pytest.mark.parametrize("seconds", [0.3, 3])
@pytest.mark.parametrize("at", [16, 250])
def test_one_stall_does_not_cost_a_preset_for_good(at, seconds, clock):
    usual = costs(0.008, 0.02, 0.2)
    log = play(clock, lambda name, count: seconds if count == at else usual(name, count), 2000, preset=None)
    assert log[-1][0] == "balanced"
    assert seconds > 1 or efforts(log) == ["fast", "balanced"]


def test_a_slow_camera_that_starts_with_a_backlog_is_not_held_back(clock):
    restore = deadzone.Restore()
    restore.choose_preset(None)

    def arrivals():
        for number in range(100):
            clock.sleep(0.02 if number < 40 else 0.1)
            yield None, clock.now

    names = [restore.rung.name for _ in load_shedding.LoadShedder([restore]).admit(arrivals(), is_live=True)]
    assert "balanced" in names and names[-1] == "fast"


@pytest.mark.parametrize("has_steps", [True, False])
def test_the_lowest_effort_still_restores(has_steps):
    clip, lowest = media.clip(3), deadzone.Restore("best")
    lowest.rung = lowest.rungs[-1]
    frames = media.decode(b"".join(media.jpegs(clip, 15)))
    frames = frames if has_steps else [each.replace(side=None, qp_steps=None) for each in frames]
    bare, whole = ([out for each in frames for out in step.push(each)] for step in (lowest, deadzone.Restore("fast")))
    assert media.psnr(frames, clip) < media.psnr(bare, clip) < media.psnr(whole, clip)


def test_enlarging_has_no_network_to_leave_out():
    assert [each.name for each in deadzone.Upscale(2).rungs] == ["balanced", "fast"]


def test_a_change_of_effort_loses_no_frame():
    restore, results = deadzone.Restore("best"), []
    for number, frame in enumerate(media.decode(b"".join(media.jpegs(media.clip(12))))):
        restore.rung = restore.rungs[number // 3]
        results += restore.push(frame)
    assert [frame.number for frame in results] == list(range(12))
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
    assert re.findall(r"lowered to (.+)", said) == ["balanced", "fast", BARE]
    written, dropped = map(int, re.search(r"wrote (\d+) frames .*; (\d+) dropped", said).groups())
    assert written + dropped == 30


def test_the_realtime_flag_alone_seeks_the_best_preset(clock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mjpeg").write_bytes(b"".join(media.jpegs(media.clip(50))))
    status, said, _ = run("enhance clip.mjpeg -o out.yuv --realtime")
    assert (status, re.findall(r"raised to (\w+)", said)) == (0, ["balanced", "best"])
    assert "wrote 50 frames" in said


def test_a_full_queue_lets_the_oldest_go():
    lost = []
    read_ahead = ReadAhead(range(10), 3, lambda: lost.append(1))
    read_ahead._thread.join()
    assert ([item for item, _ in read_ahead], len(lost)) == ([7, 8, 9], 7)
