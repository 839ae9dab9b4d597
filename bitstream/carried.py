"""What travels with a picture from its decoder to an output, beside the attributes of a frame."""

from fractions import Fraction
from typing import Literal, NamedTuple

ChromaRow = Literal["center", "top", "bottom"]


class View(NamedTuple):
    """The part of the decoded picture that a frame shows, in that picture's pixels and before rotation."""

    decoded_size: tuple[int, int]
    left: float
    top: float
    width: float
    height: float

    @classmethod
    def whole(cls, width: int, height: int) -> "View":
        return cls((width, height), 0, 0, width, height)

    @property
    def is_cropped(self) -> bool:
        return (self.width, self.height) != self.decoded_size

    def part(self, size: tuple[int, int], left: int, top: int, width: int, height: int) -> "View":
        """That of a box in a frame of that size."""
        across, down = self.width / size[0], self.height / size[1]
        return View(self.decoded_size, self.left + left * across, self.top + top * down, width * across, height * down)


class Carried(NamedTuple):
    captions: bytes = b""
    """The cc_data of ATSC A/53: three bytes for each pair of CEA-608 or CEA-708."""
    mastering: bytes = b""
    """The mastering display's colour volume, as its SEI message and MP4's mdcv box have it."""
    light_levels: bytes = b""
    """The same for the content light level, or clli."""
    recorded: str = ""
    """When a camcorder took it, in ISO 8601."""
    density: tuple[float, float] | None = None
    """Pixels to the inch in print, across and down."""
    comments: tuple[bytes, ...] = ()
    """Those of a JPEG file."""
    png_text: tuple[bytes, ...] = ()
    """Whole chunks: each one's type, and then its data."""
    png_color: tuple[bytes, ...] = ()
    """The same for gAMA and cHRM, where they are not those of sRGB and nothing overrides them."""
    chroma_row: ChromaRow = "center"
    """Where a 4:2:0 chroma sample stands, among its two rows of luma."""
    view: View | None = None
    """None until the picture is cropped or changes its size."""
    rate: Fraction | None = None
    """The frames a second, where fields were paired or film was recovered, so that the source's rate is not theirs."""
    is_field_order_forced: bool = False
    """Whether the user has named the order of the fields, so that the pictures have no say."""
    has_usual_colors: bool = False
    """Whether a video is to have the matrix that players expect at its size, and tags that say so."""
    has_one_past_reference: bool = False
    """Whether exported vectors into the past all point to the last frame that is no B frame, as in MPEG-2."""


NOTHING = Carried()
APPLIED = "view", "rate", "is_field_order_forced", "has_usual_colors", "has_one_past_reference"
"""These only steer the work, so an output cannot lose them."""
