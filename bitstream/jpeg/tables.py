"""The tables that a picture may leave out: an earlier picture's, or else the typical ones of T.81 annex K."""

from typing import NamedTuple

from ...kernels import Array
from ..errors import DamagedError
from .headers import parse_quantisation_tables
from .huffman import parse_huffman_tables
from .markers import Marker, Segment

_DQT, _DHT = Marker.DQT, Marker.DHT  # a member of an enum takes long to look up
HuffmanTables = dict[tuple[int, int], memoryview]
TYPICAL_TABLES = bytes.fromhex(
    # Table K.3, luminance DC
    "00 00010501010101010100000000000000"
    "000102030405060708090a0b"
    # Table K.5, luminance AC
    "10 0002010303020403050504040000017d"
    "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282090a161718191a25262728"
    "292a3435363738393a434445464748494a535455565758595a636465666768696a737475767778797a83848586878889"
    "8a92939495969798999aa2a3a4a5a6a7a8a9aab2b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae1e2"
    "e3e4e5e6e7e8e9eaf1f2f3f4f5f6f7f8f9fa"
    # Table K.4, chrominance DC
    "01 00030101010101010101010000000000"
    "000102030405060708090a0b"
    # Table K.6, chrominance AC
    "11 00020102040403040705040400010277"
    "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f11718191a26"
    "2728292a35363738393a434445464748494a535455565758595a636465666768696a737475767778797a828384858687"
    "88898a92939495969798999aa2a3a4a5a6a7a8a9aab2b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9da"
    "e2e3e4e5e6e7e8e9eaf2f3f4f5f6f7f8f9fa"
)
"""A DHT payload: for each table its class and number, the count of codes of each length, then the symbols."""


class InheritedTables(NamedTuple):
    steps: dict[int, Array] = {}  # noqa: RUF012
    huffman: HuffmanTables = {}  # noqa: RUF012

    def after(self, segments: list[Segment]) -> "InheritedTables":
        """These tables with those that the segments define. Decoding the picture reports any broken one."""
        steps, huffman = self
        for marker, payload, _, _ in segments:
            try:
                if marker == _DQT:
                    steps = steps | parse_quantisation_tables(payload)
                elif marker == _DHT:
                    huffman = huffman | parse_huffman_tables(payload)
            except DamagedError:
                continue
        return InheritedTables(steps, huffman)
