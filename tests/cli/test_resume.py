"""`enhance --resume` gives what one pass gives, wherever it was stopped."""

import io
from pathlib import Path

import av
import numpy as np
import pytest

import deadzone
from deadzone.apps.segments import making
from support.command import run
from support.recordings import recording
from testbed import discs, media

SHOT = discs.moments(40, 48, 64)
WITH_SOUND = recording("mp4", 2, {"qp": "30", "g": "12"})
EDITED_FILM = discs.woven(discs.shown(SHOT[:20], (2, 3))[:36] + discs.shown(SHOT[::-1], (2, 3))[6:70])


@pytest.fixture(autouse=True)
def short_segments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(making, "_is_due", lambda seconds, frames: frames >= 7)


def stopped(line, monkeypatch, after=2):
    """Runs until so many segments are finished."""
    make, count = making._make_segment, 0

    def make_or_stop(*arguments):
        nonlocal count
        if (count := count + 1) > after:
            raise KeyboardInterrupt
        return make(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(making, "_make_segment", make_or_stop)
        return run(line)


def sound(data):
    with av.open(io.BytesIO(data)) as container:
        return [(each.pts, bytes(each)) for each in container.demux(audio=0)] if container.streams.audio else []


@pytest.mark.parametrize(
    ("source", "name", "options", "least_db"),
    [
        ("sound", "out.mkv", "", 55),
        ("sound", "out.mp4", " --share --size 96x96", 36),
        ("sound", "out.mp4", " --codec hevc --start 0.3 --frames 36", 36),
        ("sound", "out.webm", " --vf hflip", 34),
        ("sound", "out.mkv", " --codec av1", 32),
        ("sound", "out.mov", " --codec prores", 45),
        ("sound", "out.y4m", "", 55),
        ("fields", "out.mp4", " --deinterlace", 40),
        ("film", "out.mkv", " --film", 50),
    ],
)
def test_a_run_that_is_stopped_again_and_again_equals_one_pass(source, name, options, least_db, monkeypatch):
    clips = {"fields": discs.woven(SHOT), "film": EDITED_FILM}
    Path("in").write_bytes(discs.mpeg2(clips[source]) if source in clips else WITH_SOUND)
    line = f"enhance in --preset fast{options} -o "
    assert run(f"{line}whole-{name}")[0] == 0
    assert stopped(f"{line}{name} --resume", monkeypatch)[0] == 130 and not Path(name).exists()
    for attempt in range(9):
        status, said, _ = stopped(f"{line}{name} --resume", monkeypatch, after=1)
        assert "resuming after" in said and (attempt or status == 130)
        if status != 130:
            break
    ours, whole = Path(name).read_bytes(), Path(f"whole-{name}").read_bytes()
    frames, wanted = (media.decode(each, fallback=True) for each in (ours, whole))
    assert f"wrote {len(wanted)} frames" in said
    assert [each.time for each in frames] == [each.time for each in wanted] and sound(ours) == sound(whole)
    assert min(media.psnr([one], [other.planes]) for one, other in zip(frames, wanted, strict=True)) > least_db
    assert sorted(each.name for each in Path().iterdir()) == sorted(["in", name, f"whole-{name}"])


@pytest.mark.parametrize("change", ["option", "input"])
def test_a_changed_input_or_option_starts_afresh(change, monkeypatch):
    Path("in").write_bytes(WITH_SOUND)
    line = "enhance in -o out.mkv --preset fast --resume"
    stopped(line, monkeypatch)
    if change == "input":
        Path("in").write_bytes(recording("mp4", 1))
    status, said, _ = run(line + " --strength 0.5" * (change == "option"))
    assert status == 0 and "starts afresh" in said and "resuming" not in said and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("harm", [lambda data: data[:-9], lambda data: data[:-9] + bytes(9)], ids=["cut", "zeroed"])
def test_a_segment_that_a_power_cut_has_harmed_is_made_anew(harm, monkeypatch):
    Path("in").write_bytes(WITH_SOUND)
    line = "enhance in -o out.mkv --preset fast --resume"
    stopped(line, monkeypatch)
    (segment,) = Path().glob(".*/0-*.spool")
    segment.write_bytes(harm(segment.read_bytes()))
    status, said, _ = run(line)
    assert status == 0 or ("run the command again" in said and run(line)[0] == 0)
    assert len(media.decode("out.mkv", fallback=True)) == 50


def test_transparency_comes_through_the_segments():
    pictures = np.random.default_rng(0).integers(0, 256, (16, 32, 32, 4), np.uint8)
    pictures[..., 3] = np.arange(16)[:, None, None] * 16
    deadzone.save(pictures, "in.mkv")
    assert run("enhance in.mkv -o out.webm --preset fast --resume")[0] == 0
    frames = media.decode("out.webm", fallback=True)
    np.testing.assert_allclose([each.alpha.mean() for each in frames], np.arange(16) * 16, atol=3)


@pytest.mark.parametrize("more", ["-o -", "-o out.mkv --realtime", "-o out.png --frame 1"])
def test_what_cannot_be_resumed_is_refused(more):
    Path("in").write_bytes(WITH_SOUND)
    assert run(f"enhance in --resume {more}")[0] == 2
