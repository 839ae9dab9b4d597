"""Where in the input something lies. That is worked out only when it is asked for, as it may take a read."""

from collections.abc import Callable
from typing import NamedTuple


class Place(NamedTuple):
    byte: int
    note: str = ""
    """What `byte` counts, where that is not simply the input up to the very byte."""

    def __str__(self) -> str:
        return f"byte {self.byte} {self.note}".rstrip()


Locator = Callable[[int], Place]
"""Finds a byte of a packet, or of a stream that has no packets."""


def among_packets(count: int) -> Place:
    return Place(count, "of the video's packets")


def in_codec_header(count: int) -> Place:
    return Place(count, "of the codec header")


class Origin(NamedTuple):
    """Ties a splitter's count of the bytes that it was fed to the input."""

    locate: Locator = Place
    first: int = 0
    """The count at what `locate` takes for byte 0."""

    @classmethod
    def of_packet(cls, locate: Locator | None, first: int) -> "Origin":
        return cls(locate, first) if locate else cls(among_packets)

    def place(self, count: int) -> Place:
        return self.locate(count - self.first)


class Site(NamedTuple):
    """Where a fault was found."""

    origin: Origin
    position: int
    """In the splitter's count."""
    details: tuple[str, ...] = ()
    """Such as the picture and the macroblock."""

    def describe(self, problem: object) -> str:
        return f"{problem} ({', '.join([str(self.origin.place(self.position)), *self.details])})"
