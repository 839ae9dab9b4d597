"""What differs between systems and processors. `make test-arm64` and `make test-windows` run these under emulation."""

import errno
import os
import re
import subprocess
import sys
import urllib.request
from types import SimpleNamespace

import av
import numpy as np
import pytest

import deadzone
from deadzone.conformance.suite.decoders import words_of
from testbed import media, portable_results

DEADZONE = [sys.executable, "-m", "deadzone"]
CLIP = media.clip(6)
MJPEG = b"".join(media.jpegs(CLIP, 30))
FAST = "--preset", "fast"


def run(*words, **options):
    done = subprocess.run([*DEADZONE, *map(str, words)], capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def clip(tmp_path):
    path = tmp_path / "my vidéos" / "Ünï 日本.mjpeg"
    path.parent.mkdir()
    path.write_bytes(MJPEG)
    return path


def restored():
    return media.planes_of(media.decode(MJPEG, post=[deadzone.Restore(preset="fast")]))


@pytest.mark.skipif("DEADZONE_HOST_RESULTS" not in os.environ, reason="there are no results of another machine")
@pytest.mark.parametrize("name", [*portable_results.DECODED, *portable_results.RESTORED])
def test_results_equal_those_of_the_host(name):
    with np.load(os.environ["DEADZONE_HOST_RESULTS"]) as host:
        own = portable_results.result(name, host[f"{name.split()[0]} stream"].tobytes())
        assert np.abs(own.astype(int) - host[name]).max() <= (name in portable_results.RESTORED)


@pytest.mark.slow
def test_enhance_writes_a_file_and_replaces_it(clip):
    output = clip.with_suffix(".y4m")
    output.write_bytes(b"old")
    run("enhance", clip, "-o", output, "--force", *FAST)
    media.assert_same(media.ffmpeg_clip(output.read_bytes()), restored())
    run("enhance", clip.as_uri(), "-o", clip.with_suffix(".mp4"), *FAST)
    assert len(media.ffmpeg_clip(clip.with_suffix(".mp4").read_bytes())) == len(CLIP)
    assert sorted(each.suffix for each in clip.parent.iterdir()) == [".mjpeg", ".mp4", ".y4m"]


@pytest.mark.slow
def test_enhance_between_two_pipes():
    media.assert_same(media.ffmpeg_clip(run("enhance", "-", "-o", "-", *FAST, input=MJPEG)), restored())


@pytest.mark.slow
@pytest.mark.parametrize("words", [("decode", "-o", "-"), ("trace",)])
def test_a_reader_may_close_the_pipe(clip, words):
    clip.write_bytes(100 * MJPEG)
    with subprocess.Popen([*DEADZONE, *words, clip], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(10)
        process.stdout.close()
        assert all(b"compiling" in line for line in process.stderr)
    assert process.returncode == 0


@pytest.mark.slow
def test_batch_runs_workers_and_resumes(clip, tmp_path):
    clip.with_stem("other").write_bytes(MJPEG)
    words = "batch", clip.parent, "-o", tmp_path / "out", "--jobs", 2, *FAST
    run(*words)
    outputs = {each: each.stat().st_mtime_ns for each in (tmp_path / "out").glob("[!.]*.m*")}
    assert [len(media.ffmpeg_clip(each.read_bytes())) for each in outputs] == [len(CLIP)] * 2
    run(*words)
    assert outputs == {each: each.stat().st_mtime_ns for each in outputs}
    clip.write_bytes(2 * MJPEG)
    run(*words)
    assert sorted(len(media.ffmpeg_clip(each.read_bytes())) for each in outputs) == [len(CLIP), 2 * len(CLIP)]


@pytest.mark.slow
def test_serve_gives_a_picture(clip):
    clip.write_bytes(2000 * MJPEG)
    with subprocess.Popen([*DEADZONE, "serve", clip, "--port", "0", *FAST], stderr=subprocess.PIPE) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(rb"http://\S+/", line)))
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                address.decode() + "snapshot.jpg"
            ) as reply:
                assert [frame.width for frame in media.decode(reply.read())] == [96]
        finally:
            server.kill()


@pytest.mark.slow
def test_conform_runs_a_decoder_by_its_own_path(tmp_path):
    (tmp_path / "one.264").write_bytes(stream := media.encode(CLIP))
    (tmp_path / "one.yuv").write_bytes(
        b"".join(plane.tobytes() for each in media.ffmpeg_clip(stream) for plane in each)
    )
    run("conform", tmp_path, "--decoder", f"{sys.executable} -m deadzone decode {{input}} -o {{output}}")


@pytest.mark.parametrize(
    ("system", "line", "words"),
    [
        ("win32", r'C:\bin\d.exe -i "D:\Al files\{input}" #', [r"C:\bin\d.exe", "-i", r"D:\Al files\{input}", "#"]),
        ("linux", r"my\ decoder '{input} 2' #", ["my decoder", "{input} 2", "#"]),
    ],
)
def test_a_decoders_words_follow_the_system(monkeypatch, system, line, words):
    monkeypatch.setattr(sys, "platform", system)
    assert words_of(line) == words


def camera_that_takes(monkeypatch, clip, system, accepts):
    real_open = av.open

    def fake_open(location, mode, format=None, **others):
        if mode == "w":
            return real_open(location, mode, format, **others)
        if not accepts(location, format, others["options"]):
            raise av.error.OSError(errno.EIO, "Input/output error")
        return real_open(clip, format="mjpeg")

    deadzone.VideoCapture(clip).read()  # all is imported and compiled for the real system
    monkeypatch.setattr(av, "open", fake_open)
    monkeypatch.setattr(deadzone.pipeline.readers.devices, "sys", SimpleNamespace(platform=system))


@pytest.mark.parametrize("rate", ["30", "25", None])
def test_a_macs_camera_is_asked_for_the_usual_rates(monkeypatch, clip, rate):
    def accepts(location, format, options):
        return (location, format, options.get("framerate")) == ("0", "avfoundation", rate)

    camera_that_takes(monkeypatch, clip, "darwin", accepts)
    with deadzone.VideoCapture(0, reconnect=0) as capture:
        assert capture.read()[0]


def test_a_camera_on_windows_is_found_by_its_number(monkeypatch, clip, caplog):
    listed = [
        av.DeviceInfo(name, name, False, [kind]) for name, kind in (("a", "video"), ("b", "audio"), ("c", "video"))
    ]
    monkeypatch.setattr(av, "enumerate_input_devices", {"dshow": listed}.get)
    camera_that_takes(monkeypatch, clip, "win32", lambda *words: words[:2] == ("video=c", "dshow"))
    with deadzone.VideoCapture(1, reconnect=0) as capture:
        assert capture.read()[0]
    assert not deadzone.VideoCapture(2).isOpened() and "DirectShow lists 2" in caplog.text
