"""Orders a network's work row by row, so that each tensor needs only a few rows and all of them stay in the cache."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import Array
from ..buffers import BufferPool
from .dot import OUTPUTS, PLACES
from .graph import Graph, Layer, Operation
from .layers import LAYER, MARGIN, NONE, Program, run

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
                kernel, scale, bias, gain = layer.convolution
                record["size"] = kernel.shape[1]
                record["weights"] = sum(map(len, weights))
                record["terms"] = sum(map(len, terms))
                weights.append(_packed(kernel))
                of_zeros = scale.astype(float) * layer.source.zero * kernel.sum(axis=(1, 2, 3))
                terms.append(np.stack([scale, bias - of_zeros, gain], axis=1))
                self.cost += kernel.size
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
            input=features.view(np.int32).reshape(groups, height, width),
            output=output,
        )
        run(program)
        return {name: _view_of(output, schedule.layers[number]) for name, number in self._outputs.items()}

    def _make_schedule(self, height: int, width: int, rows: range) -> _Schedule:
        records = self._records.copy()
        steps = _order(self.layers, height, rows, records)
        pitch = _rounded_up(width, max(PLACES, MARGIN)) + MARGIN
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


def _packed(weights: Array) -> Array:
    _, size, _, inputs = weights.shape
    words = np.ascontiguousarray(weights, np.int8).view(np.int32).reshape(-1, OUTPUTS, size, size, inputs // 4)
    return words.transpose(0, 4, 2, 3, 1).ravel()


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

    It sets each ring's size in `records`: a ring reaches back to the oldest row that a reader still needs.
    """
    margins = _margins(layers)
    for layer, margin in zip(layers, margins, strict=True):
        for ring, tensor, reach in ("bytes_rows", layer.source, layer.reach), ("sums_rows", layer.skip, 0):
            if tensor:
                needed = margins[tensor.layer] - margin + reach + 1
                records[ring][tensor.layer] = max(records[ring][tensor.layer], needed)
    wanted = np.add.outer(np.arange(rows.start - 2 * max(margins), rows.stop), margins)
    is_made = (wanted >= np.maximum(rows.start - np.array(margins), 0)) & (wanted < height)
    return np.stack([np.nonzero(is_made)[1], wanted[is_made]], axis=1)
