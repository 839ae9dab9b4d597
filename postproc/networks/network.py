"""The trained networks, and the file that holds one.

A weights file is a NumPy .npz with no pickles in it, so that it cannot run code. It has `version` and the name
of its `architecture`. Version 1 names none, and is "residual". That one has the count of its `blocks`, and for the nth
convolution the four arrays of a `Convolution`: `n.weights`, `n.scale`, `n.bias` and `n.gain`. "pooled" has the same,
and `dense.n.weights` and `dense.n.bias` for each layer of the perceptron that reads the mean of its features. `groups`
lists the groups of features that it reads. Without that, they are the first ones.
"""

import functools
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...bitstream.errors import FileError
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ...kernels.nn import Convolution, Graph, Network
from .archive import read_archive

VERSION = 2
"""The version of the file's layout and of the features that its network was trained on."""
POOLED_FLOOR = 0.02
"""It is added to the mean of each feature, so that every one has a logarithm."""
WEIGHTS_FOLDER = Path(__file__).with_name("weights")


class TrainedNetwork(Network):
    """`features` are the groups that it reads."""

    def __init__(self, graph: Graph, features: Sequence[int] = ()) -> None:
        super().__init__(graph)
        self.features = tuple(features or range(self.groups))
        if len(self.features) != self.groups:
            raise ValueError("its groups of features do not fit its first layer")


class PooledNetwork(TrainedNetwork):
    """Its output is features for each cell, and `verdict` makes the estimates of their mean over a whole clip."""

    def __init__(self, graph: Graph, dense: Sequence[tuple[Array, Array]]) -> None:
        super().__init__(graph)
        self._dense = dense

    def pooled(self, buffers: BufferPool, features: Array) -> Array:
        return np.maximum(self(buffers, features), 0).mean(axis=(1, 2))

    def verdict(self, pooled: Array, facts: Sequence[float]) -> Array:
        values = np.concatenate([np.log(pooled + POOLED_FLOOR, dtype=np.float64), facts])
        for weights, bias in self._dense[:-1]:
            values = np.maximum(values @ weights + bias, 0)
        return values @ self._dense[-1][0] + self._dense[-1][1]


def convolutions_in(file: Mapping[str, Array]) -> list[Convolution]:
    """The stem's, two for each residual block, and the head's."""
    numbers = range(2 * int(file["blocks"]) + 2)
    return [Convolution(*(file[f"{n}.{name}"] for name in Convolution._fields)) for n in numbers]


def dense_layers_in(file: Mapping[str, Array]) -> list[tuple[Array, Array]]:
    count = sum(name.startswith("dense.") for name in file) // 2
    return [(file[f"dense.{n}.weights"], file[f"dense.{n}.bias"]) for n in range(count)]


def _trunk(convolutions: Sequence[Convolution]) -> tuple[Graph, Any]:
    stem, *inner, head = convolutions
    graph = Graph(stem.weights.shape[-1] // 4)
    x = graph.convolve(graph.input, stem)
    for first, second in zip(inner[::2], inner[1::2], strict=True):
        x = graph.convolve(graph.convolve(x, first, rectifies=True), second, add=x)
    return graph, graph.convolve(x, head)


def residual_network(convolutions: Sequence[Convolution], features: Sequence[int] = ()) -> TrainedNetwork:
    graph, head = _trunk(convolutions)
    graph.gate("picture", head)
    return TrainedNetwork(graph, features)


def _network_in(file: Mapping[str, Array], architecture: str) -> TrainedNetwork:
    if architecture == "residual":
        return residual_network(convolutions_in(file), file["groups"].tolist() if "groups" in file else ())
    if architecture != "pooled":
        raise ValueError(f"its architecture {architecture!r} is unknown")
    graph, head = _trunk(convolutions_in(file))
    graph.store("features", head)
    return PooledNetwork(graph, dense_layers_in(file))


def read_network(path: Path) -> TrainedNetwork:
    try:
        file = read_archive(path)
        if file["version"] not in (1, VERSION):
            raise ValueError(f"it has version {file['version']}, and not {VERSION}")
        return _network_in(file, "residual" if file["version"] == 1 else str(file["architecture"]))
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise FileError(f"cannot read the weights {path} ({cause}); install deadzone again") from None


@functools.cache
def shipped_network(name: str) -> TrainedNetwork:
    return read_network(WEIGHTS_FOLDER / f"{name}.npz")
