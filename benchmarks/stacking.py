"""What `stack` gains on generated plates, and what it costs. Prints Markdown tables, or writes the manual's picture."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

import deadzone
from testbed import drives, footage, media

from .tables import signed, table

CODINGS = {"MJPEG quality 70": 70, "MJPEG quality 90": 90, "High CRF 18": "high crf 18", "High CRF 26": "high crf 26"}
LIGHTS = {"day": {"width": 26}, "night": {"width": 34, "contrast": 0.27, "noise": 7}}
FRAMES = 41


def pictures(drive, setting):
    """By Lanczos, by `Upscale` and by `stack`."""
    data = footage.compress(drive.clip, setting)
    left, top, width, height = (drives.SCALE * each for each in drive.crop)
    lanczos = footage.resize(footage.decode(data)[drive.frame :][:1], drives.SCALE, Image.Resampling.LANCZOS)[0]
    with deadzone.open(data, post=[deadzone.Upscale(drives.SCALE)]) as video:
        enlarged = video[drive.frame].planes
    crops = [each[0][top : top + height, left : left + width] for each in (lanczos, enlarged)]
    return [*crops, deadzone.stack(data, drive.frame, drive.crop).frame.planes[0]]


def gains(drive, setting):
    lanczos, *others = (media.psnr([[each]], [drive.truth]) for each in pictures(drive, setting))
    return np.subtract(others, lanczos)


def gains_table():
    sceneries = [footage.read(name, frames=1)[0][0] for name, _ in footage.UNSEEN]
    columns = [
        [drives.drive(100 + n, FRAMES, scenery=each, **light) for n, each in enumerate(sceneries)]
        for light in LIGHTS.values()
    ]
    rows = (
        (name, signed(np.ravel([np.mean([gains(each, setting) for each in some], axis=0) for some in columns])))
        for name, setting in CODINGS.items()
    )
    table(["Stream", *(f"{method}, {light}" for light in LIGHTS for method in ("`Upscale`", "`stack`"))], rows)


def speed_table():
    """The vehicle is laid into a pan across a 720p frame, enlarged to 1080p."""
    drive = drives.drive(0, 61, size=(160, 320), width=94, speed=0.5)
    scenery = footage.resize(footage.read("720p/reds020.mkv", frames=1), 1.5)[0]
    clip = [
        [np.roll(plane, 2 * n // span, 1) for plane, span in zip(scenery, (1, 2, 2), strict=True)] for n in range(61)
    ]
    for planes, parts in zip(clip, drive.clip, strict=True):
        for plane, part, span in zip(planes, parts, (1, 2, 2), strict=True):
            plane[400 // span :, 800 // span :][: len(part), : part.shape[1]] = part
    crop = f"{800 + drive.crop[0]},{400 + drive.crop[1]},100,30"

    def cost(setting):
        with tempfile.TemporaryDirectory() as folder:
            (source := Path(folder, "clip")).write_bytes(footage.compress(clip, setting))
            words = "-m", "deadzone", "stack", source, "--frame", "30", "--crop", crop, "-o", Path(folder, "out.png")
            started = time.perf_counter()
            subprocess.run([sys.executable, *words], check=True)
            return f"{time.perf_counter() - started:.1f}", str(
                resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10
            )

    cases = {"MJPEG quality 80": 80, "High CRF 20": "high crf 20 preset veryfast"}  # the peak is of all so far
    table(["Stream", "Seconds", "MB"], ((name, cost(setting)) for name, setting in cases.items()))


def write_picture(path):
    drive = drives.drive(7, FRAMES, width=29, text="KX47RDN")
    lanczos, _, stacked = pictures(drive, 80)
    picture = Image.fromarray(np.hstack([lanczos, np.full((len(lanczos), 3), 255, np.uint8), stacked]))
    picture.resize((3 * picture.width, 3 * picture.height), Image.Resampling.BICUBIC).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", help="gains, speed, or the path of a picture to write")
    what = parser.parse_args().what
    {"gains": gains_table, "speed": speed_table}.get(what, lambda: write_picture(what))()
