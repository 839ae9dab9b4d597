"""A picture that may still get slices."""

from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID

import numpy as np

from ...bitstream.carried import Carried
from ...bitstream.h264.macroblock import NO_SLICE, Field
from ...bitstream.h264.nal import NalUnit
from ...bitstream.h264.picture import CodedPicture
from ...bitstream.h264.sei import PicStruct
from ...bitstream.h264.slice_header import SliceHeader
from ...bitstream.places import Site
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..codec import PacketInfo
from .slices import ReferenceLists


@dataclass(slots=True)
class FrameFacts:
    """What is known of a frame as it starts. Its second field, if it has one, adds to that."""

    number: int
    pocs: tuple[int, int]
    """Of the top and the bottom field."""
    packet_info: PacketInfo
    is_key: bool
    pic_struct: PicStruct | None
    user_data: Mapping[UUID, bytes]
    carried: Carried

    @property
    def name(self) -> str:
        return f"picture {self.number}"

    @property
    def poc(self) -> int:
        top, bottom = self.pocs
        return top if top < bottom else bottom

    def poc_of(self, field: Field) -> int:
        return self.pocs[field - Field.TOP] if field else self.poc


class AccessUnit:
    """Gathers a picture's primary slices, and apart from them its redundant ones, which may be cut differently."""

    def __init__(self, header: SliceHeader, frame: FrameFacts, buffers: BufferPool, coded: CodedPicture | None) -> None:
        self.header = header
        self.frame = frame
        self.poc = frame.poc_of(header.picture.field)
        self.primary = Slices(coded or _empty_picture(header, buffers))
        self.redundant: Slices | None = None
        self._is_all_redundant = header.redundant_pic_cnt > 0
        self._buffers = buffers

    def place_for(self, header: SliceHeader) -> "Slices | None":
        """Where a slice of this picture belongs. None if its macroblocks are there already."""
        slices = self.primary
        if header.redundant_pic_cnt and not self._is_all_redundant:
            slices = self.redundant = self.redundant or Slices(_empty_picture(self.header, self._buffers))
        return slices if slices.coded.lacks(header) else None

    def site(self) -> Site:
        """The start of its first slice."""
        return self.primary.units[0].site(None, self.frame.name)

    def fault_in(self, damaged: Array) -> tuple[str, Site]:
        """What is wrong with the `damaged` macroblocks. The first that is missing is blamed on the slice before it."""
        coded = self.primary.coded
        order = coded.in_address_order()
        lacking = damaged & coded.absent()
        address = int(np.pad(lacking if lacking.any() else damaged, (1, 0)).ravel()[order].argmax())
        slices = coded.macroblocks.reshape(-1)["slice"][order]
        if own := slices[address]:
            site = self.primary.units[own - 1].site(None, self.frame.name, coded.name_of(coded.last_index_of(own)))
            return "slice_data is corrupt, and does not end where it should", site
        before = slices[:address][slices[:address] != NO_SLICE]
        unit = self.primary.units[before[-1] - 1 if len(before) else 0]
        site = unit.site(8 * len(unit.rbsp) if len(before) else None, self.frame.name, coded.name_of(order[address]))
        return "a picture lacks some of its macroblocks", site

    def damage_beside_redundant(self) -> Array | None:
        """The damaged macroblocks that no redundant slice makes up for."""
        assert self.redundant is not None
        own = self.primary.coded.damage_mask()
        spare = self.redundant.coded.damage_mask()
        if own is None:
            return None
        own &= ~self.primary.coded.absent() | (spare is not None and spare)
        return own if own.any() else None


def _empty_picture(header: SliceHeader, buffers: BufferPool) -> CodedPicture:
    return CodedPicture(header.pps.sps, buffers, header.picture.field)


class Slices:
    """Parsed slices, each with its unit and its reference lists."""

    def __init__(self, coded: CodedPicture) -> None:
        self.coded = coded
        self.units: list[NalUnit] = []
        self.lists: list[ReferenceLists] = []
        self.most_lists = 0
        self.misled: list[int] = []
        """The slices whose lists may be out of order, because a frame that belongs in them never arrived."""
