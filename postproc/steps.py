"""The picture options that `enhance`, `play`, `serve` and `batch` share, and the steps that they stand for."""

import dataclasses
import functools
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..bitstream.limits import Limits
from ..decoder.fields import BOTTOM_FIRST, TOP_FIRST
from ..decoder.frame import Frame
from ..decoder.pixels.geometry import Box
from ..decoder.processor import Step
from .auto.borders import BorderWatch
from .base import Reconstruction, needs_whole_pictures
from .driver import EachFrame
from .fields.cadence import Cadence
from .fields.deinterlace import Deinterlace, QuickDeinterlace, Rate
from .fields.film import Film
from .model.downsampling import Filter
from .options import Denoise, Method, Preset
from .region import Region
from .restore import Restore
from .sizing import Size, fitted
from .synthesize.processor import SynthesisMethod, Synthesize
from .upscale import Upscale

AnyMethod = Literal[Method, SynthesisMethod]
FieldOrder = Literal["top", "bottom"]
_IN_EVERY_FINGERPRINT = "preset", "scale", "strength"


@dataclasses.dataclass(frozen=True, kw_only=True)
class EnhanceOptions:
    preset: Preset | None = "balanced"
    """None is the best that keeps up in real time."""
    scale: int | None = None
    """None suits the stills or the note of `shrink`, and is 1 without either."""
    strength: float = 1.0
    method: AnyMethod = "learned"
    filter: Filter | None = None
    denoise: Denoise = False
    deband: bool = False
    bit_depth: int | None = None
    crop: Box | None = None
    deinterlace: Rate | None = None
    stills: tuple[Path, ...] = ()
    film: bool = False
    field_order: FieldOrder | None = None
    size: Size | None = None
    vf: str | None = None
    """FFmpeg's filter graph, which the pipeline runs after these steps."""
    auto: bool = False
    refused: tuple[str, ...] = ()
    """The options that were switched off, and so are not to be chosen."""

    def fingerprint(self) -> str:
        """The options as a batch's ledger stores them. One that its version 1 lacked appears only when it is set."""
        values = ((each, getattr(self, each.name)) for each in dataclasses.fields(self))
        return " ".join(
            f"{field.name}={_as_text(value)}"
            for field, value in values
            if field.name in _IN_EVERY_FINGERPRINT or value != field.default
        )


def _as_text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


class Hints(NamedTuple):
    """What a look at the clip has found, and no option says."""

    field_order: int = 0
    """The true one, where the flags lack it or are wrong."""
    rate: Fraction | None = None
    cadence: Cadence = Cadence.THREE_TWO
    has_video: bool = False
    """Whether some of it has a moment in each field."""
    bordered_size: tuple[int, int] | None = None
    """The size of the frames whose borders the crop takes off."""
    restores_last: bool = False
    """Whether it has fields throughout, and no intervals that deinterlacing would take from the restoration."""
    is_quick: bool = False
    """Whether fields are to be made whole in the way that suits playback."""


NO_HINTS = Hints()


class Steps(NamedTuple):
    processors: list[Step]
    reconstruction: Reconstruction
    """The one that restores, which may stand inside another."""
    finishers: list[Step]
    """They come after the processors, and only fit the result to its use."""

    @property
    def all(self) -> list[Step]:
        return [*self.processors, *self.finishers]


def build_steps(
    options: EnhanceOptions, threads: int | None, limits: Limits, stills: Sequence[Frame] = (), hints: Hints = NO_HINTS
) -> Steps:
    """`stills` are the pictures in the options' files."""
    reconstruction = _reconstruction(options, threads, limits, stills)
    crop = options.crop
    processors: list[Step] = [reconstruction if crop is None else Region(reconstruction, crop, hints.bordered_size)]
    if options.film:
        processors.insert(
            0, Film(hints.rate, hints.cadence, has_video=hints.has_video, threads=threads, is_quick=hints.is_quick)
        )
    elif options.deinterlace is not None:
        comes_first = needs_whole_pictures(options.scale or 1, has_references=bool(options.stills))
        kind = QuickDeinterlace if hints.is_quick else Deinterlace
        processors.insert(0 if comes_first or hints.restores_last else 1, kind(options.deinterlace, threads=threads))
    if crop is not None and hints.bordered_size is not None:
        processors.insert(0, EachFrame(BorderWatch(crop, hints.bordered_size)))
    if order := {"top": TOP_FIRST, "bottom": BOTTOM_FIRST, None: hints.field_order}[options.field_order]:
        processors.insert(0, EachFrame(functools.partial(_flagged, order, options.field_order is not None)))
    finishers: list[Step] = []
    if options.size is not None:
        finishers.append(EachFrame(functools.partial(fitted, size=options.size, limits=limits)))
    return Steps(processors, reconstruction, finishers)


def _flagged(field_order: int, is_forced: bool, frame: Frame) -> Frame:
    return frame.replace(field_order=field_order, carried=frame.carried._replace(is_field_order_forced=is_forced))


def _reconstruction(
    options: EnhanceOptions, threads: int | None, limits: Limits, stills: Sequence[Frame]
) -> Reconstruction:
    names = "strength", "method", "deband", "bit_depth"
    shared: dict[str, Any] = {name: getattr(options, name) for name in names} | {"threads": threads, "limits": limits}
    shared["preset"] = options.preset or "fast"
    scale = options.scale
    reconstruction: Reconstruction
    if options.stills:
        still_names = list(map(str, options.stills))
        filter = options.filter or "bicubic"
        reconstruction = Synthesize(*stills, scale=scale, filter=filter, names=still_names, **shared)
    elif scale is not None and scale > 1:
        reconstruction = Upscale(scale, filter=options.filter, denoise=options.denoise, **shared)
    else:
        reconstruction = Restore(unshrink=scale is None and options.crop is None, denoise=options.denoise, **shared)
    reconstruction.choose_preset(options.preset)
    return reconstruction
