"""Writes H.264 streams from readable descriptions, for the tools that no encoder at hand uses.

Macroblocks are `Pcm`, `Copy` or `SKIP`, so a test knows the right picture without a second decoder.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from bitstring import BitArray, Bits

from .media import annex_b

SKIP = "skip"


class Pcm(NamedTuple):
    samples: bytes

    @classmethod
    def flat(cls, value):
        return cls(bytes([value]) * 384)

    @classmethod
    def cut_from(cls, planes, address):
        row, column = divmod(address, planes[0].shape[1] // 16)
        pairs = zip(planes, (16, 8, 8), strict=True)
        return cls(b"".join(plane[row * n :, column * n :][:n, :n].tobytes() for plane, n in pairs))


class Copy(NamedTuple):
    """P_L0_16x16 with no residual."""

    ref_idx: int = 0
    mvd: tuple = (0, 0)


class DcLevel(NamedTuple):
    """Intra 16×16 with one level, of 17 or more, and with no neighbour that has any."""

    level: int


class Syntax:
    def __init__(self):
        self.bits = BitArray()

    def u(self, size, *values):
        for value in values:
            self.bits += Bits(f"0b{int(value):0{size}b}") if size else Bits()
        return self

    def ue(self, *values):
        for value in values:
            self.u(2 * (int(value) + 1).bit_length() - 1, value + 1)
        return self

    def se(self, *values):
        return self.ue(*(2 * value - 1 if value > 0 else -2 * value for value in values))

    def align(self):
        return self.u(-len(self.bits) % 8, 0)

    def nal_unit(self, nal_ref_idc, nal_unit_type):
        rbsp = self.u(1, 1).align().bits.to_bytes()
        return bytes([(nal_ref_idc << 5) | nal_unit_type]) + re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", rbsp)


@dataclass
class Stream:
    """Sizes are in macroblocks. `slice_groups` is (count, map type, the fields that follow, as `Syntax`)."""

    width: int = 2
    height: int = 2
    references: int = 1
    poc_type: int = 2
    poc_cycle: tuple = (2,)
    non_reference_offset: int = 0
    allows_gaps: bool = False
    crop: tuple | None = None
    slice_groups: tuple | None = None
    has_redundant: bool = False
    profile: int = 66
    direct_8x8_inference: bool = True
    has_fields: bool = False
    """Then `height` is that of a field."""
    has_pic_struct: bool = False
    units: list = field(default_factory=list)

    def __post_init__(self):
        self.units += [self._sps(), self._pps()]

    def _sps(self):
        syntax = Syntax().u(8, self.profile, 0, 30).ue(0)
        if self.profile >= 100:
            syntax.ue(1, 0, 0).u(1, 0, 0)
        syntax.ue(0, self.poc_type)
        if self.poc_type == 0:
            syntax.ue(0)
        elif self.poc_type == 1:
            syntax.u(1, 0).se(self.non_reference_offset, 0).ue(len(self.poc_cycle)).se(*self.poc_cycle)
        syntax.ue(self.references).u(1, self.allows_gaps).ue(self.width - 1, self.height - 1)
        syntax.u(2, 0) if self.has_fields else syntax.u(1, 1)  # frame_mbs_only_flag, and no MBAFF
        syntax.u(1, self.direct_8x8_inference, self.crop is not None).ue(*self.crop or ())
        syntax.u(10, 0b1_0000000_1_0) if self.has_pic_struct else syntax.u(1, 0)  # a VUI with that flag alone
        return syntax.nal_unit(3, 7)

    def _pps(self):
        syntax = Syntax().ue(0, 0).u(1, 0, 0)
        if self.slice_groups:
            count, map_type, fields = self.slice_groups
            syntax.ue(count - 1, map_type).bits += fields.bits
        else:
            syntax.ue(0)
        return syntax.ue(0, 0).u(3, 0).se(0, 0, 0).u(1, 1, 0, self.has_redundant).nal_unit(3, 8)

    def slice(self, frame_num, macroblocks, *, first=0, idr=False, reference=True, poc=0, redundant=0, **tools):
        """`tools`: `list_size`, `reorder` and `mmco` (lists of ue(v) tuples), `long_term`, `change_cycle`, `field`."""
        list_size = tools.get("list_size", 1)
        syntax = Syntax().ue(first, 2 if idr else 0, 0).u(4, frame_num % 16)
        if self.has_fields:
            syntax.u(2, 0b10 + tools["field"]) if "field" in tools else syntax.u(1, 0)
        if idr:
            syntax.ue(tools.get("idr_pic_id", 0))
        if self.poc_type == 0:
            syntax.u(4, poc % 16)
        elif self.poc_type == 1:
            syntax.se(poc)
        if self.has_redundant:
            syntax.ue(redundant)
        if not idr:
            _add_commands(syntax.u(1, 1).ue(list_size - 1), tools.get("reorder"), end=3)
        if idr:
            syntax.u(1, 0, tools.get("long_term", False))
        elif reference:
            _add_commands(syntax, tools.get("mmco"), end=0)
        syntax.se(0).ue(1).u(*tools.get("change_cycle", (0,)))
        _add_macroblocks(syntax, macroblocks, idr, list_size)
        self.units.append(syntax.nal_unit(int(reference), 5 if idr else 1))
        return self

    def flat(self, frame_num, value, **options):
        """A whole picture of one value."""
        return self.slice(frame_num, [Pcm.flat(value)] * (self.width * self.height), **options)

    def user_data(self, uuid, payload):
        """Adds an SEI unit with one user_data_unregistered message of fewer than 255 bytes."""
        message = uuid.bytes + payload
        self.units.append(Syntax().u(8, 5, len(message), *message).nal_unit(0, 6))
        return self

    def pic_struct(self, value):
        """Adds a picture timing SEI unit, without clock timestamps."""
        self.units.append(Syntax().u(8, 1, 1).u(4, value).u(4, 0b0001).nal_unit(0, 6))
        return self

    def __bytes__(self):
        return annex_b(self.units)


def _add_commands(syntax, commands, end):
    syntax.u(1, commands is not None)
    if commands is not None:
        syntax.ue(*(value for command in commands for value in command), end)


def _add_macroblocks(syntax, macroblocks, is_intra, list_size):
    run = 0
    for macroblock in macroblocks:
        if macroblock is SKIP:
            run += 1
            continue
        if not is_intra:
            syntax.ue(run)
        run = 0
        if isinstance(macroblock, Pcm):
            syntax.ue(25 if is_intra else 30).align().bits += Bits.from_bytes(macroblock.samples)
        elif isinstance(macroblock, DcLevel):
            _add_escaped_level(syntax.ue(3 if is_intra else 8, 0).se(0).u(6, 0b000101), macroblock.level).u(1, 1)
        else:
            syntax.ue(0)
            if list_size == 2:
                syntax.u(1, macroblock.ref_idx == 0)
            elif list_size > 2:
                syntax.ue(macroblock.ref_idx)
            syntax.se(*macroblock.mvd).ue(0)
    if run:
        syntax.ue(run)


def _add_escaped_level(syntax, level):
    code = 2 * level - 4 - 30 + 4096
    suffix_size = code.bit_length() - 1
    return syntax.u(suffix_size + 4, 1).u(suffix_size, code - (1 << suffix_size))


def corners(frame):
    """The first luma sample of each macroblock."""
    return np.ravel(frame.planes[0][::16, ::16]).tolist()
