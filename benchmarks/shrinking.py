"""The two experiments of Molina, Katsaggelos, Alvarez and Mateos (figures 1 and 4) with x264."""

import io
import itertools
from fractions import Fraction

import footage
from restoration import table

import deadzone
from deadzone.apps.shrink.encode import EncodeOptions, as_original, encode, search_crf
from deadzone.apps.shrink.rate_distortion import measure_curves, savings
from deadzone.apps.shrink.sampling import take_samples
from deadzone.postproc.model.downscale_note import DownscaleNote

CLIP, FRAMES = "large/aspen.mkv", 12
RATES = 125_000, 250_000, 500_000, 1_000_000, 2_000_000
HALF = Fraction(1, 2)
ROWS = {
    "Direct": (Fraction(1), "point", [None, "sparse"]),
    "2×2 mean (figure 1)": (HALF, "box", ["segall", "sparse"]),
    "13 taps (figure 4)": (HALF, "svc", ["sixtap", "segall", "sparse"]),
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


if __name__ == "__main__":
    with deadzone.open(footage.data_folder() / CLIP) as video:
        samples = take_samples(as_original(itertools.islice(video, FRAMES)))
    table(["kbit/s", *(str(rate // 1000) for rate in RATES)], paper_rows(samples))
    heading, rows = savings(measure_curves(samples, scale=None, filter=None, preset="balanced", on_step=lambda: None))
    table(heading, ((name, cells) for name, *cells in rows))
