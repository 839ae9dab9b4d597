"""`Fuse`: makes one better video from several compressed copies of the same footage."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import Continuation, TwoPhaseProcessor, layout_of
from ...kernels.threads import thread_count
from ..assessment.rgb import back_in_rgb
from ..fields.combing import CombDetector
from ..fields.deinterlace import Deinterlace
from ..fields.splitting import Weaver
from ..image.planes import Workspace
from ..options import ESTIMATORS, Estimator, Preset, check_choice
from ..restore import Restore
from ..solver.presets import make_plan
from .colors import as_ycbcr_unless_coded
from .fields import fields_of, has_same_rows
from .fusion import Fusion
from .nguyen.densities import CAUCHY, LAPLACE
from .report import CopyReport, Report, Stretch
from .sizing import Resizer, SizeChoice, largest_size
from .sync.matcher import LOOK_AHEAD, Match
from .sync.synchroniser import Synchroniser

FusionMethod = Literal[Estimator, "nguyen", "nguyen-laplace"]
_DENSITIES = {"nguyen": CAUCHY, "nguyen-laplace": LAPLACE}


class Fuse(TwoPhaseProcessor):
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
            serves if it starts within a few frames of this stream, as it cannot be searched.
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
        self._workspace = Workspace(thread_count(threads))
        self._preset = preset
        self._method = method
        self._plan = make_plan(preset, 1, "point", 1.0, is_learned=method == "learned")
        self._size = size
        self._limits = limits or Limits()
        self._synchroniser = Synchroniser(copies, names or [f"input {number + 1}" for number in range(1 + len(copies))])
        self._report = Report(1 + len(copies))
        self.reported_frames: int | None = None
        """Internal: where a caller will stop, so that the report leaves out the frames that are only read ahead."""
        self._combs = CombDetector()
        self._fusions: list[Fusion] = []  # one, or one for each field
        self._weaver = Weaver()
        self._deinterlace: Deinterlace | None = None
        self._resizer: Resizer | None = None
        self._layout: object = None
        self._originals: deque[tuple[Frame, Frame]] = deque()  # as they are fused, and as they came

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        deinterlacing = Deinterlace.delay if self._deinterlace else 0
        return LOOK_AHEAD + (0 if self._method in _DENSITIES else self._plan.effort.delay) + deinterlacing

    @property
    def stretches(self) -> list[Stretch]:
        """Which stretches of which copy it has matched and used so far."""
        return self._report.stretches()

    @property
    def copies(self) -> list[CopyReport]:
        """What it has found so far of this stream and of each copy."""
        return self._report.copies(self._synchroniser.sizes)

    def prepare(self, frame: Frame) -> Continuation:
        converted = as_ycbcr_unless_coded(frame)
        self._originals.append((converted, frame))
        ready = list(self._synchroniser.push(converted))
        if ready:
            self._choose_size()
        return lambda: [result for matches in ready for result in self._fuse(matches)]

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds. It keeps its place in the copies."""
        for matches in self._synchroniser.flush():
            self._choose_size()
            yield from self._fuse(matches)
        yield from self._end_run()
        self._combs = CombDetector()
        self._synchroniser.check_confirmed()

    def _choose_size(self) -> None:
        if self._size is not None and self._resizer is None:
            first, *others = self._synchroniser.sizes
            size = (
                largest_size(first, others, self._synchroniser.registrations) if self._size == "largest" else self._size
            )
            self._limits.check_picture(*size)
            self._resizer = Resizer(self._workspace, (size[0], size[1]), self._new_restore)

    def _new_restore(self) -> Restore:
        method = self._method if self._method in ESTIMATORS else "sparse"
        return Restore(preset=self._preset, method=method, threads=self._workspace.threads)

    def _fuse(self, matches: dict[int, Match]) -> Iterator[Frame]:
        first = matches[0].frame
        count = 2 if (first.field_order or len(self._fusions) == 2) and self._combs.is_interlaced(first) else 1
        if layout_of(first) != self._layout or count != len(self._fusions):
            yield from self._end_run()
            self._layout = layout_of(first)
            density, is_learned = _DENSITIES.get(self._method), self._method == "learned"
            self._fusions = [Fusion(self._workspace, self._plan, density, is_learned=is_learned) for _ in range(count)]
            if count == 2 and self._resizer:
                self._deinterlace = Deinterlace("frame", threads=self._workspace.threads)
        if count == 1:
            merged = [self._fusions[0].merge(matches)]
        else:
            usable = {number: match for number, match in matches.items() if has_same_rows(match)}
            merged = [fusion.merge(fields_of(usable, parity)) for parity, fusion in enumerate(self._fusions)]
            self._weaver.expect(first)
        if self.reported_frames is None or matches[0].place < self.reported_frames:
            self._report.add(matches, merged[0].uses)
        if self._resizer:
            self._resizer.expect(matches, merged[0].weights if count == 1 else {})
        yield from self._finished([fusion.restore(each) for fusion, each in zip(self._fusions, merged, strict=True)])

    def _end_run(self) -> Iterator[Frame]:
        fusions, self._fusions = self._fusions, []
        yield from self._finished([fusion.flush() for fusion in fusions])
        deinterlace, self._deinterlace = self._deinterlace, None
        yield from map(self._as_output, deinterlace.flush() if deinterlace else ())

    def _finished(self, results: list[Iterator[Frame]]) -> Iterator[Frame]:
        for frame in self._weaver.frames(results) if len(results) == 2 else itertools.chain(*results):
            yield from map(self._as_output, self._deinterlace.push(frame) if self._deinterlace else [frame])

    def _as_output(self, frame: Frame) -> Frame:
        converted, original = self._originals.popleft()
        frame = self._resizer.resized(frame) if self._resizer else frame
        if converted is original:
            return frame
        is_same_size = (frame.width, frame.height) == (original.width, original.height)
        return back_in_rgb(frame, converted, original, keeps_rounding=is_same_size)


def _is_size(size: object) -> bool:
    return isinstance(size, tuple | list) and len(size) == 2 and all(isinstance(n, int) and n > 0 for n in size)
