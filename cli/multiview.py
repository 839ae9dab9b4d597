"""`deadzone multiview`."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import typer

from ..apps.multiview_rig import Entry, read_rig
from ..apps.warming.workers import compiling_solver_ahead
from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.seeking import Target
from ..postproc.model.downsampling import Filter
from ..postproc.multiview.camera import Camera
from ..postproc.multiview.inputs import Neighbour
from ..postproc.multiview.processor import Multiview, MultiviewMethod
from ..postproc.options import Preset
from .groups import Decoding, Writing
from .transcode import transcode


class _Side(NamedTuple):
    view: Entry
    map: Entry | None
    place: Literal["left", "right"] | Camera


class _Setup(NamedTuple):
    low: Entry
    map: Entry | None
    camera: Camera | None
    sides: list[_Side]


def multiview(
    output: Writing,
    low: Annotated[str | None, typer.Argument(metavar="LOW", help="The picture or video to enlarge.")] = None,
    left: Annotated[str | None, typer.Option(metavar="HIGH", help="The rectified view to its left.")] = None,
    right: Annotated[str | None, typer.Option(metavar="HIGH", help="The rectified view to its right.")] = None,
    disparity: Annotated[
        str | None,
        typer.Option(metavar="MAP", help="LOW's disparity at full resolution; 0 is unknown.  [default: found]"),
    ] = None,
    left_disparity: Annotated[str | None, typer.Option(metavar="MAP", help="The left view's disparity.")] = None,
    right_disparity: Annotated[str | None, typer.Option(metavar="MAP", help="The right view's disparity.")] = None,
    disparity_scale: Annotated[
        float | None, typer.Option(metavar="N", help="The value in a map that stands for one pixel.  [default: 1]")
    ] = None,
    rig: Annotated[
        Path | None,
        typer.Option(metavar="RIG.toml", help="Calibrated cameras with depth maps, in place of all the above."),
    ] = None,
    downsampling: Annotated[
        Filter | None,
        typer.Option(help="How the low view was reduced.  [default: found if it is uncompressed, else bicubic]"),
    ] = None,
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    method: Annotated[
        MultiviewMethod, typer.Option(help="sparse leaves out the network; the rest are published methods.")
    ] = "learned",
    *,
    decoding: Decoding,
) -> None:
    """Enlarge one view of a scene with the detail of full-resolution views beside it."""
    if rig and {low, left, right, disparity, left_disparity, right_disparity, disparity_scale} != {None}:
        raise typer.BadParameter("it names all inputs, so leave out LOW, the views and disparities", param_hint="--rig")
    if disparity_scale is not None and not 0 < disparity_scale < math.inf:
        raise typer.BadParameter("it must be above 0", param_hint="--disparity-scale")
    given = rig or _from_flags(
        low, disparity, _side("left", left, left_disparity), _side("right", right, right_disparity)
    )
    with compiling_solver_ahead(preset), contextlib.ExitStack() as stack:
        setup = _from_rig(given) if isinstance(given, Path) else given
        first = _index_of(output.start, setup.low, decoding)
        inputs = _Inputs(stack, decoding, first)
        if rig:
            inputs.files.append(rig)
            inputs.check(setup.low)
        processor = Multiview(
            *map(inputs.neighbour, setup.sides),
            map=setup.map and inputs.frames(setup.map),
            map_name=str(setup.map),
            camera=setup.camera,
            disparity_scale=disparity_scale or 1.0,
            downsampling=downsampling,
            preset=preset,
            method=method,
            threads=decoding["threads"],
            limits=decoding["limits"],
        )
        output = output._replace(start=Target(frame_index=first))
        transcode("Enlarging", setup.low.source, output, also_read=inputs.files, post=[processor], **decoding)


def _side(place: Literal["left", "right"], view: str | None, map: str | None) -> _Side | None:
    if view is None and map is not None:
        raise typer.BadParameter(f"it needs --{place}", param_hint=f"--{place}-disparity")
    if view is None:
        return None
    return _Side(Entry(view, f"--{place}"), None if map is None else Entry(map, f"--{place}-disparity"), place)


def _from_flags(low: str | None, disparity: str | None, *sides: _Side | None) -> _Setup:
    if low is None:
        raise typer.BadParameter("give the view to enlarge, or --rig", param_hint="LOW")
    if not any(sides):
        raise typer.BadParameter("give a full-resolution view on one side or both", param_hint="--left or --right")
    if disparity is None and any(side and side.map for side in sides):
        raise typer.BadParameter("give it with a neighbour's disparity, or give neither", param_hint="--disparity")
    map = None if disparity is None else Entry(disparity, "--disparity")
    return _Setup(Entry(low, "LOW"), map, None, [side for side in sides if side])


def _from_rig(path: Path) -> _Setup:
    low, neighbours = read_rig(path)
    assert low.depth is not None
    return _Setup(low.view, low.depth, low.camera, [_Side(*each) for each in neighbours])


@contextlib.contextmanager
def _blaming(entry: Entry) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise type(error)(f"{entry.label}: {error}") from error


def _index_of(start: Target | None, low: Entry, open_options: dict[str, Any]) -> int:
    """The inputs go together frame by frame, whatever their clocks say."""
    if start is None or not start.time:
        return (start.frame_index if start else None) or 0
    with _blaming(low), pipeline.open(low.source, **open_options) as video:
        if not video.is_seekable:
            raise Error("--start needs a file, or else a frame as in 250f")
        return video.random_access.input_at((video.random_access.first_decoded.time or 0) + start.time)


class _Inputs:
    """Opens inputs so that their errors name the flag or entry, and notes their files. They start at frame `first`."""

    def __init__(self, stack: contextlib.ExitStack, open_options: dict[str, Any], first: int) -> None:
        self._first = first
        self._stack = stack
        self._options = open_options
        self.files: list[Path] = []

    def check(self, entry: Entry) -> None:
        with _blaming(entry):
            pipeline.open(entry.source, **self._options).close()

    def frames(self, entry: Entry) -> Iterator[Frame]:
        with _blaming(entry):
            video = self._stack.enter_context(pipeline.open(entry.source, **self._options))
        self.files += video.files

        def read() -> Iterator[Frame]:
            with _blaming(entry):
                if self._first and not (video.is_seekable and len(video) == 1):  # one map may serve for all
                    video.seek(frame=self._first)
                yield from video

        return read()

    def neighbour(self, side: _Side) -> Neighbour:
        frames = self.frames(side.view)
        map = self.frames(side.map) if side.map else None
        return Neighbour(frames, side.place, map=map, name=str(side.view), map_name=str(side.map) if map else None)
