"""What the live benchmarks' camera sends. Each frame shows its number in a row of squares."""

import itertools
import time

import numpy as np

from testbed import cameras, footage, media

RATE = 25
CYCLE = 128
BEEP_EVERY = 32  # frames
_BIT = 16
SMALL = "clips/walk.mkv", None
STANDARD_DEFINITION = "720p/reds020.mkv", (72, 280, 576, 720)


def numbered_clip(view):
    clip = [[plane.copy() for plane in each] for each in footage.back_and_forth(footage.read(*view), CYCLE)]
    for number, (luma, *_) in enumerate(clip):
        luma[:_BIT, : 8 * _BIT] = np.unpackbits(np.uint8(number)).repeat(_BIT) * 200 + 30
    return clip


def number_of(luma):
    return int(np.packbits(luma[_BIT // 2, _BIT // 2 : 8 * _BIT : _BIT] > 128)[0])


def pictures(codec, view=SMALL):
    if codec == "MJPEG":
        return media.jpegs(numbered_clip(view), 60)
    return cameras.pictures_of(media.encode(numbered_clip(view), media.BASELINE | {"crf": "28", "g": "32"}))


def with_beeps(pictures):
    return [(picture, cameras.tone(number % BEEP_EVERY < 4)) for number, picture in enumerate(pictures)]


def on_time(payloads, sent, count, after=0):
    """Notes when each payload's last byte has left. The first comes `after` so many seconds."""
    start = time.monotonic() + after
    for n, (number, payload) in zip(range(count), itertools.cycle(enumerate(payloads))):
        time.sleep(max(start + n / RATE - time.monotonic(), 0))
        sent[number] = time.monotonic()
        yield payload
