"""`open()`."""

import os
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from ..bitstream.limits import Limits
from ..decoder.chain import Chain
from ..decoder.codec import DecodeOptions, Diagnostics
from ..decoder.frame import Frame
from ..decoder.observer import Observer
from ..decoder.processor import PostProcessor, checked
from ..kernels.threads import thread_count
from .pickling import Recipe, restored
from .playback import Playback
from .readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS, RetryPolicy
from .readers.options import ReadOptions, as_rate
from .readers.probe import Input, open_source
from .readers.trust import Trust
from .realtime.load_shedding import LoadShedder
from .video import Video


def open(
    source: Input,
    *,
    post: Iterable[PostProcessor] = (),
    threads: int | None = None,
    fallback: bool = True,
    strict: bool = False,
    pixels: bool = True,
    limits: Limits | None = None,
    realtime: bool = False,
    timeout: float = TIMEOUT_SECONDS,
    reconnect: float = RECONNECT_SECONDS,
    fps: float | str | Fraction | None = None,
    track: int | None = None,
    like: str | os.PathLike[str] | None = None,
    capture_size: tuple[int, int] | None = None,
    ca_file: str | os.PathLike[str] | None = None,
    insecure: bool = False,
) -> Video:
    """Opens a video or picture, which is recognised by its content.

    Args:
        source: A path, a pattern for numbered files such as "frames/%04d.jpg", a URL, a camera device, bytes, or a
            binary file object, which is left open.
        post: Post-processors to run, in order.
        threads: How many threads may decode. None means one for each processor.
        fallback: False refuses to let FFmpeg decode what deadzone cannot.
        strict: Raise `DamagedError` at damage, and do not conceal it.
        pixels: False gives levels, steps and vectors alone.
        limits: Bounds on what the input may ask for.
        realtime: Keep up with the source, or with a file's own clock. When that is too fast, the built-in
            post-processors spend less effort, then leave out the network, and then frames are dropped.
        timeout: After how many seconds of silence a connection counts as lost.
        reconnect: For how many seconds to try to get a live source back, before the video ends.
        fps: The frame rate of an input without timestamps, as in 25 or "30000/1001", or the rate to ask of a
            camera device.
        track: Which video track to read, counted from 0. None takes the default one, or else the largest.
        like: For an MP4 or QuickTime file that has lost its index, a whole one from the same camera.
        capture_size: The width and height to ask of a camera device.
        ca_file: A PEM file with the certificates to trust for https:// and rtsps://, in place of the system's.
        insecure: Accept any certificate.

    Raises:
        FileError: The input cannot be read.
        DamagedError: It is empty or no video. Iteration raises it where not one frame can be decoded.
        UnsupportedError: Raised by iteration, with the name of a feature that no permitted decoder has.
        LimitError: Raised by iteration.
    """
    post = list(post)
    recipe = Recipe(source, {name: value for name, value in locals().items() if name != "source"}, reopened)
    options = DecodeOptions(
        threads=thread_count(threads), pixels=pixels, limits=limits or Limits(), diagnostics=Diagnostics(strict=strict)
    )
    reading = ReadOptions(
        fps=None if fps is None else as_rate(fps),
        track=track,
        like=like,
        capture_size=capture_size,
        trust=Trust(ca_file, insecure),
        retry_policy=RetryPolicy(timeout, reconnect),
    )
    return _open(source, options, post, reading, recipe, fallback=fallback, realtime=realtime)


def reopened(state: dict[str, Any]) -> Video:
    """Pickles name this function, so it must stay here."""
    return restored(state, open)


def open_vector(
    source: Input,
    limits: Limits,
    *,
    pixels: bool = True,
    track: int | None = None,
    on_picture: Callable[[Frame], object] | None = None,
    observer: Observer | None = None,
) -> Video:
    """Every coded frame, from deadzone's own decoder. `on_picture` gets them in decoding order."""
    diagnostics = Diagnostics(picture_callbacks=[on_picture] if on_picture else [], observer=observer)
    options = DecodeOptions(pixels=pixels, limits=limits, diagnostics=diagnostics, ignores_edits=True)
    return _open(source, options, (), ReadOptions(track=track), None, fallback=False, realtime=False)


def _open(
    source: Input,
    options: DecodeOptions,
    post: Iterable[PostProcessor],
    reading: ReadOptions,
    recipe: Recipe | None,
    *,
    fallback: bool,
    realtime: bool,
) -> Video:
    processors = [checked(each, pixels=options.pixels) for each in post]
    opened = open_source(source, options, reading)
    options.diagnostics.name = opened.name if isinstance(source, str | os.PathLike) else None
    # Overlapping holds frames back, so it is only for an input that is all there.
    chain = Chain(processors, overlaps=options.threads > 1 and not opened.is_live)
    opened.extras = options.diagnostics.extras
    load_shedder = LoadShedder(processors) if realtime else None
    return Video(Playback(opened, options, chain, load_shedder, fallback=fallback), recipe)
