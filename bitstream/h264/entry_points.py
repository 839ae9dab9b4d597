"""Whether decoding can start at a picture."""

import contextlib
from collections.abc import Iterable

from ..entry import Entry
from ..errors import DamagedError
from ..fields import FieldReader
from .nal import Cut, NalType, parse_nal_unit
from .sei import Messages, read_messages
from .slice_header import STRUCTURE, SliceType


def entry_of(*, is_idr: bool, is_intra: bool, recovery: Messages | None) -> Entry | None:
    """`recovery` has the picture's recovery point, if there is one."""
    if is_intra and (is_idr or (recovery and recovery.recovery_frame_count == 0)):
        return Entry.KEY_FRAME
    return Entry.GRADUAL if recovery and recovery.recovers_exactly else None


def entry_at(units: Iterable[Cut]) -> Entry | None:
    """The same from the units of one picture."""
    recovery = None
    with contextlib.suppress(DamagedError):
        for unit in (parse_nal_unit(data) for _, data in units):
            if unit.nal_unit_type == NalType.SEI:
                messages = read_messages(unit.rbsp)
                recovery = recovery or (None if messages.recovery_frame_count is None else messages)
            elif unit.nal_unit_type in (NalType.SLICE, NalType.IDR_SLICE):
                fields = FieldReader(unit.rbsp, STRUCTURE)
                fields.ue("first_mb_in_slice")
                is_intra = fields.ue("slice_type") % 5 == SliceType.I
                return entry_of(is_idr=unit.nal_unit_type == NalType.IDR_SLICE, is_intra=is_intra, recovery=recovery)
    return None
