"""Tells whether a container's MJPEG has two fields in each frame, as capture cards and editors wrote it."""

import contextlib
from typing import Any

from ...bitstream.errors import Error
from ...bitstream.jpeg.markers import PictureSplitter
from ...bitstream.jpeg.picture import frame_header
from ...bitstream.limits import Limits
from ...decoder.fields import BOTTOM_FIRST, PROGRESSIVE, TOP_FIRST

_AVID_HEADER = b"\x2c\0\0\0\x18\0\0\0"
_AVID_ORDERS = {b"\1": BOTTOM_FIRST, b"\2": TOP_FIRST}  # by its video standard: NTSC, and PAL
_TAG_OF_AVI = "MJPG"


def field_order(packet: bytes, height: int, decoder: Any, limits: Limits) -> int:
    """A header may simply be wrong, so the packet must hold two pictures of about half its height."""
    with contextlib.suppress(Error):
        splitter = PictureSplitter(limits)
        pictures = [*splitter.feed(packet), *splitter.flush()]
        first, second = (frame_header(each, limits) for each in pictures) if len(pictures) == 2 else (None, None)
        if first is not None and first == second and first.height < 3 * height // 4:
            return _order(decoder)
    return PROGRESSIVE


def _order(decoder: Any) -> int:
    """The pictures do not say it. These are FFmpeg's rules."""
    extradata = decoder.extradata or b""
    if extradata.startswith(_AVID_HEADER) and extradata[12:13] in _AVID_ORDERS:
        return _AVID_ORDERS[extradata[12:13]]
    stated = decoder.field_order
    with contextlib.suppress(UnicodeDecodeError):
        if not stated and decoder.codec_tag == _TAG_OF_AVI:
            return BOTTOM_FIRST
    return BOTTOM_FIRST if stated == BOTTOM_FIRST else TOP_FIRST
