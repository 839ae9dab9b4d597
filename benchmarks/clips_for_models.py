"""Clips a second for a model: 8 frames at 224×224, each clip from a file that is opened anew. One thread each.

decord has a column if it is installed.
"""

import importlib.util
import statistics
import tempfile
import time
from pathlib import Path

import av
import numpy as np

import deadzone
from testbed import footage, media

from .tables import table

FRAMES, LENGTH, STRIDE, SIDE, CLIPS = 300, 8, 4, 224, 20
FOOTAGE = {"352×288": "clips/walk.mkv", "1280×720": "720p/reds020.mkv"}


def ours(kinds):
    def read(path, indices):
        with deadzone.open(path, threads=1) as video:
            return video.arrays(indices, kinds, size=(SIDE, SIDE))["rgb"]

    return read


def with_pyav(path, indices):
    with av.open(path) as container:
        stream = container.streams.video[0]
        stream.thread_count = 1
        times = [stream.start_time + round(each / stream.average_rate / stream.time_base) for each in indices]
        container.seek(times[0], stream=stream)
        pictures = []
        for frame in container.decode(stream):
            if frame.pts in times:
                pictures.append(frame.to_ndarray(format="rgb24", width=SIDE, height=SIDE, threads=1))
            if len(pictures) == len(times):
                return np.stack(pictures)
    raise IndexError(path)


def with_decord(path, indices):
    reader = importlib.import_module("decord").VideoReader(path, width=SIDE, height=SIDE, num_threads=1)
    return reader.get_batch(indices).asnumpy()


def readers():
    found = {
        "deadzone": ours("rgb"),
        "With motion and residual": ours(("rgb", "motion", "residual")),
        "PyAV": with_pyav,
    }
    return found | ({"decord": with_decord} if importlib.util.find_spec("decord") else {})


def rate(read, path):
    starts = np.random.default_rng(0).integers(FRAMES - LENGTH * STRIDE, size=CLIPS).tolist()
    clips = [list(range(start, start + LENGTH * STRIDE, STRIDE)) for start in starts]
    if np.abs(np.subtract(read(path, clips[0]), with_pyav(path, clips[0]), dtype=int)).mean() > 4:
        raise ValueError("the readers give different pictures")

    def once():
        start = time.perf_counter()
        for indices in clips:
            read(path, indices)
        return CLIPS / (time.perf_counter() - start)

    return statistics.median(once() for _ in range(3))


def rows(folder):
    for size, name in FOOTAGE.items():
        clip = footage.back_and_forth(footage.read(name), FRAMES)
        path = Path(folder, "clip.mp4")
        path.write_bytes(media.encode(clip, {"preset": "veryfast", "g": "60", "crf": "26"}, container="mp4"))
        yield size, [f"{rate(read, str(path)):.1f}" for read in readers().values()]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        table(["Clips a second", *readers()], rows(temporary))
