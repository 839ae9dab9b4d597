"""How much weight a copy deserves beside the first, tile by tile, judged by how the two differ.

Steps say how far two honest copies may differ. A copy that was sharpened, shaded, blended, overlaid or made from the
first differs in other ways: by more, at other frequencies, or in step with the picture's edges or its motion. A small
perceptron has learned, from such copies, the weight that brings the restored picture nearest the original.

Its file is a NumPy .npz with `version`, and `n.weights` and `n.bias` for the nth layer.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...bitstream.errors import FileError
from ...kernels import Array, inline, kernel
from ...kernels.simd import Vector, load_block, total
from ..image.filters import blur, dilate
from ..image.planes import TILE, Workspace, copy_of, offset
from ..model.codecs import JPEG, STEPS_ONLY
from ..model.observation import ObservedPlane
from ..networks.archive import read_archive
from .copy_selection import is_sharpened, sharpening
from .logo_mask import disputed_tiles, telling_tiles

VERSION = 1
WEIGHTS_FILE = Path(__file__).with_name("trust.npz")
LAYERS = 3
_SUMS = 16
_NEARBY = 1.5  # tiles
_MOST_LOG_ODDS = 6.0


Neighbours = tuple[Array | None, Array | None]
"""The same plane in the first copy's frame before and in its next, as working planes."""
_MEMORY = 0.75  # from one frame to the next
_RELIABILITIES, _FACTORS = (0.1, 0.45, 0.6, 0.8), (0.25, 0.7, 1.0, 2.5)
"""What a copy's trust is multiplied by, at each reliability."""
_BELIEVED = 0.45
_SHARPENED_RELIABILITY = 0.4
_GREATEST_JUMP = 1.3


class Comparison(NamedTuple):
    """Two copies of a plane, on the first one's grid."""

    first: ObservedPlane
    copy: ObservedPlane
    excess: Array
    """For each tile, the mean square by which the first copy lies outside the other's intervals."""
    neighbours: Neighbours
    zoom: float | None
    """The copy's resolution over the first's, or None if their blocks coincide."""


def odds(workspace: Workspace, comparison: Comparison) -> Array:
    """For each tile, the copy's weight over the first copy's."""
    values = features(workspace, comparison)
    logarithms = log_odds(read_layers(), values.reshape(len(values), -1)).reshape(values.shape[1:])
    return np.exp(logarithms.clip(-2 * _MOST_LOG_ODDS, _MOST_LOG_ODDS))


def log_odds(layers: list[tuple[Array, Array]], values: Array) -> Array:
    """The perceptron, from (features, tiles) to (1, tiles)."""
    for number, (weights, bias) in enumerate(layers):
        values = weights @ (np.maximum(values, 0) if number else values) + bias[:, None]
    return values


@functools.cache
def read_layers(path: Path = WEIGHTS_FILE) -> list[tuple[Array, Array]]:
    file = read_archive(path)
    if file["version"] != VERSION:
        raise FileError(f"the weights {path} have version {file['version']}, and not {VERSION}")
    return [(file[f"{n}.weights"], file[f"{n}.bias"]) for n in range(LAYERS)]


def features(workspace: Workspace, comparison: Comparison) -> Array:
    """(features, rows, columns) float32: each tile's own, their means nearby and over the picture, and a few facts."""
    first, copy, _, (before, after), zoom = comparison
    local, offsets = _tile_features(workspace, comparison)
    counts = (first.is_intact & copy.is_intact).astype(np.float32)
    nearby_counts = blur(counts, _NEARBY) + np.float32(1e-3)
    nearby = [blur(each * counts, _NEARBY) / nearby_counts for each in (*local, offsets)]
    nearby[-1] = np.log(np.square(nearby[-1]) + np.float32(1e-4))
    overall = np.einsum("fyx,yx->f", np.array([*local, nearby[-1]]), counts) / (counts.sum() + 1e-3)
    facts: list[float] = [first.is_chroma, before is None, after is None, zoom is None, np.log(zoom or 1)]
    facts += [is_so for each in (first, copy) for is_so in (each.codec == JPEG, each.codec == STEPS_ONLY)]
    facts.append(4 * sharpening(first, copy))
    constants = np.array([*overall, *facts], np.float32)[:, None, None]
    greatest = dilate(np.where(counts, local[0], -9), 1)
    maps = np.array([*local, *nearby, greatest], np.float32)
    return np.concatenate([maps, np.broadcast_to(constants, (len(constants), *counts.shape))])


def _tile_features(workspace: Workspace, comparison: Comparison) -> tuple[list[Array], Array]:
    """Logarithms of ratios, and correlations. The second result is the mean difference, in the coding's deviation."""
    first, copy, copy_excess, neighbours, _ = comparison
    sums = np.empty((_SUMS, *first.steps.shape), np.float32)
    before, after = (first.decoded if each is None else each for each in neighbours)
    _sum_up(first.decoded, copy.decoded, before, after, sums)
    mean, squares, own_slopes, slopes, added_slopes, own_bends, bends, added_bends, *along = sums
    variance, copy_variance = (each.variances + np.float32(0.1) for each in (first, copy))
    excess = first.project(workspace, first.codec.plain_bounds, copy_of(workspace, copy.decoded))
    floor = np.float32(0.002) * variance + np.float32(0.02)

    def log_ratio(above: Array, below: Array) -> Array:
        return np.log((above + floor) / (below + floor))

    across, down, backwards, forwards = (
        products / np.sqrt((squares + floor) * (energies + floor))
        for products, energies in zip(along[::2], along[1::2], strict=True)
    )
    return [
        log_ratio(squares, variance),
        log_ratio(mean**2, squares),
        log_ratio(added_slopes, squares),
        log_ratio(added_bends, added_slopes),
        log_ratio(own_slopes, variance),
        log_ratio(own_bends, own_slopes),
        4 * log_ratio(slopes, own_slopes),
        4 * log_ratio(bends, own_bends),
        (slopes - own_slopes) / np.sqrt((added_slopes + floor) * (slopes + own_slopes + floor)),
        4 * (across**2 + down**2),
        4 * backwards,
        4 * forwards,
        log_ratio(np.maximum(along[-3], along[-1]), variance),
        log_ratio(10 * excess, squares),
        log_ratio(10 * copy_excess, squares),
        np.log(variance) - 3,
        np.log(copy_variance / variance),
        np.log1p(first.level_counts),
        np.log1p(copy.level_counts),
    ], mean / np.sqrt(variance)


@kernel
def _sum_up(first: Array, copy: Array, before: Array, after: Array, sums: Array) -> None:
    """Means over each tile, in the order in which `_tile_features` unpacks them."""
    stride = first.shape[1]
    for row in range(sums.shape[1]):
        for column in range(sums.shape[2]):
            at = offset(first, TILE * row, TILE * column)
            own, own_across, own_down, own_bend = _with_derivatives(first, at)
            other, across, down, bend = _with_derivatives(copy, at)
            added = other - own
            added_across, added_down = across - own_across, down - own_down
            mean_across, mean_down = across + own_across, down + own_down
            backwards = load_block(before, at, stride, 8, 8) - own
            forwards = load_block(after, at, stride, 8, 8) - own
            terms = (
                total(added),
                total(added * added),
                total(own_across * own_across + own_down * own_down),
                total(across * across + down * down),
                total(added_across * added_across + added_down * added_down),
                total(own_bend * own_bend),
                total(bend * bend),
                total((bend - own_bend) * (bend - own_bend)),
                total(added * mean_across),
                total(mean_across * mean_across),
                total(added * mean_down),
                total(mean_down * mean_down),
                total(added * backwards),
                total(backwards * backwards),
                total(added * forwards),
                total(forwards * forwards),
            )
            for number in range(_SUMS):
                sums[number, row, column] = terms[number] / (TILE * TILE)


@inline
def _with_derivatives(plane: Array, at: int) -> tuple[Vector, Vector, Vector, Vector]:
    """A tile, its slopes across and down, and its Laplacian."""
    stride = plane.shape[1]
    tile = load_block(plane, at, stride, 8, 8)
    left, right = load_block(plane, at - 1, stride, 8, 8), load_block(plane, at + 1, stride, 8, 8)
    above, below = load_block(plane, at - stride, stride, 8, 8), load_block(plane, at + stride, stride, 8, 8)
    return tile, (right - left) * 0.5, (below - above) * 0.5, (left + right + above + below) * 0.25 - tile


class Reliability:
    """The weight that a copy has deserved so far, over the weight that its steps claim.

    `trust` sees one frame at a time, and is trained to be wary. A copy that has been honest for a while gets the
    benefit of the doubt. One that was changed in some unknown way stays suspect, even where its steps look tempting.
    `is_believed` says whether the copy's intervals are likely to hold for the original.
    """

    def __init__(self) -> None:
        self.is_believed = self.is_sharpened = False
        self._deserved = self._claimed = 0.0
        self.factor = 1.0

    def update(self, first: ObservedPlane, copy: ObservedPlane, odds: Array, claimed_odds: Array) -> None:
        """Takes one frame's luma, with the copy's odds by `trust` and by its steps."""
        counts = telling_tiles(first, copy) * ~disputed_tiles(first, copy)
        deserved, claimed = (float((counts * each / (1 + each)).mean()) + 1e-4 for each in (odds, claimed_odds))
        self._deserved = _MEMORY * self._deserved + deserved
        self._claimed = _MEMORY * self._claimed + claimed
        reliability = self._deserved / self._claimed
        self.is_sharpened = is_sharpened(first, copy)
        if self.is_sharpened:
            reliability = min(reliability, _SHARPENED_RELIABILITY)
        self.is_believed = reliability > _BELIEVED
        self.factor = float(np.interp(reliability, _RELIABILITIES, _FACTORS))
        if not self.is_believed:
            self.factor *= min(_GREATEST_JUMP * reliability * claimed / deserved, 1.0)

    def adjusted(self, trust: Array) -> Array:
        """Reliability alone never raises a tile's trust above 1."""
        return np.minimum(trust * np.float32(self.factor), np.maximum(trust, 1))
