"""Names what frames have and an output cannot hold.

A writer says only what it does hold, so whatever else a frame may come to carry is named without its help.
"""

from collections.abc import Collection

from ...bitstream import inventory
from ...bitstream.carried import APPLIED, NOTHING, Carried
from ...decoder.frame import Frame
from ...decoder.pixels.alpha import is_translucent

METADATA = frozenset({"exif", "xmp", "icc_profile", "captions", "recorded", "density", "comments", "png_text"})
"""What `strip_metadata` is asked to leave out."""
_WORDS = {
    "alpha": "transparency",
    "exif": "the EXIF data",
    "xmp": "the XMP data",
    "icc_profile": "the ICC profile",
    "captions": f"{inventory.CAPTIONS}, which H.264 and HEVC keep",
    "mastering": inventory.MASTERING,
    "light_levels": inventory.LIGHT_LEVELS,
    "recorded": "the time of recording",
    "density": "the print density",
    "comments": "the picture's comments",
    "png_text": "the picture's text",
    "png_color": "the picture's gamma or primaries",
    "chroma_row": "where the chroma samples stand",
}
_FINEST_SCREEN = 96.1  # pixels to the inch. Up to that, a density is just what the encoder writes by default.


class Losses:
    """Attributes are named as in `Frame` and `Carried`."""

    def __init__(self, *, strips_metadata: bool = False) -> None:
        self.strips_metadata = strips_metadata
        self._words: dict[str, None] = {}
        self._settled = {*APPLIED, *(METADATA if strips_metadata else ())}

    def note(self, frame: Frame, held: Collection[str] = ()) -> None:
        """Takes a frame that is written with only those attributes."""
        for name in ("alpha", "exif", "xmp", "icc_profile", *Carried._fields):
            if name not in held and name not in self._settled and _has(frame, name):
                self._settled.add(name)
                self.add(_WORDS.get(name, name))

    def add(self, *words: str) -> None:
        self._words |= dict.fromkeys(words)

    @property
    def words(self) -> list[str]:
        return list(self._words)


def _has(frame: Frame, name: str) -> bool:
    if name == "alpha":
        return is_translucent(frame)
    if name == "density":
        return max(frame.carried.density or [0]) > _FINEST_SCREEN
    if name in Carried._fields:
        return bool(getattr(frame.carried, name) != getattr(NOTHING, name))
    return bool(getattr(frame, name))
