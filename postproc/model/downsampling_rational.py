"""The imaging model at scales such as 2/3: reducing a frame, and the best linear way back."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.planes import TILE, Workspace, working
from ..image.resampling import BandedMatrix, resample
from .downsampling import BLURS, Filter

_REACH = 4  # of the widest filter, in coarse samples
_INVERSE_REACH = 8
_CORRELATION = 1.6  # the distance, in coarse samples, over which a picture's correlation falls to 1/e
_MEAN_VARIANCE = 10.0
_DAMPING = 0.006  # noise, over the picture's variance

_MatrixMaker = Callable[[int, int, Fraction, Filter, bool], BandedMatrix]


def _weights(coarse: Array, fine: Array, scale: Fraction, filter: Filter, is_cosited: bool) -> Array:
    """How much each fine sample gives to each coarse one. The last axis runs over all that give anything."""
    blur = BLURS[filter]
    step = float(1 / scale)
    middle = (0.25 if is_cosited else 0.5) if blur.is_centred else 0
    weights = blur.weight((fine - (coarse + middle) * step + middle) / step)
    return weights / weights.sum(axis=-1, keepdims=True)


@functools.lru_cache(maxsize=16)
def _reducer(inputs: int, outputs: int, scale: Fraction, filter: Filter, is_cosited: bool) -> BandedMatrix:
    coarse = np.arange(outputs)[:, None]
    reach = math.ceil((_REACH + 1) / scale)
    fine = coarse * scale.denominator // scale.numerator + np.arange(-reach, reach + 1)
    weights = _weights(coarse, fine, scale, filter, is_cosited)
    rows = np.broadcast_to(coarse, fine.shape)
    used = weights != 0
    return BandedMatrix.of(rows[used], fine[used].clip(0, inputs - 1), weights[used], (outputs, inputs))


@functools.lru_cache(maxsize=16)
def _enlarger(inputs: int, outputs: int, scale: Fraction, filter: Filter, is_cosited: bool) -> BandedMatrix:
    """CAᵀ(ACAᵀ + damping)⁻¹. It repeats with the scale's period, so it is solved for one period."""
    coarse_period, fine_period = scale.as_integer_ratio()
    reach = math.ceil((_INVERSE_REACH + _REACH + 1) / scale)
    coarse = np.arange(-_INVERSE_REACH, coarse_period + _INVERSE_REACH)
    fine = np.arange(-reach, fine_period + reach)
    reduce = _weights(coarse[:, None], fine, scale, filter, is_cosited)
    prior = np.exp(-np.abs(fine[:, None] - fine) * float(scale) / _CORRELATION) + _MEAN_VARIANCE
    solved = np.linalg.solve(reduce @ prior @ reduce.T + _DAMPING * np.eye(len(coarse)), reduce @ prior).T
    periods, phases = np.divmod(np.arange(outputs), fine_period)
    weights = solved[reach + phases] / solved[reach + phases].sum(axis=1, keepdims=True)
    positions = (periods[:, None] * coarse_period + coarse).clip(0, inputs - 1)
    return BandedMatrix.of(
        np.repeat(np.arange(outputs), len(coarse)), positions.ravel(), weights.ravel(), (outputs, inputs)
    )


def _mapped(
    workspace: Workspace, frame: Frame, size: tuple[int, int], scale: Fraction, filter: Filter, make: _MatrixMaker
) -> Frame:
    def one(index: int) -> Array:
        plane = frame.planes[index]
        across, down = ratios(frame)[index]
        height, width = math.ceil(size[1] / down), math.ceil(size[0] / across)
        is_cosited = frame.chroma_cosited and across == 2
        vertical = make(plane.shape[0], height + -height % TILE, scale, filter, False)
        horizontal = make(plane.shape[1], width + -width % TILE, scale, filter, is_cosited)
        whole = working(workspace, np.pad(plane, [(0, -side % TILE) for side in plane.shape], "edge"))
        if frame.bit_depth > 8:
            whole /= 1 << (frame.bit_depth - 8)
        return workspace.to_samples(resample(workspace, whole, vertical, horizontal), frame.bit_depth)[:height, :width]

    return frame.with_planes(workspace.each(one, len(frame.planes)))


def reduced(workspace: Workspace, frame: Frame, size: tuple[int, int], scale: Fraction, filter: Filter) -> Frame:
    """An 8-bit frame reduced by `scale`, and padded to the width and height of `size`."""
    return _mapped(workspace, frame, size, scale, filter, _reducer)


def enlarged(workspace: Workspace, frame: Frame, size: tuple[int, int], scale: Fraction, filter: Filter) -> Frame:
    """A frame that `reduced` made with that scale and filter, at its original width and height again."""
    return _mapped(workspace, frame, size, scale, filter, _enlarger)


def is_usable(filter: str, scale: Fraction) -> bool:
    """Whether a filter is known, and has something to say at that scale."""
    return filter in BLURS and (filter != "point" or scale.numerator == 1)
