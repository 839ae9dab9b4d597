"""`trace()`."""

import contextlib
from collections.abc import Iterator

from ...bitstream.errors import DamagedError, Error, UnsupportedError
from ...bitstream.limits import Limits
from ...decoder.codec import DecodeOptions, Diagnostics
from ...decoder.registry import CODECS
from ...pipeline.readers.options import ReadOptions
from ...pipeline.readers.probe import Input, open_source
from ...pipeline.readers.source import Source
from .tracer import Tracer
from .unit import Unit


def trace(source: Input, *, track: int | None = None, limits: Limits | None = None) -> Iterator[Unit]:
    """Gives each NAL unit of H.264, or each segment of JPEG, with its syntax elements and what was derived from them.

    It reads in decoding order and in constant memory. It carries on past damage, and past features that deadzone cannot
    decode: both are told in `Unit.errors`.

    Args:
        source: Anything that `open` takes.
        track: Which video track to read, counted from 0. None takes the default one, or else the largest.
        limits: Bounds on what the input may ask for.

    Raises:
        FileError: Raised by iteration, where the input cannot be read.
        DamagedError: It is no video, or has not one unit.
        UnsupportedError: Its codec is neither H.264 nor JPEG.
        LimitError: A unit is too large.
    """
    options = tracing_options(limits or Limits())
    with contextlib.closing(open_source(source, options, ReadOptions(track=track))) as opened:
        yield from units_of(opened, options)


def tracing_options(limits: Limits) -> DecodeOptions:
    return DecodeOptions(pixels=False, limits=limits, ignores_edits=True, diagnostics=Diagnostics(is_quiet=True))


def units_of(source: Source, options: DecodeOptions) -> Iterator[Unit]:
    tracer = options.diagnostics.observer = tracer_for(source, carries_on=True)
    codec = CODECS[source.codec](options, source.extradata, source.locate_header)
    try:
        for chunk in source.chunks():
            for _ in codec.decode(chunk.data, chunk.packet_info, chunk.locate):
                yield from tracer.finished()
            yield from tracer.finished()
        for _ in codec.flush():
            pass
    except Error:
        yield from tracer.rest()
        raise
    if not (rest := list(tracer.rest())):
        raise DamagedError(f"{source.name} has no coded picture")
    yield from rest


def tracer_for(source: Source, *, carries_on: bool) -> Tracer:
    if source.codec not in CODECS:
        raise UnsupportedError(f"the codec is {source.codec}, and only JPEG and H.264 can be traced")
    if source.codec == "h264":
        from .h264 import H264Tracer

        return H264Tracer(carries_on=carries_on, lists_header=source.has_header_apart)
    from .jpeg import JpegTracer

    return JpegTracer(carries_on=carries_on)
