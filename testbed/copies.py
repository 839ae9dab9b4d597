"""What happens to a clip between two uploads. Each takes a clip of 4:2:0 planes and gives one."""

import numpy as np
from PIL import Image

from deadzone.postproc.image.filters import blur


def to_bytes(values):
    return np.ascontiguousarray(np.rint(values).clip(0, 255), np.uint8)


def each_plane(change, clip):
    """`change` takes a plane and its subsampling, which is 1 or 2."""
    return [[to_bytes(change(plane, 1 + bool(index))) for index, plane in enumerate(planes)] for planes in clip]


def each_luma(change, clip):
    return [[to_bytes(change(luma.astype(float))), *chroma] for luma, *chroma in clip]


def scaled(clip, width, height, kernel=Image.Resampling.BICUBIC):
    return each_plane(
        lambda p, n: Image.fromarray(p.astype(np.float32)).resize((width // n, height // n), kernel), clip
    )


def cropped(clip, left, top, width, height):
    return each_plane(lambda p, n: p[top // n : (top + height) // n, left // n : (left + width) // n], clip)


def boxed(clip, across, down):
    return each_plane(
        lambda p, n: np.pad(p, [(down // n,) * 2, (across // n,) * 2], constant_values=(16, 128)[n - 1]), clip
    )


def turned(clip, quarters, *, mirrored=False):
    return each_plane(lambda p, n: np.rot90(p, quarters)[:, :: -1 if mirrored else 1], clip)


def graded(clip, gamma):
    return each_luma(lambda luma: 255 * (luma / 255) ** gamma, clip)


def recoloured(clip):
    """Roughly BT.601 read as BT.709, with less saturation."""

    def convert(luma, *chroma):
        blue, red = (plane - 128.0 for plane in chroma)
        luma = luma - (0.116 * blue + 0.208 * red).repeat(2, 0).repeat(2, 1)
        return [to_bytes(each) for each in (luma, 128 + 0.8 * blue + 0.1 * red, 128 + 0.06 * blue + 0.8 * red)]

    return [convert(*planes) for planes in clip]


def overlaid(clip, left, top, width, height):
    """A banner with stripes."""

    def paint(plane, n):
        result = plane.copy()
        part = result[top // n : (top + height) // n, left // n : (left + width) // n]
        part[:] = 60 if n == 2 else np.where(np.arange(part.shape[1]) % 7 < 3, 235, 30)
        return result

    return each_plane(paint, clip)


def sharpened(clip, amount):
    return each_luma(lambda luma: luma + amount * (luma - blur(luma, 1.2)), clip)


def vignetted(clip, amount):
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in clip[0][0].shape), indexing="ij")
    return each_luma(lambda luma: luma * (1 - amount * (x**2 + y**2) / 2), clip)


def blended(clip, share):
    pairs = zip(clip, [*clip[1:], clip[-1]], strict=True)
    return [[to_bytes(a * (1 - share) + b * share) for a, b in zip(*pair, strict=True)] for pair in pairs]


def at_random(clip, random, *, is_modelled):
    """A few of these in a row."""
    height, width = clip[0][0].shape
    if not is_modelled:
        change = (sharpened, vignetted, blended)[random.integers(3)]
        clip = change(clip, random.uniform(0.1, 1.5 if change is sharpened else 0.5))
    if random.random() < 0.5:
        clip = graded(clip, random.uniform(0.8, 1.25))
    if random.random() < 0.3:
        clip = recoloured(clip)
    if random.random() < 0.5:
        left, top, right, bottom = (2 * random.integers(0, size // 14) for size in (width, height) * 2)
        width, height = width - left - right, height - top - bottom
        clip = cropped(clip, left, top, width, height)
    if random.random() < 0.5:
        zooms = random.uniform(0.7, 1.5) * np.array([1, random.choice([1, 1, 0.8, 1.2])])
        width, height = (2 * np.rint(zooms * (width, height) / 2)).astype(int).tolist()
        clip = scaled(clip, width, height)
    if random.random() < 0.25:
        clip = overlaid(clip, width // 8 * 2, height // 8 * 6, width // 4 * 2, height // 12 * 2)
    if random.random() < 0.25:
        clip = boxed(clip, *random.permutation([0, 2 * random.integers(2, 12)]))
    if random.random() < 0.3:
        clip = turned(clip, random.integers(4), mirrored=random.random() < 0.5)
    return clip
