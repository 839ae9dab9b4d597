"""Other programs that take or play a live stream, on loopback."""

import contextlib
import json
import shutil
import socket
import subprocess
import time

import psutil
import pytest

PATIENCE = 120  # seconds: only a failing test waits this long


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on the PATH")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@contextlib.contextmanager
def listening(words, *ports, **options):
    """Runs a program, and waits for its ports without connecting to them."""
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, **options) as process:
        try:
            own = psutil.Process(process.pid)
            until(lambda: {each.laddr.port for each in own.net_connections()} >= set(ports))
            yield process
        finally:
            process.kill()


def ffmpeg_words(url, path, *, before=(), after=()):
    return [program("ffmpeg"), "-v", "error", "-y", *before, "-i", url, *after, "-c", "copy", "-f", "nut", str(path)]


def recorded_by_ffmpeg(url, path, seconds, *before):
    words = ffmpeg_words(url, path, before=before, after=["-t", str(seconds)])
    subprocess.run(words, stdin=subprocess.DEVNULL, check=True, timeout=PATIENCE)
    return path.read_bytes()


def ffmpeg_server(url, port, path):
    """It takes one stream, and ends with it."""
    flags = {"rtsp": ["-rtsp_flags", "listen"], "rtmp": ["-listen", "1"], "udp": ["-timeout", "4000000"]}
    return listening(ffmpeg_words(url, path, before=flags[url.partition(":")[0]]), port)


def mediamtx(folder, rtsp_port, rtmp_port, login=None):
    """Anyone may read from it. With `login`, only that user may publish."""
    user, _, password = (login or "any:").partition(":")
    settings = dict.fromkeys(["hls", "webrtc", "srt"], False) | {
        "logLevel": "error",
        "rtspAddress": f"127.0.0.1:{rtsp_port}",
        "rtspTransports": ["tcp"],
        "rtmpAddress": f"127.0.0.1:{rtmp_port}",
        "authInternalUsers": [
            {"user": user, "pass": password, "permissions": [{"action": "publish"}]},
            {"user": "any", "permissions": [{"action": "read"}]},
        ],
        "paths": {"all_others": {}},
    }
    (folder / "mediamtx.yml").write_text(json.dumps(settings))
    return listening([program("mediamtx"), "mediamtx.yml"], rtsp_port, rtmp_port, cwd=folder)
