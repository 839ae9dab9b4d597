"""Rounds a trained model to 8 bits, writes the file that deadzone reads, and reads it back."""

from typing import NamedTuple

import numpy as np
import torch

from deadzone.kernels.buffers import BufferPool
from deadzone.kernels.nn import Convolution
from deadzone.kernels.nn.winograd import plain_weights
from deadzone.postproc.networks.features import PER_UNIT
from deadzone.postproc.networks.network import VERSION, convolutions_in, dense_layers_in, residual_network

from .model import OUTPUT_GAIN, Pooled
from .rounding import round_plain, round_tiled, taps_of

_CLIPPED = 2e-5  # the share of a channel's values that may fall outside a byte's range
_LARGEST_RECTIFIED = 190  # what a ReLU gives has so long a tail that it needs room above that share
_BOOSTS = 1, 1.3, 1.7, 2.2, 2.9
"""Factors for the other gains. A greater one clips more values, and rounds the rest more finely."""


def _gain(values, largest):
    """For each channel, what brings nearly all its values within ±largest."""
    flat = values.abs().flatten(0, 2)
    reach = flat.topk(max(round(_CLIPPED * len(flat)), 1), dim=0).values[-1]
    return largest / reach.clamp(min=0.1 * float(reach.median()) + 1e-6)


def _output_of(layer, x):
    return torch.cat([taps_of(part, layer.taps) @ layer.weight for part in x.split(8)]) + layer.bias


class _Tensor(NamedTuple):
    exact: torch.Tensor
    """What the model has."""
    sums: torch.Tensor
    """What the product has, before it is rounded."""
    gain: torch.Tensor
    rectifies: bool = False

    @property
    def bytes(self):
        return (self.sums * self.gain).round().clamp(*((0, 255) if self.rectifies else (-128, 127)))


@torch.no_grad()
def quantise(model, features, boost=1):
    """The model's convolutions in the order in which they run. Each makes up for the errors of those before it.

    A batch of `features` sets the ranges.
    """
    convolutions = []

    def convolve(layer, x, *, add=None, rectifies=False):
        exact = _output_of(layer, x.exact) + (add.exact if add else 0)
        per_byte = layer.weight / x.gain.repeat(layer.taps)[:, None]
        rounded = round_tiled if model.is_tiled and layer.taps > 1 else round_plain
        weights, scale, bias, sums = rounded(per_byte, x.bytes, exact - (add.sums if add else 0))
        exact = exact.relu() if rectifies else exact
        gain = _gain(exact, _LARGEST_RECTIFIED if rectifies else boost * 127)
        convolutions.append(Convolution(*(each.numpy() for each in (weights, scale, bias, gain))))
        return _Tensor(exact, sums + (add.sums if add else 0), gain, rectifies)

    inputs = model.inputs(features.reshape(-1, *features.shape[-4:])) * model.input_gains
    x = convolve(model.stem, _Tensor(inputs, inputs, PER_UNIT / model.input_gains))
    for block in model.blocks:
        if (_output_of(block.first, x.exact) > 0).any():
            x = convolve(block.second, convolve(block.first, x, rectifies=True), add=x)
        else:  # its ReLUs never fire, so it only adds its bias, which the layer before can do
            bias, last = block.second.bias, convolutions.pop()
            x = _Tensor(x.exact + bias, x.sums + bias, _gain(x.exact + bias, boost * 127))
            convolutions.append(last._replace(bias=last.bias + bias.detach().numpy(), gain=x.gain.numpy()))
    convolve(model.head, x)

    head = convolutions.pop()
    factors = _head_factors(model)
    return [*convolutions, head._replace(scale=head.scale * factors, bias=head.bias * factors)]


def _head_factors(model):
    """The product's gates multiply bytes, and have no gain of their own."""
    outputs = np.arange(len(model.head.bias))
    factors = 1 if isinstance(model, Pooled) else np.where(outputs < 4, OUTPUT_GAIN, OUTPUT_GAIN / PER_UNIT)
    return np.float32(factors)


@torch.no_grad()
def _closest(model, features):
    """Raises the gains for as long as that brings the product's corrections closer to the model's."""
    wanted, buffers = model(features).numpy(), BufferPool()
    least, best = np.inf, None
    for boost in _BOOSTS:
        convolutions = quantise(model, features, boost)
        network = residual_network(convolutions)
        error = np.mean((np.stack([network(buffers, each[model.groups]) for each in features]) - wanted) ** 2)
        if error >= least:
            break
        least, best = error, convolutions
    return best


def write_weights(path, model, features):
    """A batch of `features` sets the ranges."""
    convolutions = (quantise if isinstance(model, Pooled) else _closest)(model, features)
    arrays = {f"{n}.{name}": array for n, each in enumerate(convolutions) for name, array in each._asdict().items()}
    for n, layer in enumerate(getattr(model, "dense", ())):
        arrays |= {f"dense.{n}.weights": layer.weight.detach().numpy(), f"dense.{n}.bias": layer.bias.detach().numpy()}
    arrays["groups"] = np.array(model.groups)
    architecture = "pooled" if isinstance(model, Pooled) else "residual"
    np.savez_compressed(path, version=VERSION, architecture=architecture, blocks=len(convolutions) // 2 - 1, **arrays)


@torch.no_grad()
def read_into(model, path):
    """Gives a model of the same width a file's weights. Further groups and blocks of its own start without effect."""
    with np.load(path) as file:
        *trunk, head = convolutions_in(file)
        dense = dense_layers_in(file)
    inner = [layer for block in model.blocks for layer in (block.first, block.second)]
    for layer in model.stem, *inner[1::2]:
        layer.weight.zero_()
    factors = _head_factors(model)
    head = head._replace(scale=head.scale / factors, bias=head.bias / factors)
    gain = (PER_UNIT / model.input_gains).numpy()
    for layer, each in *zip([model.stem, *inner], trunk, strict=False), (model.head, head):
        weights = plain_weights(each.weights) if each.is_tiled else each.weights
        weights = weights * each.scale[:, None, None, None] * gain[: weights.shape[-1]]
        weights = torch.from_numpy(weights.reshape(len(weights), -1).T)
        layer.weight[: len(weights)], layer.bias[:], gain = weights, torch.from_numpy(each.bias), each.gain
    for layer, (weights, bias) in zip(getattr(model, "dense", ()), dense, strict=True):
        layer.weight[:], layer.bias[:] = torch.from_numpy(weights), torch.from_numpy(bias)
