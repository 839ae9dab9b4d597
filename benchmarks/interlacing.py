"""Deinterlacing and film beside FFmpeg's filters, and the speed of decoding interlaced and deep H.264."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import deadzone
from testbed import discs, footage
from testbed.media import interlaced

from . import decoding
from .tables import signed, table, unseen

MBAFF = "flags +ildct+ilme x264-params tff=1"


def filtered(data, graph, height, width):
    """The luma of the frames that FFmpeg's filters give."""
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        words = ["ffmpeg", "-v", "error", "-i", file.name, "-vf", graph, "-vsync", "0", "-f", "rawvideo", "-"]
        samples = subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True).stdout
    return np.frombuffer(samples, np.uint8).reshape(-1, 1, height * 3 // 2, width)[:, :, :height]


def gains(truth, setting):
    data = footage.compress(interlaced(truth), f"{setting} {MBAFF}")
    theirs = footage.score(filtered(data, "bwdif=send_field:tff", *truth[0][0].shape), truth)
    chains = [deadzone.Deinterlace()], [deadzone.Restore(), deadzone.Deinterlace()]
    return [theirs, *(footage.score(footage.decode(data, *chain), truth) - theirs for chain in chains)]


def quality_table():
    def cells(setting):
        theirs, *ours = unseen(gains, setting)
        return [f"{theirs:.2f}", *signed(ours)]

    rows = ((each, cells(each)) for each in ("high crf 16", "high crf 22", "high crf 28"))
    table(["Stream", "bwdif, PSNR", "`Deinterlace`", "`Restore` and `Deinterlace`"], rows)


def disc_gain(truth, pattern, graph):
    data = discs.mpeg2(discs.woven(discs.shown(truth, pattern)), quantiser=5)
    theirs = filtered(data, graph, *truth[0][0].shape)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "disc").write_bytes(data)
        words = [sys.executable, "-m", "deadzone", "enhance", "disc", "--auto", "--without", "denoise", "-o", "out.mkv"]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
        ours = footage.decode(Path(folder, "out.mkv").read_bytes())
    score = footage.score(theirs, truth[: len(theirs)])
    return [score, footage.score(ours, truth) - score]


def discs_table():
    def cells(pattern, graph):
        theirs, ours = unseen(disc_gain, pattern, graph)
        return [f"`{graph}`", f"{theirs:.2f}", *signed([ours])]

    kinds = {
        "3:2 pulldown": ((2, 3), "fieldmatch,decimate"),
        "Fields": ((1,), "bwdif=1"),
        "Whole frames": ((2,), "null"),
    }
    table(
        ["The disc holds", "FFmpeg's filters", "PSNR", "`--auto`"],
        ((name, cells(*each)) for name, each in kinds.items()),
    )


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


TABLES = {"quality": quality_table, "discs": discs_table, "speed": speed_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
