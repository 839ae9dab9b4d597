"""`deadzone play`."""

import dataclasses
from pathlib import Path

from ..apps.enhancing import steps_for
from ..apps.warming.workers import compiling_solver_ahead
from ..conformance.reporting.text import counted
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.readers.network import is_url, public_name
from ..postproc.choosing import Use
from . import options
from .enhancing import Enhancing, settled
from .groups import Decoding, Reading, Waiting
from .reporting import printable, say
from .transcode import go_to


def play(
    source: options.Input,
    *,
    preset: options.LivePreset = None,
    enhancing: Enhancing,
    start: options.Start = None,
    frames: options.Frames = None,
    waiting: Waiting,
    reading: Reading,
    decoding: Decoding,
) -> None:
    """Show the enhanced video with its sound, in real time, through mpv or ffplay."""
    from ..apps import play as playing

    player = playing.Player.find()
    title = printable(public_name(source) if is_url(source) else Path(source).name)
    enhancing = dataclasses.replace(enhancing, preset=preset)
    shown = 0

    def count(frame: Frame) -> None:
        nonlocal shown
        shown += 1

    with (
        compiling_solver_ahead(preset or "balanced"),
        pipeline.open(options.readable(source), realtime=True, **waiting, **decoding, **reading) as video,
    ):
        choice = settled(video, enhancing, Use(is_watched=True, is_realtime=True), decoding["threads"])
        video.process_with(steps_for(choice, **decoding).all)
        go_to(video, start)
        playing.play(video, player, title, frames, count)
    say(f"played {counted(shown, 'frame')}" + (f"; {video.dropped} dropped" if video.dropped else ""))
