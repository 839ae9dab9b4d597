"""Rounds a trained model to 8 bits, writes the file that deadzone reads, and reads it back."""

import numpy as np
import torch
import torch.nn.functional as functional

from deadzone.kernels.nn import Convolution
from deadzone.kernels.nn.dot import WEIGHT_BUDGET
from deadzone.postproc.networks.features import PER_UNIT
from deadzone.postproc.networks.network import VERSION, convolutions_in, dense_layers_in

from .model import OUTPUT_GAIN, Pooled

_CLIPPED = 2e-5  # the share of a channel's values that may fall outside a byte's range
_DAMPING = 0.01
_BUDGET_SHARE = 0.96  # the rest is for rounding


def _taps(x, layer):
    """For each place, all the inputs of a convolution, in the order of its weights."""
    if layer.taps == 1:
        return x
    padded = functional.pad(x, (0, 0, 1, 1, 1, 1))
    return torch.cat([padded[:, y : y + x.shape[1], c : c + x.shape[2]] for y, c in np.ndindex(3, 3)], dim=3)


def _gain(values, largest):
    """For each channel, what brings nearly all its values within ±largest."""
    flat = values.abs().flatten(0, 2)
    reach = flat.topk(max(round(_CLIPPED * len(flat)), 1), dim=0).values[-1]
    return largest / reach.clamp(min=0.1 * float(reach.median()) + 1e-6)


def _scale(weights, taps):
    """For each output, the least step at which its weights all but keep to the `WEIGHT_BUDGET`."""
    by_pair = weights.view(taps, -1, 2, weights.shape[1])
    largest = torch.stack([by_pair, -by_pair]).relu().sum(dim=(1, 3)).amax(dim=(0, 1))
    return largest.clamp(min=1e-12) / (_BUDGET_SHARE * WEIGHT_BUDGET)


def _rounded(weights, products, taps):
    """Rounds one input's weights after another, and lets the later ones make up for the error.

    After Frantar et al., "GPTQ: accurate post-training quantization for generative pre-trained transformers" (2023).
    `products` is the inputs' second moment.
    """
    damped = products + _DAMPING * products.diag().mean() * torch.eye(len(products))
    factor = torch.linalg.cholesky(torch.linalg.inv(damped.double()), upper=True).float()
    weights = weights.clone()
    pairs = len(weights) // taps // 2
    positive_left, negative_left = torch.full((2, pairs, weights.shape[1]), WEIGHT_BUDGET - 1.0)
    for row in range(len(weights)):
        pair = row // 2 % pairs
        rounded = weights[row].round().clamp(-negative_left[pair], positive_left[pair])
        positive_left[pair] -= rounded.relu()
        negative_left[pair] -= (-rounded).relu()
        weights[row + 1 :] -= torch.outer(factor[row, row + 1 :] / factor[row, row], weights[row] - rounded)
        weights[row] = rounded
    return weights


def _is_alive(block, x):
    """Training can leave a block whose ReLUs never fire."""
    return any((_taps(part, block.first) @ block.first.weight + block.first.bias > 0).any() for part in x.split(8))


@torch.no_grad()
def quantise(model, features):
    """The model's convolutions in the order in which they run. A batch of `features` sets the ranges."""
    convolutions = []

    def convolve(layer, x, input_gain, *, add=0, rectifies=False):
        """Returns the layer's output and its gain."""
        y = torch.cat([_taps(part, layer) @ layer.weight for part in x.split(8)]) + layer.bias + add
        y = y.relu() if rectifies else y
        gain = _gain(y, 255 if rectifies else 127)
        per_byte = layer.weight / input_gain.repeat(layer.taps)[:, None]
        scale = _scale(per_byte, layer.taps)
        sample = _taps(x[::4] * input_gain, layer).flatten(0, 2)
        weights = _rounded(per_byte / scale, sample.T @ sample, layer.taps)
        size = round(layer.taps**0.5)
        weights = weights.T.reshape(len(scale), size, size, -1).to(torch.int8)
        convolutions.append(Convolution(*(each.detach().numpy() for each in (weights, scale, layer.bias, gain))))
        return y, gain

    inputs = model.inputs(features.reshape(-1, *features.shape[-4:]))
    x, gain = convolve(model.stem, inputs * model.input_gains, PER_UNIT / model.input_gains)
    for block in model.blocks:
        if not _is_alive(block, x):  # it only adds its bias, which the layer before can do
            x = x + block.second.bias
            gain = _gain(x, 127)
            last = convolutions.pop()
            convolutions.append(last._replace(bias=last.bias + block.second.bias.detach().numpy(), gain=gain.numpy()))
            continue
        x, gain = convolve(block.second, *convolve(block.first, x, gain, rectifies=True), add=x)
    convolve(model.head, x, gain)

    head = convolutions.pop()
    factors = _head_factors(model)
    return [*convolutions, head._replace(scale=head.scale * factors, bias=head.bias * factors)]


def _head_factors(model):
    """The product's gates multiply bytes, and have no gain of their own."""
    outputs = np.arange(len(model.head.bias))
    factors = 1 if isinstance(model, Pooled) else np.where(outputs < 4, OUTPUT_GAIN, OUTPUT_GAIN / PER_UNIT)
    return np.float32(factors)


def write_weights(path, model, features):
    """A batch of `features` sets the ranges."""
    convolutions = quantise(model, features)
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
        weights = each.weights * each.scale[:, None, None, None] * gain[: each.weights.shape[-1]]
        weights = torch.from_numpy(weights.reshape(len(weights), -1).T)
        layer.weight[: len(weights)], layer.bias[:], gain = weights, torch.from_numpy(each.bias), each.gain
    for layer, (weights, bias) in zip(getattr(model, "dense", ()), dense, strict=True):
        layer.weight[:], layer.bias[:] = torch.from_numpy(weights), torch.from_numpy(bias)
