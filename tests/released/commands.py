"""The commands that write each stored format. They run in a copy of a release's `inputs` folder."""

import os
from pathlib import Path

from support.command import run

REPORTS = {
    "inspect-h264": ("inspect tiny.mp4 --json", 0),
    "inspect-jpeg": ("inspect tiny.jpg --json", 0),
    "compare": ("compare clip.mp4 other.mp4 --no-vmaf --json", 0),
    "compare-vmaf": ("compare clip.mp4 other.mp4 --json", 0),
    "conform": ("conform manifest.tsv --jobs 1 --json", 1),
    "diagnose": ("diagnose tiny.mp4 wrong.yuv --json", 1),
    "coverage": ("coverage tiny.mp4 tiny.jpg --json", 0),
    "check": ("check tiny.mp4 --rate 1000 --json", 1),
    "fuse": ("fuse clip.mp4 other.mp4 --preset fast -o fused.y4m --json", 0),
}
"""For each JSON report, the command that prints it and that command's exit status."""

WRITTEN_REPORTS = {
    "stack.json": "stack clip.mp4 --crop 32,24,32,16 --scale 2 --force -o stack.png --report",
    "trace-h264.jsonl": "trace tiny.mp4 -o",
    "trace-jpeg.jsonl": "trace tiny.jpg -o",
    "macroblock.jsonl": "trace tiny.mp4 --macroblock 1,0,0 -o",
}
"""Since 0.3.0, these commands write the reports of those names, each as one JSON value or one in each line."""

ARCHIVES = {"h264.npz": "inspect tiny.mp4 -o", "jpeg.npz": "inspect tiny.jpg -o"}
SHRINK = "shrink clip.mp4 --bitrate 60k --scale 1/2 --filter box --preset fast -o"
MULTIVIEW = "multiview --rig rig/rig.toml --method hung -o"  # the published method has no fitted constants
BATCH = "batch tree --preset fast --jobs 1 -o"
BATCH_WITH_OPTIONS = (
    "batch tree --preset fast --scale 2 --strength 0.5 --share --codec h264 --crf 30 --quality 80 --strip-metadata "
    "--jobs 1 -o"
)
PICKLED = {"fields": "fields.mp4", "deep": "deep.mp4", "fallback": "fallback.avi"}
"""Since 0.2.0, the second frame of each of these inputs is stored as a pickle."""

_TREE_TIME = 1_700_000_000  # seconds since 1970


def succeed(command, output):
    """Runs a command that must succeed, and returns its messages."""
    status, messages, _ = run(command, output)
    assert status == 0, messages
    return messages


def report(name):
    """The text of a JSON report."""
    command, wanted_status = REPORTS[name]
    status, messages, text = run(command)
    assert status == wanted_status, messages
    return text


def date_tree():
    """Gives the batch's inputs the time that the ledger knows them by, which git does not keep."""
    for path in Path("tree").rglob("*.*"):
        os.utime(path, (_TREE_TIME, _TREE_TIME))
