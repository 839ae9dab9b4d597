"""The post-processor protocol, and what a processor needs of the stream that it is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol, TypeAlias, TypeVar, runtime_checkable

from ..kernels.job_queue import JobQueue
from .frame import Frame

In = TypeVar("In", contravariant=True)
Out = TypeVar("Out", covariant=True)


@runtime_checkable
class PostProcessor(Protocol):
    """A streaming filter over frames in display order.

    All frames between two calls of `flush` have the same size and sampling: at a change the decoder calls
    `flush`, after which the processor starts afresh.
    """

    @property
    def delay(self) -> int:
        """How many frames it holds back."""

    def push(self, frame: Frame) -> Iterable[Frame]:
        """Takes one frame, and yields those that are now ready."""

    def flush(self) -> Iterable[Frame]:
        """Yields the frames that it still holds, and forgets the past."""


class Stage(Protocol[In, Out]):
    """Part of the work on one stream. It is dropped after its `flush` or a failure, so it needs no reset."""

    def push(self, item: In, /) -> Iterable[Out]: ...

    def flush(self) -> Iterable[Out]: ...


Stream: TypeAlias = Stage[Frame, Frame]


class Needs(NamedTuple):
    """The defaults serve for users' own processors."""

    delay: int
    lead_in: int = 12
    """The earlier frames on which a result depends. For the solver, more add nothing that can be measured."""
    every_frame: bool = False
    """Whether it reads other inputs in step, and so cannot start in the middle."""
    keeps_rate: bool = True
    """Whether it gives one frame for each that it takes."""

    @classmethod
    def of_all(cls, processors: Iterable[PostProcessor]) -> "Needs":
        """Those of processors in a row. Their memories of the past fade side by side, so the longest counts."""
        each = [one.needs if isinstance(one, Step) else cls(one.delay) for one in processors]
        return cls(
            delay=sum(one.delay for one in each),
            lead_in=max((one.lead_in for one in each), default=0),
            every_frame=any(one.every_frame for one in each),
            keeps_rate=all(one.keeps_rate for one in each),
        )


class StreamContext(NamedTuple):
    """What a step is told of a stream that starts."""

    queue: JobQueue
    is_aside: bool = False
    """Whether it only serves to pick frames, and must leave the processor as the iteration has it."""
    doubles_rate: bool | None = None
    """For a start in the middle of a video, whether each frame gives two there. None leaves it to the first frame."""


class Step(ABC):
    """A built-in post-processor. It holds its options and what outlives a stream, so it can serve several at once."""

    _stream: Stream | None = None

    @property
    @abstractmethod
    def delay(self) -> int:
        """How many frames it holds back."""

    @property
    def needs(self) -> Needs:
        return Needs(self.delay)

    @property
    def inner(self) -> "Step":
        """The step that does the work, where this one only stands around it."""
        return self

    @abstractmethod
    def new_stream(self, context: StreamContext) -> Stream: ...

    def push(self, frame: Frame) -> Iterator[Frame]:
        """Takes the next frame in display order, and yields those that are ready. After an error it starts afresh."""
        stream = self._stream or self.new_stream(StreamContext(JobQueue(overlaps=False)))
        self.abort()  # which it stays if the work fails
        frames = list(stream.push(frame))
        self._stream = stream
        return iter(frames)

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""
        stream = self._stream
        self.abort()
        return iter(list(stream.flush()) if stream else ())

    def abort(self) -> None:
        """Drops what `push` has taken, and computes nothing."""
        self._stream = None


class Rung(NamedTuple):
    """One effort at which a step can work."""

    name: str
    cost: float
    """Its time for a frame, beside that of the others."""
    delay: int


@runtime_checkable
class Adjustable(Protocol):
    """A step that can spend less effort, to keep up with a source."""

    rungs: list[Rung]
    """The greatest effort first."""
    first_rung: int
    """Where to start. Any but 0 says that nobody has named an effort, and that the best which keeps up is sought."""
    rung: Rung
    """The effort from the next frame on."""


def layout_of(frame: Frame) -> object:
    """What must stay the same for frames to belong to one run."""
    return frame.width, frame.height, frame.sampling, frame.color_model, frame.bit_depth


def checked(processor: PostProcessor, *, pixels: bool) -> PostProcessor:
    if isinstance(processor, type) or not isinstance(processor, PostProcessor):
        raise TypeError(f"{processor!r} is no post-processor: an object with push(), flush() and delay")
    if not pixels:
        raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
    return processor
