"""How much of a restoration's gain a shared file keeps, and how large it is."""

import tempfile
from pathlib import Path

import numpy as np

import deadzone
from testbed import footage

from .tables import table, unseen

OUTPUTS = {
    "Lossless": ("out.mkv", {}),
    "`.mp4`": ("out.mp4", {}),
    "`--share`": ("out.mp4", {"share": True}),
    "`--share --crf 18`": ("out.mp4", {"share": True, "crf": 18}),
    "`--share --crf 22`": ("out.mp4", {"share": True, "crf": 22}),
}


class Replay:
    """Stands in for a processor that has run already."""

    delay, flush = 0, list

    def __init__(self, frames):
        self._frames = iter(frames)

    def push(self, frame):
        yield next(self._frames)


def gains_and_sizes(truth, setting):
    data = footage.compress(truth, setting)
    plain = footage.score(footage.decode(data), truth)
    with deadzone.open(data, post=[deadzone.Restore()]) as video:
        # The clips are scored in their own range, which an output must not change.
        restored = [frame.replace(color_range=deadzone.ColorRange.MPEG) for frame in video]
    results = []
    for name, options in OUTPUTS.values():
        with tempfile.TemporaryDirectory() as folder, deadzone.open(data, post=[Replay(restored)]) as video:
            deadzone.save(video, path := Path(folder, name), **options)
            results.append([footage.score(footage.read(path), truth) - plain, path.stat().st_size / len(data)])
    return np.array(results)


if __name__ == "__main__":
    rows = (
        (setting, [f"{gain:+.2f} dB at {size:.1f}×" for gain, size in unseen(gains_and_sizes, setting)])
        for setting in (20, "baseline qp 32", "high crf 28")
    )
    table(["Stream", *OUTPUTS], rows)
