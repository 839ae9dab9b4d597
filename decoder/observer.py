"""How an analyser looks over the decoder's shoulder."""

from typing import TYPE_CHECKING

from ..bitstream.places import Origin, Site

if TYPE_CHECKING:
    from ..bitstream.h264.nal import NalUnit
    from ..bitstream.h264.pps import ParameterSets
    from ..bitstream.h264.slice_header import SliceHeader
    from ..bitstream.jpeg.markers import Segment
    from .h264.access_unit import AccessUnit
    from .h264.references import Dpb
    from .h264.slices import ReferenceLists


class Observer:
    """With one, a decoder finishes each unit or JPEG picture before it reads the next."""

    carries_on = False
    """Whether what is unsupported or over a limit is only noted, as damage is."""

    def restart(self, parameter_sets: "list[NalUnit]") -> None:
        """A decoder starts, or resumes at a key picture with these from earlier in the stream."""

    def note_unit(self, unit: "NalUnit", parameter_sets: "ParameterSets", *, has_start_code: bool | None) -> None:
        """A unit is about to be decoded. `has_start_code` is None for one of a codec header."""

    def note_slice(
        self, picture: "AccessUnit", header: "SliceHeader", lists: "ReferenceLists", macroblocks: int, dpb: "Dpb"
    ) -> None:
        """That unit was a slice, and has been parsed."""

    def note_marking(self, picture: "AccessUnit", dpb: "Dpb") -> None:
        """A picture has ended, and is marked."""

    def note_segments(self, segments: "list[Segment]", origin: Origin) -> None:
        """A JPEG picture has been read."""

    def note_frame(self, number: int, starts: list[int]) -> None:
        """A frame is made of the JPEG pictures whose first segments have these starts."""

    def note_problem(self, problem: str, site: Site | None) -> None:
        """Damage has been found, which need not lie in the last unit."""
