"""The trained networks, and the file that holds one.

A weights file is a NumPy .npz with no pickles in it, so that it cannot run code. It has `version` and the name
of its `architecture`. Version 1 names none, and is "residual". That one has the count of its `blocks`, and for the nth
convolution the four arrays of a `Convolution`: `n.weights`, `n.scale`, `n.bias` and `n.gain`.
"""

import functools
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...bitstream.errors import FileError
from ...kernels import Array
from ...kernels.nn import Convolution, Graph, Network
from .features import Group

VERSION = 2
"""The version of the file's layout and of the features that its network was trained on."""
WEIGHTS_FOLDER = Path(__file__).with_name("weights")


def residual_network(convolutions: Sequence[Convolution]) -> Network:
    """From the stem's convolution, two for each residual block, and the head's."""
    stem, *inner, head = convolutions
    graph = Graph(len(Group))
    x = graph.convolve(graph.input, stem)
    for first, second in zip(inner[::2], inner[1::2], strict=True):
        x = graph.convolve(graph.convolve(x, first, rectifies=True), second, add=x)
    graph.gate("picture", graph.convolve(x, head))
    return Network(graph)


def _read_residual(file: Mapping[str, Array]) -> Network:
    numbers = range(2 * int(file["blocks"]) + 2)
    return residual_network([Convolution(*(file[f"{n}.{name}"] for name in Convolution._fields)) for n in numbers])


_ARCHITECTURES = {"residual": _read_residual}


def read_network(path: Path) -> Network:
    try:
        with np.load(path, allow_pickle=False) as file:
            if file["version"] not in (1, VERSION):
                raise ValueError(f"it has version {file['version']}, and not {VERSION}")
            architecture = "residual" if file["version"] == 1 else str(file["architecture"])
            if architecture not in _ARCHITECTURES:
                raise ValueError(f"its architecture {architecture!r} is unknown")
            return _ARCHITECTURES[architecture](file)
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise FileError(f"cannot read the weights {path} ({error}); install deadzone again") from None


@functools.cache
def shipped_network(name: str) -> Network:
    return read_network(WEIGHTS_FOLDER / f"{name}.npz")
