"""The network in PyTorch: residual blocks over cells of 2×2 samples, whose output gates its own inputs."""

import numpy as np
import torch
import torch.nn.functional as functional
from torch import nn

from deadzone.kernels.cpu_features import target_features
from deadzone.postproc.networks.camera_estimator import RANGES, Verdict, alternations, facts_of
from deadzone.postproc.networks.features import PER_UNIT, PICTURE_GROUPS, ZERO, Group
from deadzone.postproc.networks.network import POOLED_FLOOR

from .winograd import residual_block, suits_winograd

PRECISION = torch.bfloat16 if "avx512bf16" in target_features() else torch.float32
"""Of the activations. Where the processor has instructions for bfloat16, those beat Winograd's algorithm in float32."""
_POOLED, _HIDDEN = 48, 96
OUTPUT_GAIN = 0.25  # slows the head's learning to the pace of the rest
INPUT_GAINS = torch.tensor([2.0] * Group.BRIGHTNESS + [0.25] + [0.5] * (len(Group) - PICTURE_GROUPS))
"""At the start of training, the differences should count for more than the facts about them."""


class Convolution(nn.Module):
    """The weights are (taps × inputs, outputs)."""

    def __init__(self, inputs, outputs, taps=1, gain=1.0):
        super().__init__()
        self.taps = taps
        self.weight = nn.Parameter(torch.randn(taps * inputs, outputs) * gain / (taps * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def by_tap(self):
        return self.weight.unflatten(0, (self.taps, -1))

    def forward(self, x, gains=1):
        """`x` is (batch, rows, columns, channels), and `gains` scales its channels."""
        weight, bias = (self.weight * gains).to(x.dtype), self.bias.to(x.dtype)
        if self.taps == 1:
            return torch.addmm(bias, x.flatten(0, 2), weight).unflatten(0, x.shape[:3])
        kernels = weight.unflatten(0, (3, 3, -1)).permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last)
        return functional.conv2d(x.permute(0, 3, 1, 2), kernels, bias, padding=1).permute(0, 2, 3, 1)


class Block(nn.Module):
    def __init__(self, width, inner):
        super().__init__()
        self.first = Convolution(width, inner, taps=9)
        self.second = Convolution(inner, width, taps=9, gain=0.1)

    def forward(self, x):
        if x.dtype == torch.bfloat16 or not suits_winograd(*self.second.by_tap().shape[1:]):
            return x + self.second(self.first(x).relu_())
        return residual_block(x, self.first.by_tap(), self.first.bias, self.second.by_tap(), self.second.bias)


class Trunk(nn.Module):
    """It has the sizes of a `Recipe`. Its subclasses add a `head`, and name their `last` layer."""

    def __init__(self, recipe):
        super().__init__()
        self.groups = list(map(int, recipe.groups))
        self.is_tiled = recipe.is_tiled
        self.input_gains = INPUT_GAINS[self.groups].repeat_interleave(4)
        self.stem = Convolution(4 * len(self.groups), recipe.width)
        self.blocks = nn.Sequential(*(Block(recipe.width, recipe.inner or recipe.width) for _ in range(recipe.blocks)))

    def inputs(self, features):
        """From (batch, groups, rows, columns, 4) bytes to (batch, rows, columns, channels)."""
        words = np.ascontiguousarray(features).view(np.uint32)[..., 0][:, self.groups]
        channels_last = np.ascontiguousarray(words.transpose(0, 2, 3, 1)).view(np.uint8)
        return torch.from_numpy(channels_last).float().sub_(ZERO).div_(PER_UNIT)

    def headed(self, features):
        return self.head(self.blocks(self.stem(features.to(PRECISION), self.input_gains[:, None]))).float()


class Pooled(Trunk):
    """Makes one `Verdict` of each bag of patches."""

    def __init__(self, recipe):
        super().__init__(recipe)
        self.head = Convolution(recipe.width, _POOLED)
        inputs = _POOLED + len(facts_of(1, is_chroma=False)) + 2  # and the alternations
        layers = Convolution(inputs, _HIDDEN, gain=0.5), Convolution(_HIDDEN, _HIDDEN)
        self.dense = nn.ModuleList([*layers, Convolution(_HIDDEN, len(RANGES), gain=0.0)])

    @property
    def last(self):
        return self.dense[-1]

    def forward(self, bags, facts):
        cells = self.headed(self.inputs(bags.reshape(-1, *bags.shape[2:]))).relu()
        pooled = torch.log(cells.view(len(bags), -1, _POOLED).mean(dim=1) + POOLED_FLOOR)
        x = torch.cat([pooled, facts, torch.from_numpy(alternations(bags).mean(axis=1))], dim=1)
        for layer in self.dense:
            x = torch.addmm(layer.bias, x, layer.weight)
            x = x if layer is self.last else x.relu()
        least, greatest = torch.tensor(RANGES.T, dtype=torch.float32)
        return Verdict(*(least + torch.sigmoid(x) * (greatest - least)).T)


class Model(Trunk):
    def __init__(self, recipe):
        super().__init__(recipe)
        self.gated = recipe.gated
        self.head = Convolution(recipe.width, 4 * (1 + self.gated), gain=0.0)

    @property
    def last(self):
        return self.head

    def forward(self, features):
        """From a batch of bytes to the corrections, as (batch, 2 × rows, 2 × columns)."""
        features = self.inputs(features)
        count, rows, columns, _ = features.shape
        gates = self.headed(features)
        # Each sample is its own output, plus a further output times each of the first groups of its features.
        factors = functional.pad(features[..., : 4 * self.gated], (4, 0), value=1.0)
        cells = (gates * factors) @ (OUTPUT_GAIN * torch.eye(4).repeat(1 + self.gated, 1))
        return cells.view(count, rows, columns, 2, 2).transpose(2, 3).reshape(count, 2 * rows, 2 * columns)
