"""Estimates the rows that a field lacks.

A field is a picture sampled on every other row. The fields before and after it have the other rows, at other moments.
Each is interpolated, warped to this moment, and compared with this field on the rows that it does have. A small network
then weighs, sample by sample, what the warped fields, the unwarped ones and the rows above and below suggest.

Here every picture is turned so that the known rows are the even ones, and missing row n lies below known row n.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.threads import run_all
from ..image.planes import TILE, Workspace, inside, working
from ..motion.warp import warp
from ..networks.features import CELL, PER_UNIT, ZERO, Group
from ..networks.network import shipped_network

_HALFWAY = np.array([3, -20, 97, 97, -20, 3], np.float32) / 160  # Lanczos, with three lobes
_PHASE_GAIN = 32
UNIT = PER_UNIT
"""The levels in the network's unit, so that a byte of its input is a level."""
_BAND = 64  # rows of cells in one task


class FieldPlane(NamedTuple):
    """One plane of one field, on the scale of 8-bit samples, padded to whole tiles."""

    rows: Array
    parity: int
    interpolated: Array
    """A working plane with all rows."""

    @classmethod
    def of(cls, workspace: Workspace, samples: Array, parity: int, bit_depth: int) -> "FieldPlane":
        """`samples` is the frame's plane."""
        height, width = (-(-size // TILE) * TILE for size in samples.shape)
        own = samples[min(parity, len(samples) - 1) :: 2]
        rows = np.pad(own, [(0, height // 2 - len(own)), (0, width - own.shape[1])], "edge").astype(np.float32)
        rows /= 1 << (bit_depth - 8)
        picture = np.empty((height, width), np.float32)
        turned = _turned(picture, parity)
        turned[::2] = _turned(rows, parity)
        turned[1::2] = _between_rows(_turned(rows, parity))
        return cls(rows, parity, working(workspace, picture))


def _turned(picture: Array, parity: int) -> Array:
    return picture[::-1] if parity else picture


def _between_rows(rows: Array) -> Array:
    padded = np.pad(rows, [(2, 3), (0, 0)], "edge")
    result = np.zeros(rows.shape, np.float32)
    for tap in range(3):
        result += (padded[tap : tap + len(rows)] + padded[5 - tap : 5 - tap + len(rows)]) * _HALFWAY[tap]
    return result


def features_of(workspace: Workspace, fields: Sequence[FieldPlane], flows: Sequence[Array]) -> tuple[Array, Array]:
    """The plain interpolation of the middle one of five fields, and the network's input, in `features.py`'s layout.

    `flows` lead from it to the field before and to the one after. The first seven groups are those that the network
    adds to the interpolation.
    """
    two_before, before, own, after, two_after = fields
    parity = own.parity
    known = _turned(own.rows, parity)
    base = _turned(inside(own.interpolated), parity)[1::2]
    pairs = zip((before, after), flows, strict=True)
    warped = [_turned(inside(warp(workspace, each.interpolated, flow)), parity) for each, flow in pairs]
    errors = [each[::2] - known for each in warped]
    # Whether a warped field's own rows land on the missing rows, or on the known ones.
    phases = [np.cos(np.pi * _turned(flow[..., 1], parity)).repeat(TILE // 2, 0).repeat(TILE, 1) for flow in flows]
    maps = [
        *(_turned(inside(each.interpolated), parity)[1::2] - base for each in (before, after)),
        *(each[1::2] - base for each in warped),
        known - base,
        np.concatenate([known[1:], known[-1:]]) - base,
        _between_rows(errors[0] + errors[1]) / 2,
        *errors,
        *(_turned(inside(each.interpolated), parity)[::2] - known for each in (two_before, two_after)),
        *(_PHASE_GAIN * each for each in phases),
        np.diff(known, axis=1, append=known[:, -1:]),
    ]
    features = np.full((Group.NOISE, len(known) // CELL, known.shape[1] // CELL, CELL, CELL), ZERO, np.uint8)
    for group, values in zip(features, maps, strict=False):
        values += ZERO + 0.5
        group.swapaxes(1, 2)[:] = values.clip(0, 255).astype(np.uint8).reshape(len(group), CELL, -1, CELL)
    return base, features.reshape(*features.shape[:3], CELL * CELL)


def whole_picture(workspace: Workspace, fields: Sequence[FieldPlane], flows: Sequence[Array]) -> Array:
    """The middle field with its missing rows, as a plane without a margin."""
    base, features = features_of(workspace, fields, flows)
    own = fields[2]
    picture = inside(own.interpolated).copy()
    missing = _turned(picture, own.parity)[1::2]
    network = shipped_network("deinterlace")

    def correct(top: int) -> None:
        rows = range(top, min(top + _BAND, features.shape[1]))
        samples = slice(CELL * rows.start, CELL * rows.stop)
        missing[samples] = base[samples] + UNIT * network(workspace.buffers, features, rows)[samples]

    run_all([functools.partial(correct, top) for top in range(0, features.shape[1], _BAND)], workspace.threads)
    return picture
