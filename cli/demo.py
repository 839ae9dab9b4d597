"""`deadzone demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..conformance.reporting.text import counted
from ..pipeline.readers.local_files import local_files
from ..pipeline.writers.destination import Destination
from . import options
from .groups import Limiting
from .progress import progress
from .reporting import say


def demo(
    clip: Annotated[
        str | None, typer.Argument(metavar="[CLIP]", help="Your own clip, to take as the original.")
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", callback=options.ending_in(".png"), help="The side-by-side picture."
        ),
    ] = Path("deadzone-demo.png"),
    codec: Annotated[Literal["mjpeg", "h264"], typer.Option(help="What to compress with.")] = "mjpeg",
    force: options.Force = False,
    *,
    limits: Limiting,
) -> None:
    """Compress a short scene, enhance it, and show the difference."""
    from ..apps.demo import run
    from ..pipeline.writers.picture_formats import encode_png

    destination = Destination(local_files(clip), force=force)
    destination.check(output)
    if clip is None:
        say("the scene is synthetic; run `deadzone demo CLIP` to see the gain on real footage")
    frames = run.opening_of(options.readable(clip), limits) if clip else run.synthetic_clip()
    with progress("Enhancing", len(frames)) as advance:
        result = run.run_trial(frames, codec, advance)
    with destination.create(output) as file:
        file.write(encode_png(result.side_by_side))
    gain = result.restored_psnr - result.plain_psnr
    origin = f"{counted(len(frames), 'frame')} of {'your clip' if clip else 'a synthetic scene'}"
    typer.echo(f"{origin}, compressed to {result.size / 1000:.1f} kB of {codec}")
    typer.echo(f"PSNR before: {result.plain_psnr:.2f} dB")
    typer.echo(f"PSNR after:  {result.restored_psnr:.2f} dB ({gain:+.2f})")
    typer.echo(f"{output} shows the plain decode on the left and the enhanced one on the right")
    if gain < 0:
        say("removing artefacts that the clip already had counts as a loss here; try a less compressed one")
