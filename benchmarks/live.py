"""Whole commands on a live camera on loopback: their delay, a long run, and many viewers. Prints Markdown tables."""

import argparse
import collections
import contextlib
import functools
import itertools
import re
import socket
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import psutil

import deadzone
from testbed import cameras, footage

from .numbered_camera import BEEP_EVERY, RATE, STANDARD_DEFINITION, number_of, on_time, pictures, with_beeps
from .tables import table

WARM_UP = 2 * RATE
COMMAND = [sys.executable, "-m", "deadzone"]


def delays(child, sent):
    """Milliseconds for each frame of a Y4M output, until its last byte."""
    width, height = map(int, re.search(rb"W(\d+) H(\d+)", child.stdout.readline()).groups())
    while child.stdout.readline():
        samples = np.frombuffer(child.stdout.read(width * height * 3 // 2), np.uint8)
        yield 1000 * (time.monotonic() - sent[number_of(samples.reshape(-1, width))])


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


@contextlib.contextmanager
def serving(*connections):
    """The address and the process of `serve`, once it shows an RTSP camera of standard definition with sound."""
    with (
        cameras.RtspCameraWithSound(*connections) as camera,
        running("serve", camera.url, "--preset", "fast", "--port", "0") as child,
    ):
        url = re.search(r"http://\S+/", next(line for line in child.stderr if b"watch" in line).decode())[0]
        threading.Thread(target=child.stderr.read, daemon=True).start()
        urllib.request.urlopen(url + "snapshot.jpg").close()
        time.sleep(5)
        yield url, psutil.Process(child.pid)


@functools.cache
def camera_payloads():
    return with_beeps(pictures("Baseline", STANDARD_DEFINITION))


def played(url, sent):
    """Decodes as a player does, and yields what it notices with a time or a delay, in seconds."""
    last_number, was_loud = None, True
    with av.open(url, options={"analyzeduration": "1", "probesize": "32"}) as container:
        for frame in container.decode():
            if isinstance(frame, av.AudioFrame):
                loud = np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.1)
                if loud.size and not was_loud:
                    yield "beep", frame.time + loud[0] / frame.sample_rate
                was_loud = loud.size > 0
            elif (number := number_of(frame.to_ndarray())) != last_number:
                last_number = number
                yield "delay", time.monotonic() - sent[number]
                if number % BEEP_EVERY == 0:
                    yield "beep's picture", frame.time


def long_table(minutes=10):
    """After half of the time the camera is away for three seconds, and comes back with a new clock."""
    sent = {}
    half = minutes * 30 * RATE
    connections = on_time(camera_payloads(), sent, half), on_time(camera_payloads(), sent, sys.maxsize, after=3)

    def rows():
        with serving(*connections) as (url, server):
            start, events = time.monotonic(), played(url + "live.mp4", sent)
            for minute, group in itertools.groupby(events, lambda _: int(time.monotonic() - start) // 60 + 1):
                if minute > minutes:
                    return
                seen = collections.defaultdict(list)
                for kind, seconds in group:
                    seen[kind].append(1000 * seconds)
                apart = np.abs(np.subtract.outer(seen["beep's picture"][1:-1], seen["beep"])).min(axis=1).max()
                delay = *np.percentile(seen["delay"], (50, 95)), max(seen["delay"])
                cells = len(seen["delay"]), *delay, apart, server.memory_info().rss / 1e6
                yield str(minute), [f"{each:.0f}" for each in cells]

    heading = [
        "Minute",
        "Frames",
        "Median delay, ms",
        "95th percentile",
        "Longest",
        "Sound off by at most",
        "Memory, MB",
    ]
    table(heading, rows())


def watch(url, seconds):
    """The frames a second that one viewer gets, and the bits. It counts between key frames, where segments start."""
    with av.open(url) as container:
        opened, start, count, size = time.monotonic(), None, 0, 0
        for packet in container.demux(video=0):
            now = time.monotonic()
            if start is None and packet.is_keyframe and now > opened + 4:
                start, count, size = now, 0, 0
            elif start is not None and packet.is_keyframe and now > start + seconds:
                return count / (now - start), 8 * size / (now - start)
            count, size = count + 1, size + packet.size
    raise ConnectionError(f"{url} has ended")


def viewer_table(seconds=30):
    """One more viewer connects and reads nothing."""

    def cells(route, viewers):
        with socket.create_connection(("127.0.0.1", urllib.parse.urlsplit(url).port)) as stalled:
            stalled.sendall(f"GET /{route} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            server.cpu_percent()
            with ThreadPoolExecutor(viewers) as pool:
                rate, bits = min(pool.map(watch, [url + route] * viewers, [seconds] * viewers))
        memory = server.memory_info().rss / 1e6
        return [str(viewers), f"{rate:.1f}", f"{bits / 1e6:.1f}", f"{server.cpu_percent():.0f}%", f"{memory:.0f}"]

    with serving(on_time(camera_payloads(), {}, sys.maxsize)) as (url, server):
        cases = itertools.product(["stream.mjpeg", "live.mp4", "live.m3u8"], [1, 20])
        heading = ["Route", "Viewers", "Frames a second, slowest viewer", "Mbit/s each", "Of one core", "Memory, MB"]
        table(heading, ((f"`/{route}`", cells(route, viewers)) for route, viewers in cases))


TABLES = {"delay": delay_table, "long": long_table, "viewers": viewer_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
