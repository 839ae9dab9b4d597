"""What a batch does to each file."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ...bitstream.limits import Limits
from ...decoder.processor import Step
from ...pipeline import opening as pipeline
from ...pipeline.video import Video
from ...pipeline.writers.options import DEFAULTS, WriteOptions
from ...postproc.choosing import Choice
from ...postproc.steps import EnhanceOptions, Steps
from ..enhancing import files_of_stills, steps_for
from .walk import Version

VideoFormat = Literal["mkv", "mp4", "mov", "webm"]
PhotoFormat = Literal["png", "jpg", "webp", "tif"]


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """The options of `deadzone enhance`, and the formats that are written."""

    enhancing: EnhanceOptions = field(default_factory=EnhanceOptions)
    format: VideoFormat = "mkv"
    photo_format: PhotoFormat = "png"
    output: WriteOptions = DEFAULTS
    """Videos take its codec and rate factor, and photos its quality."""
    fallback: bool = True
    strict: bool = False
    limits: Limits = field(default_factory=Limits)

    @functools.cached_property
    def fingerprint(self) -> str:
        """The options on which an output's content depends. One that version 1 lacked appears only when it is set."""
        later = {name: getattr(self.output, name) for name in ("share", "codec", "crf", "quality", "strip_metadata")}
        chosen = "".join(
            f" {name}={value}" for name, value in later.items() if value is not None and value is not False
        )
        stills = "".join(" {} {}".format(*Version.of(path.stat())) for path in files_of_stills(self.enhancing))
        return self.enhancing.fingerprint() + stills + chosen

    def extension(self, *, is_photo: bool) -> str:
        return f".{self.photo_format if is_photo else self.format}"

    def writing(self, *, is_photo: bool) -> WriteOptions:
        return replace(self.output, codec=None, crf=None) if is_photo else replace(self.output, quality=None)

    def steps(self, choice: Choice, threads: int) -> Steps:
        return steps_for(choice, threads=threads, **self._decoding())

    def open(self, path: Path, threads: int, post: Sequence[Step] = ()) -> Video:
        return pipeline.open(path, post=post, threads=threads, **self._decoding())

    def _decoding(self) -> dict[str, Any]:
        return {"fallback": self.fallback, "strict": self.strict, "limits": self.limits}
