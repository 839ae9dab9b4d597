"""Picks frames out of a file by their indices, and finds where an iteration must start to give one."""

import bisect
import contextlib
import dataclasses
import itertools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from ..bitstream.errors import Error
from ..decoder.chain import Chain, is_built_in
from ..decoder.codec import DecodeOptions
from ..decoder.frame import Frame
from ..decoder.processor import Needs, layout_of
from .frame_index import FrameIndex
from .iteration import Start
from .processing import Origin, processed
from .readers.source import Source
from .seeking import Cursor, IndexedFrame, Target

_USUAL_STEP = 0.05  # seconds, within which the frame before a time mostly starts
_MOST_LEADING = 17  # frames that may be shown before the first key frame


class _Run(NamedTuple):
    """Decoded frames of one layout, each of which gives as many results as the first."""

    first_input: int
    first_result: int
    layout: object
    parts: int


class RandomAccess:
    """It has a position of its own in the source, and keeps it, so that the next frames come cheaply.

    An index counts the results of `chain`'s processors, unless it is called an input's. Any thread may call it.
    """

    def __init__(
        self, source: Source, index: FrameIndex, options: DecodeOptions, chain: Chain, *, fallback: bool
    ) -> None:
        self.index = index
        self._source = source
        self._options = options
        self._fallback = fallback
        self._lock = threading.RLock()
        self._cursor: Cursor | None = None
        self._latest: IndexedFrame | None = None
        self.process_with(chain)

    def process_with(self, chain: Chain) -> None:
        self._chain = Chain(chain.processors, overlaps=chain.overlaps, is_aside=True)
        self._runs: list[_Run] = []
        self._surveyed = 0  # the input up to which the runs are known

    def close(self) -> None:
        self.index.close()
        if self._cursor is not None:
            self._cursor.close()
        self._cursor = self._latest = None

    @cached_property
    def first_decoded(self) -> Frame:
        """The first frame, with no post-processing and no pixels."""
        with contextlib.closing(self._new_cursor(self._options.quiet())) as cursor:
            return next(cursor)[1].without_side()

    def samples(self, starts: Iterable[int], length: int) -> Generator[list[Frame], None, None]:
        """Decoded frames in a row from each of some ascending indices. Faults are left for the iteration to tell."""
        options = dataclasses.replace(self._options.quiet(), pixels=True, threads=self._options.threads)
        with contextlib.closing(self._new_cursor(options)) as cursor:
            for start in starts:
                run = []
                with contextlib.suppress(Error):
                    if start:
                        cursor.seek(Target(frame_index=start), self.index)
                    for _, frame in itertools.islice(cursor, length):
                        run.append(frame)
                if not run:
                    return
                yield run

    def by_way_of_references(
        self, indices: Iterable[int], on_the_way: Callable[[int, Frame], object], needs_more: Callable[[], bool]
    ) -> Iterator[IndexedFrame]:
        """Decoded frames at ascending indices, and after each the next ones for as long as the caller `needs_more`.

        `on_the_way` gets the references since each key frame.
        """
        options, reached = dataclasses.replace(self._options, shows_references=True), -1
        with contextlib.closing(self._new_cursor(options)) as cursor:
            cursor.on_the_way = on_the_way
            for index in indices:
                if index > reached:
                    cursor.seek(Target(frame_index=index), self.index)
                while index > reached or needs_more():
                    if (found := next(cursor, None)) is None:
                        break
                    reached = found[0]
                    yield found
                if index > reached:
                    raise _ends_before(index)

    @cached_property
    def key_frames(self) -> list[int]:
        """The indices of the inputs that are."""
        if self._source.codec != "h264" and self.index.has_only_keys():
            return list(range(self.index.frame_count()))
        with contextlib.closing(self._new_cursor(self._options.quiet())) as cursor:
            first = next((index for index, frame in itertools.islice(cursor, _MOST_LEADING) if frame.key_frame), 0)
            found = map(cursor.index_of_key_frame, reversed([*self.index.keys_before(self.index.frame_count(), None)]))
            return sorted({0, first, *filter(None, found)})

    def has_only_key_frames(self) -> bool:
        return self.index.has_only_keys() and len(self.key_frames) == self.index.frame_count()

    def notice(self, message: str) -> None:
        """Warns once, with the input's name for the message's placeholder."""
        self._options.diagnostics.notice(message, self._source.name)

    def results_of(self, input_indices: Iterable[int]) -> list[int]:
        return [self._first_result_of(each) for each in input_indices]

    def input_at(self, time: float) -> int:
        """The index of the first decoded frame at or after a time, or else their count."""
        with contextlib.closing(self._new_cursor(self._options.quiet())) as cursor:
            cursor.seek(Target(time), self.index)
            found = next(cursor, None)
        return found[0] if found else self.index.frame_count()

    def index_at(self, time: float) -> int:
        """The index of the first result at or after a time, or else their count."""
        input_index = self.input_at(time)
        index = self._first_result_of(input_index)
        if input_index and self._run_of(input_index - 1).parts > 1:
            index -= Target(time).is_reached(0, self.decoded(input_index - 1).at_field_rate(1))
        return index

    def nearest_to(self, time: float) -> int:
        """The index of the result that starts nearest to a time, or their count if the end is nearer."""
        with contextlib.closing(self._new_cursor(self._options.quiet())) as cursor:
            cursor.seek(Target(time - _USUAL_STEP), self.index)
            near: list[IndexedFrame] = []
            for each in cursor:
                near = [*near[-1:], each]
                if Target(time).is_reached(*each):
                    break
            first = near[0][0] if near else self.index.frame_count()
            if first and (not near or Target(time).is_passed(*near[0])):
                cursor.seek(Target(frame_index=first - 1), self.index)
                near[:0] = itertools.islice(cursor, 1)
        starts = {}
        for input_index, frame in near:
            parts, length = self._run_of(input_index).parts, float((frame.duration or 1) * (frame.time_base or 0))
            for part in range(parts + 1):  # the last is where it ends, until the next frame says better
                starts[self._first_result_of(input_index) + part] = (frame.time or 0.0) + part * length / parts
        return min(reversed(starts), key=lambda index: round(abs(starts[index] - time), 6), default=0)

    def time_of(self, index: int) -> float:
        origin = self.origin_of(index)
        frame = self.decoded(origin.input_index)
        return (frame.at_field_rate(1) if origin.part else frame).time or 0.0

    def clamped(self, index: int) -> int:
        """At most the count of results. A file without an index is read no further than is needed."""
        return index if self.index.has_frame(index) else min(index, self.count())

    def count(self) -> int:
        return self._first_result_of(self.index.frame_count())

    def pick(self, indices: Iterable[int]) -> dict[int, Frame]:
        """It takes them in ascending order, so that it decodes each group of pictures once."""
        waiting = sorted(set(indices), reverse=True)
        frames: dict[int, Frame] = {}
        with self._lock:
            if not self._chain.processors:
                return {index: self.decoded(index) for index in reversed(waiting)}
            origins = [(self.origin_of(index), index) for index in waiting]
            while origins:
                try:
                    frames.update(self._pick_in_one_pass(origins))
                finally:
                    self._chain.abort()
        return frames

    def origin_of(self, index: int) -> Origin:
        self._run_of(index)  # no result's input has a greater index than it
        run = self._runs[bisect.bisect_right(self._runs, index, key=lambda each: each.first_result) - 1]
        inputs, part = divmod(index - run.first_result, run.parts)
        return Origin(run.first_input + inputs, part)

    def start_for(self, origin: Origin, lead_in: int | None = None) -> Start:
        """The start that gives the results from `origin` on as one pass over the whole video would."""
        first = max(origin.input_index - (self._chain.needs.lead_in if lead_in is None else lead_in), 0)
        return Start(Target(frame_index=first), origin, doubles_rate=self._run_of(first).parts > 1 if first else None)

    def _pick_in_one_pass(self, waiting: list[tuple[Origin, int]]) -> Iterator[tuple[int, Frame]]:
        """Takes the last of those that wait, and those that follow it closely."""
        start, lead_in = self.start_for(waiting[-1][0]), self._chain.needs.lead_in
        for origin, frame in processed(self._moved(start.decoded), self._chain, doubles_rate=start.doubles_rate):
            while waiting[-1][0] <= origin:
                yield waiting.pop()[1], frame
                if not waiting or waiting[-1][0].input_index - lead_in > origin.input_index + self._chain.needs.delay:
                    return
        raise _ends_before(waiting[-1][1])

    def _new_cursor(self, options: DecodeOptions) -> Cursor:
        return Cursor(self._source.twin(options), options, fallback=self._fallback)

    def _moved(self, target: Target) -> Cursor:
        self._cursor = self._cursor or self._new_cursor(self._options)
        self._cursor.seek(target, self.index)
        return self._cursor

    def decoded(self, input_index: int) -> Frame:
        with self._lock:
            if self._latest is None or self._latest[0] != input_index:
                self._latest = next(self._moved(Target(frame_index=input_index)), None)
            if self._latest is None:
                raise _ends_before(input_index)
            return self._latest[1]

    def _first_result_of(self, input_index: int) -> int:
        run = self._run_of(input_index)
        return run.first_result + (input_index - run.first_input) * run.parts

    def _run_of(self, input_index: int) -> _Run:
        """Where a step changes the rate, it decodes the key frames up to there, as a new layout starts with one."""
        with self._lock:
            if self._chain.needs.keeps_rate:
                self._runs = [_Run(0, 0, None, 1)]
                return self._runs[0]
            self._runs = self._runs or [self._run_from(0, 0)]
            keys = (key.frame_index for key in self.index.keys_before(input_index, None))
            for key in sorted(itertools.takewhile(lambda each: each > self._surveyed, keys)):
                last = self._runs[-1]
                with contextlib.suppress(IndexError):  # a damaged file may list more than it holds
                    if layout_of(self.decoded(key)) != last.layout:
                        self._runs.append(
                            self._run_from(key, last.first_result + (key - last.first_input) * last.parts)
                        )
                self._surveyed = key
            return self._runs[bisect.bisect_right(self._runs, input_index, key=lambda each: each.first_input) - 1]

    def _run_from(self, first_input: int, first_result: int) -> _Run:
        """It tries the built-in steps, as those before a deinterlacer decide what that sees."""
        layout = layout_of(self.decoded(first_input))
        steps = (each for each in self._chain.processors if is_built_in(each) and not Needs.of_all([each]).every_frame)
        _, first = next(processed(self._moved(Target(frame_index=first_input)), Chain(steps, is_aside=True)))
        return _Run(first_input, first_result, layout, 1 + first.is_at_field_rate)


def _ends_before(index: int) -> IndexError:
    return IndexError(f"the video ends before frame {index}")
