"""Decoding speed beside PyAV's FFmpeg on 120 frames of 720p, in frames a second."""

import io
import statistics
import time

import av
import footage

import deadzone

FRAMES = 120
ROUNDS = 7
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


def rate(work, *arguments, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return FRAMES / (time.perf_counter() - start)


def main():
    clip = footage.back_and_forth(footage.read("720p/reds020.mkv"), FRAMES)
    print("| Stream | FFmpeg | deadzone | Ratio | `threads=2` | `pixels=False` |\n|---|--:|--:|--:|--:|--:|")
    for name, setting in SETTINGS.items():
        data = footage.compress(clip, setting)
        ours(data)
        modes = {"threads": 1}, {"threads": 2}, {"threads": 1, "pixels": False}
        rounds = [[rate(ffmpeg, data), *(rate(ours, data, **mode) for mode in modes)] for _ in range(ROUNDS)]
        theirs, one, two, bare = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {name} | {theirs:.0f} | {one:.0f} | {one / theirs:.2f} | {two:.0f} | {bare:.0f} |", flush=True)


if __name__ == "__main__":
    main()
