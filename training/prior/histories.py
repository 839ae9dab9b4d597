"""Gives a clip a random past: one coding by any codec, a coding and then a re-encode, or none."""

from typing import NamedTuple

import numpy as np
from PIL import Image

import deadzone
from deadzone.postproc.image.filters import blur, correlate

from . import encoders
from .cameras import gaussian, pick
from .scenes import Scenes

SIZE = 128, 192
_BORDER = 16  # what a crop or a scaling between two codings takes off
_FIRST_CODINGS = {
    False: {"x264": 0.5, "libjpeg": 0.15, "mpeg": 0.2, "x265": 0.15},
    True: {"libjpeg": 0.8, "webp": 0.2},
}  # by whether it is a still


class History(NamedTuple):
    truth: list
    before_last: list
    """What went into the last encoder."""
    frames: list


def decoded(data):
    """Chroma was averaged over 2×2 samples, whatever the stream's tags say."""
    with deadzone.open(data, threads=1) as video:
        return [frame.replace(chroma_cosited=False) for frame in video]


def as_planes(clip, *, is_subsampled=True):
    """From (frames, 3, height, width) floats to a list of frames of uint8 planes."""

    def halved(plane):
        return (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4

    return [[to_bytes(luma), *(to_bytes(halved(p) if is_subsampled else p) for p in chroma)] for luma, *chroma in clip]


def to_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def filmed(clip, sampling, planes):
    """A clip of planes as a camera samples it, as floats. Only the first `planes` are more than flat."""
    scale = sampling.scale
    return [
        [sampling.reduce(p, is_chroma=n > 0) if n < planes else p[::scale, ::scale] for n, p in enumerate(frame)]
        for frame in clip
    ]


def draw_history(random, coding, planes, *, is_still, is_set_aside):
    is_reframed = coding == "re-encoded" and random.random() < 0.5
    scenes = Scenes(random, tuple(side + _BORDER * is_reframed for side in SIZE), planes, is_set_aside=is_set_aside)
    clip = scenes.still() if is_still else scenes.video()[:12]
    truth = as_planes(clip) if scenes.is_exact else as_original(clip, random)
    if coding == "processed":
        frames = decoded(encoders.x264(truth, random))
        return History(truth, truth, [frame.with_planes(frame.planes) for frame in frames])
    if coding != "re-encoded":
        return History(truth, truth, decoded(getattr(encoders, coding)(truth, random)))

    first = getattr(encoders, pick(random, _FIRST_CODINGS[is_still]))(truth, random)
    copy = [list(frame.planes) for frame in decoded(first)]
    if is_reframed:
        reframe = _random_reframing(random)
        truth, copy = ([[reframe(plane) for plane in frame] for frame in clip] for clip in (truth, copy))
    if random.random() < (0.4 if is_still else 0.15):
        last = encoders.lossless(copy, random)
    elif is_still:
        last = encoders.libjpeg(copy, random, quality=int(random.integers(70, 97)))
    else:
        last = encoders.x264(copy, random, random.uniform(14, 28))
    return History(truth, copy, decoded(last))


def as_original(clip, random):
    """The footage is sharper and cleaner than most that people call an original, which must not pass for an error.

    So many clips get a soft lens and a camera's edge enhancement, and some the fine coding that a master has had.
    """
    luma = clip[:, 0]
    if random.random() < 0.55:
        down, across = (gaussian(random.uniform(0.3, 1.3)) for _ in range(2))
        enhancement = np.float32(random.uniform(0, 1.5) if random.random() < 0.4 else 0)
        for plane in luma:
            soft = correlate(plane, down=down, across=across)
            plane[:] = soft + enhancement * (soft - blur(soft, 1.3))
    planes = as_planes(clip)
    if random.random() < 0.2:
        planes = [list(frame.planes) for frame in decoded(encoders.x264(planes, random, random.uniform(14, 24)))]
    return planes


def _random_reframing(random):
    """A crop or a scaling, which takes the first coding's blocks off the grid."""
    top, left = 2 * random.integers(0, _BORDER // 2, 2)
    is_scaled = random.random() < 0.5

    def reframe(plane):
        span = (SIZE[0] + _BORDER) // len(plane)
        height, width = SIZE[0] // span, SIZE[1] // span
        if is_scaled:
            return np.asarray(Image.fromarray(plane).resize((width, height), Image.Resampling.LANCZOS))
        return plane[top // span :, left // span :][:height, :width]

    return reframe
