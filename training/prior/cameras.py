"""Simulates what real cameras do to a clip: how they sample it, and the noise of their sensors."""

from typing import NamedTuple

import numpy as np

from deadzone.postproc.image.filters import blur, correlate
from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.model.camera import MID_GREY, Lens, Optics, SensorNoise
from deadzone.postproc.model.downsampling import Downsampler, response_of, taps_of

FREQUENCIES = np.array([0, 0.125, 0.25, 0.375, 0.5, 0.65])
"""In cycles a coded sample. The last one is aliased."""
_KINDS = {"clean": 0.32, "skipping": 0.15, "paired": 0.15, "soft": 0.16, "sharpened": 0.22}
_CLEAN_FILTERS = {"bicubic": 0.55, "lanczos": 0.15, "box": 0.15, "bilinear": 0.1, "gaussian": 0.05}
_WORKSPACE = Workspace(threads=1)


def pick(random, chances):
    return str(random.choice(list(chances), p=list(chances.values())))


def gaussian(deviation):
    taps = np.exp(-0.5 * (np.arange(-6, 7) / max(deviation, 1e-3)) ** 2)
    return taps / taps.sum()


class Sampling(NamedTuple):
    """A way to reduce a picture. It can be one that the product's `Lens` only comes near to."""

    kind: str
    scale: int
    filter: str | Lens
    softening: tuple[float, float] = (0, 0)
    """A blur of the coded samples, down and across, as demosaicing, tape and enlarging in the camera give."""
    chroma_filter: str | Lens | None = None

    def reduce(self, plane, *, is_chroma=False):
        coarse = _WORKSPACE.plane([size // self.scale for size in plane.shape])
        filter = (is_chroma and self.chroma_filter) or self.filter
        downsampler = Downsampler(_WORKSPACE, coarse, self.scale, filter, is_cosited=False)
        reduced = inside(downsampler.forward(working(_WORKSPACE, plane)))
        return correlate(reduced, down=gaussian(self.softening[0]), across=gaussian(self.softening[1]))

    @property
    def unevenness(self):
        return (self.filter.down.unevenness, self.filter.across.unevenness) if isinstance(self.filter, Lens) else (0, 0)

    @property
    def response(self):
        """How much it passes of each pair of `FREQUENCIES`, down and across."""
        lens = self.filter if isinstance(self.filter, Lens) else None
        axes = [each._replace(unevenness=0) for each in lens[:2]] if lens else [self.filter] * 2
        down, across = (
            response_of(taps_of(axis, self.scale)[1][0], FREQUENCIES, self.scale)
            * response_of(gaussian(softening), FREQUENCIES, 1)
            for axis, softening in zip(axes, self.softening, strict=True)
        )
        blurred = response_of(gaussian(lens.halo_radius), FREQUENCIES, 1) if lens else 1
        return np.outer(down, across) * (1 + (lens.halo if lens else 0) * (1 - np.outer(blurred, blurred)))


def draw_sampling(random, scale):
    kind, uniform = pick(random, _KINDS), random.uniform
    if kind == "clean":
        return Sampling(kind, scale, pick(random, _CLEAN_FILTERS))
    blurs = {"skipping": (-0.1, 0.3), "paired": (-0.2, 0.45), "soft": (0.45, 0.85), "sharpened": (0.3, 0.65)}[kind]
    boost = uniform(0, 0.9) if random.random() < (0.7 if kind == "sharpened" else 0.2) else 0.0
    down = across = Optics(max(uniform(*blurs), 0.0), boost, 0.0)
    if random.random() < 0.25:  # many cameras skip lines and bin columns
        down, across = [down, Optics(uniform(0.25, 0.65), boost, 0.0)][:: random.choice([1, -1])]
    if kind == "paired":
        unevenness = min(uniform(0.08, 0.4), 0.36) * random.choice([1, -1], p=[0.7, 0.3])
        across = across._replace(unevenness=unevenness)
        down = down._replace(unevenness=unevenness) if random.random() < 0.2 else down
    halo = uniform(0.25, 2.0) if kind == "sharpened" else uniform(0.2, 1.2) * (random.random() < 0.2)
    softening = 0.0, 0.0
    if random.random() < (0.3 if kind in ("soft", "paired") else 0.08):
        softening = (each := uniform(0.4, 0.9)), each if random.random() < 0.6 else uniform(0.3, 1.2)
    lens = Lens(down, across, halo, uniform(0.7, 1.8))
    return Sampling(kind, scale, lens, softening, "bicubic" if random.random() < 0.7 else None)


def with_noise(clip, random, level, planes):
    """A clip of float planes with noise in the first `planes`, and each of those planes' `SensorNoise`."""
    slope = np.clip(random.normal(-0.2, 0.25), -0.8, 0.5)
    memory = random.uniform(0.2, 0.65) if random.random() < 0.15 else 0.0  # the camera's own averaging over time
    of_chroma = level * random.uniform(0.3, 1.1), 0.0
    shape = _draw_shape(random)
    shapes = [shape, *[shape if random.random() < 0.6 else _draw_shape(random)] * 2]
    noisy, found = [list(frame) for frame in clip], []
    for index, (own_level, own_slope) in enumerate([(level, slope), of_chroma, of_chroma][:planes]):
        noise = np.array([shapes[index](random.standard_normal(each[index].shape, np.float32)) for each in clip])
        for number in range(1, len(noise)):
            noise[number] = memory * noise[number - 1] + (1 - memory**2) ** 0.5 * noise[number]
        noise /= noise.std()
        for frame, each in zip(noisy, noise, strict=True):
            levels = own_level * np.exp(own_slope * (frame[index].astype(np.float32) / MID_GREY - 1))
            frame[index] = frame[index] + levels * each
        correlations = np.mean(noise[:, 1:] * noise[:, :-1]), np.mean(noise[..., 1:] * noise[..., :-1])
        found.append(SensorNoise(own_level, own_slope, correlations))
    return noisy, found


def draw_level(random):
    return float(np.exp(random.triangular(np.log(0.8), np.log(6), np.log(24))))


def _draw_shape(random):
    """A function that gives white noise a spectrum."""
    kind = pick(random, {"white": 0.15, "demosaiced": 0.4, "coarse": 0.2, "half removed": 0.12, "streaked": 0.13})
    amount, sharpening = random.random(), random.uniform(0.3, 1.5) * (random.random() < 0.25)

    def shape(noise):
        if kind == "demosaiced":
            taps = [0, 1, 0.1 + 0.5 * amount]
            noise = correlate(noise, down=taps, across=taps)
        elif kind == "coarse":
            noise = blur(noise, 0.5 + 0.7 * amount)
        elif kind == "half removed":  # the camera took the fine part, and left blotches
            noise = 0.3 * noise + blur(noise, 1 + amount) * (1.5 + 3 * amount)
        elif kind == "streaked":
            noise = correlate(noise, across=gaussian(0.7 + 1.8 * amount))
        return noise + sharpening * (noise - blur(noise, 1.2)) if sharpening else noise

    return shape
