"""The time for a random frame of a short and of a long file, beside PyAV's. One thread each."""

import random
import tempfile
import time
from pathlib import Path

import av
import numpy as np

import deadzone
from testbed import footage

RATE = 30
PICKS = 40


def write(path, minutes):
    """Four seconds are encoded, and their packets are repeated."""
    clip = footage.resize(footage.read(*footage.UNSEEN[0]), 0.5)
    cycle = clip + clip[-2:0:-1]
    with av.open(path, "w") as output:
        stream = output.add_stream(
            "libx264", RATE, {"preset": "veryfast", "g": "60", "crf": "28"}, width=176, height=144
        )
        packets = []
        for number in range(4 * RATE):
            planes = [plane.reshape(-1, 176) for plane in cycle[number % len(cycle)]]
            packets += stream.encode(av.VideoFrame.from_ndarray(np.concatenate(planes), "yuv420p"))
        packets += stream.encode()
        for turn in range(15 * minutes):
            for old in packets:
                packet = av.Packet(bytes(old))
                packet.stream, packet.time_base, packet.is_keyframe = stream, old.time_base, old.is_keyframe
                packet.pts, packet.dts = old.pts + 4 * RATE * turn, old.dts + 4 * RATE * turn
                output.mux(packet)


def milliseconds(work):
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start)


def measure(path, minutes):
    places = random.Random(0).sample(range(minutes * 60 * RATE), PICKS)
    with deadzone.open(path, threads=1) as video:
        index = milliseconds(lambda: len(video))
        video[1]
        ours = milliseconds(lambda: [video[place] for place in places]) / PICKS
    with av.open(path) as container:
        stream = container.streams.video[0]
        stream.thread_count = 1

        def pick(place):
            pts = stream.start_time + round(place / RATE / stream.time_base)
            container.seek(pts, stream=stream)
            return next((frame for frame in container.decode(stream) if frame.pts >= pts), None)

        theirs = milliseconds(lambda: [pick(place) for place in places]) / PICKS
    return index, ours, theirs


if __name__ == "__main__":
    print("| File | Index, once | A frame | PyAV |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for extension in "mp4", "mkv", "ts":
            for minutes in 1, 10:
                write(path := Path(folder, f"{minutes}.{extension}"), minutes)
                cells = " | ".join(f"{each:.1f} ms" for each in measure(path, minutes))
                print(f"| `.{extension}`, {minutes} min | {cells} |", flush=True)
