"""Describes a network as layers between tensors."""

from enum import IntEnum
from typing import NamedTuple

from .. import Array
from .dot import fits_16_bits

SIGNED_ZERO = 128
"""The byte that stands for 0 in a tensor that is not rectified."""
CHANNEL_MULTIPLE = 8
TILED = 4
"""The size of a 3×3 convolution's weights when they are transformed for `winograd.py`."""


class Operation(IntEnum):
    LOAD = 0
    CONVOLVE = 1
    GATE = 2
    STORE = 3


class Convolution(NamedTuple):
    """For each output channel: sum = scale × (weights ∗ (input − its zero)) + bias, and byte = sum × gain + zero."""

    weights: Array
    """(outputs, size, size, inputs) int8 within their budget. The size is 1, 3 or `TILED`, and padding is zero."""
    scale: Array
    bias: Array
    gain: Array

    @property
    def is_tiled(self) -> bool:
        return self.weights.shape[1] == TILED

    @property
    def keeps_budget(self) -> bool:
        """Whether `fits_16_bits` holds. In a tiled one, the groups of a point share their sums as taps do otherwise."""
        groups = self.weights.shape[3] // 4
        return fits_16_bits(self.weights.reshape(-1, groups, 1, 4) if self.is_tiled else self.weights)


class Tensor(NamedTuple):
    """The output of one layer: bytes for a convolution to read, and the float32 sums that they were rounded from."""

    layer: int
    channels: int
    zero: int


class Layer(NamedTuple):
    operation: Operation
    output: Tensor
    source: Tensor | None = None
    """The layer reads this tensor's bytes."""
    skip: Tensor | None = None
    """The layer reads this tensor's sums."""
    convolution: Convolution | None = None

    @property
    def reach(self) -> int:
        """How many places away it reads its source."""
        return int(self.convolution is not None and self.convolution.weights.shape[1] > 1)

    @property
    def is_tiled(self) -> bool:
        return self.convolution is not None and self.convolution.is_tiled


class Graph:
    """Each method adds a layer. `gate` and `store` add outputs, of which there must be at least one.

    Attributes:
        input: The network's input, which has `groups` times four channels. Its zero is `SIGNED_ZERO`.
        outputs: The layer of each output, by its name.
    """

    def __init__(self, groups: int) -> None:
        self.input = Tensor(0, 4 * groups, SIGNED_ZERO)
        self.layers = [Layer(Operation.LOAD, self.input)]
        self.outputs: dict[str, int] = {}

    def convolve(
        self, source: Tensor, convolution: Convolution, *, add: Tensor | None = None, rectifies: bool = False
    ) -> Tensor:
        """A convolution, plus the sums of an earlier one. With `rectifies`, its bytes are those of ReLU."""
        outputs, size, _, _ = convolution.weights.shape
        fits = size in (1, 3, TILED) and convolution.weights.shape[2:] == (size, source.channels)
        fits &= not convolution.is_tiled or source.channels % CHANNEL_MULTIPLE == 0
        fits &= outputs % CHANNEL_MULTIPLE == 0 and all(each.shape == (outputs,) for each in convolution[1:])
        fits &= add is None or (add != self.input and add.channels == outputs)
        if not fits or not convolution.keeps_budget:
            raise ValueError(f"the weights of layer {len(self.layers)} do not fit its inputs")
        output = Tensor(len(self.layers), outputs, 0 if rectifies else SIGNED_ZERO)
        self.layers.append(Layer(Operation.CONVOLVE, output, source, add, convolution))
        return output

    def gate(self, name: str, gates: Tensor) -> None:
        """An output: a gated sum of the input, and a pixel shuffle that gives each place 2×2 samples.

        Sample s is gates[s] + Σ gates[4 (k + 1) + s] × (input[4 k + s] − zero), over as many k as there are gates.
        """
        if gates == self.input or gates.channels > self.input.channels + 4:
            raise ValueError("the gates do not fit the network's input")
        self.outputs[name] = len(self.layers)
        self.layers.append(Layer(Operation.GATE, Tensor(len(self.layers), 4, 0), self.input, gates))

    def store(self, name: str, tensor: Tensor) -> None:
        """An output: the sums of a convolution as they are, such as the state of a recurrent network."""
        if self.layers[tensor.layer].operation != Operation.CONVOLVE:
            raise ValueError("only a convolution has sums to store")
        self.outputs[name] = len(self.layers)
        self.layers.append(Layer(Operation.STORE, Tensor(len(self.layers), tensor.channels, 0), skip=tensor))
