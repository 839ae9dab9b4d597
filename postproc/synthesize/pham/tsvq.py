"""Tree-structured vector quantisation, for finding near neighbours fast."""

from typing import NamedTuple

import numpy as np

from ....kernels import Array, inline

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
