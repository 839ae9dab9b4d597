"""Lets a small network learn from a large one, whose corrections are far less noisy than the true ones.

After Hinton, Vinyals and Dean, "Distilling the knowledge in a neural network" (2015).
"""

import numpy as np

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.networks.network import shipped_network

from .losses import PLANE_SHARE

_TEACHERS_SHARE = 0.7


def teach(examples, teacher):
    """Moves the targets towards that network's corrections, in place.

    The error that this takes out of a target goes into the loss's floor, so that each patch weighs as it did.
    """
    network, buffers = shipped_network(teacher), BufferPool()
    for example in examples:
        change = _TEACHERS_SHARE * (network(buffers, example["features"][list(network.features)]) - example["target"])
        taken_out = np.mean(change**2) * (2 / _TEACHERS_SHARE - 1)
        example["target"] += change
        example["plane_error"] += taken_out / PLANE_SHARE
        example["plain_error"] -= taken_out
