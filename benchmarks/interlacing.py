"""Deinterlacing beside FFmpeg's bwdif, and the speed of decoding interlaced and deep H.264 beside FFmpeg's."""

import argparse
import statistics
import subprocess
import tempfile

import numpy as np

import deadzone
from testbed import footage

from . import decoding
from .tables import signed, table, unseen

MBAFF = "flags +ildct+ilme x264-params tff=1"


def interlaced(clip):
    """A frame for each two, with the earlier one in the top field."""
    woven = [[plane.copy() for plane in planes] for planes in clip[1::2]]
    for planes, earlier in zip(woven, clip[::2], strict=True):
        for plane, other in zip(planes, earlier, strict=True):
            plane[::2] = other[::2]
    return woven


def bwdif(data, height, width):
    """The luma of a frame for each field."""
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        words = ["ffmpeg", "-v", "error", "-i", file.name, "-vf", "bwdif=send_field:tff", "-f", "rawvideo", "-"]
        samples = subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True).stdout
    return np.frombuffer(samples, np.uint8).reshape(-1, 1, height * 3 // 2, width)[:, :, :height]


def gains(truth, setting):
    data = footage.compress(interlaced(truth), f"{setting} {MBAFF}")
    theirs = footage.score(bwdif(data, *truth[0][0].shape), truth)
    chains = [deadzone.Deinterlace()], [deadzone.Restore(), deadzone.Deinterlace()]
    return [theirs, *(footage.score(footage.decode(data, *chain), truth) - theirs for chain in chains)]


def quality_table():
    def cells(setting):
        theirs, *ours = unseen(gains, setting)
        return [f"{theirs:.2f}", *signed(ours)]

    rows = ((each, cells(each)) for each in ("high crf 16", "high crf 22", "high crf 28"))
    table(["Stream", "bwdif, PSNR", "`Deinterlace`", "`Restore` and `Deinterlace`"], rows)


def speed_table():
    def cells(data):
        decoding.ours(data)
        rounds = [
            (decoding.rate(decoding.ffmpeg, data), decoding.rate(decoding.ours, data, threads=1)) for _ in range(5)
        ]
        theirs, ours = map(statistics.median, zip(*rounds, strict=True))
        return [f"{theirs:.0f}", f"{ours:.0f}", f"{ours / theirs:.2f}"]

    clip = footage.back_and_forth(footage.read("720p/reds020.mkv"), 2 * decoding.FRAMES)
    streams = {
        "High, MBAFF": (interlaced(clip), f"high crf 28 preset faster {MBAFF}", "yuv420p"),
        "High 4:2:2, 10 bits": (clip[: decoding.FRAMES], "high422 crf 28 preset faster", "yuv422p10le"),
    }
    rows = ((name, cells(footage.compress(*each))) for name, each in streams.items())
    table(["Stream", "FFmpeg", "deadzone", "Ratio"], rows)


TABLES = {"quality": quality_table, "speed": speed_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
