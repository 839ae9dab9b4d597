"""The imaging model: how a sharp picture became the coded one, by blurring and decimation."""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, extend_edges, inside
from ..image.resampling import BandedMatrix, cubic, lanczos, resample

Filter = Literal["bicubic", "box", "bilinear", "lanczos", "gaussian", "svc", "point", "dct", "matched"]

_SVC_TAPS = [0, 2, 0, -4, -3, 5, 19, 26, 19, 5, -3, -4, 0, 2, 0]  # Molina et al., equation 19
_REACH = 4  # of the widest filter, in coarse samples
_INVERSE_REACH = 20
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


@functools.lru_cache(maxsize=16)
def _axis(count: int, scale: int, filter: Filter, is_cosited: bool) -> _Axis:
    """The maps for `count` coarse samples."""
    if filter == "dct":
        return _dct_axis(count, scale)
    blur = BLURS[filter]
    phase = (scale - 1) / (4 if is_cosited else 2) if blur.is_centred else 0
    offsets = np.arange(-_REACH * scale, (_REACH + 1) * scale)
    taps = blur.weight((offsets - phase) / scale)
    offsets = offsets[taps != 0]
    taps = taps[taps != 0] / taps.sum()
    coarse = np.repeat(np.arange(count), len(taps))
    fine = np.clip(coarse * scale + np.tile(offsets, count), 0, count * scale - 1)
    tent = np.arange(-scale, 2 * scale)
    return _Axis(
        forward=BandedMatrix.of(coarse, fine, np.tile(taps, count), (count, count * scale)),
        adjoint=BandedMatrix.of(fine, coarse, np.tile(taps, count), (count * scale, count)),
        pseudo_inverse=_interpolator(*_inverse(offsets, taps, scale), count, scale),
        interpolate=_interpolator(tent, np.maximum(1 - np.abs(tent - phase) / scale, 0), count, scale),
    )


def _dct_axis(count: int, scale: int) -> _Axis:
    """Each block keeps the lowest frequencies of its DCT. That works within a plane, so siting plays no part."""
    size = _DCT_BLOCK * scale
    blocks = count // _DCT_BLOCK
    forward = _dct_basis(_DCT_BLOCK).T @ _dct_basis(size)[:_DCT_BLOCK] / np.sqrt(scale)
    seen = np.kron(np.eye(2 * _DCT_REACH + 1), forward)
    positions = np.arange(seen.shape[1])
    prior = _FREE_MEAN - np.abs(positions[:, None] - positions)  # the covariance for the same falling spectrum
    pseudo_inverse = np.linalg.solve(seen @ prior @ seen.T, seen @ prior).T[_DCT_REACH * size :][:size]
    return _axis(count, scale, "box", False)._replace(
        forward=_blockwise(forward, blocks, size),
        adjoint=_blockwise(forward.T, blocks, _DCT_BLOCK),
        pseudo_inverse=_blockwise(pseudo_inverse, blocks, _DCT_BLOCK),
    )


def _dct_basis(size: int) -> Array:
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
    """The kernel CAᵀ(ACAᵀ + damping)⁻¹: the likeliest change to a sharp picture that moves one coarse sample."""
    kernel = np.zeros(_SPECTRUM_SAMPLES * scale)
    kernel[offsets] = taps
    spectrum = np.fft.fft(kernel)
    prior = 1 / ((np.fft.fftfreq(len(kernel)) * scale) ** 2 + _FLAT_BELOW**2)
    seen = (np.abs(spectrum) ** 2 * prior).reshape(scale, -1).sum(axis=0)
    damping = prior.reshape(scale, -1).max(axis=0)
    reach = np.arange((1 - _INVERSE_REACH) * scale, _INVERSE_REACH * scale)
    inverse = np.fft.ifft(spectrum * prior / np.tile(seen + _DAMPING * damping, scale)).real[reach]
    first, last = np.flatnonzero(np.abs(inverse) > _FAINTEST_TAP)[[0, -1]]
    return reach[first : last + 1], inverse[first : last + 1]


def _interpolator(offsets: Array, taps: Array, count: int, scale: int) -> BandedMatrix:
    """Each coarse sample adds `taps` at `offsets` from its first fine one. A flat picture stays flat."""
    coarse = np.repeat(np.arange(-_INVERSE_REACH, count + _INVERSE_REACH), len(taps))
    fine = coarse * scale + np.resize(offsets, len(coarse))
    values = np.resize(taps, len(coarse))
    is_inside = (fine >= 0) & (fine < count * scale)
    banded = BandedMatrix.of(
        fine[is_inside], np.clip(coarse[is_inside], 0, count - 1), values[is_inside], (count * scale, count)
    )
    return banded._replace(weights=banded.weights / banded.weights.sum(axis=1, keepdims=True))


class Downsampler:
    """The model for one plane. Each map gives a new working plane with its margin filled."""

    def __init__(self, workspace: Workspace, like: Array, scale: int, filter: Filter, *, is_cosited: bool) -> None:
        height, width = inside(like).shape
        self.scale = scale
        self._workspace = workspace
        filter = filter if scale > 1 else "point"
        self._down = _axis(height, scale, filter, False)
        self._across = _axis(width, scale, filter, is_cosited)

    def _apply(self, plane: Array, down: BandedMatrix, across: BandedMatrix) -> Array:
        result = resample(self._workspace, plane, down, across)
        extend_edges(result)
        return result

    def forward(self, fine: Array) -> Array:
        """A: blurs and decimates."""
        return self._apply(fine, self._down.forward, self._across.forward)

    def adjoint(self, coarse: Array) -> Array:
        """Aᵀ, exactly."""
        return self._apply(coarse, self._down.adjoint, self._across.adjoint)

    def pseudo_inverse(self, coarse: Array) -> Array:
        """Nearly the pseudo-inverse of A."""
        return self._apply(coarse, self._down.pseudo_inverse, self._across.pseudo_inverse)

    def interpolate(self, coarse: Array) -> Array:
        """Bilinear interpolation onto the fine grid."""
        return self._apply(coarse, self._down.interpolate, self._across.interpolate)
