"""The state that lasts from picture to picture: order counts, references, and recovery after a late start."""

import math

import numpy as np

from ...bitstream.errors import DamagedError
from ...bitstream.h264.slice_header import SliceHeader, SliceType
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..codec import DecodeContext
from .layout import Layout
from .poc import PocDecoder
from .references import Dpb, Reference, StoredPicture

NO_FRAME = -2
"""The number of a stored picture that is never output."""


class Sequence:
    """Holds the references and order counts for as long as the picture size stays the same."""

    def __init__(self, sps: Sps, context: DecodeContext, buffers: BufferPool) -> None:
        self.references = Dpb()
        self._geometry = _geometry(sps)
        self._context = context
        self._buffers = buffers
        self._layout = Layout.of(16 * sps.width_in_mbs, 16 * sps.height_in_mbs)
        self._poc_decoder = PocDecoder()
        self._all_damaged = np.ones((self._layout.height // 4, self._layout.width // 4), bool)
        self._latest: StoredPicture | None = None
        self._missing_reference: Reference | None = None
        self._first_poc = -math.inf
        self._recovers_at: int | None = None

    def suits(self, sps: Sps) -> bool:
        return _geometry(sps) == self._geometry

    def begin_picture(self, header: SliceHeader, recovery_frames: int | None) -> int:
        """Prepares the references for a new picture, and returns its order count."""
        sps = header.pps.sps
        if header.picture.is_idr:
            self.references.clear()
            self._recovers_at = None
        if self.references.fill_gap(header, self.missing_reference) and not sps.gaps_in_frame_num_value_allowed_flag:
            self._recovers_at = None
            self._context.report_damage("frame_num skips, so pictures are lost")
        if recovery_frames and self._recovers_at is None:
            self._recovers_at = (header.picture.frame_num + recovery_frames) % sps.max_frame_num
        poc = self._poc_decoder.decode(header)
        if header.picture.is_idr or header.has_mmco5:
            self._first_poc = -math.inf
        elif self._latest is None or self._latest.number == NO_FRAME:
            self._first_poc = poc
        return poc

    def may_mislead(self, header: SliceHeader, poc: int) -> bool:
        """Says whether a slice's lists may be in the wrong order.

        B lists go by order counts, so a frame that never arrived leaves no hole in them, and others move up.
        """
        if header.slice_type != SliceType.B:
            return False
        has_lost_frame = any(not each.exists for each in self.references.short_term)
        return poc < self._first_poc or (has_lost_frame and not header.pps.sps.gaps_in_frame_num_value_allowed_flag)

    def missing_reference(self) -> Reference:
        """What takes the place of a frame that is lost: the latest picture, or grey."""
        if self._missing_reference is None:
            if self._latest is None:
                self._latest = StoredPicture(NO_FRAME, self.new_samples())
                self._latest.samples.fill(128)
            stored = StoredPicture(self._latest.number, self._latest.samples, damage=self._all_damaged)
            self._missing_reference = Reference(stored, exists=False)
        return self._missing_reference

    def new_samples(self) -> Array:
        return self._buffers.empty((self._layout.size if self._context.pixels else 0,), np.uint8)

    def end_picture(self, header: SliceHeader, poc: int, stored: StoredPicture, *, is_intact: bool) -> None:
        """Keeps a picture for reference. `is_intact` says whether its own slices all arrived whole."""
        self._latest = stored
        self._missing_reference = None
        if not is_intact:
            self._recovers_at = None
        if not header.picture.is_reference:
            return
        try:
            self.references.add(header, Reference(stored, header.picture.frame_num, poc))
        except DamagedError as error:
            self._context.report_damage(str(error))
        if header.picture.frame_num == self._recovers_at:
            # The stream promises a right picture from here on, which tracking by whole cells could not tell.
            self._recovers_at = None
            for reference in *self.references.short_term, *self.references.long_term.values():
                if reference.exists:
                    reference.stored.damage = None


def _geometry(sps: Sps) -> tuple[int, int, bool]:
    return sps.width_in_mbs, sps.height_in_mbs, sps.has_chroma
