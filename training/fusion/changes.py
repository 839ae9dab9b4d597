"""What happens to a copy before it is coded. A clip is (frames, 3, height, width) float32 YCbCr."""

import numpy as np
from PIL import Image

from deadzone.postproc.fuse.registration.geometry import AxisMap, Geometry
from deadzone.postproc.image.filters import blur

_KERNELS = [Image.Resampling.BICUBIC] * 3 + [Image.Resampling.LANCZOS] * 2 + [Image.Resampling.BILINEAR]


def _each_plane(change, clip):
    return np.array([[change(np.ascontiguousarray(plane, np.float32)) for plane in frame] for frame in clip])


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def reframed(clip, random):
    """The clip cropped and scaled, and the geometry that leads to it."""
    size = np.array(clip.shape[2:])
    choice = random.random()
    if choice < 0.35:
        return clip, Geometry()
    starts = random.integers(0, 12, 2) * (random.random() < 0.7)
    lengths = (size - starts) // 2 * 2
    if choice < 0.55:
        cropped = clip[..., starts[0] : starts[0] + lengths[0], starts[1] : starts[1] + lengths[1]]
        return cropped, Geometry(*(AxisMap(1, -int(each)) for each in starts))
    zooms = _log_uniform(random, 0.45, 2.0) * np.array([1, random.uniform(0.75, 1.33) if random.random() < 0.2 else 1])
    shape = np.rint(lengths * zooms / 2).astype(int) * 2
    kernel = _KERNELS[random.integers(len(_KERNELS))]
    box = (*starts[::-1].tolist(), *(starts + lengths)[::-1].tolist())
    scaled = _each_plane(lambda plane: Image.fromarray(plane).resize(shape[::-1].tolist(), kernel, box), clip)
    scales = shape / lengths
    return scaled, Geometry(*(AxisMap(scale, -scale * start) for scale, start in zip(scales, starts, strict=True)))


def sharpened(clip, random):
    radius, amount = random.uniform(0.6, 2.5), _log_uniform(random, 0.15, 2.0)
    return clip + amount * (clip - _each_plane(lambda plane: blur(plane, radius), clip))


def blurred(clip, random):
    radius = _log_uniform(random, 0.4, 2.0)
    return _each_plane(lambda plane: blur(plane, radius), clip)


def shaded(clip, random):
    """A vignette, less the mean that a tone curve takes up."""
    y, x = np.indices(clip.shape[2:]) / max(clip.shape[2:]) - random.uniform(0, 1, (2, 1, 1))
    shade = _log_uniform(random, 0.02, 0.7) * (x**2 + y**2)
    result = clip.copy()
    result[:, 0] *= 1 - shade + shade.mean()
    return result


def blended(clip, random):
    """With the next frame or the one before, up to being that frame."""
    other = clip.take(np.arange(len(clip)) + random.choice([-1, 1]), 0, mode="clip")
    return clip + random.choice([random.uniform(0.15, 0.6), 0.5, 1.0]) * (other - clip)


def noisy(clip, random):
    return clip + _log_uniform(random, 0.7, 10) * random.standard_normal(clip.shape, np.float32)


def misplaced(clip, random):
    """Slightly shifted or turned, as by a stabiliser or a poor registration."""
    angle, shift = random.normal(0, 0.3) * (random.random() < 0.5), random.normal(0, _log_uniform(random, 0.1, 1.5), 2)

    def move(plane):
        picture = Image.fromarray(np.pad(plane, 8, "edge"))
        return np.asarray(picture.rotate(angle, Image.Resampling.BICUBIC, translate=tuple(shift)))[8:-8, 8:-8]

    return _each_plane(move, clip)


def regraded(clip, random):
    """What is left by a tone curve and a matrix that lag or fit poorly."""
    size = _log_uniform(random, 0.005, 0.15)
    gains, offsets = 1 + size * random.standard_normal((3, 1, 1)), 50 * size * random.standard_normal((3, 1, 1))
    return (clip - 128) * gains + 128 + offsets


def overlaid(clip, random):
    """Boxes and rows of strokes, opaque or faint."""
    result = clip.copy()
    for _ in range(random.integers(1, 4)):
        height, width = (int(size * _log_uniform(random, 0.06, 0.8)) for size in clip.shape[2:])
        top, left = (random.integers(size - own + 1) for size, own in zip(clip.shape[2:], (height, width), strict=True))
        opacity = np.full((height, width), min(_log_uniform(random, 0.08, 2), 1))
        if random.random() < 0.6:
            opacity *= blur(random.standard_normal(opacity.shape), 1.2) > random.uniform(0, 0.4)
        part = result[..., top : top + height, left : left + width]
        colour = np.array([random.choice([16, 235, random.uniform(16, 235)]), *random.normal(128, 30, 2)])
        part += (opacity * (colour[:, None, None] - part)).astype(np.float32)
    return result


UNMODELLED = (
    sharpened,
    sharpened,
    blurred,
    shaded,
    blended,
    blended,
    blended,
    noisy,
    misplaced,
    regraded,
    overlaid,
    overlaid,
)
