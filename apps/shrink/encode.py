"""Writes a reduced H.264 file that says how it was reduced."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple, cast

import av

from ...bitstream.errors import Error
from ...bitstream.h264.nal import AnnexBSplitter, NalType
from ...bitstream.h264.sei import USER_DATA_UNREGISTERED
from ...bitstream.limits import Limits
from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...kernels.threads import cores
from ...pipeline.readers.source import Source
from ...pipeline.video import Video
from ...pipeline.writers import say_left_out, sei
from ...pipeline.writers.encoders import Encoding
from ...pipeline.writers.muxer import Muxer
from ...pipeline.writers.options import Excerpt, WriteOptions
from ...pipeline.writers.reformat import Fitter
from ...postproc.image.planes import Workspace
from ...postproc.model.downsampling import Filter
from ...postproc.model.downsampling_rational import reduced
from ...postproc.model.downscale_note import NOTE_UUID, DownscaleNote
from ...postproc.options import Preset

FINEST_CRF, COARSEST_CRF = 1.0, 51.0  # at 0, x264 uses a lossless profile that few players have
KEY_INTERVAL = 250
OVERSHOOT = 1.1
"""A rate that is more than this times the one asked for has not reached it."""
_X264_PRESETS = {"fast": "medium", "balanced": "slower", "best": "veryslow"}
_CRF_PER_LOG_RATE = -8.0  # typical of x264; later steps use the slope that was measured
_TOLERANCE = 0.025
_MOST_PASSES = 4


class EncodeOptions(NamedTuple):
    note: DownscaleNote
    crf: float
    preset: Preset


def as_original(frames: Iterable[Frame]) -> Iterator[Frame]:
    """The frames as 8-bit 4:2:0 at the first one's size, which is what every player takes."""
    fitter = None
    for frame in frames:
        fitter = fitter or Fitter(frame, "yuv420p")
        yield frame.replace(
            planes=tuple(plane.copy() for plane in fitter.planes(frame)),
            width=fitter.width,
            height=fitter.height,
            color_model=ColorModel.YCBCR,
            sampling=((2, 2), (1, 1), (1, 1)),
            bit_depth=8,
            colorspace=fitter.colorspace,
            color_range=fitter.color_range,
            side=None,
            damage=None,
        )


def encode(
    file: IO[bytes], originals: Iterable[Frame], encode_options: EncodeOptions, source: Source | None = None
) -> tuple[int, int]:
    """Writes an MP4 file, with the source's audio. Returns the video's bits in its first packet and in all."""
    note = encode_options.note
    first = total = 0

    def label(packet: "av.Packet[Any]") -> "av.Packet[Any]":
        nonlocal first, total
        packet = _with_note(packet, note) if packet.is_keyframe else packet
        first = first or 8 * packet.size
        total += 8 * packet.size
        return packet

    # The reconstruction minimises squared error, so the encoder should too.
    options = {
        "crf": f"{encode_options.crf:.2f}",
        "preset": _X264_PRESETS[encode_options.preset],
        "tune": "psnr",
        "g": str(KEY_INTERVAL),
    }
    workspace = Workspace(cores())
    whole = Excerpt(starts_late=source is None, frames=None)
    encoding = Encoding("h264", "libx264", options, ("yuv420p", "yuv444p"), edit=label)
    with contextlib.closing(Muxer(file, "mp4", source, whole, WriteOptions(codec="h264"), encoding)) as muxer:
        for frame in originals:
            muxer.write(reduced(workspace, frame, note.coded_size, note.scale, cast(Filter, note.filter)))
        say_left_out(muxer.finish())
    return first, total


def to_nal_unit(note: DownscaleNote) -> bytes:
    """The note as an SEI unit with one message of unregistered user data."""
    return sei.to_nal_unit("h264", (USER_DATA_UNREGISTERED, NOTE_UUID.bytes + note.to_payload()))


def _with_note(packet: "av.Packet[Any]", note: DownscaleNote) -> "av.Packet[Any]":
    """The note takes the place of x264's list of its settings, which is 5% of a short clip at a low rate."""
    units = [unit for _, unit in AnnexBSplitter(Limits()).split(bytes(packet))]
    kept = [unit for unit in units if unit[0] & 31 != NalType.SEI or b"x264 - core" not in unit]
    first_slice = next(n for n, unit in enumerate(kept) if unit[0] & 31 in (NalType.SLICE, NalType.IDR_SLICE))
    kept.insert(first_slice, to_nal_unit(note))
    return sei.with_data(packet, b"".join(b"\0\0\0\1" + unit for unit in kept))


def search_crf(rate_at: Callable[[float], float], wanted: float, crf: float, tolerance: float) -> tuple[float, float]:
    """The CRF that comes near a rate, by the secant method, and its rate. It is the last one that was tried."""
    slope = _CRF_PER_LOG_RATE
    rate = rate_at(crf)
    for _ in range(_MOST_PASSES - 1):
        step = min(max(crf + slope * math.log(wanted / rate), FINEST_CRF), COARSEST_CRF) - crf
        if abs(rate / wanted - 1) <= tolerance or abs(step) < 0.01:
            break
        crf += step
        before = rate
        rate = rate_at(crf)
        if (rate - before) * step < 0:
            slope = min(max(step / math.log(rate / before), 8 * _CRF_PER_LOG_RATE), _CRF_PER_LOG_RATE / 2)
    return crf, rate


def too_low(wanted: float, lowest: float) -> Error:
    return Error(f"{wanted:,.0f} bits a second is too low for this clip; the lowest rate reached was {lowest:,.0f}")


def write_at_rate(
    file: IO[bytes],
    reopen: Callable[[], Video],
    encode_options: EncodeOptions,
    rate: float,
    seconds: float,
    on_frame: Callable[[], None],
) -> float:
    """Encodes the clip, again if need be, until its video has about that many bits a second. Returns how many."""

    def counted(frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            on_frame()
            yield frame

    def rate_at(crf: float) -> float:
        file.seek(0)
        file.truncate()
        with reopen() as video:
            return (
                encode(file, counted(as_original(video)), encode_options._replace(crf=crf), video.source)[1] / seconds
            )

    crf, reached = search_crf(rate_at, rate, encode_options.crf, _TOLERANCE)
    if reached > OVERSHOOT * rate and crf < COARSEST_CRF:
        crf, reached = search_crf(rate_at, rate, COARSEST_CRF, _TOLERANCE)
    if reached > OVERSHOOT * rate:
        raise too_low(rate, reached)
    return reached
