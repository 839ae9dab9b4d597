"""A network's graph in NumPy, on whole tensors of (rows, columns, channels)."""

import numpy as np

from deadzone.kernels.nn import Convolution
from deadzone.kernels.nn.graph import TILED, Operation


def random_convolution(random, outputs, size, inputs, *, is_extreme=False):
    """Its outputs spread over the range of a byte. Its terms are so round that float32 holds every sum exactly."""
    shape = outputs, size, size, inputs
    largest = 256 // inputs if size == TILED else 64 // size**2
    weights = random.integers(-largest, largest + 1, shape)
    if is_extreme:  # every pair of channels uses its whole budget, with one sign
        weights = np.broadcast_to(random.choice([-largest, largest], (outputs, 1, 1, inputs // 2)).repeat(2, 3), shape)
    if is_extreme and size == TILED:
        weights = np.tile(random.choice([-largest, largest], (outputs, size, size, 2)).repeat(2, 3), inputs // 4)
    scale = 2.0 ** (random.integers(-1, 1, outputs) - round(np.log2(30 * largest * size * inputs**0.5)))
    terms = scale, random.integers(-8, 9, outputs) / 16, 2.0 ** random.integers(5, 7, outputs)
    return Convolution(weights.astype(np.int8), *(each.astype(np.float32) for each in terms))


def random_convolutions(random, inputs, width, blocks, size=3, **options):
    shapes = [(width, 1, inputs), *[(width, size, width)] * 2 * blocks, (32, 1, width)]
    return [random_convolution(random, *shape, **options) for shape in shapes]


def tiled_sums(x, weights, first_row):
    """Winograd's algorithm, with the rounding of bytes. The first tiles start at that row, which is 0 or −1."""
    height, width, _ = x.shape
    padded = np.pad(x, [(1 - first_row, 2), (1, 1), (0, 0)])
    d = np.lib.stride_tricks.sliding_window_view(padded, (4, 4), axis=(0, 1))[::2, ::2]
    a, b, c, d = np.moveaxis(d, 4, 0)
    a, b, c, d = np.moveaxis(np.stack([a - c, b + c + 1, c - b, b - d], axis=4) // 2, 3, 0)
    points = np.stack([a - c, (b + c + 1) // 2, c - b, b - d], axis=3)
    points[..., [0, 2, 3], :] = points[..., [0, 2, 3], :].clip(-128, 127)
    back = np.array([[1, 1, 1, 0], [0, 1, -1, -1]])
    tiles = np.einsum("ya,xb,rciab,oabi->rycxo", back, back, points, weights, optimize=True)
    return tiles.reshape(-1, width, len(weights))[-first_row:][:height]


def run_network(network, features):
    """The outputs, in their order. Each tensor's bytes are kept less their zero."""
    values, sums, outputs = {}, {}, []
    for number, (operation, output, source, skip, convolution) in enumerate(network.layers):
        x = values[source.layer] if source else np.concatenate(features, axis=2) - 128.0
        height, width, _ = x.shape
        if operation == Operation.CONVOLVE:
            weights, scale, bias, gain = convolution
            size = weights.shape[1]
            if size == TILED:
                total = tiled_sums(x, weights, -(sum(layer.reach for layer in network.layers[number + 1 :]) % 2))
            else:
                padded = np.pad(x, [(size // 2,) * 2] * 2 + [(0, 0)])
                taps = np.ndindex(size, size)
                total = sum(padded[y : y + height, c : c + width] @ weights[:, y, c].T for y, c in taps)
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
