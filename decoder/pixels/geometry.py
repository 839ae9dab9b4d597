"""Crops, pads, turns, scales and converts frames. All of it keeps the two fields of an interlaced frame apart."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..color import ColorModel
from ..fields import opposite
from . import formats
from .alpha import alpha_at
from .scaling import Axis, Kernel, scaled

if TYPE_CHECKING:
    import av

    from ..frame import Frame

Sampling = tuple[tuple[int, int], ...]
_MACROBLOCK = 16


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def area(self, across: float = 1, down: float = 1) -> tuple[slice, slice]:
        """The box in an array whose elements each span so many pixels."""
        rows = slice(int(self.top // down), int(-(-(self.top + self.height) // down)))
        return rows, slice(int(self.left // across), int(-(-(self.left + self.width) // across)))


def cropped(frame: "Frame", box: Box) -> "Frame":
    """The part in a box on the stored picture, without `side`. It is 4:4:4 if the box starts within a chroma sample."""
    spans, sampling = formats.ratios(frame), frame.sampling
    splits_chroma = any(box.left % across or box.top % down for across, down in spans)
    swaps_chroma = frame.field_order and any(box.top // down % 2 != box.top % 2 for _, down in spans)
    if frame.planes and (splits_chroma or swaps_chroma):
        frame = frame.replace(planes=tuple(formats.full_planes(frame)), sampling=((1, 1),) * len(frame.planes))
    maps = {name: getattr(frame, name) for name in ("qp_steps", "block_vectors")}
    part = frame.replace(
        planes=tuple(plane[box.area(*span)] for plane, span in zip(frame.planes, formats.ratios(frame), strict=False)),
        alpha=None if frame.alpha is None else frame.alpha[box.area()],
        carried=frame.carried._replace(view=frame.view.part((frame.width, frame.height), *box)),
        width=box.width,
        height=box.height,
        field_order=opposite(frame.field_order) if box.top % 2 else frame.field_order,
        side=None,
        damage=frame.damage[box.area()] if frame.damaged else None,
        **{name: each[box.area(_MACROBLOCK, _MACROBLOCK)] for name, each in maps.items() if each is not None},
    )
    return part if splits_chroma or part.sampling == sampling else resampled(part, sampling)


def padded(frame: "Frame", across: int, down: int) -> "Frame":
    """The frame with its last column and row repeated, up to a multiple of these."""
    width, height = frame.width + -frame.width % across, frame.height + -frame.height % down
    if (width, height) == (frame.width, frame.height):
        return frame
    planes = tuple(
        np.pad(plane, [(0, math.ceil(height / y) - len(plane)), (0, math.ceil(width / x) - plane.shape[1])], "edge")
        for plane, (x, y) in zip(frame.planes, formats.ratios(frame), strict=True)
    )
    margins = [(0, height - frame.height), (0, width - frame.width)]
    alpha = None if frame.alpha is None else np.pad(frame.alpha, margins, "edge")
    return frame.replace(planes=planes, alpha=alpha, width=width, height=height, side=None, damage=None)


def upright(frame: "Frame") -> "Frame":
    """The frame with its rotation and mirroring applied to its samples. Fields that become columns are lost."""
    if not frame.rotation and not frame.mirrored:
        return frame
    is_on_its_side = frame.rotation % 180
    swaps_fields = frame.rotation == 180 and frame.height % 2 == 0
    ratio = frame.sample_aspect_ratio
    frame = frame.replace(
        planes=tuple(formats.turned(plane, frame) for plane in frame.planes),
        alpha=None if frame.alpha is None else formats.turned(frame.alpha, frame),
        carried=frame.carried._replace(view=frame.view),
        field_order=0 if is_on_its_side else opposite(frame.field_order) if swaps_fields else frame.field_order,
        side=None,
        damage=formats.turned(frame.damage, frame) if frame.damaged else None,
        rotation=0,
        mirrored=False,
    )
    if not is_on_its_side:
        return frame
    sampling = tuple(factors[::-1] for factors in frame.sampling)
    return frame.replace(
        width=frame.height, height=frame.width, sampling=sampling, sample_aspect_ratio=1 / ratio if ratio else None
    )


def resized(
    frame: "Frame", width: int, height: int, kernel: Kernel = "bicubic", sampling: Sampling | None = None
) -> "Frame":
    """The frame at a size, and with another chroma sampling if one is given. Chroma stays where the tags say it is."""
    formats.require_pixels(frame)
    result = frame.replace(width=width, height=height, sampling=sampling or frame.sampling, side=None, damage=None)
    is_on_top = frame.carried.chroma_row == "top"
    planes = tuple(
        scaled(
            plane,
            _axis(frame.height, height, old[1], new[1], is_cosited=is_on_top),
            _axis(frame.width, width, old[0], new[0], is_cosited=frame.chroma_cosited),
            kernel,
            frame.bit_depth,
            has_fields=bool(frame.field_order),
        )
        for plane, old, new in zip(frame.planes, formats.ratios(frame), formats.ratios(result), strict=True)
    )
    alpha = alpha_at(frame, width, height, frame.bit_depth)
    carried = frame.carried._replace(view=frame.view)
    return result.replace(planes=planes, alpha=alpha, damaged=frame.damaged, carried=carried)


def resampled(frame: "Frame", sampling: Sampling) -> "Frame":
    """The frame with another chroma sampling."""
    return resized(frame, frame.width, frame.height, sampling=sampling)


def _axis(pixels: int, new_pixels: int, span: float, new_span: float, *, is_cosited: bool) -> Axis:
    """For a plane whose samples each span so many pixels."""
    zoom = pixels / new_pixels
    first, new_first = (0.5, 0.5) if is_cosited else (span / 2, new_span / 2)
    step = zoom * new_span / span
    return Axis(math.ceil(new_pixels / new_span), step, (new_first * zoom - first) / span + (1 - step) / 2)


def converted(
    frame: "Frame", format: str | None, size: tuple[int, int] | None = None, **options: Any
) -> "av.VideoFrame":
    """The frame in one of FFmpeg's pixel formats. `options` are those of PyAV's `reformat`.

    FFmpeg knows nothing of the fields, so of an interlaced frame it is given only what mixes no rows.
    """
    import av

    width, height = size or (frame.width, frame.height)
    if not frame.field_order or format is None:
        return formats.reformatted(formats.convertible(frame), width=width, height=height, format=format, **options)
    target = av.VideoFormat(format)
    across, down = 4 // target.chroma_width(4), 4 // target.chroma_height(4)
    sampling = ((across, down), (1, 1), (1, 1))
    if frame.color_model == ColorModel.YCBCR:
        frame = resized(frame, width, height, "lanczos", sampling)
    else:
        frame = resized(frame, width, height, "lanczos")
        if down > 1:
            full = formats.reformatted(formats.convertible(frame), format="yuv444p16le", **options)
            frame = resampled(frame.from_av(full, field_order=frame.field_order), sampling)
            options = {}
    return formats.reformatted(formats.convertible(frame), format=format, **options)
