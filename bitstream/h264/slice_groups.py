"""Flexible macroblock ordering: which slice group each macroblock is in (clause 8.2.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...kernels import Array
from ..fields import FieldReader
from .sps import Sps


class MapType(IntEnum):
    """slice_group_map_type."""

    INTERLEAVED = 0
    DISPERSED = 1
    FOREGROUND = 2
    BOX_OUT = 3
    RASTER = 4
    WIPE = 5
    EXPLICIT = 6


@dataclass(frozen=True, eq=False)
class SliceGroups:
    count: int
    map_type: MapType
    values: tuple[int, ...] = ()
    """Run lengths; pairs of top-left and bottom-right addresses; or each map unit's group."""
    change_direction_flag: bool = False
    change_rate: int = 0
    """By how many map units a box-out, raster or wipe group can grow. Else 0."""


def map_units(sps: Sps) -> int:
    """Returns PicSizeInMapUnits."""
    return sps.width_in_mbs * sps.height_in_mbs // (2 - sps.frame_mbs_only_flag)


def parse_slice_groups(fields: FieldReader, sps: Sps) -> SliceGroups | None:
    """Reads the slice group fields of a picture parameter set. None for a single group."""
    count = 1 + fields.ue("num_slice_groups_minus1", 7)
    last = map_units(sps) - 1
    if count == 1:
        return None
    kind = MapType(fields.ue("slice_group_map_type", MapType.EXPLICIT))
    if kind == MapType.INTERLEAVED:
        runs = tuple(1 + fields.ue(f"run_length_minus1[{group}]", last) for group in range(count))
        return SliceGroups(count, kind, runs)
    if kind == MapType.DISPERSED:
        return SliceGroups(count, kind)
    if kind == MapType.FOREGROUND:
        names = (f"{corner}[{group}]" for group in range(count - 1) for corner in ("top_left", "bottom_right"))
        return SliceGroups(count, kind, tuple(fields.ue(name, last) for name in names))
    if kind == MapType.EXPLICIT:
        if fields.ue("pic_size_in_map_units_minus1") != last:
            raise fields.error("pic_size_in_map_units_minus1 is not the picture's size")
        bits = (count - 1).bit_length()
        groups = tuple(fields.u(f"slice_group_id[{unit}]", bits, count - 1) for unit in range(last + 1))
        return SliceGroups(count, kind, groups)
    direction = fields.flag("slice_group_change_direction_flag")
    return SliceGroups(count, kind, (), direction, 1 + fields.ue("slice_group_change_rate_minus1", last))


def slice_group_map(groups: SliceGroups, sps: Sps, change_cycle: int) -> Array:
    """Returns each macroblock's slice group, as (rows, columns)."""
    width = sps.width_in_mbs
    size = map_units(sps)
    rows, columns = np.divmod(np.arange(size), width)
    if groups.map_type == MapType.INTERLEAVED:
        ends = np.cumsum(groups.values)
        units = np.searchsorted(ends, np.arange(size) % ends[-1], side="right")
    elif groups.map_type == MapType.DISPERSED:
        units = (columns + rows * groups.count // 2) % groups.count
    elif groups.map_type == MapType.FOREGROUND:
        units = np.full(size, groups.count - 1)
        for group in reversed(range(groups.count - 1)):
            (top, left), (bottom, right) = (divmod(corner, width) for corner in groups.values[2 * group :][:2])
            units.reshape(-1, width)[top : bottom + 1, left : right + 1] = group
    elif groups.map_type == MapType.EXPLICIT:
        units = np.array(groups.values)
    else:
        units = np.ones(size, int)
        units[_growth_order(groups, size // width, width)[: change_cycle * groups.change_rate]] = 0
    return units.reshape(-1, width).repeat(2 - sps.frame_mbs_only_flag, axis=0)


def _growth_order(groups: SliceGroups, height: int, width: int) -> Array:
    """Map units in the order in which they join group 0."""
    if groups.map_type == MapType.BOX_OUT:
        return np.fromiter(_spiral(height, width, int(groups.change_direction_flag)), int, height * width)
    addresses = np.arange(height * width).reshape(height, width)
    order = (addresses.T if groups.map_type == MapType.WIPE else addresses).ravel()
    return order[::-1] if groups.change_direction_flag else order


def _spiral(height: int, width: int, anticlockwise: int) -> Iterator[int]:
    """Yields the map units of a box that grows from the centre, one side at a time (clause 8.2.2.4)."""
    top = bottom = (height - anticlockwise) // 2
    left = right = (width - anticlockwise) // 2
    yield top * width + left
    while True:
        for side in ("bottom", "right", "top", "left") if anticlockwise else ("left", "top", "right", "bottom"):
            rows = range(top, bottom + 1)
            columns = range(left, right + 1)
            if side == "left" and left > 0:
                left -= 1
                strip = [row * width + left for row in reversed(rows)]
            elif side == "top" and top > 0:
                top -= 1
                strip = [top * width + column for column in columns]
            elif side == "right" and right < width - 1:
                right += 1
                strip = [row * width + right for row in rows]
            elif side == "bottom" and bottom < height - 1:
                bottom += 1
                strip = [bottom * width + column for column in reversed(columns)]
            else:
                continue
            yield from reversed(strip) if anticlockwise else strip
