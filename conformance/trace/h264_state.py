"""Puts the H.264 decoder's state into values that JSON can hold."""

from typing import Any, NamedTuple

from ...bitstream.h264.macroblock import Field
from ...bitstream.h264.slice_header import SliceHeader
from ...decoder.h264.access_unit import AccessUnit
from ...decoder.h264.references import NO_FRAME_NUM, Dpb, Reference
from ...decoder.h264.slices import ReferenceLists
from ..syntax.picture import buffer_frames

AFTER_A_SEEK = "Order counts and the picture buffer start afresh at the key frame that was sought."
_FIELDS = {Field.TOP: "top", Field.BOTTOM: "bottom"}
_UNUSED = "unused"


def order_counts(picture: AccessUnit) -> dict[str, Any]:
    """Those by which the picture is decoded, before any MMCO 5 has lowered them."""
    field = picture.header.picture.field
    counts = {f"{name}_poc": picture.frame.poc_of(each) for each, name in _FIELDS.items() if field in (each, 0)}
    return {"structure": _FIELDS.get(field, "frame"), "poc": picture.poc} | counts


def list_entries(header: SliceHeader, lists: ReferenceLists) -> list[list[dict[str, Any] | None]]:
    """None stands for "no reference picture"."""
    return [[None if each.frame_num == NO_FRAME_NUM else _entry(header, each) for each in one] for one in lists]


def _entry(header: SliceHeader, reference: Reference) -> dict[str, Any]:
    """With its PicNum or LongTermPicNum (clause 8.2.4.1)."""
    current = header.picture
    name, number = "long_term_pic_num", reference.long_term_idx
    if number is None:
        has_wrapped = reference.frame_num > current.frame_num
        name, number = "pic_num", reference.frame_num - has_wrapped * header.pps.sps.max_frame_num
    entry: dict[str, Any] = {"picture": None, "poc": None}
    if reference.exists:
        entry = {"picture": reference.stored.number, "poc": reference.poc}
    if not current.field:
        return entry | {name: number}
    return entry | {"field": _FIELDS[reference.field], name: 2 * number + (reference.field == current.field)}


class _Key(NamedTuple):
    """Tells the frames in the buffer apart. One that stands for a gap in frame_num has only that."""

    picture: int | None
    frame_num: int | None


def markings_in(dpb: Dpb) -> dict[_Key, dict[str, Any]]:
    """How the fields of each reference frame are marked."""
    frames: dict[_Key, dict[str, Any]] = {}
    for each in *dpb.short_term, *dpb.long_term.values():
        key = _Key(each.stored.number, None) if each.exists else _Key(None, each.frame_num)
        frame = frames.setdefault(key, _unused(key.picture) | {"frame_num": each.frame_num})
        marking = "short-term" if each.long_term_idx is None else "long-term"
        frame |= {name: marking for field, name in _FIELDS.items() if each.marked & field}
        if each.long_term_idx is not None:
            frame["long_term_frame_idx"] = each.long_term_idx
    return frames


def _unused(picture: int | None) -> dict[str, Any]:
    return {"picture": picture, "top": _UNUSED, "bottom": _UNUSED}


class PictureBuffer:
    """The decoded picture buffer of clause C.4, which holds each frame for as long as there is room.

    It gives out a frame's fields together. Like the decoder, it drops no frame at no_output_of_prior_pics_flag.
    """

    def __init__(self) -> None:
        self._markings: dict[_Key, dict[str, Any]] = {}
        self._waiting: dict[int, int] = {}  # the order count of each frame that is needed for output
        self._output: list[int] = []
        self._number: int | None = None

    def begin(self, picture: AccessUnit, dpb: Dpb) -> None:
        """Makes room for the frames that stand for a gap in frame_num."""
        references = markings_in(dpb)
        if any(key.picture is None and key not in self._markings for key in references):
            self._bump(references, buffer_frames(picture.header.pps.sps))

    def end(self, picture: AccessUnit, dpb: Dpb) -> dict[str, Any]:
        """Stores a picture that has been marked, and describes what that did."""
        header, number = picture.header, picture.frame.number
        before, self._markings = self._markings, markings_in(dpb)
        size = buffer_frames(header.pps.sps)
        poc = 0 if header.has_mmco5 else picture.poc
        is_second_field, self._number = number == self._number, number
        if is_second_field and number in self._waiting:
            self._waiting[number] = min(self._waiting[number], poc)
        elif not is_second_field:
            if header.picture.is_idr or header.has_mmco5:
                self._bump({}, 0)
            if header.picture.is_reference:  # it takes its room whatever its order count
                self._bump(self._markings, size)
            self._waiting[number] = poc
            if not header.picture.is_reference:
                self._bump(self._markings, size)
        output, self._output = self._output, []
        waiting = sorted(self._waiting, key=self._waiting.__getitem__)
        frames = [*self._markings.values(), *(_unused(n) for n in waiting if _Key(n, None) not in self._markings)]
        return {
            "marking": {"process": _process(header), "changes": _changes(before, self._markings)},
            "buffer": {"size": size, "frames": frames, "output": output, "waiting": waiting},
        }

    def _bump(self, references: dict[_Key, Any], size: int) -> None:
        """Gives out frames until the buffer holds no more than so many (clause C.4.5.3)."""
        waiting = self._waiting
        while waiting and len(references.keys() | {_Key(number, None) for number in waiting}) > size:
            self._output.append(first := min(waiting, key=waiting.__getitem__))
            del waiting[first]


def _process(header: SliceHeader) -> str:
    if not header.picture.is_reference:
        return "none"
    return "IDR" if header.picture.is_idr else "sliding window" if header.markings is None else "adaptive"


def _changes(before: dict[_Key, dict[str, Any]], after: dict[_Key, dict[str, Any]]) -> list[dict[str, Any]]:
    """The frames whose marking is new, each as it is now."""
    gone = [each | _unused(key.picture) for key, each in before.items() if key not in after]
    for each in gone:
        each.pop("long_term_frame_idx", None)
    return gone + [each for key, each in after.items() if before.get(key) != each]
