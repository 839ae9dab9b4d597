"""How each video codec is run, and which of its pixel formats a frame gets."""

import logging
import math
import os
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import av

from ...bitstream.errors import Error
from ...bitstream.h264.levels import LEVELS
from ...decoder.frame import Frame
from ...decoder.pixels.formats import format_name, planar_format, planar_layout
from .hls_files import SEGMENT_SECONDS
from .options import VideoCodec, WriteOptions

log = logging.getLogger(__name__)

_DEEPEST_LOSSY = 10
_SHARING_CRF = 15  # docs/benchmarks.md has how much of a restoration's gain this and the default keep
_COMMON_LEVEL = 41
_NARROWEST_CU_TREE = 64
_CONTAINERS_OF_ALPHA = {"ffv1": ("matroska", "nut"), "prores": ("matroska", "mov"), "vp9": ("matroska", "webm")}
_MULTIPLES = {"yuv420p": (2, 2), "yuv422p": (2, 1), "yuv444p": (1, 1), "gray": (1, 1)}
"""What the width and height must be multiples of, for x264 and x265."""


class Encoding(NamedTuple):
    codec: VideoCodec
    encoder: str
    options: dict[str, str]
    layouts: tuple[str, ...] = ()
    """The pixel formats that it takes, by their names at 8 bits; the last serves for any other. Empty means all."""
    is_shared: bool = False
    """Whether the pictures are made to suit any player."""
    edit: Callable[["av.Packet[Any]"], "av.Packet[Any]"] = lambda packet: packet
    """What is done to each packet on its way to the file."""
    key_seconds: float = math.inf
    """After how long a key frame is forced."""


_ALL_LAYOUTS = "gray", "yuv420p", "yuv422p", "yuv444p"
# The rate factors are fine enough to keep most of a restoration's gain.
_ENCODINGS = [
    Encoding("h264", "libx264", {"crf": "6", "preset": "veryfast", "tune": "psnr"}, _ALL_LAYOUTS),
    Encoding("hevc", "libx265", {"crf": "10", "preset": "fast", "x265-params": "log-level=none"}, _ALL_LAYOUTS),
    Encoding("vp9", "libvpx-vp9", {"crf": "15", "b": "0", "cpu-used": "4", "row-mt": "1"}, ("yuv420p",)),
    Encoding("av1", "libsvtav1", {"crf": "15", "preset": "8"}, ("yuv420p",)),
    Encoding("prores", "prores_ks", {}, ("yuv444p", "yuv422p")),
    Encoding("ffv1", "ffv1", {}),
    Encoding("raw", "rawvideo", {}, _ALL_LAYOUTS),
]


def choose_encoding(options: WriteOptions, container: str) -> Encoding:
    options = options.for_format(container)
    codec = options.codec_for(container)
    encoding = next(each for each in _ENCODINGS if each.codec == codec)
    if encoding.encoder not in av.codecs_available:
        raise Error(f"this build of PyAV has no encoder for {codec}; choose another codec")
    if options.share:
        settings = {"crf": str(_SHARING_CRF), "preset": "medium", "profile": "high"}
        encoding = encoding._replace(options=settings, layouts=("yuv420p",), is_shared=True)
    if options.crf is not None:
        crf = options.crf if codec in ("h264", "hevc") else max(round(options.crf), codec == "av1")
        encoding = encoding._replace(options=encoding.options | {"crf": f"{crf:g}"})
        if codec == "h264" and not options.share:  # a small file is wanted, so take care
            encoding = encoding._replace(options={"crf": encoding.options["crf"], "preset": "medium"})
    if container == "m3u8":
        encoding = encoding._replace(key_seconds=SEGMENT_SECONDS)
    if codec == "av1":
        os.environ.setdefault("SVT_LOG", "0")  # else it prints a page of settings
    return encoding


def encoder_options(encoding: Encoding, width: int) -> dict[str, str]:
    """x265's assembly for its CU tree writes past a row of a narrow picture, and so spoils the heap."""
    if encoding.codec != "hevc" or width >= _NARROWEST_CU_TREE:
        return encoding.options
    return encoding.options | {"x265-params": encoding.options["x265-params"] + ":cutree=0"}


def pixel_format(encoding: Encoding, first: Frame, container: str) -> str:
    """The format that is nearest to the frame's own. `container` is FFmpeg's name."""
    known = {format.name for format in av.Codec(encoding.encoder, "w").video_formats or ()}
    if first.alpha is not None and container in _CONTAINERS_OF_ALPHA.get(encoding.codec, ()):
        return next(each for each in _formats_with_alpha(encoding, first) if each in known)
    return _opaque_format(encoding, first, known)


def _formats_with_alpha(encoding: Encoding, first: Frame) -> list[str]:
    """The best first."""
    if encoding.codec != "ffv1":
        depth = _DEEPEST_LOSSY if encoding.codec == "prores" else 8
        _warn_of_lost_bits(encoding, first, depth)
        return [format_name("yuva444p" if encoding.codec == "prores" else "yuva420p", depth)]
    layout = planar_layout(first).replace("yuv", "yuva").replace("gbrp", "gbrap")
    layout = layout if layout in ("gbrap", "yuva420p", "yuva422p") else "yuva444p"
    return [
        "bgra" if (layout, first.bit_depth) == ("gbrap", 8) else format_name(layout, first.bit_depth),
        format_name(layout, 16),
    ]


def _opaque_format(encoding: Encoding, first: Frame, known: set[str]) -> str:
    layout = planar_layout(first)
    if not encoding.layouts:
        own = planar_format(first)
        return "bgr0" if own == "gbrp" else own if own in known else format_name(layout, 16)
    if encoding.is_shared:
        if first.bit_depth > 8:
            log.warning("the output has 8 of the %d bits in each sample, as many players need", first.bit_depth)
        return "yuv420p"
    across, down = _MULTIPLES.get(layout, (1, 1)) if encoding.codec in ("h264", "hevc") else (1, 1)
    if layout not in encoding.layouts or first.width % across or first.height % down:
        sampling = ":".join(encoding.layouts[-1][3:6])
        log.info(
            "%s is written as %s here, for %s at %d×%d", encoding.codec, sampling, layout, first.width, first.height
        )
        layout = encoding.layouts[-1]
    if encoding.codec == "raw":
        return format_name(layout, first.bit_depth)
    takes_deep = format_name(layout, _DEEPEST_LOSSY) in known
    depth = _DEEPEST_LOSSY if takes_deep and (first.bit_depth > 8 or layout not in known) else 8
    _warn_of_lost_bits(encoding, first, depth)
    return format_name(layout, depth)


def _warn_of_lost_bits(encoding: Encoding, first: Frame, depth: int) -> None:
    if first.bit_depth > depth:
        log.warning(
            "%s holds %d of the %d bits in each sample; .mkv keeps them all", encoding.codec, depth, first.bit_depth
        )


def level_options(width: int, height: int, rate: Fraction) -> dict[str, str]:
    """Has x264 keep High profile to the lowest level that holds such video, from the one that all players have."""
    columns, rows = math.ceil(width / 16), math.ceil(height / 16)
    fitting = (
        level
        for number, level in LEVELS.items()
        if number >= _COMMON_LEVEL
        and max(columns * rows, max(columns, rows) ** 2 / 8) <= level.frame_size
        and columns * rows * rate <= level.macroblock_rate
    )
    level = next(fitting, LEVELS[max(LEVELS)])
    return {"level": level.name, "maxrate": f"{level.bit_rate}k", "bufsize": f"{level.coded_buffer}k"}
