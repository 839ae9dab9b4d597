"""Decodes the blocks of an arithmetic-coded scan: sequential (T.81 clause F.2.4) or progressive (clause G.1.3)."""

import numpy as np

from ...kernels import Array, Record, checked
from . import qm_coder
from .blocks import INVALID
from .headers import Conditioning, ScanHeader
from .huffman import AC, DC
from .qm_coder import CODER, decide, decide_evenly
from .scan import Job, decode_intervals

_DEFAULTS = {DC: 0x10, AC: 5}  # L = 0 and U = 1; Kx = 5
_AREA = 256  # contexts for each table
# Where the contexts of the magnitude categories start (tables F.4 and F.5). Those of a category's bits are 14 further.
_DC_CATEGORIES, _LOW_AC_CATEGORIES, _HIGH_AC_CATEGORIES, _TO_BITS = 20, 189, 217, 14
_LARGEST_CATEGORY = 1 << 15
_READ_AHEAD = 16  # bits

_MODEL = np.dtype(
    [
        ("coder", CODER),
        ("statistics", "u1", (8 * _AREA,)),
        ("areas", "i4", (4, 2)),  # for each component of the scan: where its DC and its AC statistics start
        ("conditioning", "i4", (4, 2)),
        ("dc_contexts", "i4", (4,)),
    ],
    align=True,
)


def new_model(scan: ScanHeader, conditioning: Conditioning) -> Array:
    """What takes the place of a scan's Huffman tables."""
    model = np.zeros(1, _MODEL)
    for slot, member in enumerate(scan.components):
        for kind, number in (DC, member.dc_table), (AC, member.ac_table):
            model["areas"][0, slot, kind] = (4 * kind + number) * _AREA
            model["conditioning"][0, slot, kind] = conditioning.get((kind, number), _DEFAULTS[kind])
    return model


@checked.kernel
def decode_arithmetic(job: Job) -> None:
    decode_intervals(job, _read_block)


@checked.inline
def _read_block(job: Job, position: int, slot: int, at: int) -> int:
    scan = job.scans[0]
    model = job.tables[0]
    if scan.is_new_interval:
        scan.is_new_interval = False
        if scan.end == 0 and not scan.may_be_empty:
            return INVALID
        _restart(model, job.data, position, scan.end)
    is_valid = True
    if scan.first == 0 and scan.is_refinement:
        job.levels[at] |= decide_evenly(model.coder, job.data) << scan.shift
    elif scan.first == 0:
        is_valid = _read_dc(model, job.data, job.components[slot], slot)
        job.levels[at] = job.components[slot].previous_dc << scan.shift
    if scan.last and is_valid:
        offsets = job.components[slot].offsets
        if scan.is_refinement:
            is_valid = _refine_band(model, job.data, scan, slot, offsets, job.levels, at)
        else:
            is_valid = _read_band(model, job.data, scan, slot, offsets, job.levels, at)
    if not is_valid:
        return INVALID
    # Only in a file that is cut off does reading past the end mean that data is missing.
    return model.coder.position - _READ_AHEAD if scan.may_be_cut else min(model.coder.position, scan.end)


@checked.helper
def _restart(model: Record, data: Array, position: int, end: int) -> None:
    for context in range(len(model.statistics)):
        model.statistics[context] = 0
    for slot in range(len(model.dc_contexts)):
        model.dc_contexts[slot] = 0
    qm_coder.start(model.coder, data, position, end)


@checked.helper
def _read_magnitude(model: Record, data: Array, category: int, context: int) -> int:
    """One less than a magnitude, which is at least `category`, a power of two. −1 if it is too large."""
    while decide(model.coder, data, model.statistics, context):
        category <<= 1
        context += 1
        if category == _LARGEST_CATEGORY:
            return -1
    value = category
    while category := category >> 1:
        value += category * decide(model.coder, data, model.statistics, context + _TO_BITS)
    return value


@checked.helper
def _read_dc(model: Record, data: Array, component: Record, slot: int) -> bool:
    area = model.areas[slot, DC]
    context = area + model.dc_contexts[slot]
    model.dc_contexts[slot] = 0
    if not decide(model.coder, data, model.statistics, context):
        return True
    is_negative = decide(model.coder, data, model.statistics, context + 1)
    size = 0
    if decide(model.coder, data, model.statistics, context + 2 + is_negative):
        size = _read_magnitude(model, data, 1, area + _DC_CATEGORIES)
    bounds = model.conditioning[slot, DC]
    if size >= (1 << (bounds & 15)) >> 1:
        model.dc_contexts[slot] = (12 if size >= 1 << (bounds >> 4) else 4) + 4 * is_negative
    component.previous_dc += -1 - size if is_negative else size + 1
    return size >= 0


@checked.helper
def _read_band(model: Record, data: Array, scan: Record, slot: int, offsets: Array, levels: Array, at: int) -> bool:
    coder, statistics, area = model.coder, model.statistics, model.areas[slot, AC]
    index = max(scan.first, 1)
    while index <= scan.last and not decide(coder, data, statistics, area + 3 * index - 3):
        while not decide(coder, data, statistics, area + 3 * index - 2):
            index += 1
            if index > scan.last:
                return False
        is_negative = decide_evenly(coder, data)
        size = decide(coder, data, statistics, area + 3 * index - 1)
        if size and decide(coder, data, statistics, area + 3 * index - 1):
            categories = _LOW_AC_CATEGORIES if index <= model.conditioning[slot, AC] else _HIGH_AC_CATEGORIES
            size = _read_magnitude(model, data, 2, area + categories)
            if size < 0:
                return False
        levels[at + offsets[index]] = (-1 - size if is_negative else size + 1) << scan.shift
        index += 1
    return True


@checked.helper
def _refine_band(model: Record, data: Array, scan: Record, slot: int, offsets: Array, levels: Array, at: int) -> bool:
    coder, statistics, area = model.coder, model.statistics, model.areas[slot, AC]
    last_known = int(scan.last)
    while last_known and not levels[at + offsets[last_known]]:
        last_known -= 1
    index = int(scan.first)
    while index <= scan.last and (index <= last_known or not decide(coder, data, statistics, area + 3 * index - 3)):
        while not levels[at + offsets[index]] and not decide(coder, data, statistics, area + 3 * index - 2):
            index += 1
            if index > scan.last:
                return False
        level = int(levels[at + offsets[index]])
        if level:
            correction = decide(coder, data, statistics, area + 3 * index - 1) << scan.shift
            levels[at + offsets[index]] = level + correction if level > 0 else level - correction
        else:
            levels[at + offsets[index]] = (1 - 2 * decide_evenly(coder, data)) << scan.shift
        index += 1
    return True
