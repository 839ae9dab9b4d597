"""What `Restore` does with a stream that `deadzone shrink` reduced."""

import logging
import math
from typing import cast

from ..bitstream.errors import DamagedError, LimitError
from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.pixels.formats import ratios
from .image.planes import Workspace
from .model.downsampling import Filter
from .model.downsampling_rational import enlarged, is_usable
from .model.downscale_note import DownscaleNote, read_note, without_note

log = logging.getLogger(__name__)


class NoteReader:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._has_warned = False

    def read(self, frame: Frame) -> DownscaleNote | None:
        """The frame's note, if it has one that can be followed."""
        try:
            note = read_note(frame)
            if note is not None:
                self._check(note)
        except (DamagedError, LimitError) as error:
            if not self._has_warned:
                log.warning("the stream's note of its original size is ignored: %s", error)
            self._has_warned = True
            return None
        return note

    def _check(self, note: DownscaleNote) -> None:
        if not is_usable(note.filter, note.scale):
            raise DamagedError(f"it names the filter {note.filter[:20]!r}")
        self._limits.check_picture(note.width, note.height)


def solver_scale(note: DownscaleNote) -> int:
    """The solver enlarges by whole numbers. At other scales it restores the coded picture, which is then enlarged."""
    return note.scale.denominator if note.scale.numerator == 1 else 1


def solver_filter(note: DownscaleNote) -> Filter:
    return cast(Filter, note.filter)


def at_original_size(workspace: Workspace, frame: Frame, note: DownscaleNote) -> Frame:
    """The solver's frame, enlarged or cropped to the size that the note gives."""
    was_only_padded = note.scale == 1 and note.filter == "point"
    if solver_scale(note) == 1 and not was_only_padded:
        return without_note(enlarged(workspace, frame, (note.width, note.height), note.scale, solver_filter(note)))
    planes = tuple(
        plane[: math.ceil(note.height / down), : math.ceil(note.width / across)]
        for plane, (across, down) in zip(frame.planes, ratios(frame), strict=True)
    )
    damage = frame.damage[: note.height, : note.width] if frame.damaged else None
    return without_note(frame.replace(planes=planes, width=note.width, height=note.height, damage=damage))
