"""Picture order counts (clause 8.2.1)."""

from ...bitstream.h264.macroblock import Field
from ...bitstream.h264.slice_header import PictureIdentity, SliceHeader
from ...bitstream.h264.sps import Sps


class PocDecoder:
    """Gives each picture, in decoding order, the order counts of its top and bottom field. A field has one, twice."""

    def __init__(self) -> None:
        self._previous_msb = self._previous_lsb = 0
        self._previous_frame_num = self._frame_num_offset = 0

    def decode(self, header: SliceHeader) -> tuple[int, int]:
        sps = header.pps.sps
        picture = header.picture
        if picture.idr_pic_id is not None:
            self._previous_msb = self._previous_lsb = self._frame_num_offset = 0
        elif picture.frame_num < self._previous_frame_num:
            self._frame_num_offset += sps.max_frame_num
        self._previous_frame_num = picture.frame_num
        top = self._BY_TYPE[sps.order.pic_order_cnt_type](self, sps, picture)
        bottom = top + sps.order.offset_for_top_to_bottom_field + picture.delta_pic_order_cnt[1]
        if picture.field:
            top = bottom = top if picture.field == Field.TOP else bottom
        if header.has_mmco5:
            self._previous_msb = 0
            self._previous_lsb = top - min(top, bottom)
            self._previous_frame_num = self._frame_num_offset = 0
        return top, bottom

    def of_gap(self, sps: Sps, frame_num: int) -> tuple[int, int] | None:
        """Those of a frame that the next picture passes over. Type 0 gives it none (clause 8.2.5.2)."""
        if not sps.order.pic_order_cnt_type:
            return None
        unwrapped = frame_num + sps.max_frame_num * (frame_num < self._previous_frame_num)
        top = self._BY_TYPE[sps.order.pic_order_cnt_type](self, sps, PictureIdentity(True, unwrapped, None, 0, (0, 0)))
        return top, top + sps.order.offset_for_top_to_bottom_field

    def _from_lsb(self, sps: Sps, picture: PictureIdentity) -> int:
        period = 1 << sps.order.log2_max_pic_order_cnt_lsb
        lsb = picture.pic_order_cnt_lsb
        msb = self._previous_msb
        if self._previous_lsb - lsb >= period // 2:
            msb += period
        elif lsb - self._previous_lsb > period // 2:
            msb -= period
        if picture.is_reference:
            self._previous_msb = msb
            self._previous_lsb = lsb
        return msb + lsb

    def _from_cycle(self, sps: Sps, picture: PictureIdentity) -> int:
        offsets = sps.order.offset_for_ref_frame
        expected = picture.delta_pic_order_cnt[0]
        frames = self._frame_num_offset + picture.frame_num - (not picture.is_reference)
        if offsets and frames > 0:
            cycles, rest = divmod(frames, len(offsets))
            expected += cycles * sum(offsets) + sum(offsets[:rest])
        return expected if picture.is_reference else expected + sps.order.offset_for_non_ref_pic

    def _from_frame_num(self, sps: Sps, picture: PictureIdentity) -> int:
        return 0 if picture.is_idr else 2 * (self._frame_num_offset + picture.frame_num) - (not picture.is_reference)

    _BY_TYPE = _from_lsb, _from_cycle, _from_frame_num
