"""Work is never lost: not to another run, a full disk, an interrupt, damage, or a terminal that has gone."""

import io
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.bitstream.h264.nal import AnnexBSplitter
from deadzone.pipeline.writers.destination import Destination
from support import children
from support.recordings import B_FRAMES, Pipe, assert_in_step, converted, recording
from testbed import media

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs the permissions, limits and signals of POSIX")
JPEGS = media.jpegs(media.clip(6))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appeared_meanwhile_stays_and_so_does_the_work(has_links, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", os.link if has_links else refuse)
    destination = Destination([], force=False)
    with pytest.raises(deadzone.FileError, match=r"kept as a-2\.mkv"), destination.create(Path("a.mkv")) as slow:
        slow.write(b"slow")
        with destination.create(Path("a.mkv")) as quick:
            quick.write(b"quick")
    assert files() == {"a.mkv": b"quick", "a-2.mkv": b"slow"}


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions_and_its_draft_is_private(mode):
    Path("a").touch()
    Path("a").chmod(mode)
    with Destination([], force=True).create(Path("a")) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600
        file.write(b"new")
    assert (files(), stat.S_IMODE(Path("a").stat().st_mode)) == ({"a": b"new"}, mode)


@pytest.mark.parametrize(("is_recording", "left"), [(False, {}), (True, {"a-recovered.mkv": b"old"})])
def test_the_draft_of_a_killed_run_is_removed_or_if_it_is_a_recording_named(is_recording, left, caplog):
    script = (
        "import os, pathlib; from deadzone.pipeline.writers.drafts import Draft\n"
        f"draft = Draft(pathlib.Path('a.mkv').resolve(), is_recording={is_recording})\n"
        "draft.file.write(b'old'); draft.file.flush(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert list(files().values()) == [b"old"]
    with Destination([], force=False).create(Path("a.mkv")) as file:
        file.write(b"new")
    assert files() == {"a.mkv": b"new"} | left
    assert all(name in caplog.text for name in left)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
@pytest.mark.parametrize("failure", [OSError("gone"), KeyboardInterrupt()], ids=["error", "interrupt"])
def test_a_recording_whose_source_fails_keeps_every_frame(failure, name, caplog):
    class Failing:
        delay, flush = 0, list

        def push(self, frame):
            if frame.number == 5:
                raise failure
            yield frame

    with pytest.raises((deadzone.FileError, KeyboardInterrupt)):
        converted(Pipe(b"".join(JPEGS)), Path(name), reading={"post": [Failing()]})
    assert list(files()) == [name] and len(media.ffmpeg_frames(files()[name])) == 5
    assert "is kept as" in caplog.text


@pytest.mark.parametrize("container", ["mpegts", "matroska"])
def test_a_recording_in_mp4_ends_as_a_plain_file(container):
    output = converted(Pipe(recording(container, 3, B_FRAMES)), Path("a.mp4"))
    assert_in_step(output, 3)
    with deadzone.open(output) as video:
        assert video.frame_count == 75 and output[4 + int.from_bytes(output[:4]) :][:4] == b"moov"


def limited_to(size):
    import resource

    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.mov"])
def test_a_recording_that_fills_the_disk_plays(name):
    media.decode(b"".join(JPEGS))  # so that no kernel has to be stored
    with children.child("decode", "-", "-o", name, stdin=subprocess.PIPE, preexec_fn=limited_to(400_000)) as child:
        said = child.communicate(b"".join(JPEGS) * 150)[1].decode()
    assert child.returncode == 1 and f"cannot write {name}" in said and "is kept as" in said
    assert len(media.decode(name, fallback=True, strict=False)) > 25


@posix_only
@pytest.mark.slow
def test_shrink_names_the_output_that_it_cannot_write():
    Path("in.mp4").write_bytes(media.encode(media.clip(4), container="mp4"))
    words = [
        "shrink",
        "in.mp4",
        "--bitrate",
        "100k",
        "--scale",
        "1/2",
        "--filter",
        "box",
        "--preset",
        "fast",
        "-o",
        "a.mp4",
    ]
    with children.child(*words, preexec_fn=limited_to(500)) as child:
        assert b"cannot write a.mp4" in child.communicate()[1]


def break_standard_error():
    reader, writer = os.pipe()
    os.close(reader)
    os.dup2(writer, 2)


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("spoil", [break_standard_error, lambda: os.closerange(0, 3)], ids=["broken", "closed"])
def test_a_job_needs_nobody_to_tell(spoil):
    Path("in.mjpeg").write_bytes(b"".join(JPEGS))
    with children.child("decode", "in.mjpeg", "-o", "a.mkv", preexec_fn=spoil) as child:
        assert child.wait() == 0
    assert len(media.ffmpeg_frames(files()["a.mkv"])) == 6


@posix_only
@pytest.mark.slow
def test_a_closed_standard_output_is_a_plain_failure():
    Path("in.mjpeg").write_bytes(b"".join(JPEGS))
    with children.child("decode", "in.mjpeg", "-o", "-", preexec_fn=lambda: os.close(1)) as child:
        said = child.communicate()[1].decode().splitlines()
    assert (child.returncode, said[-1]) == (1, "deadzone: cannot write standard output: bad file descriptor")


@posix_only
def test_a_terminal_that_hangs_up_twice_ends_a_recording_gently():
    from deadzone.cli.reporting import stop_gently

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    stops = []
    try:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        stop_gently(lambda: stops.append(1))
        signal.raise_signal(signal.SIGHUP)
        signal.raise_signal(signal.SIGHUP)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    assert len(stops) == 2


@pytest.mark.parametrize("container", ["mpegts", "matroska", "mp4"])
def test_an_interrupt_during_a_read_is_not_the_end_of_the_file(container):
    data = media.encode(media.clip(60), {"qp": "1"}, container=container)

    class Interrupted(io.BytesIO):
        is_armed = False

        def read1(self, size):
            if self.is_armed:
                self.is_armed = False
                signal.raise_signal(signal.SIGINT)
            return super().read1(min(size, 4096))

    handler = signal.getsignal(signal.SIGINT)
    with deadzone.open(file := Interrupted(data * (40 if container == "mpegts" else 1))) as video:
        file.is_armed = True
        with pytest.raises(KeyboardInterrupt):
            deadzone.save(video, "a.y4m")
    assert files() == {} and signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("place", [0, 3, 5])
def test_one_size_over_the_limit_costs_one_frame(place):
    pictures = list(JPEGS)
    pictures[place] = pictures[place].replace(b"\x08\x00\x40\x00\x60", b"\x08\x80\x40\x80\x60")
    wanted = media.decode(b"".join(JPEGS[:place] + JPEGS[place + 1 :]))
    media.assert_same(media.decode(b"".join(pictures), strict=False), wanted)
    for over in pictures[place], pictures[place] * 2:
        with pytest.raises(deadzone.LimitError):
            media.decode(over)


def test_a_wrong_size_within_the_limit_is_mended():
    pictures = [*JPEGS[:3], JPEGS[3].replace(b"\x08\x00\x40\x00\x60", b"\x08\x10\x40\x00\x60"), *JPEGS[4:]]
    media.assert_same(media.decode(b"".join(pictures), strict=False), media.decode(b"".join(JPEGS)))


def test_a_growing_unit_is_not_copied_for_each_chunk():
    splitter = AnnexBSplitter(deadzone.Limits())
    assert not list(splitter.feed(b"\0\0\1\x65data"))
    assert splitter.unfinished == b"\x65data" and np.shares_memory(
        *(np.frombuffer(splitter.unfinished, "u1") for _ in "ab")
    )
