"""The tables that a picture may leave out, because an earlier one defined them."""

from typing import NamedTuple

from ...kernels import Array
from ..errors import DamagedError
from .headers import parse_quantisation_tables
from .huffman import parse_huffman_tables
from .markers import Marker, Segment

HuffmanTables = dict[tuple[int, int], memoryview]


_TABLE_MARKERS = {Marker.DQT, Marker.DHT}


class InheritedTables(NamedTuple):
    steps: dict[int, Array] = {}  # noqa: RUF012
    huffman: HuffmanTables = {}  # noqa: RUF012

    def after(self, segments: list[Segment]) -> "InheritedTables":
        """These tables with those that the segments define. Decoding the picture reports any broken one."""
        steps, huffman = self
        for marker, payload, _ in segments:
            try:
                if marker in _TABLE_MARKERS and marker == Marker.DQT:
                    steps = steps | parse_quantisation_tables(payload)
                elif marker in _TABLE_MARKERS:
                    huffman = huffman | parse_huffman_tables(payload)
            except DamagedError:
                continue
        return InheritedTables(steps, huffman)
