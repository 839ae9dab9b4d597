"""What the camera did to the picture before any encoder saw it: its lens and sampling, and its sensor's noise."""

from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.simd.whole_arrays import exp_of
from ..image.planes import TILE, inside

MID_GREY = 128
_ALIASED_BLUR, _CLEARLY_UNEVEN = 0.3, 0.07
_SOFT, _SHARPENED = 0.75, 1.25  # of a quarter of a cycle for each coded sample
_TELLING = np.array([0.25, 0.375, 0.65])  # cycles for each coded sample; the last is aliased
_TOO_NOISY = 2.0, 4.0
_FAINT, _FAINTEST_HALO = 0.2, 0.04
# Between these distances in the logarithm of the response, a lens is believed more and more. Clean reductions come near
# the first of each pair, and more so on the sharp side, as many masters were sharpened.
_SURELY_SOFTER, _SURELY_SHARPER, _SURELY_ALIASED = (0.08, 0.14), (0.22, 0.33), (0.35, 0.65)


class Optics(NamedTuple):
    """A lens along one axis. At f cycles a coded sample it passes exp(−2 (π blur f)²) × (1 + boost × sin²(π f))."""

    blur: float
    """In coded samples. A camera that skips lines has nearly none, and a bicubic reduction about a half."""
    boost: float
    """The sharpening between neighbouring coded samples, which takes no aliasing away."""
    unevenness: float
    """By how many coded samples each even one and the next lie nearer to their middle than they should."""


class Lens(NamedTuple):
    """How the scene became samples. After both axes' optics comes an unsharp mask, whose radius is in coded samples."""

    down: Optics
    across: Optics
    halo: float
    halo_radius: float

    def _responses(self, frequencies: Array) -> Array:
        """How much it passes of each, down and across."""
        blurred = np.exp(-2 * (np.pi * self.halo_radius * np.minimum(frequencies, 1 - frequencies)) ** 2)
        return (1 + self.halo * (1 - blurred)) * np.array([
            np.exp(-2 * (np.pi * each.blur * frequencies) ** 2) * (1 + each.boost * np.sin(np.pi * frequencies) ** 2)
            for each in (self.down, self.across)
        ])  # fmt: skip

    def beyond_doubt(self, noise: float) -> "Lens":
        """The lens as far as it differs from a clean one by more than a scene's own sharpness could make it seem to.

        `noise` is the sensor's level. Undoing a blur multiplies it, and more than denoising takes away.
        """
        ours, clean = (np.log(each._responses(_TELLING) + _FAINT) for each in (self, CLEAN))
        detail, aliasing = np.split(ours - clean, [2], axis=1)
        share = max(
            float(np.interp(-detail.mean(axis=1).min(), _SURELY_SOFTER, (0, 1)) * np.interp(noise, _TOO_NOISY, (1, 0))),
            float(np.interp(detail.mean(axis=1).max(), _SURELY_SHARPER, (0, 1))),
            float(np.interp(aliasing.max(), _SURELY_ALIASED, (0, 1))),
        )
        down, across = (
            Optics(
                usual.blur + share * (own.blur - usual.blur),
                usual.boost + share * (own.boost - usual.boost),
                own.unevenness if abs(own.unevenness) > _CLEARLY_UNEVEN else 0.0,
            )
            for own, usual in ((self.down, CLEAN.down), (self.across, CLEAN.across))
        )
        halo = share * self.halo
        lens = CLEAN._replace(down=down, across=across)
        return lens._replace(halo=halo, halo_radius=self.halo_radius) if halo > _FAINTEST_HALO else lens

    def describe(self) -> str:
        axes = self.down, self.across
        passed = self._responses(np.array([0.25])).mean()
        traits = {
            "aliased": min(each.blur for each in axes) < _ALIASED_BLUR,
            "unevenly spaced": max(abs(each.unevenness) for each in axes) > _CLEARLY_UNEVEN,
            "soft": passed < _SOFT,
            "sharpened": passed > _SHARPENED,
        }
        *others, last = [name for name, is_so in traits.items() if is_so] or ["clean"]
        return f"{', '.join(others)} and {last}" if others else last

    def shifted(self, rows: int, columns: int) -> "Lens":
        """The same lens for a grid that starts so many samples away."""
        down, across = (
            each._replace(unevenness=-each.unevenness) if by % 2 else each
            for each, by in ((self.down, rows), (self.across, columns))
        )
        return self._replace(down=down, across=across)


CLEAN = Lens(Optics(0.5, 0.6, 0.0), Optics(0.5, 0.6, 0.0), 0.0, 1.0)
"""It is within 1% of the bicubic filter, which serves in its place."""


class SensorNoise(NamedTuple):
    """The noise in one plane, as it went into the encoder."""

    level: float
    """The standard deviation at mid grey, in levels of 8 bits."""
    slope: float = 0.0
    """The change in the level's logarithm from black to mid grey, and from there to white."""
    correlations: tuple[float, float] = (0.0, 0.0)
    """Between neighbouring samples, down and across."""
    share: float = 1.0
    """Its variance over the sum of that and the coding error's."""

    def levels(self, plane: Array) -> Array:
        """The standard deviation in each tile of a working plane."""
        brightness = sum(inside(plane)[y::TILE, x::TILE] for y, x in ((1, 2), (2, 6), (5, 1), (6, 5))) / 4
        return np.float32(self.level) * exp_of(np.multiply(brightness - MID_GREY, np.float32(self.slope / MID_GREY)))
