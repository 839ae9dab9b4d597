"""A network's graph in NumPy, on whole tensors of (rows, columns, channels)."""

import numpy as np

from deadzone.kernels.nn import Convolution
from deadzone.kernels.nn.graph import Operation


def random_convolution(random, outputs, size, inputs, *, is_extreme=False):
    """Its outputs spread over the range of a byte. Its terms are so round that float32 holds every sum exactly."""
    shape = outputs, size, size, inputs
    largest = 64 // size**2
    weights = random.integers(-largest, largest + 1, shape)
    if is_extreme:  # every pair of channels uses its whole budget, with one sign
        weights = np.broadcast_to(random.choice([-largest, largest], (outputs, 1, 1, inputs // 2)).repeat(2, 3), shape)
    scale = 2.0 ** (random.integers(-1, 1, outputs) - round(np.log2(30 * largest * size * inputs**0.5)))
    terms = scale, random.integers(-8, 9, outputs) / 16, 2.0 ** random.integers(5, 7, outputs)
    return Convolution(weights.astype(np.int8), *(each.astype(np.float32) for each in terms))


def random_convolutions(random, inputs, width, blocks, **options):
    shapes = [(width, 1, inputs), *[(width, 3, width)] * 2 * blocks, (32, 1, width)]
    return [random_convolution(random, *shape, **options) for shape in shapes]


def run_network(network, features):
    """The outputs, in their order. Each tensor's bytes are kept less their zero."""
    values, sums, outputs = {}, {}, []
    for number, (operation, output, source, skip, convolution) in enumerate(network.layers):
        x = values[source.layer] if source else np.concatenate(features, axis=2) - 128.0
        height, width, _ = x.shape
        if operation == Operation.CONVOLVE:
            weights, scale, bias, gain = convolution
            size = weights.shape[1]
            padded = np.pad(x, [(size // 2,) * 2] * 2 + [(0, 0)])
            total = sum(padded[y : y + height, c : c + width] @ weights[:, y, c].T for y, c in np.ndindex(size, size))
            sums[number] = total * scale + bias + (sums[skip.layer] if skip else 0)
            x = np.rint(sums[number] * gain).clip(-output.zero, 255 - output.zero)
        elif operation == Operation.GATE:
            gates = sums[skip.layer]
            gated = gates[..., 4:] * x[..., : skip.channels - 4]
            cells = gates[..., :4] + gated.reshape(height, width, -1, 4).sum(axis=2)
            outputs.append(cells.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width))
        elif operation == Operation.STORE:
            outputs.append(sums[skip.layer].transpose(2, 0, 1))
        values[number] = x
    return outputs
