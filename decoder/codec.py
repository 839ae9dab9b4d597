"""What the codecs have in common: their options, whom they tell of what they meet, and how input reaches them."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from ..bitstream.entry import Entry
from ..bitstream.errors import DamagedError, Error
from ..bitstream.limits import Limits
from ..bitstream.places import Locator, Site
from .frame import Frame
from .observer import Observer

log = logging.getLogger(__name__)

_NO_PICTURE = Frame(planes=(), width=0, height=0)


class PacketInfo(NamedTuple):
    """What a container says of one packet."""

    pts: int | None = None
    duration: int | None = None
    time_base: Fraction | None = None
    is_hidden: bool = False
    """An edit list leaves the picture out, but later ones may refer to it."""
    extradata: bytes | None = None
    """A codec header that replaces the one before, from this packet on."""
    is_counted: bool = False
    """The container has no presentation times, so `pts` is the packet's time in decoding order."""
    field_order: int = 0
    """Where the packet holds two JPEG pictures that are the fields of one frame, their order."""

    @classmethod
    def of(cls, packet: Any) -> "PacketInfo":
        """Reads what a PyAV packet says of itself."""
        return cls(packet.pts, packet.duration or None, packet.time_base, packet.is_discard, new_extradata(packet))


def new_extradata(packet: Any) -> bytes | None:
    return bytes(packet.get_sidedata("new_extradata")) if "new_extradata" in side_data_kinds(packet) else None


def side_data_kinds(packet: Any) -> list[str]:
    """PyAV is slow to name a kind. Most packets have none, or only a transport stream's one byte."""
    return [_kind_of(each) for each in packet.iter_sidedata() if each.data_size > 1]


def _kind_of(side_datum: Any) -> str:
    try:
        return str(side_datum.data_type)
    except IndexError:  # it is newer than PyAV
        return "unknown"


class Resumption(NamedTuple):
    """What a codec needs in order to start at a key picture as if it had read all before it."""

    number: int
    offset: int = 0
    """Where its units start, in a stream that has no packets."""
    headers: Any = None
    """The codec's own tables or parameter sets in force."""
    entry: Entry | None = None
    """None where only the container has said that it is a key picture."""


def is_placeholder(frame: Frame) -> bool:
    return not frame.width


def placeholder(number: int, packet_info: PacketInfo, *, key_frame: bool) -> Frame:
    """Returns a frame without a size, which stands for a picture that is not decoded."""
    pts, duration, time_base, *_ = packet_info
    return _NO_PICTURE.replace(number=number, pts=pts, duration=duration, time_base=time_base, key_frame=key_frame)


@dataclass(kw_only=True, slots=True, eq=False)
class Diagnostics:
    """What decoding has met in one input, and whom to tell."""

    strict: bool = False
    is_quiet: bool = False
    name: str | None = None
    """What to call the input in warnings."""
    picture_callbacks: list[Callable[[Frame], object]] = field(default_factory=list)
    observer: Observer | None = None
    first_damage: str | None = None
    extras: set[str] = field(default_factory=set)
    """What the input was found to hold that frames do not carry, in words for its user."""
    _has_pictures: bool = False
    _noticed: set[str] = field(default_factory=set)

    def notice(self, message: str, *arguments: object, is_warning: bool = True) -> None:
        """Gives a warning, unless one of its kind has been given for this input."""
        if message not in self._noticed and not self.is_quiet:
            self._noticed.add(message)
            log.log(logging.WARNING if is_warning else logging.INFO, message, *arguments)

    def report_damage(self, problem: str, site: Site | None = None) -> None:
        """Raises when strict, and else warns of the stream's first damage."""
        if self.observer is not None:
            self.observer.note_problem(problem, site)
        if self.strict:
            raise DamagedError(site.describe(problem) if site else problem)
        if self.first_damage is None:
            self.first_damage = site.describe(problem) if site else problem
            self._warn_of_damage()

    def refuse(self, error: Error, site: Site) -> None:
        """Raises an error of that kind with its place, unless an observer carries on."""
        if self.observer is None or not self.observer.carries_on:
            raise type(error)(site.describe(error)) from None
        self.observer.note_problem(str(error), site)

    def end_stream(self) -> None:
        """Gives the warning that was waiting for a first picture, if none came."""
        if not self._has_pictures and self.first_damage:
            log.warning("no frame could be decoded: %s", self.first_damage)

    def announce(self, frame: Frame) -> None:
        """Hands a picture to the callbacks, in decoding order."""
        if not self._has_pictures:
            self._has_pictures = True
            self._warn_of_damage()
        for callback in self.picture_callbacks:
            callback(frame)

    def _warn_of_damage(self) -> None:
        """Waits for the first picture, as an input without any gets an error and needs no warning."""
        if self._has_pictures and self.first_damage and not self.is_quiet:
            name = f" ({self.name})" if self.name else ""
            log.warning("damaged input%s: %s; what is lost is concealed", name, self.first_damage)


@dataclass(frozen=True, kw_only=True, slots=True)
class DecodeOptions:
    threads: int = 1
    pixels: bool = True
    limits: Limits = field(default_factory=Limits)
    ignores_edits: bool = False
    """Whether to give the frames that an edit list hides."""
    shows_references: bool = False
    """Whether a seek must start at a key frame, and give each picture on its way to which others may refer."""
    on_key_picture: Callable[[Resumption], object] | None = None
    """With it, only headers are read. Each picture gives a `placeholder` in decoding order, after this call if any."""
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    def quiet(self) -> "DecodeOptions":
        """Those for a further pass over the same input, which tells nobody and bears with damage."""
        return replace(self, threads=1, pixels=False, on_key_picture=None, diagnostics=Diagnostics(is_quiet=True))


class Codec(Protocol):
    """Turns bytes into frames in display order. The work is done as each iterator is consumed."""

    def decode(
        self, data: bytes, packet_info: PacketInfo | None = None, locate: Locator | None = None
    ) -> Iterator[Frame]:
        """Takes any chunk of the stream or, with `packet_info`, one whole packet.

        `locate` finds a byte of that stream or packet in the input.
        With several threads, the last few pictures may still be at work when it returns.
        """

    def resume(self, resumption: Resumption) -> None:
        """Says that the first data will be those of a key picture in the middle of the stream."""

    def entry_at(self, data: bytes, packet_info: PacketInfo | None) -> Entry | None:
        """How decoding can start at a packet that its container calls a key frame."""

    def skip_to(self, number: int) -> None:
        """Lets a picture with a lower number give a `placeholder`, and not be decoded if no other refers to it."""

    def finish_pending(self) -> Iterator[Frame]:
        """Waits for the pictures that are at work."""

    def flush(self) -> Iterator[Frame]:
        """Ends the stream."""
