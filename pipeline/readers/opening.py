"""Opens a container with PyAV, and says in plain words why that fails."""

import contextlib
import errno
import functools
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import av
from av.container import InputContainer

from ...bitstream.errors import DamagedError, FileError
from ...decoder.codec import DecodeOptions
from ..interrupts import Interruptible
from .network import LoginError
from .options import ReadOptions
from .rtp_pictures import can_do_without_parser

if TYPE_CHECKING:
    from .hls import Choice
    from .http import HttpFile

_SEGMENTS_OF_SILENCE = 2  # a server may take one and a half (RFC 8216, 6.2.1), and FFmpeg looks every half
_LOGIN_HINT = "check the user and password, and that it takes Basic, or Digest with MD5"
_BESIDE_H264 = "aac", "ac3", "eac3", "alac", "pcm_s16le", "pcm_s16be", "pcm_s24le", "mov_text"  # as devices record
# FFmpeg would study a live stream for five seconds. This is long enough to meet each audio track.
_LIVE_OPTIONS = {"analyzeduration": "250000", "rtsp_flags": "prefer_tcp", "overrun_nonfatal": "1", "reuse": "1"}
_CAMERA_RATES = "30", "25", "60", "50", "24", "15"
_WITHOUT_PARSER = {"fflags": "+noparse", "fpsprobesize": "3"}  # which cannot tell how long it has studied


class Address(NamedTuple):
    """What FFmpeg opens by itself: a URL, or a camera of that `format`."""

    location: str
    format: str | None
    is_live: bool
    file: "HttpFile | None" = None
    """The file at that URL, where deadzone fetches it."""
    playlist: "Choice | None" = None
    """What is followed, where the URL is that of a playlist on the web."""

    @property
    def is_device(self) -> bool:
        return self.format is not None


def _settings(options: DecodeOptions, *, is_live: bool) -> dict[str, str]:
    settings = {"max_pixels": str(min(options.limits.pixels, 2**31 - 1))} | (_LIVE_OPTIONS if is_live else {})
    return settings | ({"ignore_editlist": "1"} if options.ignores_edits else {})


def open_file(
    file: Any, name: str, options: DecodeOptions, *, is_transport: bool, is_mp4: bool = False
) -> InputContainer:
    """The file cannot make FFmpeg open anything else, as a playlist would."""
    settings = _settings(options, is_live=not file.seekable()) | {"protocol_whitelist": "none"}
    settings["skip_loop_filter"] = "all"  # only for the pictures that FFmpeg decodes to learn the stream's format
    if is_transport:  # a look at its end would mix up the tracks of joined recordings
        settings["skip_estimate_duration_from_pts"] = "1"
    try:
        with Interruptible():
            quickly = _open_h264_in_mp4(file, settings) if is_mp4 and file.seekable() else None
            return quickly or av.open(file, "r", options=settings, metadata_errors="replace")
    except (av.FFmpegError, ValueError):
        raise _not_a_video(name) from None


def _open_h264_in_mp4(file: Any, settings: dict[str, str]) -> InputContainer | None:
    """MP4 states all that is needed of H.264, so FFmpeg gets no decoder to study it with. None for other codecs."""
    start = file.tell()
    settings = settings | {"codec_whitelist": ",".join(_BESIDE_H264)}
    container = av.open(file, "r", options=settings, metadata_errors="replace")
    streams = container.streams
    decoders = [each.codec_context for each in (*streams.video, *streams.audio, *streams.subtitles)]
    if all(each and each.name in ("h264", *_BESIDE_H264) for each in decoders):
        return container
    container.close()
    file.seek(start)
    return None


def open_address(address: Address, name: str, options: DecodeOptions, reading: ReadOptions) -> InputContainer:
    try:
        if address.file is not None:
            settings = _settings(options, is_live=False) | {"merge_pmt_versions": "1", "protocol_whitelist": "none"}
            with Interruptible():
                return av.open(cast(Any, address.file), "r", options=settings, metadata_errors="replace")
        return _connect(address, options, reading)
    except av.HTTPUnauthorizedError:
        raise LoginError(f"cannot open {name}: the server says 401 unauthorized; {_LOGIN_HINT}") from None
    except (av.FFmpegError, ValueError) as error:
        is_invalid = isinstance(error, av.InvalidDataError)
        if is_invalid and not address.is_live:
            raise _not_a_video(name) from None
        if is_invalid or isinstance(error, av.ExitError):
            raise FileError(f"cannot open {name}: no video came in time") from None
        cause = reading.trust.refusal(address.location, reading.retry_policy.timeout)
        cause = cause or (getattr(error, "strerror", None) or "this system has no such kind of input").lower()
        if address.is_device and getattr(error, "errno", None) in (errno.EIO, errno.EINVAL):
            cause += "; give a rate and size that it has, with --fps and --capture-size"
        raise FileError(f"cannot open {name}: {cause}") from None


def _connect(address: Address, options: DecodeOptions, reading: ReadOptions) -> InputContainer:
    settings = _settings(options, is_live=address.is_live) | {"merge_pmt_versions": "1"}
    settings |= _capture_options(reading) if address.is_device else reading.trust.ffmpeg_options()
    timeout, format = reading.retry_policy.timeout, address.format
    if address.playlist is not None:
        settings |= address.playlist.settings(reading)
        timeout += _SEGMENTS_OF_SILENCE * address.playlist.playlist.segment_seconds
        format = "hls"
    opening = functools.partial(av.open, address.location, "r", format, timeout=timeout, metadata_errors="replace")
    for wish in _device_wishes(address, reading):
        with contextlib.suppress(av.FFmpegError):
            return opening(options=settings | wish)
    if address.location.lower().startswith(("rtsp:", "rtsps:")):
        container = opening(options=settings | _WITHOUT_PARSER)
        if can_do_without_parser(container):
            return container
        container.close()
    return opening(options=settings)


def _device_wishes(address: Address, reading: ReadOptions) -> list[dict[str, str]]:
    """What to try before FFmpeg's own defaults."""
    if address.format == "v4l2":  # a camera's own JPEG has the steps that restoration needs
        return [{"input_format": "mjpeg"}]
    if address.format == "avfoundation" and not reading.fps:  # it asks for 29.97, and refuses any other rate
        return [{"framerate": rate} for rate in _CAMERA_RATES]
    return []


def _capture_options(reading: ReadOptions) -> dict[str, str]:
    """v4l2, avfoundation and dshow have the same names for these."""
    rate = {"framerate": str(reading.fps)} if reading.fps else {}
    return rate | ({"video_size": "{}x{}".format(*reading.capture_size)} if reading.capture_size else {})


def _not_a_video(name: str) -> DamagedError:
    return DamagedError(f"{name} is not a video or picture, or is cut off before its header or index")
