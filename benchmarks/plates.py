"""Whether a character that the stream does not determine comes out as another one. Prints a Markdown table.

With a path, it also writes a picture of one line of each case: the original, the plain decode, and the result.
"""

import sys

import numpy as np
from PIL import Image

import deadzone
from testbed import footage
from testbed.plates import LINES, PER_LINE, Plates

from .tables import table

SEEDS = 10
CASES = {
    "6 px tall, JPEG quality 5": (8, 5, 1),
    "6 px tall, JPEG quality 15": (8, 15, 1),
    "6 px tall, H.264 QP 48": (8, {"qp": "48"}, 1),
    "4 px tall, JPEG quality 50, × 2": (12, 50, 2),
    "3 px tall, H.264 QP 36, × 3": (12, {"qp": "36"}, 3),
    "3 px tall, JPEG quality 40, × 4": (16, 40, 4),
}


def pictures(plates, setting, scale):
    """The plain decode, enlarged by Lanczos, and the results without and with the network."""
    data = plates.compress(setting, scale)
    results = [footage.resize(footage.decode(data), scale, Image.Resampling.LANCZOS)]
    for method in "sparse", "learned":
        options = {"preset": "best", "method": method}
        results.append(
            footage.decode(data, deadzone.Upscale(scale, **options) if scale > 1 else deadzone.Restore(**options))
        )
    return [clip[-1][0] for clip in results]


def row(size, setting, scale):
    every = [Plates(size, seed) for seed in range(SEEDS)]
    readings = [[plates.read(picture) for picture in pictures(plates, setting, scale)] for plates in every]
    misread = [sum(each.misread for each in column) for column in zip(*readings, strict=True)]
    learned = [each[-1] for each in readings]
    sharpness = np.concatenate([each.sharpness for each in learned])
    return [*map(str, misread), str(sum(each.forged for each in learned)), f"{np.median(sharpness):.2f}"]


def strip(size, setting, scale):
    plates = Plates(size)
    plain, _, learned = pictures(plates, setting, scale)
    height, width = plates.picture.shape
    lines = np.hstack([footage.to_bytes(each[: height // LINES, :width]) for each in (plates.picture, plain, learned)])
    return np.asarray(Image.fromarray(lines).resize((3 * 24 * PER_LINE, 36), Image.Resampling.NEAREST))


if __name__ == "__main__":
    heading = [
        f"Of {SEEDS * LINES * PER_LINE} characters",
        "Misread, plain",
        "`sparse`",
        "`learned`",
        "Forged",
        "Sharpness",
    ]
    table(heading, ((name, row(*case)) for name, case in CASES.items()))
    for path in sys.argv[1:]:
        Image.fromarray(np.vstack([strip(*case) for case in CASES.values()])).save(path, optimize=True)
