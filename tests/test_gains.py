"""The headline gains in luma PSNR, as means over the first frames of four public clips that no fit saw.

Each floor is 0.05 to 0.1 dB under the measured gain. `pytest tests/test_gains.py -s` prints the gains, so that the
floors can be raised when an estimator improves.
"""

import functools

import numpy as np
import pytest
from PIL import Image

import deadzone
from support.public_files import public_folder
from testbed import media

pytestmark = pytest.mark.slow

FLOORS = {
    ("restore", "MJPEG quality 50", "fast"): 1.79,
    ("restore", "MJPEG quality 50", "balanced"): 2.8,
    ("restore", "MJPEG quality 50", "best"): 3.02,
    ("restore", "Baseline QP 32", "fast"): 0.36,
    ("restore", "Baseline QP 32", "balanced"): 0.73,
    ("restore", "High CRF 28", "fast"): 0.36,
    ("restore", "High CRF 28", "balanced"): 0.71,
    ("restore", "High CRF 28", "best"): 0.81,
    ("upscale", "MJPEG quality 80", "balanced"): 2.65,
    ("upscale", "Baseline QP 24", "balanced"): 2.71,
    ("upscale by the lens found", "MJPEG quality 80", "balanced"): 2.65,
    ("upscale by the lens found", "Baseline QP 24", "balanced"): 2.35,
    ("synthesize", "MJPEG quality 50", "balanced"): 3.86,
    ("fuse", "MJPEG quality 50 + MJPEG quality 40", "balanced"): 3.13,
    ("fuse", "Main QP 30 + Main QP 30 without B frames", "balanced"): 1.42,
}
"""In dB, by processor, streams and preset."""

CLIPS = "city", "foreman", "news", "walk"
FRAMES = 8
JPEG_QUALITIES = {f"MJPEG quality {quality}": quality for quality in (40, 50, 80)}
X264_OPTIONS = {
    "Baseline QP 24": {"profile": "baseline", "qp": "24"},
    "Baseline QP 32": {"profile": "baseline", "qp": "32"},
    "High CRF 28": {"profile": "high", "crf": "28"},
    "Main QP 30": {"profile": "main", "qp": "30"},
    "Main QP 30 without B frames": {"profile": "main", "qp": "30", "bf": "0", "g": "5"},
}


@pytest.fixture(scope="module")
def originals():
    return [media.ffmpeg_clip((public_folder() / f"clips/{name}.mkv").read_bytes())[:FRAMES] for name in CLIPS]


def compress(clip, stream):
    if stream in JPEG_QUALITIES:
        return b"".join(media.jpegs(clip, JPEG_QUALITIES[stream]))
    return media.encode(clip, X264_OPTIONS[stream])


def resize(clip, factor, kernel):
    def resize_plane(plane):
        height, width = plane.shape
        return np.asarray(Image.fromarray(plane).resize((round(width * factor), round(height * factor)), kernel))

    return [[resize_plane(plane) for plane in planes] for planes in media.planes_of(clip)]


def restore_gain(original, stream, preset):
    """The gain over the plain decode."""
    data = compress(original, stream)
    restored = media.decode(data, post=[deadzone.Restore(preset)])
    return media.psnr(restored, original) - media.psnr(media.decode(data), original)


def upscale_gain(original, stream, preset, filter="bicubic"):
    """The gain over Lanczos, in doubling a clip that was halved."""
    data = compress(resize(original, 0.5, Image.Resampling.BICUBIC), stream)
    enlarged = media.decode(data, post=[deadzone.Upscale(2, preset, filter=filter)])
    lanczos = resize(media.decode(data), 2, Image.Resampling.LANCZOS)
    return media.psnr(enlarged, original) - media.psnr(lanczos, original)


def fuse_gain(original, streams, preset):
    """The gain over the plain decode of the better copy."""
    first, second = (compress(original, stream) for stream in streams.split(" + "))
    with deadzone.open(second) as other:
        fused = media.decode(first, post=[deadzone.Fuse(other, preset=preset)])
    return media.psnr(fused, original) - max(media.psnr(media.decode(data), original) for data in (first, second))


def synthesize_gain(original, stream, preset):
    """The gain over `Upscale`, in the frames after the one that is given as a still."""
    data = compress(resize(original, 0.5, Image.Resampling.BICUBIC), stream)
    (still,) = media.decode(media.jpegs(original[:1], 100)[0])
    processors = deadzone.Synthesize(still, scale=2, preset=preset), deadzone.Upscale(2, preset)
    with_still, without = (media.psnr(media.decode(data, post=[each])[1:], original[1:]) for each in processors)
    return with_still - without


GAINS = {"synthesize": synthesize_gain, "restore": restore_gain, "upscale": upscale_gain, "fuse": fuse_gain}
GAINS["upscale by the lens found"] = functools.partial(upscale_gain, filter=None)


@pytest.mark.parametrize(("processor", "streams", "preset"), FLOORS)
def test_the_gain_is_above_its_floor(processor, streams, preset, originals):
    gain = np.mean([GAINS[processor](original, streams, preset) for original in originals])
    print(f"{processor}, {streams}, {preset}: {gain:+.3f} dB")
    assert gain > FLOORS[processor, streams, preset]
