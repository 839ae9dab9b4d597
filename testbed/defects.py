"""What cameras do to a clip before it is coded. These share no code with the product's model or with training."""

import numpy as np

from .footage import resize, to_bytes


def _filtered(plane, taps):
    reach = len(taps) // 2
    for _ in range(2):
        padded = np.pad(plane, [(reach, reach), (0, 0)], "edge")
        plane = sum(tap * padded[n : n + len(plane)] for n, tap in enumerate(taps)).T
    return plane


def _blurred(plane, deviation):
    taps = np.exp(-0.5 * (np.arange(-6, 7) / deviation) ** 2)
    return _filtered(plane.astype(float), taps / taps.sum())


def noisy(clip, level, *, in_white=1.0, seed=0):
    """Slightly coarse noise of that level at mid grey, `in_white` times that in white, and less in chroma."""
    random, taps = np.random.default_rng(seed), np.array([0.12, 1, 0.12])

    def noise(plane):
        return _filtered(random.standard_normal(plane.shape), taps) / np.sum(taps**2)

    def one(luma, *chroma):
        levels = level * in_white ** (luma / 128 - 1)
        return [to_bytes(luma + levels * noise(luma)), *(to_bytes(each + level / 1.5 * noise(each)) for each in chroma)]

    return [one(*planes) for planes in clip]


def _skipping(luma):
    return luma[1::3, 1::3]


def _uneven(luma):
    rows = luma[1::3]
    return np.stack([rows[:, 2::6], rows[:, 3::6]], axis=-1).reshape(len(rows), -1)


def _soft(luma):
    return _blurred(luma, 1.9)[1::3, 1::3]


def _clean(luma):
    return resize([[luma]], 1 / 3)[0][0]


def _sharpened(luma):
    return 2 * _clean(luma).astype(float) - _blurred(_clean(luma), 1.1)


SAMPLINGS = {"aliased": _skipping, "unevenly spaced": _uneven, "soft": _soft, "sharpened": _sharpened, "clean": _clean}


def sampled(clip, name):
    """A third of the size, which must be a multiple of 6 in every plane. Chroma is reduced cleanly."""
    return [[to_bytes(SAMPLINGS[name](luma)), *map(_clean, chroma)] for luma, *chroma in clip]


def cut_to(clip, multiple):
    """The greatest size that is a multiple of that."""
    height, width = (size - size % multiple for size in clip[0][0].shape)
    return [[luma[:height, :width], *(c[: height // 2, : width // 2] for c in chroma)] for luma, *chroma in clip]
