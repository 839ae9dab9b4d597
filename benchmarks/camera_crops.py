"""Writes the manual's pictures of denoising and of enlarging, from clips that were set aside from training."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import deadzone
from testbed import defects, footage

from .cameras import DENOISERS
from .crops import panel

FRAME = 6
CLIP = "train/video/openmpf_ferrari.mkv"
BOX = 130, 100, 290, 220


def through_ffmpeg(data, graph):
    """JPEG's range is kept, as the other panels have the samples unconverted too."""
    words = f"ffmpeg -v error -f mjpeg -i - -vf {graph} -strict -1 -pix_fmt yuvj420p -f yuv4mpegpipe -".split()
    return subprocess.run(words, input=data, capture_output=True, check=True).stdout


def row(truth, panels):
    pictures = []
    for caption, (data, *post) in panels.items():
        frame = list(deadzone.open(data, post=post))[FRAME].replace(color_range=deadzone.ColorRange.MPEG)
        pictures.append(panel(frame, BOX, f"{caption}: {footage.score([frame.planes], [truth[FRAME]]):.1f} dB"))
    return Image.fromarray(np.hstack(pictures))


def noise(truth):
    data = footage.compress(defects.noisy(truth, 10, in_white=0.8), 80)
    tried = (through_ffmpeg(data, graph) for graph in DENOISERS)
    filtered = max(tried, key=lambda each: footage.score(footage.decode(each), truth))
    denoised = data, deadzone.Restore(denoise=True)
    return row(truth, {"As decoded": [data], "FFmpeg's best denoiser": [filtered], "enhance --denoise": denoised})


def lenses(truth):
    data = footage.compress(defects.sampled(truth, "unevenly spaced"), 80)
    lanczos = "scale=3*iw:3*ih:flags=lanczos"
    plain, filtered = (through_ffmpeg(data, graph) for graph in (lanczos, f"spp=qp=3,hqdn3d,{lanczos}"))
    enlarged = data, deadzone.Upscale(3)
    return row(truth, {"Lanczos": [plain], "spp, hqdn3d, Lanczos": [filtered], "enhance --scale 3": enlarged})


if __name__ == "__main__":
    original = defects.cut_to(footage.read(CLIP), 48)
    for picture in noise, lenses:
        picture(original).save(Path(sys.argv[1]) / f"{picture.__name__}.png", optimize=True)
