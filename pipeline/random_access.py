"""Picks frames out of a file by their indices, and finds where an iteration must start to give one."""

import bisect
import contextlib
import dataclasses
import itertools
import threading
from collections.abc import Generator, Iterable, Iterator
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

    def __init__(self, source: Source, options: DecodeOptions, chain: Chain, *, fallback: bool) -> None:
        self.index = FrameIndex(source, options, fallback=fallback)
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
            index -= Target(time).is_reached(0, self._decoded(input_index - 1).at_field_rate(1))
        return index

    def count(self) -> int:
        return self._first_result_of(self.index.frame_count())

    def pick(self, indices: Iterable[int]) -> dict[int, Frame]:
        """It takes them in ascending order, so that it decodes each group of pictures once."""
        waiting = sorted(set(indices), reverse=True)
        frames: dict[int, Frame] = {}
        with self._lock:
            if not self._chain.processors:
                return {index: self._decoded(index) for index in reversed(waiting)}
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

    def _decoded(self, input_index: int) -> Frame:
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
                    if layout_of(self._decoded(key)) != last.layout:
                        self._runs.append(
                            self._run_from(key, last.first_result + (key - last.first_input) * last.parts)
                        )
                self._surveyed = key
            return self._runs[bisect.bisect_right(self._runs, input_index, key=lambda each: each.first_input) - 1]

    def _run_from(self, first_input: int, first_result: int) -> _Run:
        """It tries the built-in steps, as those before a deinterlacer decide what that sees."""
        layout = layout_of(self._decoded(first_input))
        steps = (each for each in self._chain.processors if is_built_in(each) and not Needs.of_all([each]).every_frame)
        _, first = next(processed(self._moved(Target(frame_index=first_input)), Chain(steps, is_aside=True)))
        return _Run(first_input, first_result, layout, 1 + first.is_at_field_rate)


def _ends_before(index: int) -> IndexError:
    return IndexError(f"the video ends before frame {index}")
