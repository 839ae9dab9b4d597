"""The rule for all that a file holds: it is carried, or applied, or named in a notice.

Each reader lists the parts that it meets, and has an `Inventory` of those that it can account for. Any other part is
named, so one that nobody has thought of cannot be lost in silence.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

CAPTIONS = "closed captions"
MASTERING = "HDR mastering data"
LIGHT_LEVELS = "HDR light levels"
VIEWING_ENVIRONMENT = "the HDR viewing environment"
LOOPING = "that the animation repeats"
STEREO = "the stereo layout"
PROJECTION = "the 360° projection"
DOLBY_VISION = "Dolby Vision data"
HDR10_PLUS = "HDR10+ data"
ACTIVE_FORMAT = "the active format description"
TIME_CODES = "the time codes in the video stream"
FURTHER_PICTURES = "further pictures, such as a preview or a depth or gain map"
CAMERA_DATA = "the camera's own data"


class Inventory(NamedTuple):
    """What a format may hold, by the kinds of its parts."""

    noun: str
    """What the format calls a part."""
    accounted_for: Collection[object]
    """The kinds that are carried or applied, or that only tell how this very file is coded."""
    names: Mapping[object, str]
    """Plain words for kinds that are known to be left out."""

    def left_out(self, kinds: Iterable[object]) -> set[str]:
        """Those of the parts that are not accounted for, in words for the user."""
        unaccounted = (kind for kind in kinds if kind not in self.accounted_for)
        return {self.names.get(kind) or f"the {self.noun} {kind!r}" for kind in unaccounted}
