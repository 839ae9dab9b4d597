"""`Fuse`: makes one better video from several compressed copies of the same footage."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import Needs, Stage, Step, Stream, StreamContext, layout_of
from ...kernels.threads import thread_count
from ..assessment.rgb import in_ycbcr
from ..driver import Driver, Mapped, Runs, Series, Watched, Wrapped, unchanged
from ..fields.combing import FieldFinder
from ..fields.deinterlace import Deinterlace
from ..fields.splitting import by_fields
from ..image.planes import Workspace
from ..options import ESTIMATORS, Estimator, Preset, check_choice
from ..restore import Restore
from ..solver.plans import plan_for
from .fusion import DENSITIES, Fusion, fields_of, has_same_rows, new_restorer
from .merge import Merged
from .report import CopyReport, Report, Stretch
from .sizing import Resizer, Size, SizeChoice, largest_size
from .sync.band import Indexed, can_be_indexed
from .sync.matcher import LOOK_AHEAD, Match
from .sync.synchroniser import Synchroniser

FusionMethod = Literal[Estimator, "nguyen", "nguyen-laplace"]


class _Job(NamedTuple):
    matches: dict[int, Match]
    has_fields: bool
    size: Size | None


class Fuse(Step):
    """Fuses the stream that it is attached to with other copies of it. The output follows that stream's timeline.

    Each copy's quantiser lost something else, so the picture that fits all their intervals is nearer the original than
    any of them. It finds each frame in the other copies, and how they were scaled, cropped, turned and graded. It
    leaves out what adds nothing or disagrees, and restores the rest together as `Restore` does one copy. The output has
    this stream's framing and grade. The gain is greatest for copies of like quality with different key frames or block
    grids, and none for copies made from each other.

    The intersection of intervals is from Nguyen, Chen and Tan, "Video enhancement from multiple compressed copies in
    transform domain" (2010).

    Args:
        copies: The other copies, each an open `Video` or a list of frames. A pipe, or any other iterable of frames,
            serves if it starts within a few frames of this stream, as it cannot be searched. A `flush` keeps
            its position in them.
        preset: As for `Restore`. "fast" weighs the copies by their steps alone, and uses no neighbouring frames.
        method: "learned" is the above, and "sparse" the same without the network.
            "nguyen" and "nguyen-laplace" are the paper's, with its two densities.
        size: The output's width and height. "largest" is this stream's picture at the resolution of the largest copy,
            and None keeps its size. Larger copies give the detail.
        names: What to call this stream and each copy in errors.
        threads: How many threads to use. None means one for each processor. The result is the same.
        limits: As for `Upscale`.

    Raises:
        MismatchError: From `push`, for a copy without frames. From `flush`, for one that shows other footage.
    """

    def __init__(
        self,
        *copies: Iterable[Frame],
        preset: Preset = "balanced",
        method: FusionMethod = "learned",
        size: SizeChoice = None,
        names: Sequence[str] | None = None,
        threads: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        check_choice("preset", preset, Preset)
        check_choice("method", method, FusionMethod)
        if not copies or any(isinstance(copy, str | bytes) or not isinstance(copy, Iterable) for copy in copies):
            raise TypeError("give at least one other copy, as an open Video or a list of frames")
        if names is not None and len(names) != 1 + len(copies):
            raise ValueError("give a name for this stream and one for each copy")
        if size not in (None, "largest") and not _is_size(size):
            raise ValueError(f"size must be a width and a height, 'largest' or None, not {size!r}")
        self._copies = copies
        self._names = names or [f"input {number + 1}" for number in range(1 + len(copies))]
        self._threads = thread_count(threads)
        self._preset = preset
        self._plan = plan_for(preset, method).for_finisher
        self._size = size
        self._limits = limits or Limits()
        self._synchroniser = Synchroniser(copies, self._names)
        self._report = Report(1 + len(copies))
        self.reported_frames: int | None = None
        """Internal: where a caller will stop, so that the report leaves out the frames that are only read ahead."""
        self._deinterlaces = False

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        deinterlacing = Deinterlace.delay if self._deinterlaces else 0
        return LOOK_AHEAD + (0 if self._plan.method in DENSITIES else self._plan.effort.delay) + deinterlacing

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, every_frame=not all(map(can_be_indexed, self._copies)))

    @property
    def stretches(self) -> list[Stretch]:
        """Which stretches of which copy it has matched and used so far."""
        return self._report.stretches()

    @property
    def copies(self) -> list[CopyReport]:
        """What it has found so far of this stream and of each copy."""
        return self._report.copies(self._synchroniser.sizes)

    def new_stream(self, context: StreamContext) -> Stream:
        synchroniser = self._synchroniser_aside if context.is_aside else self._synchroniser
        synchroniser.start_stream(is_elsewhere=context.is_aside)
        workspace = Workspace(self._threads)
        resizer = Resizer(workspace, self._new_restore)
        solver = Runs(
            lambda job: (layout_of(job.matches[0].frame), job.has_fields),
            lambda _, first: self._new_solver(context, workspace, resizer, first),
        )
        fields = FieldFinder()
        jobs: Stage[dict[int, Match], _Job] = Mapped(
            lambda matches: _Job(matches, fields.has_fields(matches[0].frame), self._size_for(synchroniser))
        )
        driver = Driver(Series(synchroniser, jobs), solver, context.queue)
        return Watched(in_ycbcr(driver), at_end=synchroniser.check_confirmed)

    @cached_property
    def _synchroniser_aside(self) -> Synchroniser:
        """It has positions of its own in the copies."""
        return Synchroniser(list(map(Indexed, self._copies)), self._names)

    def _size_for(self, synchroniser: Synchroniser) -> Size | None:
        if self._size == "largest":
            first, *others = synchroniser.sizes
            self._size = largest_size(first, others, synchroniser.registrations)
        if self._size is None:
            return None
        self._limits.check_picture(*self._size)
        return self._size[0], self._size[1]

    def _new_restore(self) -> Restore:
        method = self._plan.method if self._plan.method in ESTIMATORS else "sparse"
        return Restore(preset=self._preset, method=method, threads=self._threads)

    def _new_solver(
        self, context: StreamContext, workspace: Workspace, resizer: Resizer, first: _Job
    ) -> Stage[_Job, Frame]:
        fusions = [Fusion(workspace, self._plan) for _ in range(1 + first.has_fields)]
        restorer: Stage[Any, Frame] = new_restorer(workspace, self._plan)
        if first.has_fields:
            restorer = by_fields(lambda: new_restorer(workspace, self._plan), lambda parts: parts)
        self._deinterlaces = first.has_fields and first.size is not None
        if first.has_fields and first.size:
            restorer = Series(restorer, Deinterlace("frame", threads=self._threads).new_stream(context))

        def merge(job: _Job) -> tuple[Merged | tuple[Frame, Merged, Merged], Callable[[Frame], Frame]]:
            matches = job.matches
            if job.has_fields:
                usable = {number: match for number, match in matches.items() if has_same_rows(match)}
                merged, bottom = (fusion.merge(fields_of(usable, parity)) for parity, fusion in enumerate(fusions))
            else:
                merged = fusions[0].merge(matches)
            if not context.is_aside and (self.reported_frames is None or matches[0].frame_index < self.reported_frames):
                self._report.add(matches, merged.uses)
            weights = {} if job.has_fields else merged.weights
            finish = resizer.expect(matches, weights, job.size) if job.size else unchanged
            return (matches[0].frame, merged, bottom) if job.has_fields else merged, finish

        return Wrapped(restorer, merge)


def _is_size(size: object) -> bool:
    return isinstance(size, tuple | list) and len(size) == 2 and all(isinstance(n, int) and n > 0 for n in size)
