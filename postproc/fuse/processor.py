"""`Fuse`: makes one better video from several compressed copies of the same footage."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from ...decoder.frame import Frame
from ...decoder.processor import Continuation, TwoPhaseProcessor, layout_of
from ...kernels.threads import thread_count
from ..image.planes import Workspace, inside
from ..model.codecs import H264
from ..model.observation import Observation
from ..options import Estimator, Preset, check_choice
from ..solver.presets import make_plan
from ..solver.sliding_window import SlidingWindow
from .merge import Merger
from .nguyen.densities import CAUCHY, LAPLACE
from .nguyen.method import fuse_plane
from .report import Report, Stretch
from .sync.matcher import LOOK_AHEAD, Match
from .sync.synchroniser import Synchroniser

FusionMethod = Literal[Estimator, "nguyen", "nguyen-laplace"]
_DENSITIES = {"nguyen": CAUCHY, "nguyen-laplace": LAPLACE}


class Fuse(TwoPhaseProcessor):
    """Fuses the stream that it is attached to with other copies of it. The output follows that stream's timeline.

    Each copy's quantiser lost something else, so the picture that fits all their intervals is nearer the original than
    any of them. It finds each frame in the other copies, leaves out copies that add nothing, and restores the rest
    together as `Restore` does one. A frame that only one copy has is restored alone. The gain is greatest for copies
    of like quality with different key frames, and none for copies made from each other. Copies that were scaled,
    cropped or graded differently cannot be fused.

    The intersection of intervals is from Nguyen, Chen and Tan, "Video enhancement from multiple compressed copies in
    transform domain" (2010).

    Args:
        copies: The other copies, each an open `Video` or a list of frames. A pipe, or any other iterable of frames,
            serves if it starts within a few frames of this stream, as it cannot be searched.
        preset: As for `Restore`. "fast" weighs the copies by their steps alone, and uses no neighbouring frames.
        method: "learned" is the above, and "sparse" the same without the network.
            "nguyen" and "nguyen-laplace" are the paper's, with its two densities.
        names: What to call this stream and each copy in errors.
        threads: How many threads to use. None means one for each processor. The result is the same.

    Raises:
        MismatchError: From `push`, for a copy of another size. From `flush`, for one that matched no frame.
    """

    def __init__(
        self,
        *copies: Iterable[Frame],
        preset: Preset = "balanced",
        method: FusionMethod = "learned",
        names: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> None:
        check_choice("preset", preset, Preset)
        check_choice("method", method, FusionMethod)
        if not copies or any(isinstance(copy, str | bytes) or not isinstance(copy, Iterable) for copy in copies):
            raise TypeError("give at least one other copy, as an open Video or a list of frames")
        if names is not None and len(names) != 1 + len(copies):
            raise ValueError("give a name for this stream and one for each copy")
        self._workspace = Workspace(thread_count(threads))
        self._plan = make_plan(preset, 1, "point", 1.0, is_learned=method == "learned")
        self._density = _DENSITIES.get(method)
        self._synchroniser = Synchroniser(copies, names or [f"input {number + 1}" for number in range(1 + len(copies))])
        self._merger = Merger(self._workspace, self._plan.tunings, uses_intervals=preset != "fast")
        self._report = Report()
        self._window: SlidingWindow | None = None
        self._layout: object = None

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        return LOOK_AHEAD + (0 if self._density else self._plan.effort.delay)

    @property
    def stretches(self) -> list[Stretch]:
        """Which stretches of which copy it has matched and used so far."""
        return self._report.stretches()

    def prepare(self, frame: Frame) -> Continuation:
        ready = list(self._synchroniser.push(frame))
        return lambda: [result for matches in ready for result in self._fuse(matches)]

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds. It keeps its place in the copies."""
        for matches in self._synchroniser.flush():
            yield from self._fuse(matches)
        yield from self._end_run()
        self._synchroniser.check_confirmed()

    def _end_run(self) -> Iterator[Frame]:
        window = self._window
        self._window = None
        return window.flush() if window else iter(())

    def _fuse(self, matches: dict[int, Match]) -> Iterator[Frame]:
        first = matches[0].frame
        if layout_of(first) != self._layout:
            yield from self._end_run()
        self._layout = layout_of(first)
        if self._density is None:
            observation, used = self._merger.merge(matches)
            yield from self._restore(observation)
        else:
            used = list(matches)
            yield self._fuse_as_published(matches)
        for number, match in matches.items():
            self._report.add(number, matches[0].place, match.place, is_used=number in used)

    def _restore(self, observation: Observation) -> Iterator[Frame]:
        luma = observation.planes[0]
        if luma.is_fused and luma.codec == H264 and self._plan.effort.uses_reduced_quality(luma):
            # The prior would add under 0.1 dB.
            yield from self._end_run()
            yield observation.to_frame(self._workspace, [(each.decoded,) * 2 for each in observation.planes], 1, 1.0)
        else:
            self._window = self._window or SlidingWindow(self._workspace, self._plan)
            yield from self._window.begin(observation)()

    def _fuse_as_published(self, matches: dict[int, Match]) -> Frame:
        assert self._density is not None
        copies = self._merger.observe(matches, exactly=True)
        pairs = []
        for index, own in enumerate(copies[0]):
            result = own.decoded.copy()
            inside(result)[:] = fuse_plane(
                [planes[index] for planes in copies.values() if index < len(planes)], self._density
            )
            pairs.append((result, result))  # kept whole, however fine the steps
        return Observation(matches[0].frame, copies[0]).to_frame(self._workspace, pairs, 1, 1.0)
