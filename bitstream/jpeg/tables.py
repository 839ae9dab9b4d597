"""The tables that a picture may leave out, because an earlier one defined them."""

import contextlib
from dataclasses import dataclass, field

from ...kernels import Array
from ..errors import DamagedError
from .headers import parse_quantisation_tables
from .huffman import parse_huffman_tables
from .markers import Marker, Segment

HuffmanTables = dict[tuple[int, int], Array]


@dataclass(frozen=True)
class InheritedTables:
    steps: dict[int, Array] = field(default_factory=dict)
    huffman: HuffmanTables = field(default_factory=dict)

    def after(self, segments: list[Segment]) -> "InheritedTables":
        """These tables with those that the segments define. Decoding the picture reports any broken one."""
        steps = dict(self.steps)
        huffman = dict(self.huffman)
        for marker, payload, _ in segments:
            with contextlib.suppress(DamagedError):
                if marker == Marker.DQT:
                    steps |= parse_quantisation_tables(payload)
                elif marker == Marker.DHT:
                    huffman |= parse_huffman_tables(payload)
        return InheritedTables(steps, huffman)
