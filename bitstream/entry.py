"""Where decoding can start."""

from enum import Enum, auto


class Entry(Enum):
    KEY_FRAME = auto()
    """It gives this picture, and all that is shown after it."""
    GRADUAL = auto()
    """The pictures are exact after a while, as with intra refresh."""
