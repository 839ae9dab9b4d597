"""A `Video` in another process: pickled, forked or spawned."""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import deadzone
from support.recordings import Pipe
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(24, 64, 96)
FILES = {
    "h264.mp4": media.encode(CLIP, {"g": "8"}, container="mp4"),
    "h264.ts": media.encode(CLIP, {"g": "8"}, container="mpegts"),
    "bare.mjpeg": b"".join(media.jpegs(CLIP)),
    "hevc.mp4": media.encode(CLIP, {"x265-params": "keyint=8:log-level=none"}, codec="libx265", container="mp4"),
    "mpeg2.mkv": media.encode(CLIP, {"g": "9", "bf": "2"}, codec="mpeg2video", container="matroska"),
    "vp9.webm": media.encode(CLIP, {"g": "8"}, codec="libvpx-vp9", container="webm"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in FILES.items():
        Path(name).write_bytes(data)


def copied(video):
    return pickle.loads(pickle.dumps(video))


@pytest.mark.parametrize("name", FILES)
def test_a_copy_stands_where_the_video_stood(name):
    wanted = media.decode(FILES[name], fallback=True)
    with deadzone.open(name) as video:
        os.chdir(os.sep)
        media.assert_same(list(copied(video)), wanted)
        next(video), next(video), video[20]
        media.assert_same(list(copied(copied(video))), wanted[2:])
        video.seek(wanted[11].time)
        media.assert_same([*copied(video), *video], wanted[11:] * 2)
        assert not list(copied(video))
    assert repr(copied(video)).endswith("closed>") and copied(video).codec == video.codec


def test_a_copy_has_the_options_and_the_post_processors():
    data = media.encode(media.combed(8)[0], media.MBAFF)
    with deadzone.open(data, fps=10, post=iter([deadzone.Restore("fast"), deadzone.Deinterlace()])) as video:
        assert video.width and next(copied(video)).time == 0
        next(video), next(video), next(video)
        media.assert_same(list(copy := copied(video)), list(video))
        assert (len(copy), copy.frame_rate) == (16, 10)


def test_file_objects_and_pipes():
    memory = io.BytesIO(b"other" + FILES["h264.mp4"])
    memory.seek(5)
    with Path("h264.mp4").open("rb") as file:
        assert len(copied(deadzone.open(file))) == len(copied(deadzone.open(memory))) == 24
    with deadzone.open(Pipe(FILES["h264.ts"])) as video, pytest.raises(TypeError, match="open it in the worker"):
        pickle.dumps(video)


WORKERS = """
import gc, multiprocessing, os, sys
import av
import deadzone

def sums(frames):
    return [int(each.to_ndarray("gray").sum() + each.to_ndarray("rgb48le").sum()) for each in frames]

def work(video, closed, wanted):
    assert sums(video) == wanted[3:] and sums(video[[20, 4]]) == [wanted[20], wanted[4]]
    video.close(), closed.close()
    gc.collect()

if __name__ == "__main__":
    if sys.argv[1] == "fork":  # PyAV keeps these threads, and by itself waits for them at a child's ordinary exit
        av.VideoFrame(320, 240, "yuv420p").reformat(format="rgb24", threads=3)
    for name in sys.argv[2:]:
        post = [deadzone.Restore("fast", strength=0)] * name.endswith("ts")
        wanted = sums(deadzone.open(name, post=post, threads=3))  # which is left to the garbage collector
        with deadzone.open(name, threads=3) as closed:
            next(closed)
        video = deadzone.open(open(name, "rb") if name.endswith("mjpeg") else name, post=post, threads=3)
        video[10], next(video), next(video), next(video)
        if sys.argv[1] == "exit":
            if not (pid := os.fork()):
                sys.exit(work(video, closed, wanted))
            assert os.waitpid(pid, 0)[1] == 0
        else:
            context = multiprocessing.get_context(sys.argv[1])
            workers = [context.Process(target=work, args=(video, closed, wanted), daemon=True) for _ in range(2)]
            assert [each.start() for each in workers] and [each.join() or each.exitcode for each in workers] == [0, 0]
        work(video, closed, wanted)
"""


@pytest.mark.parametrize("method", ["fork", "exit", "spawn"])
def test_workers_carry_on_from_the_parents_position(method):
    if method != "spawn" and not hasattr(os, "fork"):
        pytest.skip("this system does not fork")
    Path("workers.py").write_text(WORKERS)
    names = ["h264.mp4", "hevc.mp4"] if method == "spawn" else FILES
    subprocess.run([sys.executable, "workers.py", method, *names], check=True, timeout=300)
