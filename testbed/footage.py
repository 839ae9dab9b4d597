"""Original footage for the benchmarks, the ways it is compressed, and scoring against it."""

import io
import os
import sys
from pathlib import Path

import av
import numpy as np
from PIL import Image

import deadzone
from deadzone.conformance.quality.metrics import psnr
from deadzone.decoder.pixels.formats import av_planes

# The constants are fitted on the first two lists only. A crop is top, left, height and width.
FITTING_CLIPS = [
    ("extra/bus.mkv", None),
    ("extra/carphone.mkv", None),
    ("extra/rubberwhale.mkv", (128, 192, 160, 192)),
    ("large/aspen.mkv", (160, 320, 160, 192)),
    ("720p/reds020.mkv", (256, 512, 160, 192)),
    ("720p/reds020.mkv", (448, 128, 160, 192)),
]
FITTING_PHOTOS = {"kodim02": 0.7, "kodim04": 1.0, "kodim15": 2.0}  # with the grain that each gets
UNSEEN = [(f"clips/{name}.mkv", None) for name in ("city", "foreman", "news", "walk")]


def data_folder():
    folder = os.environ.get("DEADZONE_DATA")
    if not folder:
        sys.exit("set DEADZONE_DATA to the folder of public test files")
    return Path(folder)


def read(name, crop=None, frames=20):
    """A 4:2:0 clip as a list of frames, each a list of planes."""
    with av.open(data_folder() / name) as container:
        clip = [av_planes(frame) for _, frame in zip(range(frames), container.decode(video=0), strict=False)]
    top, left, height, width = crop or (0, 0, *clip[0][0].shape)

    def cut(plane, scale):
        return plane[top // scale : (top + height) // scale, left // scale : (left + width) // scale].copy()

    return [[cut(plane, scale) for plane, scale in zip(frame, (1, 2, 2), strict=True)] for frame in clip]


def pan(name, frames, speed):
    """A clip of a pan across a photograph, with sensor noise."""
    photo, random = Image.open(data_folder() / f"stills/colour/{name}.png").convert("YCbCr"), np.random.default_rng(0)

    def view(band, number, size):
        left, top = 200 + speed * number, 200 + 0.4 * speed * number
        seen = band.convert("F").resize(size, Image.Resampling.LANCZOS, (left, top, left + 264, top + 220))
        return to_bytes(seen + random.normal(0, FITTING_PHOTOS[name], size[::-1]))

    sizes = (192, 160), (96, 80), (96, 80)
    return [[view(band, n, size) for band, size in zip(photo.split(), sizes, strict=True)] for n in range(frames)]


def fitting_clips(frames):
    pans = [pan(name, frames, speed) for name, speed in zip(FITTING_PHOTOS, (0.55, 0, 1.7), strict=True)]
    return [read(name, crop, frames) for name, crop in FITTING_CLIPS] + pans


def fitting_stills():
    """Clips of one frame."""
    photos = [Image.open(data_folder() / f"stills/colour/{name}.png").convert("YCbCr") for name in FITTING_PHOTOS]
    crops = [
        photo.crop((left, top, left + 160, top + 160)) for photo in photos for left, top in ((96, 128), (288, 256))
    ]
    planes = [[np.asarray(band.reduce(n)) for band, n in zip(each.split(), (1, 2, 2), strict=True)] for each in crops]
    return [[each] for each in planes] + [read(name, crop, 1) for name, crop in FITTING_CLIPS]


def to_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def resize(clip, factor, kernel=Image.Resampling.BICUBIC):
    def one(plane):
        size = round(plane.shape[1] * factor), round(plane.shape[0] * factor)
        return to_bytes(Image.fromarray(plane.astype(np.float32)).resize(size, kernel))

    return [[one(plane) for plane in frame] for frame in clip]


def back_and_forth(clip, length):
    cycle = clip + clip[-2:0:-1]
    return [cycle[n % len(cycle)] for n in range(length)]


def still_camera(clip, length):
    """The first frame with sensor noise, and the footage moving in a sixteenth of it."""
    random = np.random.default_rng(0)
    noisy = [[to_bytes(plane + random.normal(0, 1, plane.shape)) for plane in clip[0]] for _ in range(7)]
    frames = [[plane.copy() for plane in noisy[n % 7]] for n in range(length)]
    for planes, moving in zip(frames, back_and_forth(clip, length), strict=True):
        for plane, other in zip(planes, moving, strict=True):
            window = tuple(slice(size // 2, 3 * size // 4) for size in plane.shape)
            plane[window] = other[window]
    return frames


def compress(clip, setting, pix_fmt="yuv420p"):
    """MJPEG by libjpeg for a quality, or MP4 by x264 for a setting such as "high crf 28 g 12"."""
    file = io.BytesIO()
    if isinstance(setting, int):
        for luma, *chroma in clip:
            planes = [luma, *(plane.repeat(2, 0).repeat(2, 1) for plane in chroma)]
            picture = Image.merge("YCbCr", [Image.fromarray(plane) for plane in planes])
            picture.save(file, "JPEG", quality=setting, subsampling="4:2:0")
        return file.getvalue()
    (profile, *words), (height, width) = setting.split(), clip[0][0].shape
    options = {"profile": profile, "threads": "1"} | dict(zip(words[::2], words[1::2], strict=True))
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", 30, options, width=width, height=height, pix_fmt=pix_fmt)
        for planes in clip:
            packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(packed, "yuv420p")))
        container.mux(stream.encode())
    return file.getvalue()


def decode(data, *post):
    with deadzone.open(data, post=post) as video:
        return [frame.planes for frame in video]


def score(clip, truth, planes=(0,), metric=psnr):
    """The mean over the frames, of luma by default."""
    return np.mean([metric(a[n], b[n]) for a, b in zip(clip, truth, strict=True) for n in planes])


def flicker(planes, originals):
    """The root mean square change of the error from one frame to the next, in sample levels."""
    errors = np.array(planes, np.float32) - np.array(originals, np.float32)
    return float(np.sqrt(np.mean(np.square(np.diff(errors, axis=0)))))
