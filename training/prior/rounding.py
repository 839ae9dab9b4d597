"""Rounds one convolution's weights to 8 bits, so that the bytes which it will really get give what is wanted of it."""

from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as functional

from deadzone.kernels.nn.dot import WEIGHT_BUDGET
from deadzone.kernels.nn.winograd import OUTPUT_TRANSFORM, tiled_weights

_DAMPING = 0.003
_BUDGET_SHARES = torch.tensor([0.95, 1.1, 1.3, 1.6])
"""How much of its budget an output's weights would take. Above 1, others make up for those that are cut."""
_SIGNS = torch.tensor(np.kron(OUTPUT_TRANSFORM, OUTPUT_TRANSFORM)).float()  # (place in a tile, point)


class Rounded(NamedTuple):
    weights: torch.Tensor
    """(outputs, size, size, inputs)"""
    scale: torch.Tensor
    bias: torch.Tensor
    sums: torch.Tensor
    """What it makes of the bytes."""


def taps_of(x, taps):
    """For each place, all the inputs of a convolution, in the order of its weights."""
    if taps == 1:
        return x
    padded = functional.pad(x, (0, 0, 1, 1, 1, 1))
    return torch.cat([padded[:, y : y + x.shape[1], c : c + x.shape[2]] for y, c in np.ndindex(3, 3)], dim=3)


def round_plain(weights, x, wanted):
    """`weights` are real (taps × inputs, outputs), `x` the bytes less their zero, and `wanted` the sums."""
    inputs, outputs = x.shape[3], wanted.shape[3]
    taps = len(weights) // inputs
    sample = taps_of(x[::2], taps).flatten(0, 2)
    sample = sample - sample.mean(dim=0)
    budgets = torch.arange(len(weights)) % inputs // 2
    whole, scale = _fitted(weights, sample.T @ sample, sample.T @ wanted[::2].flatten(0, 2), budgets)
    sums = torch.cat([taps_of(part, taps) @ whole for part in x.split(8)]) * scale
    size = round(taps**0.5)
    return _with_bias(whole.T.reshape(outputs, size, size, inputs), scale, sums, wanted)


def round_tiled(weights, x, wanted):
    """The same for Winograd's tiles. All 16 points are fitted together, as they add up to the same places."""
    count, rows, columns, inputs = x.shape
    outputs = wanted.shape[3]
    weights = torch.from_numpy(tiled_weights(weights.T.reshape(outputs, 3, 3, inputs).numpy())).float().flatten(1).T
    points = _points_of(x)
    sample = points - points.mean(dim=0)
    places = wanted.view(count, rows // 2, 2, columns // 2, 2, outputs).transpose(2, 3).reshape(-1, 4, outputs)
    products = sample.flatten(1).T @ sample.flatten(1) * torch.kron(_SIGNS.T @ _SIGNS, torch.ones(inputs, inputs))
    with_wanted = torch.einsum("tki,tko->kio", sample, _SIGNS.T @ places).flatten(0, 1)
    row = torch.arange(len(weights))
    whole, scale = _fitted(weights, products, with_wanted, 2 * (row // inputs) + row % 4 // 2)
    sums = _SIGNS @ torch.einsum("tki,kio->tko", points, whole.reshape(16, inputs, outputs)) * scale
    sums = sums.reshape(count, rows // 2, columns // 2, 2, 2, outputs).transpose(2, 3).reshape(wanted.shape)
    return _with_bias(whole.T.reshape(outputs, 4, 4, inputs), scale, sums, wanted)


def _points_of(x):
    """(tiles, 16, inputs): the transformed bytes, rounded and saturated as the kernel has them."""
    a, b, c, d = functional.pad(x, (0, 0, 1, 1, 1, 1)).unfold(1, 4, 2).unfold(2, 4, 2).unbind(5)
    a, b, c, d = (torch.stack([a - c, b + c + 1, c - b, b - d], dim=3) / 2).floor().unbind(5)
    first, third, fourth = (each.clamp(-128, 127) for each in (a - c, c - b, b - d))
    return torch.stack([first, ((b + c + 1) / 2).floor(), third, fourth], dim=3).flatten(3, 4).flatten(0, 2)


def _with_bias(weights, scale, sums, wanted):
    bias = (wanted - sums).mean(dim=(0, 1, 2))
    return Rounded(weights.to(torch.int8), scale, bias, sums + bias)


def _fitted(weights, products, with_wanted, budgets):
    """Whole weights and each output's scale, by least squares from the real ones.

    `products` is the inputs' second moment, and `budgets` says to which `WEIGHT_BUDGET` each row counts.
    """
    damping = (_DAMPING * products.diag().mean() + 1) * torch.eye(len(products))
    damped = (products + damping).double()
    weights = torch.linalg.solve(damped, (with_wanted + damping @ weights).double()).float()
    used = torch.zeros(2, int(budgets.max()) + 1, weights.shape[1])
    largest = used.index_add(1, budgets, torch.stack([weights, -weights]).relu()).amax(dim=(0, 1)).clamp(min=1e-12)
    scales = largest / (_BUDGET_SHARES[:, None] * WEIGHT_BUDGET)
    order = products.diag().argsort(descending=True)
    tried = torch.empty(len(weights), scales.numel())
    tried[order] = _rounded((weights[order, None] / scales).flatten(1), damped[order][:, order], budgets[order])
    tried = tried.unflatten(1, scales.shape)
    misses = (tried * scales - weights[:, None]).flatten(1)
    best = (misses * (damped.float() @ misses)).sum(dim=0).view_as(scales).argmin(dim=0)
    outputs = torch.arange(len(best))
    return tried[:, best, outputs], scales[best, outputs]


def _rounded(weights, products, budgets):
    """Rounds one input's weights after another, and lets the later ones make up for the error.

    After Frantar et al., "GPTQ: accurate post-training quantization for generative pre-trained transformers" (2023).
    """
    factor = torch.linalg.cholesky(torch.linalg.inv(products), upper=True).float()
    positive_left, negative_left = torch.full((2, int(budgets.max()) + 1, weights.shape[1]), WEIGHT_BUDGET - 1.0)
    for row, budget in enumerate(budgets.tolist()):
        rounded = weights[row].round().clamp(-negative_left[budget], positive_left[budget])
        positive_left[budget] -= rounded.relu()
        negative_left[budget] -= (-rounded).relu()
        weights[row + 1 :] -= torch.outer(factor[row, row + 1 :] / factor[row, row], weights[row] - rounded)
        weights[row] = rounded
    return weights
