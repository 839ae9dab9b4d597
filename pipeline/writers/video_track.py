"""Encodes the frames of a container's video track."""

import heapq
import io
import logging
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.video.frame import PictureType

from ...bitstream.carried import Carried
from ...decoder.fields import is_top_first
from ...decoder.frame import Frame
from ...decoder.pixels.alpha import flattened
from ...decoder.pixels.geometry import padded, upright
from ...kernels.threads import cores, cpu_quota
from ..field_flags import FieldFlags
from ..readers.appearance import DISPLAY_BOXES
from . import sei
from .color_tags import HLG, PQ
from .container_edits import with_sample_entry_boxes
from .encoders import Encoding, encoder_options, level_options, pixel_format
from .losses import Losses
from .reformat import Fitter
from .scheduling import keeping_priority

log = logging.getLogger(__name__)

_NOTICEABLE_SECONDS = 0.2
_FINEST_TICK = Fraction(1, 1_000_000)
_REORDERED = 2  # pictures, by which x264 and x265 decode ahead
_FLAG_EACH_FRAME = "ffv1", "prores"


class VideoTrack:
    """`stated_boxes` are those of an MP4 sample entry, such as HDR data, for any container that can hold their like.

    With `is_for_player`, and in a container that has no tags for it, the pictures are upright and of limited range.

    Attributes:
        held: The attributes of a frame that the track keeps or applies.
        boxes: Those that it has.
        end: The time at which the last frame ends, on the input's clock.
    """

    def __init__(
        self,
        output: OutputContainer,
        first: Frame,
        rate: Fraction,
        encoding: Encoding,
        stated_boxes: dict[bytes, bytes],
        losses: Losses,
        *,
        is_for_player: bool = False,
    ) -> None:
        is_baked = is_for_player or output.format.name in ("nut", "webm", "mpegts")
        has_square_pixels = is_for_player or output.format.name == "webm"
        display_boxes = self.boxes = _display_boxes(output.format.name, encoding, first, stated_boxes)
        self.end = 0.0
        self._rate = rate
        self._undecoded: list[int] = []  # a heap of the times that no packet has taken for its dts
        self._losses = losses
        self._encoding = encoding
        self._is_baked = is_baked
        self._is_even = encoding.is_shared or encoding.codec == "av1"
        first = self._prepared(first)
        is_limited = encoding.is_shared or (is_baked and output.format.name != "mpegts") or encoding.codec == "prores"
        format = pixel_format(encoding, first, output.format.name)
        adds_bars = (encoding.is_shared or has_square_pixels) and is_limited
        self.fitter = Fitter(
            first, format, is_limited=is_limited, has_square_pixels=has_square_pixels, adds_bars=adds_bars
        )
        if encoding.is_shared and first.color_trc in (PQ, HLG):
            log.warning("the video stays HDR, in 8 bits, and looks pale where a player ignores that")
        self.held = self._attributes_held(output.format.name, first)
        self._captions: dict[int | None, bytes] = {}  # by the pts of pictures that are in the encoder
        self._hdr = Carried(
            mastering=first.carried.mastering or display_boxes.get(b"mdcv", b""),
            light_levels=first.carried.light_levels or display_boxes.get(b"clli", b""),
        )
        self._flags = FieldFlags()
        self._has_field_flags = encoding.codec in _FLAG_EACH_FRAME
        self._last_pts: int | None = None
        self._duration = self._frames = 0
        self._key_time: float | None = None
        assert first.time_base is not None
        self._time_base = max(first.time_base, _FINEST_TICK)
        if display_boxes:
            self._encoder, self.stream = self._add_with_boxes(output, first, rate, display_boxes)
        else:
            self._encoder = self.stream = self._add_encoder(output, first, rate)
        if first.rotation or first.mirrored:
            self.stream.set_display_rotation(first.rotation, hflip=first.mirrored)

    def encode(self, frame: Frame | None, origin: float, *, is_key: bool = False) -> list["av.Packet[Any]"]:
        """The packets that are ready. None ends the track."""
        if frame is None and not self._frames:
            return []
        picture = None if frame is None else self._picture(frame, origin)
        if frame is not None and picture is not None and (is_key or self._is_key_due(frame)):
            picture.pict_type = PictureType.I
        packets: list[av.Packet[Any]] = self._encoder.encode(picture)
        self._frames += frame is not None
        # x265 leaves the decoding times unset in a video too short to be reordered.
        lacks_dts = frame is None and self._frames <= 2 and self._encoder.codec_context.name == "libx265"
        for packet in packets:
            if lacks_dts:
                packet.dts = packet.pts
            packet.stream = self.stream
            packet.duration = packet.duration or self._duration
        return [self._encoding.edit(self._with_messages(packet)) for packet in packets]

    def adopt(self, packets: Iterable["av.Packet[Any]"], origin: float) -> Iterator["av.Packet[Any]"]:
        """Takes on the packets that a like track has made from its start to its end, with an origin of 0."""
        shift = None
        for packet in packets:
            assert packet.pts is not None
            if shift is None:
                shift = -round(origin / self._time_base)
                shift = shift if self._last_pts is None else max(shift, self._last_pts + 1 - packet.pts)
            packet.pts += shift
            if self._last_pts is None and self._encoding.codec in ("h264", "hevc"):
                self._undecoded = [packet.pts - n * (packet.duration or 1) for n in range(_REORDERED, 0, -1)]
            self._last_pts = packet.pts if self._last_pts is None else max(self._last_pts, packet.pts)
            packet.dts = heapq.heappushpop(self._undecoded, packet.pts)
            packet.stream, packet.time_base = self.stream, self._time_base
            yield packet

    def _is_key_due(self, frame: Frame) -> bool:
        time = frame.time or 0.0
        if self._key_time is not None and time < self._key_time + self._encoding.key_seconds - 1 / (2 * self._rate):
            return False
        is_first, self._key_time = self._key_time is None, time
        return not is_first

    def _attributes_held(self, container: str, first: Frame) -> set[str]:
        has_sei = self._encoding.codec in sei.CODECS_WITH_SEI
        held = {
            "alpha": self.fitter.has_alpha,
            "captions": has_sei,
            "recorded": bool(first.carried.recorded),
            "mastering": has_sei or b"mdcv" in self.boxes,
            "light_levels": has_sei or b"clli" in self.boxes,
            "chroma_row": has_sei or container in ("matroska", "webm") or "420" not in self.fitter.format,
        }
        return {name for name, is_held in held.items() if is_held}

    def _with_messages(self, packet: "av.Packet[Any]") -> "av.Packet[Any]":
        if self._encoding.codec not in sei.CODECS_WITH_SEI:
            return packet
        messages = sei.hdr_messages(self._hdr) if packet.is_keyframe else []
        messages += sei.caption_messages(self._captions.pop(packet.pts, b""))
        return sei.with_messages(packet, self._encoding.codec, messages) if messages else packet

    def _prepared(self, frame: Frame) -> Frame:
        frame = upright(frame) if self._is_baked else frame
        return padded(frame, 2, 2) if self._is_even else frame

    def _picture(self, frame: Frame, origin: float) -> av.VideoFrame:
        assert frame.pts is not None and frame.time_base is not None
        self.end = float(frame.pts * frame.time_base + (frame.duration or 0) * frame.time_base)
        self.end += 0 if frame.duration else float(1 / self._rate)
        self._losses.note(frame, self.held)
        prepared = self._prepared(frame if self.fitter.has_alpha else flattened(frame, on_white=False))
        picture = self.fitter.to_av(prepared)
        ticks = frame.time_base / self._time_base
        pts = round(frame.pts * ticks) - round(origin / self._time_base)
        if self._last_pts is not None and (self._last_pts - pts) * self._time_base > _NOTICEABLE_SECONDS:
            self._losses.add("the times of some frames, which go backwards")
        picture.pts = self._last_pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        picture.duration = self._duration = round((frame.duration or 0) * ticks) or self._duration
        picture.time_base = self._time_base
        if frame.carried.captions and "captions" in self.held and not self._losses.strips_metadata:
            self._captions[picture.pts] = frame.carried.captions
        if frame.field_order:
            self._tell_of_fields(is_flagged=self._has_field_flags and bool(prepared.field_order))
        return self._flags.flagged(picture, prepared.field_order) if self._has_field_flags else picture

    def _tell_of_fields(self, *, is_flagged: bool) -> None:
        if self._encoding.is_shared:
            log.warning("the fields are kept, and browsers and phones show them as combs; --deinterlace removes those")
        elif not is_flagged:
            self._losses.add("the order of the fields, so that players show combs; --deinterlace removes those")

    def _add_encoder(self, output: OutputContainer, first: Frame, rate: Fraction) -> Any:
        fitter = self.fitter
        options = _chroma_options(first)
        if self._encoding.key_seconds < math.inf:
            options["forced-idr"] = "1"
        if self._encoding.is_shared:
            options |= level_options(fitter.width, fitter.height, rate)
        if first.field_order:
            options |= self._field_options(first, output.format.name)
        stream: Any = output.add_stream(
            self._encoding.encoder,
            rate=rate,
            options=options | encoder_options(self._encoding, fitter.width),
            time_base=self._time_base,
            width=fitter.width,
            height=fitter.height,
        )
        self._describe(stream.codec_context, first, output)
        stream.codec_context.thread_type = "AUTO"
        stream.codec_context.thread_count = 0 if cpu_quota() is None else cores()  # FFmpeg knows of no quota
        with keeping_priority():
            stream.codec_context.open()
        return stream

    def _describe(self, context: Any, first: Frame, output: OutputContainer) -> None:
        context.pix_fmt = self.fitter.format
        context.colorspace = self.fitter.colorspace
        context.color_range = self.fitter.color_range
        context.color_primaries = self.fitter.color_primaries
        context.color_trc = self.fitter.color_trc
        if self.fitter.sample_aspect_ratio:
            context.sample_aspect_ratio = self.fitter.sample_aspect_ratio
        if self._encoding.codec == "hevc" and output.format.name in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # Apple's players take no other

    def _field_options(self, first: Frame, container: str) -> dict[str, str]:
        """Players believe a frame's flags before the container's tag, so H.264 must be coded as interlaced."""
        codec, options = self._encoding.codec, {"field_order": str(first.field_order)}
        rows = 4 if self.fitter.format.startswith("yuv420") else 2
        if codec == "h264" and self.fitter.height % rows == 0:
            self._has_field_flags = True
            options |= {"flags": "+ildct+ilme", "x264-params": "tff=1" if is_top_first(first.field_order) else "bff=1"}
        self._has_field_flags |= codec == "raw" and container == "matroska"
        return options | ({"flags": "+ildct"} if codec == "prores" else {})

    def _add_with_boxes(
        self, output: OutputContainer, first: Frame, rate: Fraction, boxes: dict[bytes, bytes]
    ) -> tuple[Any, Any]:
        """PyAV sets a stream's side data only by copying it from an input. So this makes an empty one that has it."""
        file = io.BytesIO()
        format = "mov" if self._encoding.codec == "prores" else "mp4"
        options = {"movflags": "empty_moov", "strict": "experimental"}
        self._scratch = av.open(file, "w", format=format, container_options=options, buffer_size=16)
        encoder = self._add_encoder(self._scratch, first, rate)
        self._scratch.start_encoding()
        header = io.BytesIO(with_sample_entry_boxes(file.getvalue(), boxes))
        with av.open(header, options=_chroma_options(first)) as template:
            stream: Any = output.add_stream_from_template(template.streams.video[0], opaque=True)
        stream.time_base = self._time_base
        self._describe(stream.codec_context, first, output)
        stream.codec_context.framerate = rate
        stream.codec_context.extradata = encoder.codec_context.extradata
        if first.field_order:
            stream.codec_context.field_order = first.field_order
        return encoder, stream


def _display_boxes(container: str, encoding: Encoding, first: Frame, stated: dict[bytes, bytes]) -> dict[bytes, bytes]:
    if container in ("nut", "mpegts") or encoding.codec == "raw":
        return {}
    found = {b"mdcv": first.carried.mastering, b"clli": first.carried.light_levels} | stated
    wanted = list(DISPLAY_BOXES)[:3] if container == "mov" else DISPLAY_BOXES
    return {kind: content for kind, content in found.items() if kind in wanted and content}


def _chroma_options(first: Frame) -> dict[str, str]:
    row = first.carried.chroma_row
    return {"chroma_sample_location": row.replace("center", "") + "left" if first.chroma_cosited else row}
