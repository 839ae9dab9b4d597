"""The codecs that deadzone decodes itself. Each is imported only when a stream needs it."""

from collections.abc import Callable

from .codec import Codec, DecodeOptions


def _h264(options: DecodeOptions, extradata: bytes | None) -> Codec:
    from .h264.codec import H264Codec

    return H264Codec(options, extradata)


def _jpeg(options: DecodeOptions, extradata: bytes | None) -> Codec:
    from .jpeg.codec import JpegCodec

    return JpegCodec(options)


CODECS: dict[str, Callable[[DecodeOptions, bytes | None], Codec]] = {"h264": _h264, "jpeg": _jpeg, "mjpeg": _jpeg}
"""What makes each codec from its options and a container's codec header, by FFmpeg's name for it."""
