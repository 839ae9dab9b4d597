"""Lets FFmpeg decode what deadzone's own decoders lack."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext

from ..bitstream.camcorder import dv_time
from ..bitstream.errors import UnsupportedError
from ..decoder.codec import DecodeOptions, PacketInfo
from ..decoder.color import ColorModel, ColorRange
from ..decoder.fields import is_top_first
from ..decoder.frame import Frame, PictureType
from ..decoder.pixels.importing import attributes_of
from .fallback_alpha import AlphaDecoder
from .fallback_exports import EXPORTING_CODECS, MPEG_CODECS, ExportedSteps, exported_table, exported_vectors
from .fallback_fields import FieldPairer, is_field
from .fallback_side_data import carried_of, side_data_of
from .field_flags import FieldFlags
from .readers.appearance import matrix_orientation
from .readers.photo_metadata import PHOTO_FORMATS, photo_metadata, png_without_exif, rgb_of_jpeg_tiff
from .readers.source import Chunk, Source

_CODECS_WITH_CENTRED_CHROMA = {"mjpeg", "mpeg1video", "h261", "h263", "flv1", "theora", "vp8", "webp"}
_PICTURE_CODECS = {
    "apng", "bmp", "dpx", "exr", "fits", "jpeg2000", "jpegls", "pam", "pbm", "pcx", "pfm", "pgm", "png", "psd", "sgi",
    "sunrast", "targa", "tiff", "xbm", "xwd",
}  # fmt: skip
"""Their grey has the full range, which FFmpeg does not always say."""
_CODECS_WITH_NAMED_PROFILES = "png", "apng"
"""PyAV frees the name of their ICC profile twice, and so crashes, if their side data is looked at."""
_CODECS_WITH_A_SPARE_BYTE = "rawvideo", "huffyuv"
"""Their fourth byte is often left at 0, and is then no alpha."""
_OVERSIZE = re.compile(r"Picture size (\d+)x(\d+)")
_INTERLACED_ORDERS = range(2, 6)  # AVFieldOrder's four


class FallbackCodec:
    def __init__(self, source: Source, options: DecodeOptions) -> None:
        self._options = options
        self._name = source.codec
        self._number = 0
        self._packet_info = PacketInfo()
        self._is_parsing = False
        self._photo: dict[str, Any] = {}
        self._delay: int | None = None
        self._recorded = ""
        self._flags = FieldFlags()
        self._pairer = FieldPairer(source.frame_rate)
        self._alpha = AlphaDecoder(source.codec, _most_pixels(options)) if source.codec in ("vp8", "vp9") else None
        self._exported_steps = ExportedSteps(source.codec)
        codec_context: Any = source.ffmpeg_decoder() or av.CodecContext.create(source.codec, "r")
        if not codec_context.is_open:  # after a seek, it is
            _set_up(codec_context, source, options)
        options.limits.check_picture(codec_context.width, codec_context.height)
        self._codec_context: VideoCodecContext = codec_context
        if self._name == "apng":  # whose header has the chunks before the first frame
            self._photo = photo_metadata(source.extradata or b"", "png", options.diagnostics.extras)

    def decode(self, chunk: Chunk) -> Iterator[Frame]:
        self._packet_info = chunk.packet_info or PacketInfo()
        if chunk.picture is not None:
            yield from self._take([chunk.picture])
            return
        if self._name == "dvvideo":
            self._recorded = dv_time(chunk.data)
        if self._name in PHOTO_FORMATS:
            self._photo = photo_metadata(chunk.data, self._name, self._options.diagnostics.extras)
        if self._name == "tiff" and (rgb := rgb_of_jpeg_tiff(chunk.data, self._options.limits)) is not None:
            self._options.diagnostics.notice(
                "Pillow decodes this TIFF file, as FFmpeg gets its colours wrong", is_warning=False
            )
            yield from self._take([av.VideoFrame.from_ndarray(rgb, "rgb24")])
            return
        # FFmpeg adds a PNG picture to the one before, unless its packet is a key frame's.
        is_key = chunk.packet.is_keyframe if chunk.packet is not None else self._name == "png"
        if self._name == "png" and (plain := png_without_exif(chunk.data)) is not chunk.data:
            chunk = Chunk(plain, self._packet_info, av.Packet(plain))
        if chunk.packet is not None:
            chunk.packet.pts = self._packet_info.pts
            packets = [chunk.packet]
            if self._alpha and self._options.pixels:
                self._alpha.add(chunk.packet)
        else:
            self._is_parsing = chunk.packet_info is None
            packets = self._codec_context.parse(chunk.data) if self._is_parsing else [av.Packet(chunk.data)]
        for packet in packets:
            packet.is_keyframe |= is_key
            yield from self._decode(packet)

    def flush(self) -> Iterator[Frame]:
        for packet in [*(self._codec_context.parse() if self._is_parsing else ()), None]:
            yield from self._decode(packet)
        yield from map(self._give_out, self._pairer.flush())

    def _decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        try:
            frames = self._codec_context.decode(packet)
        except av.FFmpegError as error:
            cause = (error.strerror or "unknown error").lower()
            if not self._number and packet is not None:
                self._check_size(packet)
            if not self._number and not isinstance(error, av.InvalidDataError):
                raise UnsupportedError(f"FFmpeg cannot decode it either ({cause})") from None
            self._options.diagnostics.report_damage(f"FFmpeg rejects a packet ({cause})")
            return
        yield from self._take(frames)

    def _check_size(self, rejected: "av.Packet[Any]") -> None:
        """Only FFmpeg's log tells that it has refused a picture for its size."""
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.ERROR)
        av.logging.set_skip_repeated(False)
        try:
            with av.logging.Capture(local=False) as logs, contextlib.suppress(av.FFmpegError):
                self._codec_context.decode(rejected)
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)
        if size := _OVERSIZE.search(str(logs)):
            self._options.limits.check_picture(int(size[1]), int(size[2]))

    def _take(self, frames: list[av.VideoFrame]) -> Iterator[Frame]:
        for frame in frames:
            self._options.limits.check_picture(frame.width, frame.height)
            if frame.is_corrupt:
                self._options.diagnostics.report_damage("FFmpeg found a picture corrupt")
            picture = self._convert(frame)
            is_half = is_field(self._name, picture)
            yield from map(self._give_out, self._pairer.push(picture) if is_half else [*self._pairer.flush(), picture])

    def _give_out(self, frame: Frame) -> Frame:
        frame = frame.replace(number=self._number)
        self._number += 1
        self._options.diagnostics.announce(frame)
        return frame

    def _convert(self, decoded: av.VideoFrame) -> Frame:
        attributes = attributes_of(decoded, pixels=self._options.pixels)
        model, depth = attributes["color_model"], attributes["bit_depth"]
        if model == ColorModel.GRAY and self._name in _PICTURE_CODECS and not decoded.color_range:
            attributes["color_range"] = ColorRange.JPEG
        side_data = {} if self._name in _CODECS_WITH_NAMED_PROFILES else side_data_of(decoded)
        carried = carried_of(side_data, self._options.diagnostics.extras, is_first=not self._number)
        if self._alpha:
            attributes["alpha"] = self._alpha.take(decoded)
        elif self._name in _CODECS_WITH_A_SPARE_BYTE and not np.any(attributes["alpha"]):
            attributes["alpha"] = None
        if matrix := side_data.get("DISPLAYMATRIX"):
            orientation = matrix_orientation(memoryview(bytes(matrix)).cast("i").tolist())
            attributes["rotation"], attributes["mirrored"] = orientation
        profile = side_data.get("ICC_PROFILE")
        table = exported_table(self._name, decoded, side_data.get("MOTION_VECTORS"))
        has_clock = self._packet_info.time_base is not None
        rate = self._codec_context.framerate
        frame_period = 1 / rate if rate else None
        attributes |= {
            "chroma_cosited": self._name not in _CODECS_WITH_CENTRED_CHROMA,
            "field_order": self._field_order(decoded),
            "pict_type": PictureType.of(decoded.pict_type),
            "pts": self._pts(decoded) if has_clock else None,
            "duration": decoded.duration or None if has_clock else 1,
            "time_base": self._packet_info.time_base if has_clock else frame_period,
            "icc_profile": bytes(profile) if profile else None,
            "sample_aspect_ratio": self._codec_context.sample_aspect_ratio or None,
            "qp_steps": self._exported_steps.of(decoded, side_data.get("VIDEO_ENC_PARAMS"), depth),
            "is_lossy": self._codec_context.codec.lossy and model != ColorModel.RGB,  # as lossless WebP is
            "block_vectors": exported_vectors(decoded, table),
            "exported_motion": table,
            "carried": carried._replace(
                recorded=carried.recorded or self._recorded, has_one_past_reference=self._name in MPEG_CODECS
            ),
        }
        result = Frame(**attributes | self._photo)
        if decoded.is_corrupt:
            return result.replace(damage=np.broadcast_to(True, (result.height, result.width)))
        return result

    def _pts(self, decoded: av.VideoFrame) -> int | None:
        """Where packets are only counted, frames take the times of the packets that bring them out."""
        if not self._packet_info.is_counted or decoded.pts is None:
            return decoded.pts
        if decoded.dts is None:  # it was still held at the end
            return None if self._number else decoded.pts
        if self._delay is None:
            self._delay = decoded.dts - decoded.pts
        return decoded.dts - self._delay

    def _field_order(self, decoded: av.VideoFrame) -> int:
        """A frame's own flags count, as the order may change at an edit. The stream's code may say more."""
        order = self._flags.order_of(decoded)
        stated = self._codec_context.field_order
        agrees = order and stated in _INTERLACED_ORDERS and is_top_first(stated) == is_top_first(order)
        return stated if agrees and self._name != "hevc" else order


def _set_up(codec_context: Any, source: Source, options: DecodeOptions) -> None:
    codec_context.options = {
        "export_side_data": "venc_params+mvs",
        "max_pixels": _most_pixels(options),
    }
    # With frame threads, FFmpeg may export a picture's steps while another thread still writes them.
    # They also hold frames back.
    is_in_step = source.codec in (*EXPORTING_CODECS, *PHOTO_FORMATS) or source.is_live
    codec_context.thread_type = "SLICE" if is_in_step else "AUTO"
    codec_context.thread_count = options.threads


def _most_pixels(options: DecodeOptions) -> str:
    return str(min(options.limits.pixels, 2**31 - 1))
