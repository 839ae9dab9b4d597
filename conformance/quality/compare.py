"""Reads an original and its candidates in step, and scores each frame."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ...bitstream.errors import MismatchError
from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import layout_of
from ...kernels import Array
from ...pipeline import opening as pipeline
from ...pipeline.readers.probe import Input
from ...pipeline.writers.raw import bare_planes
from ..candidate import BarePlanes, open_binary
from ..reporting.text import counted
from .common_format import Matcher
from .metrics import PLANE_NAMES, decibels, mean_square_error, ssim
from .vmaf import Vmaf, can_score

Reader: TypeAlias = Callable[[Frame], Frame | None]
"""Given the original's frame, it gives a candidate's next one."""

ALL = "all"


def open_candidate(source: Input, limits: Limits, stack: contextlib.ExitStack, *, is_h264: bool) -> Reader:
    """Bare planes cannot be recognised by content, so a .yuv file is taken to be laid out like the original."""
    if not (isinstance(source, str) and source.lower().endswith(".yuv") and Path(source).is_file()):
        video = stack.enter_context(pipeline.open(source, limits=limits))
        return lambda _: next(video, None)
    file = BarePlanes(stack.enter_context(open_binary(source)))

    def read(like: Frame) -> Frame | None:
        if not file.has_more():
            return None
        if not (planes := file.read(bare_planes(like, is_h264=is_h264))):
            raise MismatchError(f"{source} is not a whole number of frames of the original's size and sampling")
        return like.with_planes(planes[: len(like.planes)]).replace(damage=None)

    return read


class Score(NamedTuple):
    overall: float
    frames: list[float]


class Candidate:
    """One input's scores, which `finish` fills in.

    Attributes:
        psnr, ssim: By the plane's name, and `ALL` for the planes weighted by their sizes, as FFmpeg does.
        vmaf: None where it cannot be had.
    """

    def __init__(self, name: str, read: Reader, *, wants_vmaf: bool, may_scale: bool) -> None:
        self.name = name
        self.read = read
        self.matcher = Matcher(name, may_scale=may_scale)
        self.psnr: dict[str, Score] = {}
        self.ssim: dict[str, Score] = {}
        self.vmaf: Score | None = None
        self.errors: list[Array] = []
        self._similarities: list[Array] = []
        self._first: Frame | None = None
        self._wants_vmaf = wants_vmaf
        self._meter: Vmaf | None = None

    def add(self, original: Frame, frame: Frame) -> None:
        if frame.damaged:
            self.matcher.note("has damaged frames, which are scored as they were concealed")
        if original.damaged:
            self.matcher.note("is scored against frames of the original that are damaged")
        original, frame = self.matcher.match(original, frame)
        if self._first is None:
            self._first = original
            self._meter = Vmaf(original) if self._wants_vmaf and can_score(original) else None
        if (original.color_model, original.bit_depth) != (self._first.color_model, self._first.bit_depth):
            raise MismatchError(f"the colour model or depth changes at frame {len(self.errors)}; use --frames")
        if self._meter and layout_of(original) != layout_of(self._first):
            self.matcher.note("has no VMAF, as the picture size changes")
            self._meter = None
        if self._meter:
            self._meter.add(original, frame)
        pairs = list(zip(frame.planes, original.planes, strict=True))
        sizes = [each.size for each in original.planes]
        errors = [mean_square_error(*p) for p in pairs]
        similarities = [ssim(*p, original.bit_depth) for p in pairs]
        self.errors.append(np.append(errors, np.average(errors, weights=sizes)))
        self._similarities.append(np.append(similarities, np.average(similarities, weights=sizes)))

    def finish(self) -> None:
        """The overall PSNR is that of the mean error."""
        if self._first is None:
            raise MismatchError(f"{self.name} has no frames")
        names = (*PLANE_NAMES[self._first.color_model], ALL)
        depth = self._first.bit_depth
        for name, errors, values in zip(
            names, np.transpose(self.errors), np.transpose(self._similarities), strict=True
        ):
            self.psnr[name] = Score(decibels(errors.mean(), depth), [decibels(each, depth) for each in errors])
            self.ssim[name] = Score(float(values.mean()), values.tolist())
        if self._meter:
            scores = self._meter.finish()
            self.vmaf = Score(float(np.mean(scores)), scores)

    def check_length(self, wanted: int, last: Frame | None) -> None:
        """Given the original's `last` frame, it also counts its own frames beyond that."""
        length = len(self.errors)
        while last and self.read(last):
            length += 1
        if length != wanted:
            self.matcher.note(
                f"has {counted(length, 'frame')} and the original {wanted}, so {len(self.errors)} are scored"
            )


class Comparison:
    """Frames are paired by count.

    Attributes:
        worst: The index of the first candidate's worst frame, and that frame of each input that has it, by name.
    """

    def __init__(
        self,
        name: str,
        original: Iterable[Frame],
        others: Sequence[tuple[str, Reader]],
        *,
        frames: int | None,
        vmaf: bool,
        may_scale: bool,
        on_frame: Callable[[], object],
    ) -> None:
        self.name = name
        self.candidates = [Candidate(*each, wants_vmaf=vmaf, may_scale=may_scale) for each in others]
        self.worst: tuple[int, list[tuple[str, Frame]]] = 0, []
        self._largest_error = -1.0
        count = 0
        for count, truth in enumerate(itertools.islice(original, frames), 1):
            self._add(count - 1, truth)
            on_frame()
        for each in self.candidates:
            each.finish()
            each.check_length(count, truth if count != frames else None)

    def _add(self, index: int, truth: Frame) -> None:
        present = [(each, frame) for each in self.candidates if (frame := each.read(truth))]
        for each, frame in present:
            each.add(truth, frame)
        errors = self.candidates[0].errors
        if len(errors) > index and errors[-1][-1] > self._largest_error:
            self._largest_error = errors[-1][-1]
            self.worst = index, [(self.name, truth), *((each.name, frame) for each, frame in present)]

    def notes(self) -> list[str]:
        return [note for each in self.candidates for note in each.matcher.notes]
