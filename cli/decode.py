"""`deadzone decode`."""

from . import options
from .groups import Decoding, Reading, Waiting, Writing
from .transcode import transcode


def decode(
    source: options.Input,
    *,
    output: Writing,
    realtime: options.Realtime = False,
    waiting: Waiting,
    reading: Reading,
    decoding: Decoding,
) -> None:
    """Decode a video or picture exactly as its standard says."""
    transcode("Decoding", source, output, realtime=realtime, **waiting, **reading, **decoding)
