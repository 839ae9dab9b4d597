"""The codecs that deadzone decodes itself. Each is imported only when a stream needs it."""

from collections.abc import Callable

from .codec import Codec, DecodeContext


def _h264(context: DecodeContext, extradata: bytes | None) -> Codec:
    from .h264.codec import H264Codec

    return H264Codec(context, extradata)


def _jpeg(context: DecodeContext, extradata: bytes | None) -> Codec:
    from .jpeg.codec import JpegCodec

    return JpegCodec(context)


CODECS: dict[str, Callable[[DecodeContext, bytes | None], Codec]] = {"h264": _h264, "jpeg": _jpeg, "mjpeg": _jpeg}
"""What makes each codec from a context and a container's codec header, by FFmpeg's name for it."""
