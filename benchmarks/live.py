"""Whole commands on a live camera on loopback: their delay, a long run, and many viewers. Prints Markdown tables."""

import argparse
import contextlib
import itertools
import re
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import deadzone
from testbed import cameras, footage, media

from .tables import table

RATE = 25
CYCLE = 128
BIT = 16
WARM_UP = 2 * RATE
COMMAND = [sys.executable, "-m", "deadzone"]


def numbered_clip(size=None):
    """Each frame shows its number in a row of squares, by which it is known at the output."""
    clip = [[plane.copy() for plane in each] for each in footage.back_and_forth(footage.read("clips/walk.mkv"), CYCLE)]
    for number, (luma, *_) in enumerate(clip):
        luma[:BIT, : 8 * BIT] = np.unpackbits(np.uint8(number)).repeat(BIT) * 200 + 30
    return clip


def pictures(codec):
    if codec == "MJPEG":
        return media.jpegs(numbered_clip(), 60)
    return cameras.pictures_of(media.encode(numbered_clip(), media.BASELINE | {"crf": "28", "g": "32"}))


def on_time(payloads, sent, count):
    """Notes when each payload's last byte has left."""
    start = time.monotonic()
    for n, (number, payload) in zip(range(count), itertools.cycle(enumerate(payloads))):
        time.sleep(max(start + n / RATE - time.monotonic(), 0))
        sent[number] = time.monotonic()
        yield payload


def delays(child, sent):
    """Milliseconds for each frame of a Y4M output, until its last byte."""
    width, height = map(int, re.search(rb"W(\d+) H(\d+)", child.stdout.readline()).groups())
    while child.stdout.readline():
        row = np.frombuffer(child.stdout.read(width * height * 3 // 2), np.uint8)[BIT // 2 * width :]
        yield 1000 * (time.monotonic() - sent[np.packbits(row[BIT // 2 : 8 * BIT : BIT] > 128)[0]])


@contextlib.contextmanager
def running(*words):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *words], **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def enhancing(source):
    return running("enhance", source, "--preset", "fast", "--realtime", "-o", "-")


def processing_time(payloads):
    footage.decode(b"".join(payloads[:8]), deadzone.Restore("fast"))
    decoder = deadzone.Decoder("mjpeg" if payloads[0][0] else "h264")
    decoder.attach(deadzone.Restore("fast"))
    start = time.monotonic()
    for payload in payloads:
        decoder.feed(payload)
    return 1000 * (time.monotonic() - start) / len(payloads)


def delay_row(codec, transport):
    payloads = pictures(codec)
    sent = {}
    count = 12 * RATE
    work = processing_time(payloads)
    stream = on_time([*map(cameras.part, payloads)] if transport == "HTTP" else payloads, sent, 2 * count)
    with contextlib.ExitStack() as stack:
        kind = {"HTTP": cameras.Camera, "RTSP": cameras.RtspCamera}.get(transport)
        child = stack.enter_context(enhancing(stack.enter_context(kind(stream)).url if kind else "-"))
        if not kind:
            threading.Thread(target=feed, args=(child.stdin, stream), daemon=True).start()
        measured = list(itertools.islice(delays(child, sent), WARM_UP, count))
    return [f"{each:.0f}" for each in (work, *np.percentile(measured, (50, 95)), np.median(measured) - work)]


def feed(pipe, payloads):
    with contextlib.suppress(OSError, ValueError):
        for payload in payloads:
            pipe.raw.write(payload)


def delay_table():
    cases = ("MJPEG", "HTTP"), ("MJPEG", "a pipe"), ("Baseline", "RTSP"), ("Baseline", "a pipe")
    heading = ["Milliseconds", "Processing", "Median delay", "95th percentile", "Median beyond processing"]
    table(heading, ((" over ".join(case), delay_row(*case)) for case in cases))


def long_table(minutes=10):
    """The connection breaks in mid-picture after half of the time."""
    payloads = [*map(cameras.part, pictures("MJPEG"))]
    sent = {}
    half = minutes * 30 * RATE
    first = itertools.chain(on_time(payloads, sent, half), [payloads[0][:2000]])

    def rows():
        with cameras.Camera(first, on_time(payloads, sent, 2 * half)) as camera, enhancing(camera.url) as child:
            start = time.monotonic()
            frames = delays(child, sent)
            for minute, group in itertools.groupby(frames, lambda _: int(time.monotonic() - start) // 60 + 1):
                if minute > minutes:
                    return
                measured = list(group)
                memory = psutil.Process(child.pid).memory_info().rss / 1e6
                yield str(minute), [f"{x:.0f}" for x in (len(measured), *np.percentile(measured, (50, 95)), memory)]

    table(["Minute", "Frames", "Median delay, ms", "95th percentile", "Memory, MB"], rows())


def watch(url, seconds):
    """The frames a second that one viewer gets."""
    with urllib.request.urlopen(url + "stream.mjpeg") as response:
        start = time.monotonic()
        count = 0
        while time.monotonic() - start < seconds:
            if length := re.match(rb"Content-Length: (\d+)", response.readline()):
                count += len(response.read(int(length[1]) + 2)) > 2
    return count / seconds


def viewer_table(seconds=15):
    """One more viewer connects and reads nothing."""
    stream = on_time([*map(cameras.part, pictures("MJPEG"))], {}, sys.maxsize)
    with cameras.Camera(stream) as camera, running("serve", camera.url, "--port", "0") as child:
        url, port = re.search(r"(http://\S+:(\d+)/) ", next(x for x in child.stderr if b"watch" in x).decode()).groups()
        server = psutil.Process(child.pid)

        def cells(viewers):
            server.cpu_percent()
            with ThreadPoolExecutor(viewers) as pool:
                rates = list(pool.map(watch, [url] * viewers, [seconds] * viewers))
            return [f"{min(rates):.1f}", f"{server.cpu_percent():.0f}%", f"{server.memory_info().rss / 1e6:.0f}"]

        with socket.create_connection(("127.0.0.1", int(port))) as stalled:
            stalled.sendall(b"GET /stream.mjpeg HTTP/1.1\r\nHost: localhost\r\n\r\n")
            watch(url, 3)
            heading = ["Viewers", "Frames a second, slowest viewer", "Of one core", "Memory, MB"]
            table(heading, ((str(viewers), cells(viewers)) for viewers in (1, 20)))


TABLES = {"delay": delay_table, "long": long_table, "viewers": viewer_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
