"""`deadzone decode`."""

from ..pipeline.readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS
from . import options
from .groups import Limiting, Reading, Writing
from .transcode import transcode


def decode(
    source: options.Input,
    output: options.Output,
    start: options.Start = None,
    frames: options.Frames = None,
    realtime: options.Realtime = False,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    reconnect: options.Reconnect = RECONNECT_SECONDS,
    force: options.Force = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    *,
    writing: Writing,
    reading: Reading,
    limits: Limiting,
) -> None:
    """Decode a video or picture exactly as its standard says."""
    transcode(
        "Decoding",
        source,
        output,
        start=start,
        limit=frames,
        force=force,
        writing=writing,
        fallback=not no_fallback,
        strict=strict,
        threads=threads,
        realtime=realtime,
        timeout=timeout,
        reconnect=reconnect,
        limits=limits,
        **reading,
    )
