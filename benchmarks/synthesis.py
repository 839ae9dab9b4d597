"""What `Synthesize` gains over Lanczos by distance from the still, and how long it takes. Prints Markdown tables."""

import argparse
import time

import numpy as np
from PIL import Image

import deadzone
from testbed import footage

from .tables import signed, table, unseen

DISTANCES = 1, 2, 5, 10, 19
METHODS = "pham", "pham-improved", "learned"


def setting_of(truth):
    """Makes the inputs of Pham et al. (2006): half-size MJPEG at quality 50, and the first frame as the still."""
    return footage.compress(footage.resize(truth, 0.5), 50), next(deadzone.open(footage.compress(truth[:1], 97)))


def gains(truth, method):
    data, still = setting_of(truth)
    lanczos = footage.resize(footage.decode(data), 2, Image.Resampling.LANCZOS)
    result = footage.decode(data, deadzone.Synthesize(still, scale=2, method=method) if method else deadzone.Upscale(2))
    each = [footage.score([a], [t]) - footage.score([b], [t]) for a, b, t in zip(result, lanczos, truth, strict=True)]
    return [*(each[n] for n in DISTANCES), np.mean(each[1:])]


def times(name):
    def seconds(processor):
        start = time.perf_counter()
        footage.decode(data, processor)
        return time.perf_counter() - start

    data, still = setting_of(footage.back_and_forth(footage.read(name), 40))
    pairs = [(seconds(deadzone.Upscale(2)), seconds(deadzone.Synthesize(still, scale=2))) for _ in range(3)]
    without, with_still = np.median(pairs, axis=0)
    return [f"{without:.1f} s", f"{with_still:.1f} s", f"{with_still / without:.1f}"]


def gain_table():
    rows = ((f"`{method}`" if method else "No still", signed(unseen(gains, method))) for method in (None, *METHODS))
    table(["Method", *(f"Frame {n}" for n in DISTANCES), "Frames 1 to 19"], rows)


def speed_table():
    clips = {"352×288": "clips/foreman.mkv", "720p": "720p/reds020.mkv"}
    table(["Output, 40 frames", "No still", "With one", "Ratio"], ((size, times(name)) for size, name in clips.items()))


TABLES = {"gains": gain_table, "speed": speed_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
