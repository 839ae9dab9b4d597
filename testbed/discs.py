"""Clips as discs and tapes hold them: in fields, through pulldown, and as MPEG-2."""

import io
import itertools
import re
from fractions import Fraction

import av
import numpy as np

import deadzone
from deadzone.pipeline.field_flags import FieldFlags

from . import footage, media

NTSC = Fraction(30000, 1001)
_PICTURE_EXTENSION = re.compile(rb"\x00\x00\x01\xb5[\x80-\x8f]..(.)(.)", re.S)
_TOP_FIRST, _REPEATS, _PROGRESSIVE = 0x80, 0x02, 0x80


def moments(count, height=96, width=128, seed=0):
    """Pictures that plainly move, and are as soft as a camera's."""
    shape = height // 2 + 2 * count, width // 2 + 2 * count
    (worlds,) = footage.resize(
        [[(48 + 0.6 * media.texture(*shape, seed + plane)).astype(np.uint8) for plane in range(3)]], 2
    )

    def view(world, number, span):
        seen = world[2 * number // span :, 4 * number // span :]
        return seen[: height // span, : width // span].copy()

    return [[view(world, n, span) for world, span in zip(worlds, (1, 2, 2), strict=True)] for n in range(count)]


def shown(pictures, pattern):
    """A picture for each field, where each lasts as many fields as the pattern says in turn."""
    return [each for each, count in zip(pictures, itertools.cycle(pattern)) for _ in range(count)]


def woven(fields, first=0):
    return media.interlaced(fields[: len(fields) // 2 * 2], first)


def mpeg2(clip, field_order=2, rate=NTSC, container="matroska", quantiser=2):
    file, flags = io.BytesIO(), FieldFlags()
    height, width = clip[0][0].shape
    options = {"qmin": str(quantiser), "qmax": str(quantiser), "threads": "1"} | (media.MBAFF if field_order else {})
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream("mpeg2video", rate, options, width=width, height=height)
        stream.codec_context.sample_aspect_ratio = Fraction(1)
        for number, planes in enumerate(clip):
            frame = deadzone.Frame(planes=tuple(planes), width=width, height=height)
            picture = frame.replace(pts=number, time_base=1 / Fraction(rate)).to_av()
            output.mux(stream.encode(flags.flagged(picture, field_order)))
        output.mux(stream.encode(None))
    return file.getvalue()


def soft_pulldown(pictures):
    """A bare MPEG-2 stream of whole frames, whose flags have every other one shown for three fields."""
    data = bytearray(mpeg2(pictures, container="mpeg2video"))
    cycle = itertools.cycle([_TOP_FIRST | _REPEATS, 0, _REPEATS, _TOP_FIRST])
    for found, flags in zip(list(_PICTURE_EXTENSION.finditer(bytes(data))), cycle, strict=False):
        data[found.start(1)] = data[found.start(1)] & ~(_TOP_FIRST | _REPEATS) | flags
        data[found.start(2)] |= _PROGRESSIVE
    return bytes(data)
