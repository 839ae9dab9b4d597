"""Training pairs: patches of a sharp picture, each with what a codec would have seen of it.

A *pose* is (x, y, tilt): a patch's centre in the sharp picture, and its angle. Patches are sampled when they are
needed, so any pose will do.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....kernels import Array, helper, inline, kernel
from ....kernels.simd import load, store
from ...image.block_transforms import dct
from ...image.planes import TILE
from ...image.resampling import cubic

Pose = tuple[float, float, float]
TILT = math.pi / 16
TILTS = 2
"""How many tilts are tried on either side of upright."""
# The first ten AC coefficients in zigzag order, as (row, column), at their positions in what `dct` gives.
SEARCHED = np.array(
    [TILE * u + v for v, u in ((0, 1), (1, 0), (2, 0), (1, 1), (0, 2), (0, 3), (1, 2), (2, 1), (3, 0), (4, 0))]
)
_MOST_PAIRS = 2**17  # in the tree, evenly spread. Coherence reaches those in between.
LEAF = 16
_LLOYD_STEPS = 2


class Tree(NamedTuple):
    """Node n has the children 2n + 1 and 2n + 2. Every split is even, so the leaves are all at one depth."""

    planes: Array
    """(nodes, dimensions + 1): the line between the two centroids, and the threshold along it."""
    leaves: Array
    """(nodes + 1, LEAF): indices of the vectors."""


def build_tree(vectors: Array) -> Tree:
    """Builds a balanced tree, in which some vectors stand twice if that is needed to fill the leaves."""
    depth = max(int(np.ceil(np.log2(len(vectors) / LEAF))), 0)
    members = np.linspace(0, len(vectors) - 1, LEAF << depth).round().astype(np.intp)[None]
    planes = [np.empty((0, vectors.shape[1] + 1), np.float32)]
    for _ in range(depth):
        points = vectors[members]
        half = members.shape[1] // 2
        line = np.eye(vectors.shape[1], dtype=np.float32)[points[:, :: half // 64 + 1].var(axis=1).argmax(axis=1)]
        for _ in range(_LLOYD_STEPS):
            along = np.einsum("npd,nd->np", points, line)
            line = np.einsum("np,npd->nd", np.sign(along - np.median(along, axis=1, keepdims=True)), points) / half
        along = np.einsum("npd,nd->np", points, line)
        planes.append(np.column_stack([line, np.median(along, axis=1)]))
        members = np.take_along_axis(members, along.argpartition(half, axis=1), axis=1).reshape(-1, half)
    return Tree(np.concatenate(planes).astype(np.float32), members)


@inline
def find_leaf(tree: Tree, vector: Array) -> int:
    node = 0
    while node < len(tree.planes):
        along = 0.0
        for axis in range(len(vector)):
            along += tree.planes[node, axis] * vector[axis]
        node = 2 * node + 1 + int(along > tree.planes[node, len(vector)])
    return node - len(tree.planes)


class Texture(NamedTuple):
    sharp: Array
    seen: Array
    """Blurred but not decimated: at each position, the coarse sample whose first fine sample is there."""
    scale: int


class Training(NamedTuple):
    texture: Texture
    poses: Array
    tree: Tree
    """Over the searched coefficients of `poses`, each over its entry in `steps`."""
    steps: Array


def train(sharp: Array, reduce: Callable[[Array], Array], scale: int, steps: Array) -> Training:
    """Takes a pair at every coarse position and tilt. `steps` are the searched coefficients' typical ones."""
    seen = np.empty_like(sharp)
    for y, x in np.ndindex(scale, scale):
        seen[y::scale, x::scale] = reduce(np.pad(sharp[y:, x:], ((0, y), (0, x)), "edge"))
    texture = Texture(sharp, seen, scale)
    shape = *(side // scale - TILE + 1 for side in sharp.shape), 2 * TILTS + 1
    chosen = np.linspace(0, math.prod(shape) - 1, min(math.prod(shape), _MOST_PAIRS)).round().astype(int)
    rows, columns, tilts = np.unravel_index(chosen, shape)
    middle = (TILE * scale - 1) / 2
    poses = np.column_stack([columns * scale + middle, rows * scale + middle, (tilts - TILTS) * TILT])
    vectors = np.empty((len(poses), len(SEARCHED)), np.float32)
    _describe_all(texture, poses, np.empty(TILE * TILE, np.float32), vectors)
    return Training(texture, poses, build_tree(vectors / steps), steps)


@inline
def _bilinear(picture: Array, x: float, y: float) -> float:
    height, width = picture.shape
    x, y = min(max(x, 0.0), width - 1.001), min(max(y, 0.0), height - 1.001)
    column, row = int(x), int(y)
    upper = picture[row, column] + (x - column) * (picture[row, column + 1] - picture[row, column])
    lower = picture[row + 1, column] + (x - column) * (picture[row + 1, column + 1] - picture[row + 1, column])
    return upper + (y - row) * (lower - upper)


_cubic = inline(cubic)
_SLOPE = -0.75


@helper
def bicubic(picture: Array, x: float, y: float) -> float:
    height, width = picture.shape
    value = 0.0
    for row in range(math.floor(y) - 1, math.floor(y) + 3):
        line = 0.0
        for column in range(math.floor(x) - 1, math.floor(x) + 3):
            sample = picture[min(max(row, 0), height - 1), min(max(column, 0), width - 1)]
            line += sample * _cubic(x - column, _SLOPE)
        value += line * _cubic(y - row, _SLOPE)
    return value


@inline
def moved(pose: Pose, across: float, down: float) -> Pose:
    """The pose of the patch that lies so far from this one, along its own axes."""
    x, y, tilt = pose
    return (
        x + across * math.cos(tilt) - down * math.sin(tilt),
        y + across * math.sin(tilt) + down * math.cos(tilt),
        tilt,
    )


@helper
def describe(texture: Texture, pose: Pose, coefficients: Array) -> None:
    """Fills 64 values with the DCT of the coarse patch."""
    scale = texture.scale
    x, y, tilt = pose
    cosine, sine = scale * math.cos(tilt), scale * math.sin(tilt)
    phase = (scale - 1) / 2
    for position in range(TILE * TILE):
        across, down = position % TILE - (TILE - 1) / 2, position // TILE - (TILE - 1) / 2
        coefficients[position] = _bilinear(
            texture.seen, x - phase + across * cosine - down * sine, y - phase + across * sine + down * cosine
        )
    store(coefficients, 0, dct(load(coefficients, 0, 64)))


@kernel
def _describe_all(texture: Texture, poses: Array, coefficients: Array, vectors: Array) -> None:
    for number in range(len(poses)):
        describe(texture, (poses[number, 0], poses[number, 1], poses[number, 2]), coefficients)
        for axis in range(len(SEARCHED)):
            vectors[number, axis] = coefficients[SEARCHED[axis]]
