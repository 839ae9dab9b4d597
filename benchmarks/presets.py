"""Gain against frames a second, for each preset and size of picture, beside FFmpeg's filters."""

import time

import deadzone
from testbed import footage

from .decoding import at_size
from .restoration import filtered
from .tables import table

FRAMES = {(640, 360): 60, (720, 480): 60, (1280, 720): 40, (1920, 1080): 20}
SETTINGS = {"MJPEG quality 50": 50, "High CRF 28": "high crf 28"}
OURS = {
    "`fast`, `sparse`": {"preset": "fast", "method": "sparse"},
    **{f"`{preset}`": {"preset": preset} for preset in ("fast", "balanced", "best")},
}
FILTERS = {
    "hqdn3d": [f"hqdn3d={strength}" for strength in (2, 4, 8)],
    "spp": [f"spp=qp={qp}" for qp in (2, 3, 4, 6)],
}
_CHOOSING_FRAMES = 3


class Case:
    def __init__(self, truth, setting):
        self.truth, self.data = truth, footage.compress(truth, setting)
        self.plain = footage.decode(self.data)

    def cell(self, work):
        start = time.perf_counter()
        result = work()
        rate = len(result) / (time.perf_counter() - start)
        gain = footage.score(result, self.truth) - footage.score(self.plain, self.truth)
        return f"{gain:+.2f} at {rate:.0f}" if rate >= 10 else f"{gain:+.2f} at {rate:.1f}"

    def ours(self, options):
        return self.cell(lambda: footage.decode(self.data, deadzone.Restore(**options)))

    def theirs(self, graphs):
        plain, truth = self.plain[:_CHOOSING_FRAMES], self.truth[:_CHOOSING_FRAMES]
        best = max(graphs, key=lambda graph: footage.score(filtered(plain, graph), truth))
        return self.cell(lambda: filtered(self.plain, best))


def row(case):
    return [*map(case.theirs, FILTERS.values()), *map(case.ours, OURS.values())]


if __name__ == "__main__":
    clip = footage.read("720p/reds020.mkv")
    for name, setting in SETTINGS.items():
        row(Case(at_size(clip[:9], 176, 144), setting))  # loads the kernels
        clips = ((size, footage.back_and_forth(at_size(clip, *size), count)) for size, count in FRAMES.items())
        table([name, *FILTERS, *OURS], ((f"{w}×{h}", row(Case(truth, setting))) for (w, h), truth in clips))
