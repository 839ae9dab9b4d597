"""The imaging model: how a sharp picture became the coded one, by blurring and decimation."""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...kernels import Array
from ..image.filters import blur
from ..image.planes import Workspace, extend_edges, inside, working
from ..image.resampling import BandedMatrix, cubic, lanczos, resample
from .camera import Lens, Optics

Filter = Literal["bicubic", "box", "bilinear", "lanczos", "gaussian", "svc", "point", "dct", "matched"]

_SVC_TAPS = [0, 2, 0, -4, -3, 5, 19, 26, 19, 5, -3, -4, 0, 2, 0]  # Molina et al., equation 19
_REACH = 4  # of the widest filter, in coarse samples
_INVERSE_REACH = 20  # which is even
_FAINTEST_TAP = 0.003
_SPECTRUM_SAMPLES = 128
# Holds back the inverse where the blur leaves almost nothing. It also makes a wrong choice of filter cost little.
_DAMPING = 0.02
# In cycles a coarse sample. Above it, the power spectrum C falls with the square of frequency, as in photographs.
_FLAT_BELOW = 0.1
# The share of the coarse band that `matched` passes. The rest costs the encoder more than the reconstruction makes of
# it: through x264 and `Restore` at 2/3, this beat the whole band by 0.03 to 0.15 dB on the fitting footage.
_MATCHED_BAND = 0.85
_DCT_BLOCK = 4  # coarse samples, as in Hung, Dorea, Garcia and de Queiroz
_DCT_REACH = 2  # blocks on each side that help to enlarge one
_PROBES = np.array([0.25, 0.65])  # frequencies, in cycles a coarse sample
_UNSHARPENING_ROUNDS = 2  # which leave an error of under 1%
_FREE_MEAN = 1e6  # a variance of the mean so large that a flat picture stays flat


class _Blur(NamedTuple):
    weight: Callable[[Array], Array]
    """The weight at a distance, in coarse samples."""
    is_centred: bool = True
    """Where this is False, the first coarse sample stands on the first fine one."""


BLURS: dict[Filter, _Blur] = {
    "bicubic": _Blur(cubic),
    "box": _Blur(lambda d: np.sign(0.5 - np.abs(d)) + 1),
    "bilinear": _Blur(lambda d: np.maximum(1 - np.abs(d), 0)),
    "lanczos": _Blur(lambda d: lanczos(d, 3)),
    "matched": _Blur(lambda d: lanczos(d, _REACH, _MATCHED_BAND)),
    "gaussian": _Blur(lambda d: np.exp(-2 * d * d)),
    "svc": _Blur(lambda d: np.interp(2 * d, np.arange(-7, 8), _SVC_TAPS), is_centred=False),
    "point": _Blur(lambda d: (np.abs(d) < 1e-6).astype(float), is_centred=False),
}


class _Axis(NamedTuple):
    forward: BandedMatrix
    adjoint: BandedMatrix
    pseudo_inverse: BandedMatrix
    interpolate: BandedMatrix
    response: Array
    """How much of each of the `_PROBES` it passes."""


def taps_of(filter: Filter | Optics, scale: int, *, is_cosited: bool = False) -> tuple[Array, Array]:
    """Offsets from a coarse sample's first fine one, and their weights in an even coarse sample and in an odd one."""
    offsets = np.arange(-_REACH * scale, (_REACH + 1) * scale)
    distances = offsets - _phase(filter, scale, is_cosited)
    if isinstance(filter, Optics):
        taps = np.array([_optical_taps(filter, distances - way * filter.unevenness * scale, scale) for way in (1, -1)])
    else:
        taps = np.tile(BLURS[filter].weight(distances / scale), (2, 1))
    first, last = np.flatnonzero(taps.any(axis=0))[[0, -1]]
    return offsets[first : last + 1], taps[:, first : last + 1] / taps.sum(axis=1, keepdims=True)


def _phase(filter: Filter | Optics, scale: int, is_cosited: bool) -> float:
    is_centred = isinstance(filter, Optics) or BLURS[filter].is_centred
    return (scale - 1) / (4 if is_cosited else 2) if is_centred else 0


def _optical_taps(optics: Optics, distances: Array, scale: int) -> Array:
    """A position between two fine samples is interpolated linearly, which makes up a part of the blur."""
    between = distances[0] % 1
    variance = max((optics.blur * scale) ** 2 - between * (1 - between), 1e-3)
    whole = np.arange(-_REACH * scale, _REACH * scale + 1)
    gaussian = np.exp(-0.5 * whole**2 / variance)
    before, own, after = (np.interp(distances + shift, whole, gaussian, 0, 0) for shift in (-scale, 0, scale))
    taps = own + optics.boost * (own / 2 - (before + after) / 4)
    return np.where(np.abs(taps) > _FAINTEST_TAP * taps.max(), taps, 0)


def response_of(taps: Array, frequencies: Array, scale: int) -> Array:
    """How much fine taps pass of each frequency, which is in cycles a coarse sample."""
    return np.abs(np.exp(-2j * np.pi * np.outer(frequencies / scale, np.arange(len(taps)))) @ taps)


@functools.lru_cache(maxsize=16)
def _axis(count: int, scale: int, filter: Filter | Optics, is_cosited: bool) -> _Axis:
    """The maps for `count` coarse samples."""
    if filter == "dct":
        return _dct_axis(count, scale)
    offsets, taps = taps_of(filter, scale, is_cosited=is_cosited)
    coarse = np.repeat(np.arange(count), len(offsets))
    fine = np.clip(coarse * scale + np.tile(offsets, count), 0, count * scale - 1)
    weights = np.resize(taps, len(coarse))
    tent = np.arange(-scale, 2 * scale)
    tents = np.tile(np.maximum(1 - np.abs(tent - _phase(filter, scale, is_cosited)) / scale, 0), (2, 1))
    return _Axis(
        forward=BandedMatrix.of(coarse, fine, weights, (count, count * scale)),
        adjoint=BandedMatrix.of(fine, coarse, weights, (count * scale, count)),
        pseudo_inverse=_interpolator(*_inverse(offsets, taps, scale), count, scale),
        interpolate=_interpolator(tent, tents, count, scale),
        response=response_of(taps[0], _PROBES, scale),
    )


def _dct_axis(count: int, scale: int) -> _Axis:
    """Each block keeps the lowest frequencies of its DCT. That works within a plane, so siting plays no part."""
    size = _DCT_BLOCK * scale
    blocks = count // _DCT_BLOCK
    forward = dct_basis(_DCT_BLOCK).T @ dct_basis(size)[:_DCT_BLOCK] / np.sqrt(scale)
    seen = np.kron(np.eye(2 * _DCT_REACH + 1), forward)
    positions = np.arange(seen.shape[1])
    prior = _FREE_MEAN - np.abs(positions[:, None] - positions)  # the covariance for the same falling spectrum
    pseudo_inverse = np.linalg.solve(seen @ prior @ seen.T, seen @ prior).T[_DCT_REACH * size :][:size]
    return _axis(count, scale, "box", False)._replace(
        forward=_blockwise(forward, blocks, size),
        adjoint=_blockwise(forward.T, blocks, _DCT_BLOCK),
        pseudo_inverse=_blockwise(pseudo_inverse, blocks, _DCT_BLOCK),
    )


def dct_basis(size: int) -> Array:
    """Orthonormal, with one frequency in each row."""
    frequency, position = np.mgrid[:size, :size]
    return np.cos(np.pi * (position + 0.5) * frequency / size) * np.sqrt(np.where(frequency, 2, 1) / size)


def _blockwise(matrix: Array, blocks: int, step: int) -> BandedMatrix:
    """`matrix` centred on each block of `step` inputs."""
    height, width = matrix.shape
    block, row, column = np.indices((blocks, *matrix.shape)).reshape(3, -1)
    inputs = np.clip(block * step + column - (width - step) // 2, 0, blocks * step - 1)
    return BandedMatrix.of(block * height + row, inputs, matrix[row, column], (blocks * height, blocks * step))


def _inverse(offsets: Array, taps: Array, scale: int) -> tuple[Array, Array]:
    """CAᵀ(ACAᵀ + damping)⁻¹: the likeliest change to a sharp picture that moves an even or an odd coarse sample."""
    coarse = np.arange(_SPECTRUM_SAMPLES)
    forward = np.zeros((len(coarse), len(coarse) * scale))
    forward[coarse[:, None], (coarse[:, None] * scale + offsets) % forward.shape[1]] = taps[coarse % 2]
    prior = 1 / ((np.fft.fftfreq(forward.shape[1]) * scale) ** 2 + _FLAT_BELOW**2)
    correlated = np.fft.ifft(np.fft.fft(forward) * prior).real
    damping = np.fft.ifft(prior.reshape(scale, -1).max(axis=0)).real[coarse[:, None] - coarse] * _DAMPING / scale
    both = np.linalg.solve(correlated @ forward.T + damping, np.eye(len(coarse), 2)).T @ correlated
    reach = np.arange((1 - _INVERSE_REACH) * scale, _INVERSE_REACH * scale)
    inverse = np.array([both[0, reach], both[1, reach + scale]])
    first, last = np.flatnonzero(np.abs(inverse).max(axis=0) > _FAINTEST_TAP * scale)[[0, -1]]
    return reach[first : last + 1], inverse[:, first : last + 1]


def _interpolator(offsets: Array, taps: Array, count: int, scale: int) -> BandedMatrix:
    """Each coarse sample adds its row of `taps` at `offsets` from its first fine one. A flat picture stays flat."""
    coarse = np.repeat(np.arange(-_INVERSE_REACH, count + _INVERSE_REACH), len(offsets))
    fine = coarse * scale + np.resize(offsets, len(coarse))
    values = np.resize(taps, len(coarse))
    is_inside = (fine >= 0) & (fine < count * scale)
    banded = BandedMatrix.of(
        fine[is_inside], np.clip(coarse[is_inside], 0, count - 1), values[is_inside], (count * scale, count)
    )
    return banded._replace(weights=banded.weights / banded.weights.sum(axis=1, keepdims=True))


class Downsampler:
    """The model for one plane. Each map gives a new working plane with its margin filled.

    Attributes:
        lens: None for a named filter.
        sharpness: How much it passes of a quarter of a cycle for each coarse sample.
        aliasing: How much its optics pass of a frequency beyond the coarse grid's highest, over that.
    """

    def __init__(
        self,
        workspace: Workspace,
        like: Array,
        scale: int,
        filter: Filter | Lens,
        *,
        is_cosited: bool,
        is_top_sited: bool = False,
    ) -> None:
        height, width = inside(like).shape
        self.scale = scale
        self._workspace = workspace
        filter = filter if scale > 1 else "point"
        self.lens = filter if isinstance(filter, Lens) else None
        down, across = (filter.down, filter.across) if isinstance(filter, Lens) else (filter, filter)
        self._halo, self._radius = (self.lens.halo, self.lens.halo_radius) if self.lens else (0.0, 0.0)
        self._down = _axis(height, scale, down, is_top_sited)
        self._across = _axis(width, scale, across, is_cosited)
        middle, beyond = (self._down.response + self._across.response) / 2
        self.sharpness = float(middle * (1 + self._halo * (1 - np.exp(-2 * (np.pi * self._radius * _PROBES[0]) ** 2))))
        self.aliasing = float(beyond / middle)

    def _apply(self, plane: Array, down: BandedMatrix, across: BandedMatrix) -> Array:
        result = resample(self._workspace, plane, down, across)
        extend_edges(result)
        return result

    def _sharpened(self, coarse: Array) -> Array:
        if not self._halo:
            return coarse
        picture = inside(coarse)
        return working(self._workspace, picture + np.float32(self._halo) * (picture - blur(picture, self._radius)))

    def _unsharpened(self, coarse: Array) -> Array:
        """Solves u + halo × (u − blurred u) = coarse by iteration, from a start that is right for slow changes."""
        if not self._halo:
            return coarse
        picture = result = inside(coarse)
        for radius in self._radius * (1 + self._halo) ** 0.5, *[self._radius] * _UNSHARPENING_ROUNDS:
            result = picture + np.float32(self._halo / (1 + self._halo)) * (blur(result, radius) - picture)
        return working(self._workspace, result)

    def forward(self, fine: Array) -> Array:
        """A: blurs and decimates, and sharpens if the lens does."""
        return self._sharpened(self._apply(fine, self._down.forward, self._across.forward))

    def adjoint(self, coarse: Array) -> Array:
        """Aᵀ, exactly."""
        return self._apply(self._sharpened(coarse), self._down.adjoint, self._across.adjoint)

    def pseudo_inverse(self, coarse: Array) -> Array:
        """Nearly the pseudo-inverse of A."""
        return self._apply(self._unsharpened(coarse), self._down.pseudo_inverse, self._across.pseudo_inverse)

    def interpolate(self, coarse: Array) -> Array:
        """Bilinear interpolation onto the fine grid."""
        return self._apply(coarse, self._down.interpolate, self._across.interpolate)
