"""The network in PyTorch: residual blocks over cells of 2×2 samples, whose output gates its own inputs."""

import numpy as np
import torch
from torch import nn

from deadzone.postproc.networks.features import PER_UNIT, PICTURE_GROUPS, ZERO, Group

from .winograd import residual_block

GATED_GROUPS = 7
OUTPUT_GAIN = 0.25  # slows the head's learning to the pace of the rest
INPUT_GAINS = torch.tensor([2.0] * Group.BRIGHTNESS + [0.25] + [0.5] * (len(Group) - PICTURE_GROUPS)).repeat_interleave(
    4
)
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

    def forward(self, x):
        """Only for one tap."""
        return torch.addmm(self.bias, x.flatten(0, 2), self.weight).unflatten(0, x.shape[:3])


class Block(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first = Convolution(width, width, taps=9)
        self.second = Convolution(width, width, taps=9, gain=0.1)

    def forward(self, x):
        return residual_block(x, self.first.by_tap(), self.first.bias, self.second.by_tap(), self.second.bias)


class Model(nn.Module):
    def __init__(self, width, blocks):
        super().__init__()
        self.stem = Convolution(4 * len(Group), width)
        self.blocks = nn.Sequential(*(Block(width) for _ in range(blocks)))
        self.head = Convolution(width, 4 * (1 + GATED_GROUPS), gain=0.0)

    def forward(self, features):
        """From (batch, rows, columns, 4 × groups) to the corrections, as (batch, 2 × rows, 2 × columns)."""
        count, rows, columns, _ = features.shape
        x = torch.addmm(self.stem.bias, features.flatten(0, 2), self.stem.weight * INPUT_GAINS[:, None])
        gates = self.head(self.blocks(x.view(count, rows, columns, -1)))
        # Each sample is its own output, plus a further output times each of the first groups of its features.
        factors = torch.cat([torch.ones_like(features[..., :4]), features[..., : 4 * GATED_GROUPS]], dim=3)
        cells = (gates * factors) @ (OUTPUT_GAIN * torch.eye(4).repeat(1 + GATED_GROUPS, 1))
        return cells.view(count, rows, columns, 2, 2).transpose(2, 3).reshape(count, 2 * rows, 2 * columns)


def as_tensor(features):
    """A batch of features, from (batch, groups, rows, columns, 4) bytes to the model's input."""
    words = np.ascontiguousarray(features).view(np.uint32)[..., 0]
    channels_last = np.ascontiguousarray(words.transpose(0, 2, 3, 1)).view(np.uint8)
    return torch.from_numpy(channels_last).float().sub_(ZERO).div_(PER_UNIT)
