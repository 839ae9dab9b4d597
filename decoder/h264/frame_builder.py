"""Turns the access units of one sequence into stored pictures and frames."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import MOTION, Field, grid_shape
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..codec import DecodeOptions, placeholder
from .access_unit import AccessUnit, FrameFacts, Slices
from .damage import with_wrong_motion
from .frames import field_order, make_frame
from .layout import layout_for
from .output import Output, Placing
from .picture import Picture
from .references import Reference, StoredPicture
from .sequence import NO_FRAME, Sequence
from .tracing import Demand

if TYPE_CHECKING:
    from .interlaced.field_pair import FieldPair


class _OpenFrame(NamedTuple):
    """A frame of which the first field has been decoded."""

    first: AccessUnit
    stored: StoredPicture
    pair: "FieldPair"


class FrameBuilder:
    def __init__(self, sps: Sps, options: DecodeOptions, buffers: BufferPool, output: Output) -> None:
        self.sequence = Sequence(sps, options, buffers)
        self._sps = sps
        self._options = options
        self._buffers = buffers
        self._output = output
        self._open: _OpenFrame | None = None
        self._has_fields = False
        self._has_given_anchor = False  # a frame that is no B frame, by which a seek knows that it has started well
        self._demand = Demand()
        output.expect(sps)

    def add(self, unit: AccessUnit) -> None:
        """Takes a picture that will get no more slices. A second field must follow its first."""
        field = unit.header.picture.field
        self._has_fields |= bool(field) or unit.header.is_mbaff
        concealer, damaged = self._concealment(unit)
        if field:
            self._open = self._open or self._open_frame(unit)
            frame = self._open.stored
            assert frame.fields is not None
            stored = frame.fields[field - Field.TOP]
        else:
            frame = stored = StoredPicture(unit.frame.number, self.sequence.new_samples(), unit.primary.coded.motion)
        picture = self._reconstruct(unit, unit.primary, concealer, stored.samples)
        wrong_motion = with_wrong_motion(unit.primary, damaged)
        if wrong_motion is not None or picture.refers_to_damage:
            self._output.await_motion()
            stored.damage = picture.find_damage(wrong_motion)
        else:
            stored.damage = None
        frame.wrong_motion = frame.wrong_motion if wrong_motion is None else wrong_motion
        if unit.header.is_mbaff:
            frame.field_coding = np.ascontiguousarray(picture.coded.macroblocks["field"])
        self.sequence.end_picture(unit, frame, is_intact=damaged is None)
        if self._open is None:
            self._give_out(unit, picture, frame)
            return
        self._output.await_motion()
        self._open.pair.add(picture)
        if len(self._open.pair.pictures) == 2:
            self.end_frame()

    def end_frame(self) -> None:
        """Gives out the frame whose fields have been added, even if it has only one."""
        if self._open is None:
            return
        from .interlaced.weaving import weave

        (first, frame, pair), self._open = self._open, None
        assert frame.fields is not None
        pair.end()
        top, bottom = (frame.fields[choose(pair.pictures) - Field.TOP] for choose in (min, max))
        self._output.start(
            lambda planes: functools.partial(weave, (top.samples, bottom.samples), frame.samples, pair.layout, planes)
        )
        if top is bottom:
            self._options.diagnostics.notice("a field has no partner, so its rows are repeated to make a frame")
            shape = pair.layout.height // 8, pair.layout.width // 4
            lone = next(each for each in frame.fields if each is not top)
            lone.samples, lone.damage = top.samples, np.ones(shape, bool)
        if maps := [each.damage for each in frame.fields if each.damage is not None]:
            frame.damage = np.logical_or.reduce(maps).repeat(2, axis=0)
        self._give_out(first, pair, frame)

    def _give_out(self, first: AccessUnit, picture: "Picture | FieldPair", stored: StoredPicture) -> None:
        header, facts = first.header, first.frame
        self.sequence.end_frame(stored, header.picture.is_reference)
        poc = 0 if header.has_mmco5 else facts.poc
        restarts_poc = header.picture.is_idr or header.has_mmco5
        placing = poc, restarts_poc, header.pps.sps.reorder_depth, facts.packet_info.is_hidden
        order = field_order(facts, header.picture.field, has_fields=self._has_fields)
        if self.sequence.is_recovering or self._is_on_the_way(facts, stored):
            later = (
                None if self.sequence.is_recovering else functools.partial(make_frame, picture, stored, first, order)
            )
            self._output.add(placeholder(facts.number, facts.packet_info, key_frame=False), Placing(*placing, later))
        else:
            self._output.add(make_frame(picture, stored, first, order), Placing(*placing))
            self._has_given_anchor |= len(header.num_ref_idx_active) < 2

    def _is_on_the_way(self, facts: FrameFacts, stored: StoredPicture) -> bool:
        """Whether a seek is likely to need only its samples, and no frame or side information."""
        if facts.number >= self._output.queue.wanted_from or not self._has_given_anchor or stored.damage is not None:
            return False
        return not self._options.shows_references and not self._options.diagnostics.picture_callbacks

    def _open_frame(self, first: AccessUnit) -> _OpenFrame:
        from .interlaced.field_pair import FieldPair

        shape = grid_shape(self._sps.height_in_mbs, self._sps.width_in_mbs)
        motion = self._buffers.empty(shape, MOTION)
        stored = StoredPicture(first.frame.number, self.sequence.new_samples(), motion, is_field_pair=True)
        stored.field_coding = np.ones(shape, np.int8)
        self._add_fields(stored)
        return _OpenFrame(first, stored, FieldPair(first.header.pps.sps, motion, self._buffers))

    def _add_fields(self, frame: StoredPicture) -> tuple[StoredPicture, StoredPicture]:
        layout = layout_for(self._sps, is_field=True)
        damage = None if frame.damage is None else frame.damage[::2] | frame.damage[1::2]
        top, bottom = (
            StoredPicture(frame.number, self.sequence.new_samples(layout), damage=damage, field=field)
            for field in (Field.TOP, Field.BOTTOM)
        )
        frame.fields = top, bottom
        return frame.fields

    def _split(self, frame: StoredPicture) -> None:
        """Gives a frame its fields, for a picture that predicts from them."""
        if frame.fields is None:
            from .interlaced.weaving import split

            fields = [each.samples for each in self._add_fields(frame)]
            layout = layout_for(self._sps)
            self._output.start(lambda planes: functools.partial(split, frame.samples, fields, layout, planes))

    def _concealment(self, unit: AccessUnit) -> tuple[Reference | None, Array | None]:
        """What to copy the missing macroblocks from, and which macroblocks are damaged then."""
        damaged = unit.primary.coded.damage_mask()
        if damaged is None:
            return None, None
        field = unit.header.picture.field
        concealer = self.sequence.missing_reference().in_field(field)
        if unit.redundant is not None:
            samples = self.sequence.new_samples(layout_for(self._sps, is_field=bool(field)))
            self._reconstruct(unit, unit.redundant, concealer, samples)
            concealer = Reference(StoredPicture(NO_FRAME, samples))
            damaged = unit.damage_beside_redundant()
        if damaged is not None:
            self._options.diagnostics.report_damage(*unit.fault_in(damaged))
        return concealer if unit.primary.coded.missing else None, damaged

    def _reconstruct(self, unit: AccessUnit, slices: Slices, concealer: Reference | None, samples: Array) -> Picture:
        kind = Picture
        if unit.header.is_mbaff:
            from .interlaced.pair_picture import PairPicture

            kind = PairPicture
        if unit.header.is_mbaff or unit.header.picture.field:
            for frame in {each.stored for both in slices.lists for entries in both for each in entries}:
                self._split(frame)
            if concealer is not None and concealer.field:
                self._split(concealer.stored)
        picture = kind(slices, unit.frame, concealer, self._buffers)
        picture.follow(self._demand)
        self._output.reconstruct(picture, samples)
        return picture
