"""Opens a container with PyAV, and says in plain words why that fails."""

import contextlib
import functools
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ...bitstream.errors import DamagedError, FileError
from ...decoder.codec import DecodeContext
from .options import ReadOptions

# FFmpeg would study a live stream for five seconds. This is long enough to meet each audio track.
_LIVE_OPTIONS = {"analyzeduration": "250000", "rtsp_flags": "prefer_tcp", "overrun_nonfatal": "1", "reuse": "1"}


class Address(NamedTuple):
    """What FFmpeg opens by itself: a URL, or a camera of that `format`."""

    location: str
    format: str | None
    is_live: bool


def _options(context: DecodeContext, *, is_live: bool) -> dict[str, str]:
    options = {"max_pixels": str(min(context.limits.pixels, 2**31 - 1))} | (_LIVE_OPTIONS if is_live else {})
    return options | ({"ignore_editlist": "1"} if context.ignores_edits else {})


def open_file(file: Any, name: str, context: DecodeContext, *, is_transport: bool) -> InputContainer:
    """The file cannot make FFmpeg open anything else, as a playlist would."""
    options = _options(context, is_live=not file.seekable()) | {"protocol_whitelist": "none"}
    if is_transport:  # a look at its end would mix up the tracks of joined recordings
        options["skip_estimate_duration_from_pts"] = "1"
    try:
        return av.open(file, "r", options=options, metadata_errors="replace")
    except (av.FFmpegError, ValueError):
        raise _not_a_video(name) from None


def open_address(address: Address, name: str, context: DecodeContext, reading: ReadOptions) -> InputContainer:
    options = _options(context, is_live=address.is_live) | {"merge_pmt_versions": "1"}
    opening = functools.partial(
        av.open, address.location, "r", address.format, timeout=reading.retry_policy.timeout, metadata_errors="replace"
    )
    try:
        if address.format == "v4l2":  # a camera's own JPEG has the steps that restoration needs
            with contextlib.suppress(av.FFmpegError):
                return opening(options=options | {"input_format": "mjpeg"})
        return opening(options=options)
    except (av.FFmpegError, ValueError) as error:
        is_invalid = isinstance(error, av.InvalidDataError)
        if is_invalid and not address.is_live:
            raise _not_a_video(name) from None
        is_silent = is_invalid or isinstance(error, av.ExitError)
        cause = "no video came in time" if is_silent else getattr(error, "strerror", None)
        raise FileError(f"cannot open {name}: {(cause or 'this system has no such kind of input').lower()}") from None


def _not_a_video(name: str) -> DamagedError:
    return DamagedError(f"{name} is not a video or picture, or is cut off before its header or index")
