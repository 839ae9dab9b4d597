"""The bit rate that `shrink` saves, and figures 1 and 4 of Molina et al. (2006) with x264. Prints Markdown tables."""

import argparse
import io
import itertools
from fractions import Fraction
from pathlib import Path

import deadzone
from deadzone.apps.shrink.encode import EncodeOptions, as_original, encode, search_crf
from deadzone.apps.shrink.rate_distortion import PLAIN, measure_curves, saving
from deadzone.apps.shrink.sampling import take_samples
from deadzone.apps.shrink.search import DIRECT
from deadzone.postproc.model.downscale_note import DownscaleNote
from testbed import footage

from .tables import table

FRAMES = 12
PAPER_CLIP = "large/walk_480p.mkv"  # no fit saw it
RATES = 125_000, 250_000, 500_000, 1_000_000, 2_000_000
HALF = Fraction(1, 2)
ROWS = {
    "Direct": (Fraction(1), "point", [None, "learned"]),
    "2×2 mean (figure 1)": (HALF, "box", ["segall", "learned"]),
    "13 taps (figure 4)": (HALF, "svc", ["sixtap", "segall", "learned"]),
}


def scores(samples, scale, filter, methods, rate):
    (run,), file = samples.runs, io.BytesIO()
    note = DownscaleNote(run[0].width, run[0].height, scale, filter)

    def rate_at(crf):
        file.seek(0)
        file.truncate()
        return encode(file, run, EncodeOptions(note, crf, "balanced"))[1] / samples.seconds

    search_crf(rate_at, rate, 30, 0.01)
    posts = [[deadzone.Restore(method=method)] if method else [] for method in methods]
    return [footage.score(footage.decode(file.getvalue(), *post), [frame.planes for frame in run]) for post in posts]


def paper_rows(samples):
    for name, (scale, filter, methods) in ROWS.items():
        columns = [scores(samples, scale, filter, methods, rate) for rate in RATES]
        for method, row in zip(methods, zip(*columns, strict=True), strict=True):
            yield f"{name}, {f'`{method}`' if method else 'plain decode'}", [f"{value:.2f}" for value in row]


def read_samples(name):
    with deadzone.open(footage.data_folder() / name) as video:
        return take_samples(as_original(itertools.islice(video, FRAMES)))


def paper_table(names):
    for name in names or [PAPER_CLIP]:
        table(["kbit/s", *(str(rate // 1000) for rate in RATES)], paper_rows(read_samples(name)))


def best_saving(curves, point):
    """The most that any of the curves saves at the quality of a point, or a dash where none was measured there."""
    shares = [saving(curve, point) for curve in curves]
    measured = [share for share in shares if share is not None]
    return f"{max(measured):.0%}" if measured else "–"


def saving_cells(name):
    """For each direct encode: its rate, and what `Restore` saves alone and with the best model."""
    curves = measure_curves(read_samples(name), scale=None, filter=None, preset="balanced", on_step=lambda: None)
    points = curves.pop(PLAIN)[1:]  # the poorest lies below every restored curve
    restored = [curves[str(DIRECT)]]
    return [
        f"{point.rate / 1000:.0f} kbit/s: {best_saving(curves.values(), point)} ({best_saving(restored, point)})"
        for point in points
    ]


def saving_table(names):
    names = names or [name for name, _ in footage.UNSEEN]
    rows = ((Path(name).stem, saving_cells(name)) for name in names)
    table(["Clip", "Very low rate", "Low", "Medium", "High"], rows)


TABLES = {"savings": saving_table, "paper": paper_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("clips", nargs="*", help="paths under DEADZONE_DATA; the default is footage that no fit saw")
    args = parser.parse_args()
    TABLES[args.table](args.clips)
