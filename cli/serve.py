"""`deadzone serve`."""

import dataclasses
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..apps.enhancing import steps_for
from ..pipeline import opening as pipeline
from ..pipeline.readers.network import TIMEOUT_SECONDS, is_url, public_name
from ..pipeline.video import Video
from ..postproc.choosing import Use
from . import options
from .enhancing import Enhancing, settled
from .groups import Limiting, Reading
from .reporting import require, say, stop_gently


def serve(
    source: options.Input,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets anyone on the network watch, with no password.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name to answer to, such as a proxy's. Repeatable.")
    ] = None,
    max_connections: Annotated[int, typer.Option(min=1, max=100_000, metavar="N", help="The most open at once.")] = 100,
    crf: Annotated[
        float | None,
        typer.Option(min=1, max=51, metavar="N", help="Of the H.264: higher is smaller.  [default: 20, with a cap]"),
    ] = None,
    preset: options.LivePreset = None,
    *,
    enhancing: Enhancing,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    reconnect: options.Reconnect = math.inf,
    threads: options.Threads = None,
    reading: Reading,
    limits: Limiting,
) -> None:
    """Enhance in real time, for browsers and players: as HLS, MP4 or MJPEG. A file loops."""

    def reopen() -> Video:
        if source == "-" and sys.stdin.buffer.seekable():
            sys.stdin.buffer.seek(0)
        return pipeline.open(
            options.readable(source), threads=threads, limits=limits, timeout=timeout, reconnect=reconnect, **reading
        )

    def announce(url: str) -> None:
        stop_gently(producer.stop)
        say(f"watch at {url} or read {url}live.m3u8, live.mp4 or stream.mjpeg; Ctrl-C stops")

    if crf is not None and math.isnan(crf):
        raise typer.BadParameter("give a number from 1 to 51", param_hint="--crf")
    require("aiohttp", "serve")
    import asyncio

    from ..apps.serve import server
    from ..apps.serve.producer import FrameProducer

    video = reopen()
    choice = settled(
        video, dataclasses.replace(enhancing, preset=preset), Use(is_watched=True, is_realtime=True), threads
    )
    producer = FrameProducer(video, reopen, choice.options, steps_for(choice, threads=threads, limits=limits))
    title = public_name(source) if is_url(source) else Path(source).name
    serving = server.ServerOptions(host, port, allow_host or [], max_connections, crf)
    asyncio.run(server.serve(producer, title, serving, announce))
