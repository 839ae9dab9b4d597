"""Pushing to FFmpeg and to MediaMTX."""

import contextlib
import itertools
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import children, peers
from support.command import run
from support.recordings import assert_in_step, beeps, flashes, frame_times, recording

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.mp4").write_bytes(recording("mp4", 2))
    Path("long.mp4").write_bytes(recording("mp4", 90))


@pytest.mark.parametrize("address", ["rtsp://127.0.0.1:{}/cam", "rtmp://127.0.0.1:{}/live/key", "udp://127.0.0.1:{}"])
def test_ffmpeg_receives_every_frame_with_its_sound_in_real_time(address):
    url = address.format(port := peers.free_port())
    run("enhance short.mp4 --preset fast -o warm.y4m")
    with peers.ffmpeg_server(url, port, Path("got.nut")) as server:
        started = time.monotonic()
        status, said, _ = run("enhance short.mp4 --preset fast -o", url)
        assert status == 0 and f"wrote 50 frames to {url.replace('key', '…')} in" in said
        assert time.monotonic() - started > 1.9
        server.wait(peers.PATIENCE)
    data = Path("got.nut").read_bytes()
    assert len(frame_times(data)) >= 49  # FFmpeg's parser may keep the last
    assert_in_step(data, 2, tolerance=0.025)


@contextlib.contextmanager
def pushing(url, *flags):
    with children.child("decode", "long.mp4", "-o", url, *flags, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def played(port):
    """A stretch of the stream, once MediaMTX has it."""

    def attempt():
        with contextlib.suppress(subprocess.CalledProcessError):
            url = f"rtsp://127.0.0.1:{port}/live/cam"
            return peers.recorded_by_ffmpeg(url, Path("got.nut"), 3, "-rtsp_transport", "tcp")

    return peers.until(attempt)


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_it_logs_in_and_comes_back_when_the_server_does(scheme, tmp_path):
    rtsp, rtmp = peers.free_port(), peers.free_port()
    url = f"rtsp://me:s3cret@127.0.0.1:{rtsp}/live/cam"
    if scheme == "rtmp":
        url = f"rtmp://127.0.0.1:{rtmp}/live/cam?user=me&pass=s3cret"
    with contextlib.ExitStack() as stack:
        with peers.mediamtx(tmp_path, rtsp, rtmp, "me:s3cret"):
            child = stack.enter_context(pushing(url, "--reconnect", "inf"))
            played(rtsp)
            (sender,) = psutil.Process(child.pid).children()
            assert "s3cret" not in " ".join(sender.cmdline())
        said = next(line for line in child.stderr if "compiling" not in line)
        assert "trying to reconnect" in said
        with peers.mediamtx(tmp_path, rtsp, rtmp, "me:s3cret"):
            data = played(rtsp)
            (sender,) = psutil.Process(child.pid).children()
            child.send_signal(signal.SIGINT)
            said += child.stderr.read()
            assert child.wait(peers.PATIENCE) == 130 and not sender.is_running()
    assert "s3cret" not in said and "Traceback" not in said
    assert np.abs(np.subtract.outer(flashes(data), beeps(data))).min(axis=1)[:-1].max() < 0.04


def test_a_wrong_password_is_named_and_not_shown(tmp_path):
    rtsp, rtmp = peers.free_port(), peers.free_port()
    with peers.mediamtx(tmp_path, rtsp, rtmp, "me:right"):
        status, said, _ = run(f"decode short.mp4 -o rtsp://me:s3cret@127.0.0.1:{rtsp}/cam")
    assert status == 1 and "401" in said and "check the user and password" in said and "s3cret" not in said


def test_a_server_that_stays_away_ends_the_run():
    url = f"rtmp://127.0.0.1:{(port := peers.free_port())}/live/key"
    with peers.ffmpeg_server(url, port, Path("got.nut")) as server, pushing(url, "--reconnect", "0.5") as child:
        peers.until(Path("got.nut").exists)
        server.kill()
        said = child.stderr.read()
        assert child.wait(peers.PATIENCE) == 1
    assert "did not come back within 0.5 s" in said and "was lost before the end" in said


@pytest.mark.parametrize(("scheme", "listens"), [*itertools.product(["rtsp", "rtmp"], [False, True])])
def test_a_server_that_refuses_or_never_answers_is_an_error(scheme, listens):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        status, said, _ = run(
            f"decode long.mp4 --timeout 0.3 -o {scheme}://me:s3cret@127.0.0.1:{server.getsockname()[1]}/a"
        )
    assert status == 1 and said.startswith(f"deadzone: cannot send to {scheme}://127.0.0.1:") and "s3cret" not in said
    assert listens or "refused" in said
    assert not [each for each in psutil.Process().children() if "sending_process" in " ".join(each.cmdline())]


def test_srt_is_sent_or_said_to_be_missing():
    status, said, _ = run(f"decode short.mp4 -o srt://127.0.0.1:{peers.free_port()}?passphrase=s3crets3cret")
    assert (status == 3 and "has no srt protocol" in said) or (status == 1 and "cannot send" in said)
    assert "s3cret" not in said


def test_a_thread_that_is_left_inside_ffmpeg_changes_neither_the_status_nor_the_output():
    """Python's own ending, which would run the finaliser, is left out then."""
    script = """
import threading, time, deadzone.__main__ as entry
class Late:
    def __del__(self): print("finalised")
late = Late()
threading.Thread(target=time.sleep, args=[99], name="deadzone-read-ahead", daemon=True).start()
print("said")
entry.main()
"""
    ended = subprocess.run([sys.executable, "-c", script, "enhance", "--nonsense"], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (2, "said\n")
