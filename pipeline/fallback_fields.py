"""Makes frames of HEVC's fields, each of which FFmpeg gives as a picture of half the height."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..decoder.fields import is_top_first, woven
from ..decoder.frame import Frame
from ..decoder.pixels.formats import ratios
from ..decoder.side import read_only

_SAME_RATE = 0.25


def is_field(codec: str, picture: Frame) -> bool:
    """FFmpeg flags an HEVC picture only where its pic_struct names one field, and then tells which by the order."""
    return codec == "hevc" and bool(picture.field_order)


class FieldPairer:
    """A field that has lost its partner stands for both. `stated_rate` is the container's."""

    def __init__(self, stated_rate: Fraction | None) -> None:
        self._stated_rate = stated_rate
        self._first: Frame | None = None

    def push(self, field: Frame) -> Iterator[Frame]:
        first = self._first
        starts_frame = first is None or (field.key_frame and not first.key_frame)
        if first is None or starts_frame or field.field_order == first.field_order or _size(field) != _size(first):
            yield from self.flush()
            self._first = field
        else:
            self._first = None
            yield self._woven(first, field)

    def flush(self) -> Iterator[Frame]:
        first, self._first = self._first, None
        if first is not None:
            yield self._woven(first, first)

    def _woven(self, first: Frame, second: Frame) -> Frame:
        top, bottom = (first, second) if is_top_first(first.field_order) else (second, first)
        height = 2 * first.height
        planes = zip(top.planes, bottom.planes, ratios(first), strict=False)
        rate = self._stated_rate
        seconds = first.duration * first.time_base if first.duration and first.time_base else None
        counts_fields = rate is not None and (seconds is None or abs(seconds * rate - 1) < _SAME_RATE)
        captions = first.carried.captions + (b"" if second is first else second.carried.captions)
        return first.replace(
            planes=tuple(read_only(woven(a, b)[: int(-(-height // down))]) for a, b, (_, down) in planes),
            height=height,
            duration=first.duration and 2 * first.duration,
            carried=first.carried._replace(captions=captions, rate=rate / 2 if rate and counts_fields else None),
            damage=np.broadcast_to(True, (height, first.width)) if top.damaged or bottom.damaged else None,
        )


def _size(field: Frame) -> object:
    return field.width, field.height, field.sampling, field.bit_depth
