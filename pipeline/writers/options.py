"""The formats and codecs that can be written, and which choices go together."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from ..readers.network import is_url, public_name
from .destination import STANDARD_OUTPUT

Format = Literal["mkv", "mp4", "mov", "webm", "ts", "m3u8", "nut", "y4m", "yuv", "png", "jpg", "webp", "tif"]
VideoCodec = Literal["h264", "hevc", "vp9", "av1", "prores", "ffv1", "raw"]

_OTHER_SPELLINGS = {"jpeg": "jpg", "tiff": "tif", "m4v": "mp4"}
EXTENSIONS = tuple(f".{name}" for name in (*get_args(Format), *_OTHER_SPELLINGS))
PICTURE_FORMATS = "png", "jpg", "webp", "tif"
CODECS: dict[str, tuple[VideoCodec, ...]] = {
    "mkv": ("ffv1", "h264", "hevc", "vp9", "av1", "prores", "raw"),
    "mp4": ("h264", "hevc", "vp9", "av1"),
    "mov": ("h264", "hevc", "prores"),
    "webm": ("vp9", "av1"),
    "ts": ("h264", "hevc"),
    "m3u8": ("h264",),
    "nut": ("raw", "h264", "hevc", "vp9", "ffv1"),
}
"""What each container can hold, its default first."""
_COARSEST_CRFS = {"h264": 51, "hevc": 51, "vp9": 63, "av1": 63}


_PUSHED_FORMATS = {"rtsp": "rtsp", "rtsps": "rtsp", "rtmp": "flv", "rtmps": "flv", "srt": "mpegts", "udp": "mpegts"}
"""FFmpeg's muxer for each scheme."""


@dataclass(frozen=True, repr=False)
class Address:
    """Where a live stream is pushed to. As text, it has no secrets."""

    url: str

    @property
    def scheme(self) -> str:
        return self.url.partition(":")[0]

    @property
    def format(self) -> str:
        return _PUSHED_FORMATS[self.scheme]

    @property
    def is_encrypted(self) -> bool:
        return self.scheme in ("rtsps", "rtmps")

    def __repr__(self) -> str:
        return public_name(self.url)


def path_or_address(output: str | os.PathLike[str]) -> Path | Address:
    if not isinstance(output, str) or not is_url(output):
        return Path(output)
    scheme, _, rest = output.partition(":")
    if scheme.lower() not in _PUSHED_FORMATS:
        raise ValueError(f"an address must start with one of {', '.join(f'{each}://' for each in _PUSHED_FORMATS)}")
    return Address(f"{scheme.lower()}:{rest}")


@dataclass(frozen=True, kw_only=True)
class WriteOptions:
    """`save()` describes them."""

    format: Format | None = None
    share: bool = False
    codec: VideoCodec | None = None
    crf: float | None = None
    quality: int | None = None
    strip_metadata: bool = False

    def format_of(self, output: Path | Address) -> str:
        """The format to write. Raises `ValueError` if there is none, or the other options do not suit it."""
        if isinstance(output, Address):
            if self.format or self.codec not in (None, "h264"):
                raise ValueError("an address gets H.264 and AAC in its protocol's own format, and no other")
            return replace(self, share=True).format_of(Path("live.ts"))
        format = self.format or ("y4m" if output == STANDARD_OUTPUT else output.suffix.lower()[1:])
        format = _OTHER_SPELLINGS.get(format, format)
        if format not in get_args(Format):
            if self.format:
                raise ValueError(f"the format must be one of {', '.join(get_args(Format))}")
            endings = ", ".join(f".{name}" for name in get_args(Format))
            raise ValueError(f"the name must end in one of {endings}, or be - for standard output")
        if format == "m3u8" and output == STANDARD_OUTPUT:
            raise ValueError("m3u8 is several files, so it cannot go to standard output; ts can")
        if format in CODECS:
            self.for_format(format).codec_for(format)
        elif self.codec or self.crf is not None or (self.share and format not in ("png", "jpg", "webp")):
            option = "codec" if self.codec else "share" if self.crf is None else "crf"
            raise ValueError(f"{option} does not apply to {format}; write .mp4")
        if self.quality is not None and format not in PICTURE_FORMATS:
            raise ValueError("quality is for pictures; a video takes crf")
        if self.quality is not None and not 1 <= self.quality <= 100:
            raise ValueError(f"quality must be from 1 to 100, not {self.quality}")
        return format

    def keeps_dither(self, format: str, bit_depth: int | None) -> bool:
        """Whether what debanding does comes through. The usual lossy video of 8 bits has its bands back."""
        return (bit_depth == 10 and not self.share) or (
            format not in ("mp4", "webm", "ts", "m3u8") and not (self.share and format in CODECS)
        )

    def for_format(self, format: str) -> "WriteOptions":
        """HLS is for any player."""
        return replace(self, share=True) if format == "m3u8" else self

    def codec_for(self, container: str) -> VideoCodec:
        """Asking for a rate factor, or to share, asks for a codec that has one."""
        held = CODECS[container]
        if self.share and (self.codec not in (None, "h264") or "h264" not in held):
            raise ValueError("share writes H.264, which needs no other codec and a format such as .mp4")
        is_lossy = self.share or self.crf is not None
        codec = self.codec or next(each for each in held if each in _COARSEST_CRFS or not is_lossy)
        if codec not in held:
            raise ValueError(f"{container} cannot hold {codec}; it holds {', '.join(held)}")
        if self.crf is not None and codec not in _COARSEST_CRFS:
            raise ValueError(f"{codec} has no crf")
        finest = 1 if self.share else 0  # at 0, x264 uses a lossless profile that few players have
        if self.crf is not None and not finest <= self.crf <= _COARSEST_CRFS[codec]:
            raise ValueError(f"crf must be from {finest} to {_COARSEST_CRFS[codec]} here, not {self.crf:g}")
        return codec


DEFAULTS = WriteOptions()


class Excerpt(NamedTuple):
    starts_late: bool = False
    """The frames start after a seek, so the output's clock starts at the first of them."""
    frames: int | None = None


class Span(NamedTuple):
    """An output's stretch of the input's clock, in seconds."""

    origin: float
    """What becomes the time 0."""
    start: float
    """Nothing before it is wanted."""
    end: float
    """About where it will end."""
