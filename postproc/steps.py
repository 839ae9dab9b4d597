"""The picture options that `enhance`, `play`, `serve` and `batch` share, and the steps that they stand for."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.processor import Step
from .base import Reconstruction, needs_whole_pictures
from .fields.deinterlace import Deinterlace, Rate
from .model.cropping import Box
from .model.downsampling import Filter
from .options import Denoise, Method, Preset
from .region import Region
from .restore import Restore
from .synthesize.processor import SynthesisMethod, Synthesize
from .upscale import Upscale

AnyMethod = Literal[Method, SynthesisMethod]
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


class Steps(NamedTuple):
    processors: list[Step]
    reconstruction: Reconstruction
    """The one that restores, which may stand inside another."""


def build_steps(options: EnhanceOptions, threads: int | None, limits: Limits, stills: Sequence[Frame] = ()) -> Steps:
    """`stills` are the pictures in the options' files."""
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
    processors: list[Step] = [reconstruction if options.crop is None else Region(reconstruction, options.crop)]
    if options.deinterlace is not None:
        # Restoring needs the fields as they were coded. A crop could swap them.
        comes_first = needs_whole_pictures(scale or 1, has_references=bool(options.stills)) or options.crop is not None
        processors.insert(0 if comes_first else 1, Deinterlace(options.deinterlace, threads=threads))
    return Steps(processors, reconstruction)
