"""Decoding speed beside PyAV's FFmpeg, in frames a second."""

import argparse
import io
import statistics
import time

import av
import numpy as np
from PIL import Image

import deadzone
from testbed import footage

FRAMES = 120
ROUNDS = 15
SIZES = [(176, 144), (352, 288), (720, 576), (1280, 720), (1920, 1080), (3840, 2160)]
SETTINGS = {
    "MJPEG, quality 60": 60,
    "H.264 Baseline, CRF 28": "baseline crf 28",
    "H.264 High, CRF 28": "high crf 28",
}


def ours(data, **options):
    with deadzone.open(data, fallback=False, **options) as video:
        for frame in video:
            frame.side.planes[0].levels[-1, -1]


def ffmpeg(data):
    with av.open(io.BytesIO(data)) as container:
        container.streams.video[0].thread_count = 1
        for _ in container.decode(video=0):
            pass


def rate(work, *arguments, frames=FRAMES, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return frames / (time.perf_counter() - start)


def modes_table():
    clip = footage.back_and_forth(footage.read("720p/reds020.mkv"), FRAMES)
    print("| Stream | FFmpeg | deadzone | Ratio | `threads=2` | `pixels=False` |\n|---|--:|--:|--:|--:|--:|")
    for name, setting in SETTINGS.items():
        data = footage.compress(clip, setting)
        ours(data)
        modes = {"threads": 1}, {"threads": 2}, {"threads": 1, "pixels": False}
        rounds = [[rate(ffmpeg, data), *(rate(ours, data, **mode) for mode in modes)] for _ in range(ROUNDS)]
        theirs, one, two, bare = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {name} | {theirs:.0f} | {one:.0f} | {one / theirs:.2f} | {two:.0f} | {bare:.0f} |", flush=True)


def at_size(clip, width, height):
    sizes = (width, height), *[(width // 2, height // 2)] * 2
    return [[np.asarray(Image.fromarray(a).resize(b)) for a, b in zip(each, sizes, strict=True)] for each in clip]


def sizes_table():
    def cell(clip, setting):
        data = footage.compress(clip, setting if isinstance(setting, int) else f"{setting} preset veryfast")
        ours(data)
        count = len(clip)
        rounds = [(rate(ffmpeg, data, frames=count), rate(ours, data, frames=count, threads=1)) for _ in range(3)]
        theirs, one = map(statistics.median, zip(*rounds, strict=True))
        return f"{one:.0f} ({one / theirs:.2f})"

    def row(name, clip):
        print(f"| {name} | " + " | ".join(cell(clip, each) for each in SETTINGS.values()) + " |", flush=True)

    original = footage.read("720p/reds020.mkv")
    print("| Picture | " + " | ".join(SETTINGS) + " |\n|---|--:|--:|--:|")
    for width, height in SIZES:
        row(
            f"{width}×{height}",
            footage.back_and_forth(at_size(original, width, height), FRAMES if height <= 720 else 30),
        )
    row("1280×720, a still camera", footage.still_camera(original, FRAMES))


TABLES = {"modes": modes_table, "sizes": sizes_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
