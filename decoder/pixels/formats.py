"""A frame's planes: at full size, in RGB, and in FFmpeg's planar formats."""

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from ...bitstream.errors import Error
from ...kernels import Array
from ..color import BT601, ColorModel, ColorRange, cmyk_to_rgb, luma_shares, ycbcr_to_rgb
from .alpha import alpha_or_opaque
from .chroma_upsampling import upsample
from .scaling import Axis, scaled

if TYPE_CHECKING:
    import av

    from ..frame import Frame


PLANAR_FORMATS: dict[tuple[float, float], str] = {
    (1, 1): "yuv444p",
    (2, 1): "yuv422p",
    (2, 2): "yuv420p",
    (1, 2): "yuv440p",
    (4, 1): "yuv411p",
    (4, 4): "yuv410p",
}
"""FFmpeg's pixel formats, by how many luma samples share a chroma sample across and down."""

RGB_MATRIX = 0
_FFMPEGS_MATRICES = 0, 1, 2, 4, 5, 6, 7, 9
_BT2020, _BT2020_CONSTANT = 9, 10
_ONLY_8_BITS = "yuv411p", "yuv410p"
_own = threading.local()


def ratios(frame: "Frame") -> list[tuple[float, float]]:
    """For each plane, how many pixels one of its samples spans across and down."""
    across, down = (max(factors) for factors in zip(*frame.sampling, strict=True))
    return [(across / horizontal, down / vertical) for horizontal, vertical in frame.sampling]


def full_planes(frame: "Frame") -> list[Array]:
    """Every plane at the frame's size."""
    require_pixels(frame)
    return [_full_plane(frame, plane, ratio) for plane, ratio in zip(frame.planes, ratios(frame), strict=True)]


def _full_plane(frame: "Frame", plane: Array, ratio: tuple[float, float]) -> Array:
    across, down = ratio
    if frame.field_order and down > 1:
        axes = Axis(frame.height, 1 / down), Axis(plane.shape[1], 1)
        plane, down = scaled(plane, *axes, "bilinear", frame.bit_depth, has_fields=True), 1
    return upsample(plane, (frame.height, frame.width), (across, down), cosited=frame.chroma_cosited)


def to_rgb(frame: "Frame") -> Array:
    """Converts a frame to RGB, as (height, width, 3) uint8."""
    color, black = _color_and_black(frame)
    return color if black is None else cmyk_to_rgb(color, black)


def to_inks(frame: "Frame") -> Array:
    """A CMYK or YCCK frame of 8 bits as (height, width, 4) CMYK, in which 0 is no ink."""
    return 255 - np.dstack([each for each in _color_and_black(frame) if each is not None])


def _color_and_black(frame: "Frame") -> tuple[Array, Array | None]:
    planes = full_planes(frame)
    if frame.color_model == ColorModel.GRAY:
        planes += [np.broadcast_to(np.uint8(128), planes[0].shape)] * 2
    if frame.color_model in (ColorModel.RGB, ColorModel.CMYK):
        color = np.stack(planes[:3], axis=-1)
    else:
        color = ycbcr_to_rgb(planes[:3], frame.colorspace, frame.color_range)
    return 255 - color if frame.color_model == ColorModel.YCCK else color, planes[3] if len(planes) > 3 else None


def reformatted(picture: "av.VideoFrame", **options: Any) -> "av.VideoFrame":
    """PyAV's `reformat`, but not by its shared converter, for whose threads a forked process would wait for ever."""
    from av.video.reformatter import VideoReformatter

    _own.reformatter = reformatter = getattr(_own, "reformatter", None) or VideoReformatter()
    return reformatter.reformat(picture, threads=1, **options)


def without_alpha(format: str) -> str:
    """The planar format that holds the colours of one with alpha. Any other stays."""
    return format.replace("yuva", "yuv").replace("gbrap", "gbrp").replace("bgra", "gbrp")


def with_alpha(picture: "av.VideoFrame", frame: "Frame") -> "av.VideoFrame":
    """A copy of a planar picture, with a frame's alpha."""
    import av

    format = picture.format.name.replace("yuv", "yuva").replace("gbrp", "gbrap")
    result = av.VideoFrame(picture.width, picture.height, format)
    alpha = alpha_or_opaque(frame, picture.width, picture.height, picture.format.components[0].bits)
    for target, source in zip(av_planes(result), [*av_planes(picture), alpha], strict=True):
        target[:] = source
    for name in "colorspace", "color_range", "color_primaries", "color_trc":
        setattr(result, name, getattr(picture, name))
    return result


def turned(picture: Array, frame: "Frame") -> Array:
    """A view of an array that lies as the frame's planes do, turned and mirrored as the frame is to be shown."""
    return np.rot90(picture, frame.rotation // 90)[:, :: -1 if frame.mirrored else 1]


def format_name(layout: str, bit_depth: int) -> str:
    """FFmpeg's name for an 8-bit planar format at another depth."""
    return layout if bit_depth == 8 else f"{layout}{bit_depth}le"


def planar_layout(frame: "Frame") -> str:
    """The nearest of FFmpeg's planar pixel formats, by the name that it has at 8 bits."""
    if frame.color_model != ColorModel.YCBCR:
        return "gray" if frame.color_model == ColorModel.GRAY else "gbrp"
    luma, cb, cr = ratios(frame)
    layout = PLANAR_FORMATS.get(cb, "yuv444p") if luma == (1, 1) and cb == cr else "yuv444p"
    return "yuv444p" if frame.bit_depth > 8 and layout in _ONLY_8_BITS else layout


def planar_format(frame: "Frame") -> str:
    """The nearest of FFmpeg's planar pixel formats, at the frame's own depth."""
    return format_name(planar_layout(frame), frame.bit_depth)


def planar(frame: "Frame") -> list[Array]:
    """The frame's planes in its `planar_format`."""
    require_pixels(frame)
    layout = planar_layout(frame)
    if layout == "gbrp":
        red, green, blue = _rgb_planes(frame)
        return [green, blue, red]
    return full_planes(frame) if layout == "yuv444p" else list(frame.planes)


def _rgb_planes(frame: "Frame") -> list[Array]:
    """The red, green and blue of an RGB, CMYK or YCCK frame, at its own depth."""
    if frame.color_model == ColorModel.RGB:
        return full_planes(frame)
    if frame.bit_depth == 8:
        return list(to_rgb(frame).transpose(2, 0, 1))
    white = (1 << frame.bit_depth) - 1
    *colors, black = (plane.astype(np.float32) for plane in full_planes(frame))
    if frame.color_model == ColorModel.YCCK:
        luma = colors[0]
        cb, cr = (plane - (1 << (frame.bit_depth - 1)) for plane in colors[1:])
        red_share, blue_share = luma_shares(frame.colorspace)
        red = luma + 2 * (1 - red_share) * cr
        blue = luma + 2 * (1 - blue_share) * cb
        green = (luma - red_share * red - blue_share * blue) / (1 - red_share - blue_share)
        colors = [white - color.clip(0, white) for color in (red, green, blue)]
    return [np.rint(color * black / white).astype(np.uint16) for color in colors]


def to_av(frame: "Frame") -> "av.VideoFrame":
    """Copies a frame with its timing and colour tags into a PyAV frame, for `Frame.to_av`."""
    import av

    format = planar_format(frame)
    planes = planar(frame)
    result = av.VideoFrame(frame.width, frame.height, format)
    for target, source in zip(av_planes(result), planes, strict=True):
        target[:] = source
    result.pts = frame.pts
    result.duration = frame.duration or 0
    if frame.time_base is not None:
        result.time_base = frame.time_base
    is_rgb = format.startswith("gbrp")
    result.colorspace = RGB_MATRIX if is_rgb else frame.colorspace
    result.color_range = ColorRange.JPEG if is_rgb else frame.color_range
    result.color_primaries = frame.color_primaries
    result.color_trc = frame.color_trc
    return result


def convertible(frame: "Frame") -> "av.VideoFrame":
    """As `to_av`, for a conversion by FFmpeg, which refuses a frame whose matrix it lacks."""
    result = to_av(frame)
    if result.colorspace not in _FFMPEGS_MATRICES:
        result.colorspace = _BT2020 if frame.colorspace == _BT2020_CONSTANT else BT601
    return result


def av_planes(frame: "av.VideoFrame") -> list[Array]:
    """Views of the planes of a planar PyAV frame."""
    dtype = np.dtype("<u2" if frame.format.components[0].bits > 8 else "u1")
    rows = (np.asarray(plane, np.uint8).reshape(-1, plane.line_size).view(dtype) for plane in frame.planes)
    return [each[: plane.height, : plane.width] for each, plane in zip(rows, frame.planes, strict=True)]


def require_pixels(frame: "Frame") -> None:
    if not frame.planes:
        raise Error("this frame has no pixels, as it was decoded with pixels=False")
