"""Orders a network's work row by row, so that each tensor needs only a few rows and all of them stay in the cache."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import Array
from ..buffers import BufferPool
from .dot import OFFSET, OUTPUTS, PLACES
from .graph import Convolution, Graph, Layer, Operation
from .layers import run
from .program import LAYER, MARGIN, NONE, Program
from .winograd import TILES_WIDTH, room_for_tiles, sums_of, sums_of_zeros

_WIDTH_MULTIPLE = 4
_SCHEDULES_KEPT = 32


class _Schedule(NamedTuple):
    layers: Array
    steps: Array
    byte_words: int
    sum_count: int
    output_count: int


class Network:
    """A graph that is ready to run. Any number of threads may use it at once.

    Attributes:
        reach: How many places away the input can affect the output.
        cost: Multiply-adds for each place.
        groups: How many groups of four channels its input has.
    """

    def __init__(self, graph: Graph) -> None:
        self.layers = tuple(graph.layers)
        self._outputs = dict(graph.outputs)
        self._records = np.zeros(len(self.layers), LAYER)
        weights: list[Array] = []
        terms: list[Array] = []
        self.cost = 0
        self.groups = graph.input.channels // 4
        for record, layer in zip(self._records, self.layers, strict=True):
            record["operation"] = layer.operation
            record["source"] = layer.source.layer if layer.source else NONE
            record["skip"] = layer.skip.layer if layer.skip else NONE
            record["channels"] = layer.output.channels
            record["zero"] = layer.output.zero
            if layer.convolution and layer.source:
                record["size"] = layer.convolution.weights.shape[1]
                record["weights"] = sum(map(len, weights))
                record["terms"] = sum(map(len, terms))
                weights.append(_packed(layer.convolution))
                terms.append(_terms(layer.convolution, layer.source.zero))
                self.cost += layer.convolution.weights.size // (4 if layer.is_tiled else 1)
        self._tile_words = room_for_tiles(max(layer.output.channels for layer in self.layers))
        self._weights = np.concatenate(weights)
        self._terms = np.concatenate(terms).T.astype(np.float32, order="C")
        self.reach = max(_margins(self.layers))
        self._schedule = functools.lru_cache(_SCHEDULES_KEPT)(self._make_schedule)

    def __call__(self, buffers: BufferPool, features: Array, rows: range | None = None) -> Array:
        """The first of the `outputs`."""
        return next(iter(self.outputs(buffers, features, rows).values()))

    def outputs(self, buffers: BufferPool, features: Array, rows: range | None = None) -> dict[str, Array]:
        """By name: (2 × rows, 2 × columns) float32 for a gate, and (channels, rows, columns) for a store.

        `features` is C-contiguous (groups, rows, columns, 4) uint8. The columns are a multiple of 4. If `rows` are
        given, the outputs hold nothing for other rows.
        """
        groups, height, width, _ = features.shape
        if groups != self.groups or width % _WIDTH_MULTIPLE:
            raise ValueError(f"the network cannot take features of the shape {features.shape}")
        schedule = self._schedule(height, width, range(height) if rows is None else rows)
        output = buffers.empty((schedule.output_count,), np.float32)
        program = Program(
            layers=schedule.layers,
            steps=schedule.steps,
            weights=self._weights,
            terms=self._terms,
            bytes=buffers.empty((schedule.byte_words,), np.int32),
            sums=buffers.empty((schedule.sum_count,), np.float32),
            tiles=buffers.empty((self._tile_words,), np.int32),
            input=features.view(np.int32).reshape(groups, height, width),
            output=output,
        )
        run(program)
        return {name: _view_of(output, schedule.layers[number]) for name, number in self._outputs.items()}

    def _make_schedule(self, height: int, width: int, rows: range) -> _Schedule:
        records = self._records.copy()
        steps = _order(self.layers, height, rows, records)
        pitch = _rounded_up(width, max(TILES_WIDTH, MARGIN)) + MARGIN
        records["height"], records["width"], records["pitch"] = height, width, pitch
        byte_words = sum_count = 0
        for record in records:
            channels = int(record["channels"])
            record["bytes_start"], record["sums_start"] = byte_words, sum_count
            if record["bytes_rows"]:
                byte_words += (int(record["bytes_rows"]) + 1) * channels // 4 * pitch + MARGIN
            sum_count += int(record["sums_rows"]) * channels * pitch
        records["output_pitch"] = _rounded_up(width, PLACES)
        output_count = 0
        for number in self._outputs.values():
            records["output_start"][number] = output_count
            output_count += self.layers[number].output.channels * height * _rounded_up(width, PLACES)
        return _Schedule(records, steps, byte_words, sum_count, output_count)


def _view_of(output: Array, record: np.void) -> Array:
    channels, height, width, pitch = (int(record[name]) for name in ("channels", "height", "width", "output_pitch"))
    own = output[record["output_start"] :][: channels * height * pitch]
    if record["operation"] == Operation.GATE:
        return own.reshape(2 * height, 2 * pitch)[:, : 2 * width]
    return own.reshape(channels, height, pitch)[..., :width]


def _rounded_up(value: int, multiple: int) -> int:
    return value + -value % multiple


def _packed(convolution: Convolution) -> Array:
    _, size, _, inputs = convolution.weights.shape
    words = np.ascontiguousarray(convolution.weights, np.int8).view(np.int32)
    blocks = words.reshape(-1, OUTPUTS, size, size, inputs // 4)
    return blocks.transpose((0, 2, 3, 4, 1) if convolution.is_tiled else (0, 4, 2, 3, 1)).ravel()


def _terms(convolution: Convolution, zero: int) -> Array:
    """(outputs, 10). The kernels leave the input's zero in their sums, so the biases take it out."""
    weights, scale, bias, gain = convolution
    totals = weights.sum(axis=(1, 2, 3))
    of_zeros = sums_of_zeros(weights, zero) if convolution.is_tiled else np.outer(totals, [zero] * 4)
    of_ones = sums_of(weights, np.ones((4, 4), int)) if convolution.is_tiled else np.outer(totals, [1] * 4)
    return np.column_stack([scale, gain, bias[:, None] - scale[:, None].astype(float) * of_zeros, OFFSET * of_ones])


def _margins(layers: Sequence[Layer]) -> list[int]:
    """For each layer, how far around a place of the output its own output is needed."""
    margins = [0] * len(layers)
    for layer in reversed(layers):
        own = margins[layer.output.layer]
        if layer.source:
            margins[layer.source.layer] = max(margins[layer.source.layer], own + layer.reach)
        if layer.skip:
            margins[layer.skip.layer] = max(margins[layer.skip.layer], own)
    return margins


def _order(layers: Sequence[Layer], height: int, rows: range, records: Array) -> Array:
    """The layers and rows to make. Each layer runs ahead of the output by its margin.

    Where any is tiled, all make two rows in their turn. So a tile's first row is odd if its layer's margin is.
    It sets each ring's size in `records`: a ring reaches back to the oldest row that a reader still needs.
    """
    margins = _margins(layers)
    stride = 2 if any(layer.is_tiled for layer in layers) else 1
    for layer, margin in zip(layers, margins, strict=True):
        for ring, tensor, reach in ("bytes_rows", layer.source, layer.reach), ("sums_rows", layer.skip, 0):
            if tensor:
                needed = margins[tensor.layer] - margin + reach + stride
                records[ring][tensor.layer] = max(records[ring][tensor.layer], needed)
    turns = np.arange(rows.start - rows.start % stride - 2 * max(margins), rows.stop, stride)
    ahead, within = np.array(margins)[:, None], np.arange(stride)
    wanted = turns[:, None, None] + ahead + within
    is_made = (wanted >= np.maximum(rows.start - ahead, 0)) & (wanted < height)
    is_tiled = [layer.is_tiled for layer in layers]
    is_made[:, is_tiled] = is_made[:, is_tiled].any(axis=2, keepdims=True) & (within == 0)
    return np.stack([np.nonzero(is_made)[1], wanted[is_made]], axis=1)
