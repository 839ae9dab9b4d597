"""The codecs that deadzone decodes itself. Each is imported only when a stream needs it."""

from collections.abc import Callable

from ..bitstream.places import Locator
from .codec import Codec, DecodeOptions


def _h264(options: DecodeOptions, extradata: bytes | None, locate_header: Locator) -> Codec:
    from .h264.codec import H264Codec

    return H264Codec(options, extradata, locate_header)


def _jpeg(options: DecodeOptions, extradata: bytes | None, locate_header: Locator) -> Codec:
    from .jpeg.codec import JpegCodec

    return JpegCodec(options)


CODECS: dict[str, Callable[[DecodeOptions, bytes | None, Locator], Codec]] = {
    "h264": _h264,
    "jpeg": _jpeg,
    "mjpeg": _jpeg,
}
"""What makes each codec from its options, a container's codec header and what finds that, by FFmpeg's name for it."""
