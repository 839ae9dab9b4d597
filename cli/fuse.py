"""`deadzone fuse`."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from ..bitstream.limits import Limits
from ..pipeline import opening as pipeline
from ..pipeline.readers.network import public_name
from ..pipeline.writers.destination import STANDARD_OUTPUT, Destination
from ..pipeline.writers.options import WriteOptions
from ..postproc.fuse.processor import Fuse, FusionMethod
from ..postproc.fuse.report import Stretch
from ..postproc.fuse.sync.synchroniser import check_copies
from ..postproc.options import Preset
from . import options
from .reporting import printable
from .transcode import transcode


def fuse(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="IN IN...", help="Copies of the same footage. The first gives timing and audio."),
    ],
    output: options.Output,
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    method: Annotated[
        FusionMethod, typer.Option(help="sparse leaves out the network; the rest are published methods.")
    ] = "learned",
    as_json: Annotated[bool, typer.Option("--json", help="Print the stretches that were used as JSON.")] = False,
    start: options.Start = None,
    frames: options.Frames = None,
    force: options.Force = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    *,
    writing: WriteOptions,
    limits: Limits,
) -> None:
    """Fuse several copies of the same footage into a better one."""
    if len(sources) < 2 or "-" in sources:
        raise typer.BadParameter(
            "standard input cannot be searched" if "-" in sources else "give two or more files", param_hint="IN"
        )
    if as_json and output == STANDARD_OUTPUT:
        raise typer.BadParameter("standard output cannot take both the video and JSON", param_hint="--json")
    shared: dict[str, Any] = {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}
    with contextlib.ExitStack() as stack:
        first, *others = videos = [stack.enter_context(pipeline.open(source, **shared)) for source in sources]
        inputs = [path for video in videos for path in video.files]
        if output != STANDARD_OUTPUT:
            Destination(inputs, force=force).check(output)
        names = [public_name(source) for source in sources]
        check_copies(first, others, names)
        for other in others:
            other.seek(frame=0)
        fusion = Fuse(*others, preset=preset, method=method, names=names, threads=threads)
        transcode(
            "Fusing",
            sources[0],
            output,
            start=start,
            limit=frames,
            force=force,
            writing=writing,
            also_read=inputs,
            post=[fusion],
            **shared,
        )
        text = _as_json(names, fusion.stretches) if as_json else _as_text(names, fusion.stretches)
        typer.echo(text, err=output == STANDARD_OUTPUT)


def _by_copy(stretches: Iterable[Stretch]) -> dict[int, list[Stretch]]:
    groups = defaultdict(list)
    for stretch in stretches:
        groups[stretch.copy].append(stretch)
    return groups


def _as_text(names: list[str], stretches: list[Stretch]) -> str:
    lines = []
    groups = _by_copy(stretches)
    for number, name in enumerate(names):
        lines.append(printable(name))
        for each in groups[number]:
            line = f"  output frames {each.first}-{each.last} from its frames {each.copy_first}-{each.copy_last}"
            line += f": {each.matched} matched"
            if each.used < each.matched:
                line += f", of which {each.matched - each.used} added nothing to the other copies"
            lines.append(line)
    return "\n".join(lines)


def _as_json(names: list[str], stretches: list[Stretch]) -> str:
    groups = _by_copy(stretches)
    inputs = [
        {
            "name": name,
            "stretches": [{k: v for k, v in each._asdict().items() if k != "copy"} for each in groups[number]],
        }
        for number, name in enumerate(names)
    ]
    return json.dumps({"version": 1, "inputs": inputs}, indent=2)
