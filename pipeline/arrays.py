"""Batches of pictures, motion and residuals for models. All kinds go through the same turn, crop, scaling and flip."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..decoder.frame import Frame
from ..decoder.pixels.formats import turned
from ..decoder.pixels.geometry import Box
from ..kernels import Array
from ..postproc.image.filters import resized
from ..postproc.motion.key_tracing import KeyTracer, Trace
from ..postproc.motion.steps_back import CELL, Estimator, Steps
from .random_access import RandomAccess

_TYPES = {"rgb": np.uint8, "motion": np.float32, "residual": np.int16, "flow": np.float32}
_VECTORS = "motion", "flow"
_ONLY_KEY_FRAMES = (
    'every frame of %s is a key frame, so its "motion" and "residual" are zero; "flow" tells how it moves'
)

_Sample = dict[str, Any]


class Framing(NamedTuple):
    size: tuple[int, ...] | None
    crop: Box | None
    flip: bool

    @classmethod
    def of(cls, size: Iterable[int] | None, crop: Iterable[int] | None, flip: bool) -> "Framing":
        """Checks a caller's options."""
        sides = None if size is None else _whole_numbers(size)
        box = None if crop is None else _whole_numbers(crop)
        if sides is not None and (len(sides) != 2 or min(sides) < 1):
            raise ValueError(f"size must be a width and a height in whole pixels, not {size}")
        if box is not None and (len(box) != 4 or min(box[:2]) < 0 or min(box[2:]) < 1):
            raise ValueError(f"crop must be the left, top, width and height in whole pixels, not {crop}")
        if flip not in (False, True):
            raise ValueError(f"flip must be True or False, not {flip!r}")
        return cls(sides, None if box is None else Box(*box), bool(flip))

    def apply(self, kind: str, values: Array, shown: Frame) -> Array:
        """`values` lie as the planes of the decoded frame do, of which `shown` may be an enlargement."""
        zoom = np.divide((shown.width, shown.height), values.shape[1::-1])
        if (zoom != 1).any():
            values = resized(values, (shown.height, shown.width))
        values = self._cropped(turned(values, shown))
        height, width = values.shape[:2]
        if self.size not in (None, (width, height)):
            values = resized(values, self.size[::-1])
        values = values[:, ::-1] if self.flip else values
        if kind not in _VECTORS:
            return (values.round() if values.dtype.kind == "f" else values).astype(_TYPES[kind])
        scales = np.divide(values.shape[1::-1], (-width if self.flip else width, height))
        return values @ (np.diag(zoom) @ _turning(shown) * scales).astype(np.float32)

    def _cropped(self, upright: Array) -> Array:
        if self.crop is None:
            return upright
        part = upright[self.crop.area()]
        if part.shape[:2] != (self.crop.height, self.crop.width):
            raise ValueError(
                "the crop {} reaches outside the picture of {}×{}".format(tuple(self.crop), *upright.shape[1::-1])
            )
        return part


def _whole_numbers(values: Iterable[int]) -> tuple[int, ...]:
    try:
        return tuple(map(operator.index, values))
    except TypeError:
        return ()


def _turning(frame: Frame) -> Array:
    """What a row vector (x, y) is multiplied by. A quarter turn anticlockwise makes what points right point up."""
    return np.linalg.matrix_power([[0, -1], [1, 0]], frame.rotation // 90 % 4) * (-1 if frame.mirrored else 1, 1)


def checked_kinds(kinds: str | Iterable[str]) -> list[str]:
    names = [kinds] if isinstance(kinds, str) else list(kinds)
    if not names or not set(names) <= set(_TYPES):
        raise ValueError(f"kinds must be some of {', '.join(_TYPES)}, not {kinds!r}")
    return names


def batch(
    access: RandomAccess, indices: Sequence[int], kinds: list[str], framing: Framing, picked: Mapping[int, Frame]
) -> dict[str, Array]:
    """`picked` has the frames to show, unless they are to be decoded with their motion."""
    if set(kinds) == {"rgb"}:
        samples = {n: {"rgb": framing.apply("rgb", each.to_ndarray("rgb24"), each)} for n, each in picked.items()}
    else:
        samples = dict(_with_motion(access, sorted(set(indices)), kinds, framing, picked))
    if len({each[kinds[0]].shape for each in samples.values()}) > 1:
        raise ValueError("the picture's size changes between these frames, so give a size")
    return {name: np.stack([samples[index][name] for index in indices]) for name in samples[indices[0]]}


def _with_motion(
    access: RandomAccess, indices: list[int], kinds: list[str], framing: Framing, picked: Mapping[int, Frame]
) -> Iterator[tuple[int, _Sample]]:
    wanted = set(indices)
    for trace in (each for each in _traces(access, indices) if each.index_in_video in wanted):
        index, frame, steps = trace.index_in_video, trace.frame, trace.steps
        shown = picked.get(index, frame)
        if shown.view.is_cropped or (shown.rotation, shown.mirrored) != (frame.rotation, frame.mirrored):
            raise ValueError("a post-processor crops or turns the picture, so that its motion would not line up")
        values = {"motion": trace.motion}
        if "rgb" in kinds:
            values["rgb"] = shown.to_ndarray("rgb24")
        if "residual" in kinds:
            is_known = shown is frame and "rgb" in values
            values["residual"] = trace.in_key_frame(values["rgb"] if is_known else frame.to_ndarray("rgb24"))[1]
        is_estimated = trace.is_estimated
        if "flow" in kinds:
            steps = steps or _steps_of_key_frame(access, index, frame)
            values["flow"], is_estimated = _flow_of_pixels(steps, frame), is_estimated or steps.is_estimated
        elif steps is None and access.has_only_key_frames():
            access.notice(_ONLY_KEY_FRAMES)
        yield index, {kind: framing.apply(kind, values[kind], shown) for kind in kinds} | {"estimated": is_estimated}


def _traces(access: RandomAccess, indices: list[int]) -> Iterator[Trace]:
    """Of those frames, and of some beside them."""
    tracer = KeyTracer()
    for index, frame in access.by_way_of_references(indices, tracer.add, tracer.is_waiting):
        yield from tracer.add(index, frame)
    yield from tracer.flush()


def _steps_of_key_frame(access: RandomAccess, index: int, frame: Frame) -> Steps:
    """From the frame before, unless that ends another group, which is mostly another scene. A lone one stands still."""
    others = [index - 1, index + 1] if access.has_only_key_frames() else [index + 1, index - 1]
    for other in (each for each in others if each >= 0):
        try:
            neighbour = access.decoded(other)
        except IndexError:
            continue
        if (neighbour.width, neighbour.height) == (frame.width, frame.height):
            return Estimator().steps(frame, neighbour, index - other)
    return Estimator().steps(frame, frame, 1)


def _flow_of_pixels(steps: Steps, frame: Frame) -> Array:
    top, left = steps.origin
    return steps.flow.repeat(CELL, 1).repeat(CELL, 0)[top : top + frame.height, left : left + frame.width]
