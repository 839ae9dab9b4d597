"""Drives a stream through a solver: where a run ends, which input an output belongs to, and which thread works.

A processor is a nest of these stages around a `Driver`. None of them cleans up: after a failure, the chain aborts
their queue and drops them all.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from ..decoder.frame import Frame
from ..decoder.processor import Needs, Stage, Step, Stream, StreamContext
from ..kernels.job_queue import JobQueue

In = TypeVar("In")
Inner = TypeVar("Inner")
Out = TypeVar("Out")
Key = TypeVar("Key")
Job = TypeVar("Job")


class Driver(Generic[Job]):
    """The analyser remembers inputs, on the caller's thread. The solver remembers results, and runs in `queue`.

    They share only the jobs, which nobody changes once they are handed over.
    """

    def __init__(self, analyser: Stage[Frame, Job], solver: Stage[Job, Frame], queue: JobQueue) -> None:
        self._analyser = analyser
        self._solver = solver
        self._queue = queue
        self._results: deque[Callable[[], list[Frame]]] = deque()

    def push(self, frame: Frame) -> Iterator[Frame]:
        self._results.extend(map(self._submit, self._analyser.push(frame)))
        return self._collect(keep=self._queue.ahead)

    def flush(self) -> Iterator[Frame]:
        self._results.extend(map(self._submit, self._analyser.flush()))
        yield from self._collect(keep=0)
        yield from self._solver.flush()

    def _submit(self, job: Job) -> Callable[[], list[Frame]]:
        solver = self._solver
        return self._queue.submit(lambda: list(solver.push(job)))

    def _collect(self, keep: int) -> Iterator[Frame]:
        while len(self._results) > keep:
            yield from self._results.popleft()()


class Runs(Generic[Key, In, Out]):
    """Gives each run of items with equal keys a stage of its own, which `start` makes of the key and the first item."""

    def __init__(self, key_of: Callable[[In], Key], start: Callable[[Key, In], Stage[In, Out]]) -> None:
        self._key_of = key_of
        self._start = start
        self._key: Key | None = None
        self._stage: Stage[In, Out] | None = None

    def push(self, item: In) -> Iterator[Out]:
        key = self._key_of(item)
        if self._stage is None or key != self._key:
            yield from self.flush()
            self._key = key
            self._stage = self._start(key, item)
        yield from self._stage.push(item)

    def flush(self) -> Iterable[Out]:
        stage, self._stage = self._stage, None
        return stage.flush() if stage else ()


class Wrapped(Generic[In, Inner, Out]):
    """Stands around a stage that gives one result for each item, in order.

    `adapt` gives what goes into that stage, and the function that makes a frame of this very item's result.
    """

    def __init__(self, stage: Stage[Inner, Out], adapt: Callable[[In], tuple[Inner, Callable[[Out], Frame]]]) -> None:
        self._stage = stage
        self._adapt = adapt
        self._finishers: deque[Callable[[Out], Frame]] = deque()

    def push(self, item: In) -> Iterator[Frame]:
        adapted, finish = self._adapt(item)
        self._finishers.append(finish)
        return map(self._finish, self._stage.push(adapted))

    def flush(self) -> Iterator[Frame]:
        return map(self._finish, self._stage.flush())

    def _finish(self, result: Out) -> Frame:
        return self._finishers.popleft()(result)


class Series(Generic[In, Inner, Out]):
    """One stage after another."""

    def __init__(self, first: Stage[In, Inner], second: Stage[Inner, Out]) -> None:
        self._first = first
        self._second = second

    def push(self, item: In) -> Iterator[Out]:
        for each in self._first.push(item):
            yield from self._second.push(each)

    def flush(self) -> Iterator[Out]:
        for each in self._first.flush():
            yield from self._second.push(each)
        yield from self._second.flush()


class Mapped(Generic[In, Out]):
    """A stage that holds nothing back."""

    def __init__(self, function: Callable[[In], Out]) -> None:
        self._function = function

    def push(self, item: In) -> list[Out]:
        return [self._function(item)]

    def flush(self) -> list[Out]:
        return []


class EachFrame(Step):
    """A step that is a function of one frame."""

    delay = 0

    def __init__(self, function: Callable[[Frame], Frame]) -> None:
        self._function = function

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, lead_in=0)

    def new_stream(self, context: StreamContext) -> Stream:
        return Mapped(self._function)


class Watched:
    """Calls `on_frame` before each frame goes into a stream, and `at_end` when the last has come out."""

    def __init__(
        self, stream: Stream, at_end: Callable[[], object], on_frame: Callable[[], object] = lambda: None
    ) -> None:
        self._stream = stream
        self._at_end = at_end
        self._on_frame = on_frame

    def push(self, frame: Frame) -> Iterable[Frame]:
        self._on_frame()
        return self._stream.push(frame)

    def flush(self) -> Iterator[Frame]:
        yield from self._stream.flush()
        self._at_end()


def unchanged(frame: Frame) -> Frame:
    return frame
