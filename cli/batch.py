"""`deadzone batch`."""

import dataclasses
import time
from pathlib import Path
from typing import Annotated

import typer

from ..apps.batch.options import BatchOptions, PhotoFormat, VideoFormat
from ..apps.batch.run import SEGMENT_FRAMES, Report, run_batch
from ..conformance.reporting.text import counted
from ..pipeline.writers.options import WriteOptions
from ..postproc.options import Preset
from . import options
from .enhancing import Enhancing
from .groups import Limiting
from .progress import progress
from .reporting import Status, require, say


def batch(
    source: Annotated[Path, typer.Argument(metavar="FOLDER", help="A tree of videos and photos.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to mirror the tree.")],
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    *,
    enhancing: Enhancing,
    format: Annotated[VideoFormat, typer.Option(help="Of videos; mkv is lossless. --share makes it mp4.")] = "mkv",
    photo_format: Annotated[PhotoFormat, typer.Option(help="Of photos. --share makes png into jpg.")] = "png",
    share: options.Share = False,
    codec: options.Codec = None,
    crf: options.Crf = None,
    quality: options.Quality = None,
    strip_metadata: options.StripMetadata = False,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Local workers.  [default: all processors]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, which must share both folders.")
    ] = None,
    segment_frames: Annotated[
        int,
        typer.Option(
            "--piece-frames",
            min=1,
            metavar="N",
            help="The least length of the parts that a long video is shared out in.",
        ),
    ] = SEGMENT_FRAMES,
    force: Annotated[bool, typer.Option("--force", "-f", help="Do every file again, and replace outputs.")] = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    limits: Limiting,
) -> None:
    """Enhance every video and photo under a folder."""
    if scheduler is not None and jobs is not None:
        raise typer.BadParameter("it cannot be used with --scheduler, whose workers set the pace", param_hint="--jobs")
    if scheduler is not None:
        require("distributed", "cluster")
    stills = tuple(path.absolute() for path in enhancing.stills)  # a cluster's workers are in other folders
    batch_options = BatchOptions(
        enhancing=dataclasses.replace(enhancing, preset=preset, stills=stills),
        format="mp4" if share and format == "mkv" else format,
        photo_format="jpg" if share and photo_format == "png" else photo_format,
        output=WriteOptions(share=share, codec=codec, crf=crf, quality=quality, strip_metadata=strip_metadata),
        fallback=not no_fallback,
        strict=strict,
        limits=limits,
    )
    for is_photo in False, True:
        options.checked_output(
            Path("out" + batch_options.extension(is_photo=is_photo)), batch_options.writing(is_photo=is_photo)
        )
    started = time.perf_counter()
    report = run_batch(
        source,
        output,
        batch_options,
        progress,
        force=force,
        jobs=jobs,
        scheduler=scheduler,
        segment_frames=segment_frames,
    )
    _sum_up(report, source.resolve(), output, time.perf_counter() - started)
    if report.failures:
        raise typer.Exit(Status.FAILED)


def _sum_up(report: Report, source: Path, output: Path, seconds: float) -> None:
    for name, lines in sorted(report.chosen.items()):
        for line in lines:
            say(f"{name}: {line}")
    for name, frames in sorted(report.concealed.items()):
        say(f"damaged: {name}: concealed in {counted(frames, 'frame')}")
    for name, cause in sorted(report.failures.items()):
        say(f"failed: {name}: {cause.replace(str(source / name), 'it')}")
    counts = {"already done": report.already_done, "not media": report.not_media, "failed": len(report.failures)}
    summary = f"wrote {counted(report.enhanced, 'file')} to {output} in {seconds:.1f} s"
    say(summary + "".join(f"; {count} {what}" for what, count in counts.items() if count))
