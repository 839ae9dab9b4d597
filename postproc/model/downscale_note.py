"""What `Restore` does with a stream that `deadzone shrink` reduced."""

import dataclasses
import logging
import math
from fractions import Fraction
from typing import cast

from ...bitstream.errors import DamagedError, LimitError
from ...bitstream.h264.shrink_note import ShrinkNote, parse_note
from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ..image.planes import Workspace
from .downsampling import Filter
from .downsampling_rational import is_usable, original_size

log = logging.getLogger(__name__)


class NoteReader:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._has_warned = False

    def read(self, frame: Frame) -> ShrinkNote | None:
        """The frame's note, if it has one that can be followed."""
        if frame._shrink_note is None:
            return None
        try:
            note = parse_note(frame._shrink_note, (frame.width, frame.height))
            if not is_usable(note.filter, note.scale):
                raise DamagedError(f"it names the filter {note.filter[:20]!r}")
            self._limits.check_picture(note.width, note.height)
        except (DamagedError, LimitError) as error:
            if not self._has_warned:
                log.warning("the stream's note of its original size is ignored: %s", error)
            self._has_warned = True
            return None
        return note


def solver_scale(note: ShrinkNote | None) -> int:
    """The solver enlarges by whole numbers. At other scales it restores the coded picture, which is then enlarged."""
    return note.scale.denominator if note and note.scale.numerator == 1 else 1


def solver_filter(note: ShrinkNote | None) -> Filter:
    return cast(Filter, note.filter) if note else "point"


def finished(workspace: Workspace, frame: Frame, note: ShrinkNote | None) -> Frame:
    """The solver's frame at the original size."""
    if note is None:
        return frame
    if solver_scale(note) == 1 and (note.scale, note.filter) != (Fraction(1), "point"):
        return original_size(workspace, frame, note)
    planes = tuple(
        plane[: math.ceil(note.height / down), : math.ceil(note.width / across)]
        for plane, (across, down) in zip(frame.planes, ratios(frame), strict=True)
    )
    damage = None if frame._damage is None else frame._damage[: note.height, : note.width]
    return dataclasses.replace(
        frame, planes=planes, width=note.width, height=note.height, _damage=damage, _shrink_note=None
    )
