"""`Deinterlace`: makes whole frames of fields."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from ...decoder.fields import is_top_first
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.processor import Needs, Step, Stream, StreamContext, layout_of
from ...decoder.side import read_only
from ...kernels import Array
from ...kernels.threads import thread_count
from ..driver import Runs
from ..image.planes import TILE, Workspace, inside
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow
from ..motion.warp import resample_flow
from ..options import check_choice
from .combing import CombDetector
from .missing_rows import FieldPlane, whole_picture

Rate = Literal["field", "frame"]


class Field:
    """One moment of a frame."""

    def __init__(self, workspace: Workspace, frame: Frame, parity: int) -> None:
        self.frame = frame
        self.parity = parity
        self._workspace = workspace

    @cached_property
    def planes(self) -> list[FieldPlane]:
        return [FieldPlane.of(self._workspace, each, self.parity, self.frame.bit_depth) for each in self.frame.planes]

    @cached_property
    def _pyramid(self) -> Pyramid:
        return build_pyramid(self._workspace, self.planes[0].interpolated)

    def flow_to(self, other: "Field") -> Array:
        return estimate_flow(self._workspace, self._pyramid, other._pyramid, [])


def neighbourhood(fields: Sequence[Field], field_index: int) -> list[Field]:
    """Five fields around one. At either end, those on its other side stand in."""

    def at(distance: int) -> Field:
        return next(
            fields[each]
            for each in (field_index + distance, field_index - distance, field_index)
            if 0 <= each < len(fields)
        )

    return [at(distance) for distance in range(-2, 3)]


class Deinterlace(Step):
    """Gives each field the rows that it lacks, from the fields before and after it along the motion.

    A field's own rows stay as they are, so put `Restore` before it to remove coding artefacts. The pictures decide what
    is interlaced: a progressive frame stays as it is, whatever its flags say. The typical artefact is a slight flicker
    of fine horizontal lines where they move. It does not undo pulldown: the combed frames of a film are deinterlaced.

    Args:
        rate: "field" gives a frame for each field, which doubles the frame rate of a video whose first frame is flagged
            or combed. A progressive frame in such a video is then given twice. "frame" gives one for each pair.
        threads: How many threads to use. None means one for each processor. The result is the same.
    """

    delay = 1
    """How many frames it holds back."""

    def __init__(self, rate: Rate = "field", *, threads: int | None = None) -> None:
        check_choice("rate", rate, Rate)
        self._may_double = rate == "field"
        self._threads = thread_count(threads)

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, keeps_rate=not self._may_double)

    def new_stream(self, context: StreamContext) -> Stream:
        doubles = context.doubles_rate if self._may_double else False
        return Runs(layout_of, lambda *_: _Deinterlacer(Workspace(self._threads), doubles=doubles))


class _Deinterlacer:
    """Where `doubles` is None, the first frame decides it."""

    def __init__(self, workspace: Workspace, *, doubles: bool | None) -> None:
        self._workspace = workspace
        self._doubles = doubles
        self._detector = CombDetector()
        self._recent: deque[Field] = deque(maxlen=6)
        self._is_last_interlaced = False

    def push(self, frame: Frame) -> list[Frame]:
        if not frame.planes:
            raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
        is_interlaced = self._detector.is_interlaced(frame)
        if self._doubles is None:
            self._doubles = is_interlaced or bool(frame.field_order)
        parities = (0, 1) if is_top_first(self._detector.field_order) else (1, 0)
        self._recent.extend(Field(self._workspace, frame, parity) for parity in parities)
        # The first frame has none before it to be compared with, so it follows the second.
        was_interlaced = self._is_last_interlaced or (is_interlaced and len(self._recent) == 4)
        self._is_last_interlaced = is_interlaced
        return self._frames_from(len(self._recent) - 4, was_interlaced)

    def flush(self) -> list[Frame]:
        return self._frames_from(len(self._recent) - 2, self._is_last_interlaced)

    def _frames_from(self, first: int, is_interlaced: bool) -> list[Frame]:
        """What becomes of the frame whose first field is at that index."""
        if first < 0:
            return []
        frame = self._recent[first].frame
        halves = range(2 if self._doubles else 1)
        frames = [self._whole(first + half) if is_interlaced else frame.replace(field_order=0) for half in halves]
        return [each.at_field_rate(half) for half, each in enumerate(frames)] if self._doubles else frames

    def _whole(self, field_index: int) -> Frame:
        fields = neighbourhood(self._recent, field_index)
        _, before, own, after, _ = fields
        frame = own.frame
        flows = self._workspace.each(lambda n: own.flow_to((before, after)[n]), 2)
        spans = ratios(frame)
        planes = []
        for index, samples in enumerate(frame.planes):
            height, width = inside(own.planes[index].interpolated).shape
            ratio = spans[index][0] / spans[0][0], spans[index][1] / spans[0][1]
            own_flows = [resample_flow(each, (height // TILE, width // TILE), ratio) for each in flows]
            picture = whole_picture(self._workspace, [each.planes[index] for each in fields], own_flows)
            values = np.rint(picture[: len(samples), : samples.shape[1]] * (1 << (frame.bit_depth - 8)))
            planes.append(values.clip(0, (1 << frame.bit_depth) - 1).astype(samples.dtype))
        return frame.without_side().with_planes(planes).replace(field_order=0, alpha=_whole_alpha(own))


def _whole_alpha(field: Field) -> Array | None:
    """The rows that a field lacks are the mean of those above and below."""
    if (alpha := field.frame.alpha) is None or len(alpha) < 2:
        return alpha
    around = np.pad(alpha, [(1, 1), (0, 0)], "reflect").astype(np.int32)
    whole = alpha.copy()
    whole[1 - field.parity :: 2] = ((around[:-2] + around[2:] + 1) // 2)[1 - field.parity :: 2]
    return read_only(whole)
