"""Writes the README's before-and-after crops, from a clip that was set aside from training."""

import sys

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import deadzone
from testbed import footage

ZOOM = 2
FRAME = 6
# The clip, how it is compressed, what to call that, and the crop's left, top, right and bottom.
CASES = [
    ("train/video/openmpf_ferrari.mkv", 20, "MJPEG, quality 20", (120, 100, 312, 220)),
    ("train/video/openmpf_ferrari.mkv", "baseline qp 36", "H.264 Baseline, QP 36", (120, 100, 312, 220)),
]


def panel(frame, box, caption):
    picture = frame.to_image().crop(box)
    picture = picture.resize((ZOOM * picture.width, ZOOM * picture.height), Image.Resampling.NEAREST)
    framed = Image.new("RGB", (picture.width + 4, picture.height + 26), "white")
    framed.paste(picture, (2, 22))
    ImageDraw.Draw(framed).text((2, 2), caption, "black", ImageFont.load_default(15))
    return np.asarray(framed)


def row(name, setting, label, box):
    truth = footage.read(name)
    data = footage.compress(truth, setting)
    plain, restored = (list(deadzone.open(data, post=post))[FRAME] for post in ([], [deadzone.Restore()]))
    captions = f"{label}, as decoded", "After deadzone enhance"
    panels = []
    for frame, caption in zip((plain, restored), captions, strict=True):
        score = footage.score([frame.planes], [truth[FRAME]])
        # The clip's samples went into the encoder unconverted, whatever the stream's tags say.
        panels.append(panel(frame.replace(color_range=deadzone.ColorRange.MPEG), box, f"{caption}: {score:.1f} dB"))
    return np.hstack(panels)


if __name__ == "__main__":
    Image.fromarray(np.vstack([row(*case) for case in CASES])).save(sys.argv[1], optimize=True)
