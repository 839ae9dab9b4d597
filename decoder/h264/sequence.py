"""The state that lasts from picture to picture: order counts, references, and recovery after a late start."""

import math
import operator
from dataclasses import replace

import numpy as np

from ...bitstream.errors import DamagedError
from ...bitstream.h264.macroblock import BOTH_FIELDS, Field
from ...bitstream.h264.nal import NalUnit
from ...bitstream.h264.slice_header import SliceHeader
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..codec import DecodeOptions
from .access_unit import AccessUnit
from .layout import Layout, layout_for
from .poc import PocDecoder
from .references import NO_FRAME_NUM, Dpb, Reference, StoredPicture

NO_FRAME = -2
"""The number of a stored picture that is never output."""
_exists = operator.attrgetter("exists")


class Sequence:
    """Holds the references and order counts for as long as the picture size and format stay the same.

    Attributes:
        is_recovering: It stays set until the frames are exact.
    """

    def __init__(self, sps: Sps, options: DecodeOptions, buffers: BufferPool) -> None:
        self.references = Dpb()
        self.is_recovering = False
        self._sps = sps
        self._options = options
        self._buffers = buffers
        self._layout = layout_for(sps)
        self._poc_decoder = PocDecoder()
        self._all_damaged = np.ones((self._layout.height // 4, self._layout.width // 4), bool)
        self._latest: StoredPicture | None = None
        self._missing_reference: Reference | None = None
        self._first_poc = -math.inf
        self._recovers_at: int | None = None

    def suits(self, sps: Sps) -> bool:
        return sps is self._sps or _geometry(sps) == _geometry(self._sps)

    def begin_picture(self, header: SliceHeader, unit: NalUnit, recovery_frames: int | None) -> tuple[int, int]:
        """Prepares the references for a frame or a first field, and returns the order counts of its fields."""
        sps = header.pps.sps
        is_idr = header.picture.is_idr
        if is_idr:
            self.references.clear()
            self._recovers_at, self.is_recovering = None, False
        gap = self.references.fill_gap(header, self._gap_frame)
        if gap and not sps.gaps_in_frame_num_value_allowed_flag:
            self._recovers_at = None
            self._options.diagnostics.report_damage(
                f"frame_num skips {gap} on its way to {header.picture.frame_num}, so pictures are lost", unit.site()
            )
        if recovery_frames is not None and self._recovers_at is None:
            self._recovers_at = (header.picture.frame_num + recovery_frames) % sps.max_frame_num
        pocs = self._poc_decoder.decode(header)
        if is_idr or header.has_mmco5:
            self._first_poc = -math.inf
        elif self._latest is None or self._latest.number == NO_FRAME:
            self._first_poc = min(pocs)
        return pocs

    def begin_second_field(self, header: SliceHeader, pocs: tuple[int, int]) -> tuple[int, int]:
        """Returns the frame's order counts, given those of its first field."""
        own, _ = self._poc_decoder.decode(header)
        return (own, pocs[1]) if header.picture.field == Field.TOP else (pocs[0], own)

    def may_mislead(self, header: SliceHeader, poc: int) -> bool:
        """Says whether a slice's lists may be in the wrong order.

        B lists go by order counts, so a frame that never arrived leaves no hole in them, and others move up.
        """
        if len(header.num_ref_idx_active) < 2:
            return False
        has_lost_frame = not all(map(_exists, self.references.short_term))
        return poc < self._first_poc or (has_lost_frame and not header.pps.sps.gaps_in_frame_num_value_allowed_flag)

    def _gap_frame(self, sps: Sps, frame_num: int) -> Reference:
        frame = replace(self.missing_reference(), frame_num=frame_num)
        if sps.gaps_in_frame_num_value_allowed_flag and (pocs := self._poc_decoder.of_gap(sps, frame_num)):
            return replace(frame, poc=min(pocs), field_pocs=pocs, has_poc=True)
        return frame

    def missing_reference(self) -> Reference:
        """What takes the place of a frame that is lost: the latest reference, or grey."""
        if self._missing_reference is None:
            if self._latest is None:
                self._latest = StoredPicture(NO_FRAME, self.new_samples())
                self._latest.samples.fill((self._layout.peak + 1) // 2)
            stored = StoredPicture(self._latest.number, self._latest.samples, damage=self._all_damaged)
            self._missing_reference = Reference(stored, NO_FRAME_NUM, exists=False, has_poc=False)
        return self._missing_reference

    def new_samples(self, layout: Layout | None = None) -> Array:
        """Room for a frame, or for a picture of that layout."""
        layout = layout or self._layout
        size = layout.size * (1 + (layout.peak > 255)) if self._options.pixels else 0
        return self._buffers.lend(("samples", size), size, layout.sample_type)

    def end_frame(self, stored: StoredPicture, is_reference: bool) -> None:
        """A seek passes over the frames that are no references, so those must not stand in for lost ones."""
        if is_reference or self._latest is None or self._latest.number == NO_FRAME:
            self._latest = stored
            self._missing_reference = None

    def end_picture(self, unit: AccessUnit, stored: StoredPicture, *, is_intact: bool) -> None:
        """Keeps a picture of the frame `stored` for reference. `is_intact` says whether all its slices are whole."""
        header = unit.header
        if not is_intact:
            self._recovers_at = None
        if not header.picture.is_reference:
            return
        try:
            fields = header.picture.field or BOTH_FIELDS
            current = Reference(stored, header.picture.frame_num, unit.poc, field_pocs=unit.frame.pocs, marked=fields)
            self.references.add(header, current)
        except DamagedError as error:
            self._options.diagnostics.report_damage(str(error), unit.site())
        if header.picture.frame_num == self._recovers_at:
            # The stream promises a right picture from here on, which tracking by whole cells could not tell.
            self._recovers_at, self.is_recovering = None, False
            for reference in *self.references.short_term, *self.references.long_term.values():
                if reference.exists:
                    for each in reference.stored, *(reference.stored.fields or ()):
                        each.damage = None


def _geometry(sps: Sps) -> tuple[int, ...]:
    return sps.width_in_mbs, sps.height_in_mbs, sps.format.chroma_format_idc, sps.format.bit_depth
