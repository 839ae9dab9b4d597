"""Compresses a short clip, restores it, and scores both against the original."""

import itertools
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import av
import numpy as np

from ...bitstream.limits import Limits
from ...conformance.quality.metrics import psnr
from ...decoder.frame import Frame
from ...decoder.pixels.formats import av_planes
from ...kernels import Array
from ...pipeline import opening as pipeline
from ...pipeline.readers.probe import Input
from ...postproc.restore import Restore
from . import scene

TrialCodec = Literal["mjpeg", "h264"]
FRAMES = 24
_LONGEST_SIDE = 960
_BEST_PSNR = 99.0
_ENCODERS = {
    "mjpeg": ("mjpeg", "yuvj420p", {"qmin": "14", "qmax": "14"}),
    "h264": ("libx264", "yuv420p", {"profile": "baseline", "qp": "33"}),
}


class Trial(NamedTuple):
    size: int
    """Of the compressed clip, in bytes."""
    plain_psnr: float
    restored_psnr: float
    side_by_side: Array
    """RGB: the last frame as decoded on the left, and as restored on the right."""


def synthetic_clip() -> list[av.VideoFrame]:
    return [av.VideoFrame.from_ndarray(picture, "rgb24") for picture in scene.render(FRAMES)]


def opening_of(source: Input, limits: Limits) -> list[av.VideoFrame]:
    """The first frames of a clip, upright, at an even size that is quick to work on."""
    with pipeline.open(source, limits=limits) as video:
        pictures = (frame.to_ndarray("rgb24", upright=True) for frame in itertools.islice(video, FRAMES))
        first = next(pictures)
        scale = min(1, _LONGEST_SIDE / max(first.shape))
        height, width = (2 * max(1, round(side * scale / 2)) for side in first.shape[:2])
        frames = (av.VideoFrame.from_ndarray(picture, "rgb24") for picture in itertools.chain([first], pictures))
        return [frame.reformat(width, height, interpolation="AREA") for frame in frames]


def run_trial(clip: list[av.VideoFrame], codec: TrialCodec, on_frame: Callable[[], object]) -> Trial:
    originals = [frame.reformat(format=_ENCODERS[codec][1]) for frame in clip]
    data = scene.encoded(originals, *_ENCODERS[codec], format=codec)
    with pipeline.open(data, fallback=False) as video:
        plain = list(video)
    restored = []
    with pipeline.open(data, fallback=False, post=[Restore()]) as video:
        for frame in video:
            restored.append(frame)
            on_frame()
    return Trial(len(data), _score(plain, originals), _score(restored, originals), _join(plain[-1], restored[-1]))


def _score(frames: Iterable[Frame], originals: list[av.VideoFrame]) -> float:
    pairs = zip(frames, originals, strict=True)
    return float(np.mean([min(psnr(frame.planes[0], av_planes(original)[0]), _BEST_PSNR) for frame, original in pairs]))


def _join(left: Frame, right: Frame) -> Array:
    zoom = 2 if 2 * left.width <= _LONGEST_SIDE else 1
    gap = np.full((left.height, 4, 3), 255, np.uint8)
    return np.hstack([left.to_ndarray("rgb24"), gap, right.to_ndarray("rgb24")]).repeat(zoom, 0).repeat(zoom, 1)
