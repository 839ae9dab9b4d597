"""Walks the minimum coded units of one scan (T.81 clause A.2), and resumes after damage."""

import functools
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...kernels import Array, Record, checked, dispatched_by
from ..scans import scan_offsets
from . import blocks
from .headers import FrameHeader, ScanHeader
from .restarts import split_intervals, stuffed_offset


class Health(IntEnum):
    """What became of a unit."""

    INTACT = 0
    SUSPECT = 1
    """It decoded, but an error later in its restart interval may have begun here."""
    LOST = 2


_SCAN = np.dtype(
    [
        (name, "i8")
        for name in (
            *("first", "last", "shift", "is_refinement", "interval", "may_be_cut"),
            *("empty_blocks", "is_new_interval", "may_be_empty", "end"),  # of the current restart interval
            *("failed_unit", "failed_block", "failed_position"),  # the first; a block counts within its unit
        )
    ]
)
_NONE = -1
_AT_FIRST = 0, 0, 0, 0, _NONE, 0, 0
_COMPONENT = np.dtype(
    [
        ("origin", "i8"),  # of its plane among all the levels
        ("stride", "i8"),
        ("block_rows", "i8"),  # in one unit
        ("block_columns", "i8"),
        ("previous_dc", "i8"),
        ("offsets", "i4", (64,)),
    ]
)


class Job(NamedTuple):
    scans: Array
    components: Array
    tables: Array
    """(components, 2) Huffman tables, DC then AC, or the model of arithmetic coding."""
    data: Array
    intervals: Array
    levels: Array
    health: Array


class CodedScan(NamedTuple):
    header: ScanHeader
    tables: Array
    restart_interval: int
    data: bytes
    may_be_cut: bool
    """No marker follows it, so data that runs out was cut off and is right up to there."""


def decode_scan(frame: FrameHeader, scan: CodedScan, levels: Array, decode: Callable[[Job], None] | None = None) -> Job:
    """Adds a scan to `levels`, the components' planes one after another. The result has each unit's `Health`.

    `decode` is for an entropy coder other than Huffman's.
    """
    header = scan.header
    components, units = _lay_out(frame, header)
    health = np.zeros(units, np.int8)
    interval = scan.restart_interval or health.size
    fields = header.first, header.last, header.shift, header.previous_shift > 0, interval, scan.may_be_cut
    data, intervals = split_intervals(scan.data, -(-health.size // interval))
    job = Job(np.array([fields + _AT_FIRST], _SCAN), components.copy(), scan.tables, data, intervals, levels, health)
    decode = decode or (_decode_progressive if frame.progressive else _decode_sequential)
    decode(job)
    return job


def first_failure(scan: CodedScan, job: Job) -> tuple[int, tuple[str, ...]]:
    """Where a damaged scan first failed: the byte of its data, and the block in words."""
    record = job.scans[0]
    unit, block = int(record["failed_unit"]), int(record["failed_block"])
    row, column = divmod(unit, job.health.shape[1])
    blocks = [
        f"block {column * across + x},{row * down + y} of component {member.index}"
        for member, (down, across) in zip(
            scan.header.components, job.components[["block_rows", "block_columns"]].tolist(), strict=True
        )
        for y in range(down)
        for x in range(across)
    ]
    return stuffed_offset(scan.data, job.intervals, unit // record["interval"], int(record["failed_position"])), (
        f"MCU {unit}",
        blocks[block],
    )


@functools.lru_cache(maxsize=32)
def _lay_out(frame: FrameHeader, header: ScanHeader) -> tuple[Array, tuple[int, int]]:
    """The scan's `_COMPONENT` records, and its rows and columns of units."""
    shapes = [frame.coded_shape(component) for component in frame.components]
    records = np.zeros(len(header.components), _COMPONENT)
    units = frame.units
    for slot, member in enumerate(header.components):
        component = frame.components[member.index]
        stride = shapes[member.index][1]
        unit_shape = component.vertical, component.horizontal
        if len(header.components) == 1:
            rows, columns = frame.visible_shape(component)
            unit_shape = (1, 1)
            units = (-(-rows // 8), -(-columns // 8))
        origin = sum(rows * columns for rows, columns in shapes[: member.index])
        records[slot] = origin, stride, *unit_shape, 0, scan_offsets(8, stride)
    return records, units


@checked.inline
def _sequential_block(job: Job, position: int, slot: int, at: int) -> int:
    component = job.components[slot]
    position = blocks.read_dc(job.data, position, component, job.tables[slot, 0], 0, job.levels, at)
    if position == blocks.INVALID:
        return position
    return blocks.read_ac(job.data, position, component, job.tables[slot, 1], job.levels, at)


@checked.inline
def _progressive_block(job: Job, position: int, slot: int, at: int) -> int:
    scan = job.scans[0]
    component = job.components[slot]
    if scan.first == 0 and scan.is_refinement:
        return blocks.refine_dc(job.data, position, scan.shift, job.levels, at)
    if scan.first == 0:
        return blocks.read_dc(job.data, position, component, job.tables[slot, 0], scan.shift, job.levels, at)
    if scan.is_refinement:
        return blocks.refine_band(job.data, position, scan, component, job.tables[slot, 1], job.levels, at)
    return blocks.read_band(job.data, position, scan, component, job.tables[slot, 1], job.levels, at)


@checked.inline
def _note_failure(scan: Record, unit: int, block: int, position: int) -> None:
    if scan.failed_unit == _NONE:
        scan.failed_unit, scan.failed_block, scan.failed_position = unit, block, position


@checked.inline
def _decode_unit(job: Job, read_block: Record, position: int, end: int, row: int, column: int) -> int:
    block = 0
    for slot in range(len(job.components)):
        component = job.components[slot]
        for y in range(row * component.block_rows, (row + 1) * component.block_rows):
            for x in range(column * component.block_columns, (column + 1) * component.block_columns):
                start = position
                position = read_block(job, start, slot, component.origin + 8 * (y * component.stride + x))
                if position > end:
                    _note_failure(job.scans[0], row * job.health.shape[1] + column, block, start)
                    return position
                block += 1
    return position


@checked.inline
def decode_intervals(job: Job, read_block: Record) -> None:
    scan = job.scans[0]
    columns = job.health.shape[1]
    for number in range(len(job.intervals)):
        position = job.intervals[number].start
        end = job.intervals[number].end
        first = number * scan.interval
        stop = min((number + 1) * scan.interval, job.health.size)
        scan.empty_blocks = 0
        scan.is_new_interval, scan.may_be_empty, scan.end = True, number == 0, end
        for slot in range(len(job.components)):
            job.components[slot].previous_dc = 0
        for unit in range(first, stop):
            position = _decode_unit(job, read_block, position, end, unit // columns, unit % columns)
            if position > end:
                is_last = number + 1 == len(job.intervals) or job.intervals[number + 1].end == 0
                is_cut = scan.may_be_cut and is_last and position != blocks.INVALID
                earlier = Health.INTACT if is_cut else Health.SUSPECT
                for other in range(first, stop):
                    job.health[other // columns, other % columns] = earlier if other < unit else Health.LOST
                break


@dispatched_by(type)
@checked.kernel
def _decode_sequential(job: Job) -> None:
    decode_intervals(job, _sequential_block)


@checked.kernel
def _decode_progressive(job: Job) -> None:
    decode_intervals(job, _progressive_block)
