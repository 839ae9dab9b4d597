"""Arguments that several commands share."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Annotated

import typer

from ..decoder.pixels.geometry import Box
from ..pipeline.readers.numbered import NumberedFiles
from ..pipeline.seeking import Target
from ..pipeline.writers.destination import STANDARD_OUTPUT
from ..pipeline.writers.options import Address, VideoCodec, WriteOptions, path_or_address
from ..postproc.options import Preset


def _parse_start(text: str) -> Target:
    if frame := re.fullmatch(r"([0-9]{1,12})f", text):
        return Target(frame_index=int(frame[1]))
    if not re.fullmatch(r"([0-9]{1,6}:){0,2}[0-9]{0,12}\.?[0-9]{1,12}", text):
        raise typer.BadParameter("give seconds as in 90 or 1:30.5, or a frame as in 250f")
    return Target(time=sum(float(part) * 60**index for index, part in enumerate(reversed(text.split(":")))))


def checked_output(name: str | Path, writing: WriteOptions) -> Path | Address:
    try:
        output = path_or_address(name)
        writing.format_of(output)
    except ValueError as error:
        raise typer.BadParameter(re.sub(r"\b(share|crf|quality|^codec)\b", r"--\1", str(error))) from None
    if output == STANDARD_OUTPUT and sys.stdout.isatty():
        raise typer.BadParameter("standard output is a terminal; pipe it to a player or a file", param_hint="--output")
    return output


def check_is_apart(extra: Path, output: Path, option: str) -> None:
    """Refuses a name for an extra file that the main output will have too."""
    target = Path(os.path.realpath(extra))
    outputs = [output]
    if numbered := NumberedFiles.parse(output):
        digits = re.findall(r"(?=([0-9]+))", target.name)
        numbers = {int(run[:length]) for run in digits for length in range(1, len(run) + 1)}
        outputs += [numbered.path(number) for number in numbers]
    is_same = str(target) in map(os.path.realpath, outputs)
    if output == STANDARD_OUTPUT:
        with contextlib.suppress(OSError, ValueError):
            is_same = os.path.samestat(os.fstat(sys.stdout.fileno()), extra.stat())
    if is_same:
        raise typer.BadParameter("it is the output's name too; choose another", param_hint=option)


def parse_crop(text: str) -> Box:
    match = re.fullmatch(r"([0-9]{1,6}),([0-9]{1,6}),([1-9][0-9]{0,5}),([1-9][0-9]{0,5})", text.replace(" ", ""))
    if match is None:
        raise typer.BadParameter("give left, top, width and height in pixels, as in 320,200,160,90")
    return Box(*map(int, match.groups()))


def check_seconds(seconds: float) -> float:
    if math.isnan(seconds):
        raise typer.BadParameter("give a number of seconds")
    return seconds


def readable(source: str) -> str | IO[bytes]:
    """What `open()` takes for an `Input`."""
    return sys.stdin.buffer if source == "-" else source


def parse_size(text: str, option: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,4})[x×]([1-9][0-9]{0,4})", text)
    if match is None:
        raise typer.BadParameter("give a width and a height, as in 1280x720", param_hint=option)
    return int(match[1]), int(match[2])


def ending_in(*extensions: str) -> Callable[[Path | None], Path | None]:
    """A check of an output's name."""

    def check(path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in extensions:
            raise typer.BadParameter(f"the name must end in {' or '.join(extensions)}")
        return path

    return check


Input = Annotated[
    str,
    typer.Argument(
        metavar="IN", help="A video or picture, numbered files (%04d.jpg), a URL, a camera, or - for stdin."
    ),
]
Output = Annotated[
    str,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help=".mkv (lossless), .mp4, .mov, .webm, .ts, .m3u8, .y4m, .yuv; .png, .jpg, .webp, .tif, also numbered "
        "(%05d.png); - for standard output; or an rtsp://, rtmp://, srt:// or udp:// address.",
    ),
]
Share = Annotated[bool, typer.Option("--share", help="Make a small file that browsers and phones play.")]
Codec = Annotated[VideoCodec | None, typer.Option(help="Of the video.  [default: the format's own]")]
Crf = Annotated[float | None, typer.Option(metavar="N", help="The video's rate factor: higher is smaller and coarser.")]
Quality = Annotated[int | None, typer.Option(min=1, max=100, metavar="N", help="Of .jpg and .webp.  [default: 95]")]
StripMetadata = Annotated[
    bool, typer.Option("--strip-metadata", help="Leave out tags, chapters, subtitles, and EXIF, XMP and ICC data.")
]
Start = Annotated[
    Target | None,
    typer.Option(
        parser=_parse_start,
        metavar="WHEN",
        help="Where to start: seconds (90, 1:30.5) from the first frame, or a frame counted from 0 (250f).",
    ),
]
Frames = Annotated[int | None, typer.Option(min=1, metavar="N", help="How many frames to write.")]
Track = Annotated[int | None, typer.Option(min=0, metavar="N", help="Which video track to read, counted from 0.")]
Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an existing output.")]
NoFallback = Annotated[
    bool,
    typer.Option("--no-fallback", envvar="DEADZONE_NO_FALLBACK", help="Never let FFmpeg decode what deadzone cannot."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and no text.")]
Vectors = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Where the streams are.  [default: beside the suite's file]")
]
Only = Annotated[str | None, typer.Option(metavar="TEXT", help="Take only the vectors with this in their path.")]
Strict = Annotated[bool, typer.Option("--strict", help="Fail at damage, and do not conceal it.")]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads to use.  [default: all processors]")]
LivePreset = Annotated[
    Preset | None,
    typer.Option(help="How much effort to spend, while there is time.  [default: the best that keeps up]"),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Keep up with the source: spend less effort, and then drop frames.")
]
Timeout = Annotated[
    float,
    typer.Option(
        callback=check_seconds,
        min=0.01,
        max=86400,
        metavar="SECONDS",
        help="The silence after which a connection is lost.",
    ),
]
Reconnect = Annotated[
    float,
    typer.Option(
        callback=check_seconds,
        min=0,
        metavar="SECONDS",
        help="How long to try to get a live source back; inf for ever.",
    ),
]
