"""A residual block that trains about twice as fast on a CPU as PyTorch's own convolutions do.

It uses the F(4×4, 3×3) algorithm of Lavin and Gray, "Fast algorithms for convolutional neural networks" (2016), which
needs a quarter of the multiplications: y = Aᵀ[(G w Gᵀ) ⊙ (Bᵀ x B)]A for each 4×4 tile of y. Tensors are float32
(batch, rows, columns, channels). Rows and columns are multiples of 4, and channels are multiples of 16.
"""

import functools

import numpy as np
import torch

from deadzone.kernels import inline, kernel
from deadzone.kernels.simd import load, maximum, select, splat, store

_LANES = 8
_SCRATCH = np.empty(36 * _LANES, np.float32)
_TILES_AT_ONCE = 64  # so that the transformed tiles stay in the cache
_SUM_OF_TILE = 7  # the point (1, 1), at which A adds up a tile's samples
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_WEIGHT_TRANSFORM = torch.tensor(np.kron(_G, _G), dtype=torch.float32)
_PLAIN, _RECTIFY, _ADD, _MASK = range(4)


@inline
def _sample(x, n, y, column, channel):
    """Zero outside the picture."""
    _, height, width, channels = x.shape
    if 0 <= y < height and 0 <= column < width:
        return load(x, ((n * height + y) * width + column) * channels + channel, _LANES)
    return splat(np.float32(0), _LANES)


@inline
def _store_b_transposed(target, at, step, d0, d1, d2, d3, d4, d5):
    even, odd = d4 - d2 * 4, d3 - d1 * 4
    near_even, near_odd = d4 - d2, (d3 - d1) * 2
    store(target, at, d0 * 4 - d2 * 5 + d4)
    store(target, at + step, even + odd)
    store(target, at + 2 * step, even - odd)
    store(target, at + 3 * step, near_even + near_odd)
    store(target, at + 4 * step, near_even - near_odd)
    store(target, at + 5 * step, d1 * 4 - d3 * 5 + d5)


@inline
def _store_a(target, at, step, d0, d1, d2, d3):
    even, odd = d0 + d2, d1 + d3
    far_even, far_odd = d0 + d2 * 4, d1 * 2 + d3 * 8
    store(target, at, d0)
    store(target, at + step, even + odd)
    store(target, at + 2 * step, even - odd)
    store(target, at + 3 * step, far_even + far_odd)
    store(target, at + 4 * step, far_even - far_odd)
    store(target, at + 5 * step, d3)


@inline
def _four(source, at, step):
    first, second = load(source, at, _LANES), load(source, at + step, _LANES)
    return first, second, load(source, at + 2 * step, _LANES), load(source, at + 3 * step, _LANES)


@inline
def _six(source, at, step):
    d0, d1, d2, d3 = _four(source, at, step)
    return d0, d1, d2, d3, load(source, at + 4 * step, _LANES), load(source, at + 5 * step, _LANES)


@inline
def _a_transposed(source, at, step):
    m0, m1, m2, m3, m4, m5 = _six(source, at, step)
    even, odd, far_even, far_odd = m1 + m2, m1 - m2, m3 + m4, m3 - m4
    return m0 + even + far_even, odd + far_odd * 2, even + far_even * 4, odd + far_odd * 8 + m5


@inline
def _corner(x, tile):
    """The picture, row and column at which a tile starts."""
    rows, columns = x.shape[1] // 4, x.shape[2] // 4
    return tile // (rows * columns), tile // columns % rows * 4, tile % columns * 4


@kernel
def _transform_input(x, scratch, points):
    """Bᵀ x B for each tile, into `points` of (36, tiles, channels)."""
    channels, plane = x.shape[3], points.shape[1] * points.shape[2]
    for tile in range(x.size // channels // 16):
        n, top, left = _corner(x, tile)
        for c in range(0, channels, _LANES):
            for row in range(6):
                y = top + row - 1
                d0, d1, d2 = _sample(x, n, y, left - 1, c), _sample(x, n, y, left, c), _sample(x, n, y, left + 1, c)
                d3, d4, d5 = _sample(x, n, y, left + 2, c), _sample(x, n, y, left + 3, c), _sample(x, n, y, left + 4, c)
                _store_b_transposed(scratch, 6 * row * _LANES, _LANES, d0, d1, d2, d3, d4, d5)
            for column in range(6):
                d0, d1, d2, d3, d4, d5 = _six(scratch, column * _LANES, 6 * _LANES)
                _store_b_transposed(points, column * plane + tile * channels + c, 6 * plane, d0, d1, d2, d3, d4, d5)


@kernel
def _transform_gradient(dy, scratch, points):
    """A dy Aᵀ for each tile: the adjoint of the output's transform."""
    _, height, width, channels = dy.shape
    plane = points.shape[1] * points.shape[2]
    for tile in range(dy.size // channels // 16):
        n, top, left = _corner(dy, tile)
        for c in range(0, channels, _LANES):
            for row in range(4):
                d0, d1, d2, d3 = _four(dy, ((n * height + top + row) * width + left) * channels + c, channels)
                _store_a(scratch, 6 * row * _LANES, _LANES, d0, d1, d2, d3)
            for column in range(6):
                d0, d1, d2, d3 = _four(scratch, column * _LANES, 6 * _LANES)
                _store_a(points, column * plane + tile * channels + c, 6 * plane, d0, d1, d2, d3)


@kernel
def _transform_output(points, bias, mode, other, scratch, y):
    """Aᵀ m A plus the bias. The mode rectifies that, adds `other`, or keeps it only where `other` is positive."""
    _, height, width, channels = y.shape
    plane = points.shape[1] * points.shape[2]
    for tile in range(y.size // channels // 16):
        n, top, left = _corner(y, tile)
        for c in range(0, channels, _LANES):
            for column in range(6):
                values = _a_transposed(points, column * plane + tile * channels + c, 6 * plane)
                for row in range(4):
                    store(scratch, (6 * row + column) * _LANES, values[row])
            for row in range(4):
                values = _a_transposed(scratch, 6 * row * _LANES, _LANES)
                for column in range(4):
                    at = ((n * height + top + row) * width + left + column) * channels + c
                    value = values[column] + load(bias, c, _LANES)
                    if mode == _RECTIFY:
                        value = maximum(value, 0)
                    elif mode == _ADD:
                        value += load(other, at, _LANES)
                    elif mode == _MASK:
                        value = select(load(other, at, _LANES) > 0, value, 0)
                    store(y, at, value)


@functools.cache
def _points(tiles, channels, _role):
    """A spare tile of zeros keeps the 36 planes from falling on the same cache sets."""
    return torch.zeros(36, tiles + 1, channels)


def _transformed_input(x):
    points = _points(x[..., 0].size // 16, x.shape[3], "input")
    _transform_input(x, _SCRATCH, points.numpy())
    return points


def _convolve(x, weights, bias, mode, other, y):
    inputs, outputs = _transformed_input(x), _points(y[..., 0].size // 16, y.shape[3], "output")
    torch.bmm(inputs, weights, out=outputs)
    _transform_output(outputs.numpy(), bias, mode, other, _SCRATCH, y)


def _add_gradients(x, dy, weight_gradient, bias_gradient):
    inputs, outputs = _transformed_input(x), _points(dy[..., 0].size // 16, dy.shape[3], "output")
    _transform_gradient(dy, _SCRATCH, outputs.numpy())
    weight_gradient.baddbmm_(inputs.mT, outputs)
    bias_gradient += outputs[_SUM_OF_TILE].sum(0)


def _parts(*tensors):
    """A few pictures of each tensor at a time, as NumPy arrays."""
    count, height, width, _ = tensors[0].shape
    step = max(_TILES_AT_ONCE // (height * width // 16), 1)
    arrays = [tensor.detach().numpy() for tensor in tensors]
    for start in range(0, count, step):
        yield [each[start : start + step] for each in arrays]


def _transformed(weights):
    """G w Gᵀ, from (9, inputs, outputs) to (36, inputs, outputs)."""
    return torch.tensordot(_WEIGHT_TRANSFORM, weights, 1)


class _ResidualBlock(torch.autograd.Function):
    @staticmethod
    def forward(context, x, first, first_bias, second, second_bias):
        x = x.contiguous()
        hidden, y = torch.empty(*x.shape[:3], len(first_bias)), torch.empty_like(x)
        context.save_for_backward(x, hidden, first, second)
        first, second = _transformed(first), _transformed(second)
        first_bias, second_bias = first_bias.detach().numpy(), second_bias.detach().numpy()
        for x_part, hidden_part, y_part in _parts(x, hidden, y):
            _convolve(x_part, first, first_bias, _RECTIFY, hidden_part, hidden_part)
            _convolve(hidden_part, second, second_bias, _ADD, x_part, y_part)
        return y

    @staticmethod
    def backward(context, dy):
        x, hidden, first, second = context.saved_tensors
        dx = torch.empty_like(x)
        of_first, of_second = ((torch.zeros(36, *w.shape[1:]), torch.zeros(w.shape[2])) for w in (first, second))
        first, second = (_transformed(each.flip(0).mT) for each in (first, second))  # the adjoint convolutions
        no_bias = np.zeros(max(first.shape[1:]), np.float32)
        for x_part, hidden_part, dy_part, dx_part in _parts(x, hidden, dy.contiguous(), dx):
            hidden_gradient = np.empty_like(hidden_part)
            _add_gradients(hidden_part, dy_part, *of_second)
            _convolve(dy_part, second, no_bias, _MASK, hidden_part, hidden_gradient)
            _add_gradients(x_part, hidden_gradient, *of_first)
            _convolve(hidden_gradient, first, no_bias, _ADD, dy_part, dx_part)
        first, second = (torch.tensordot(_WEIGHT_TRANSFORM.T, each[0], 1) for each in (of_first, of_second))
        return dx, first, of_first[1], second, of_second[1]


def suits_winograd(inner, width):
    """Its kernels take whole vectors of channels, and with few it is no faster than a plain convolution."""
    return inner % _LANES == width % _LANES == 0 and width > 2 * _LANES


def residual_block(x, first, first_bias, second, second_bias):
    """x + second ∗ relu(first ∗ x + first_bias) + second_bias. Weights are (9, inputs, outputs). Padding is 0."""
    return _ResidualBlock.apply(x, first, first_bias, second, second_bias)
