"""What a batch does to each file."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from ...bitstream.limits import Limits
from ...decoder.processor import Step
from ...pipeline import opening as pipeline
from ...pipeline.video import Video
from ...pipeline.writers.options import VideoCodec, WriteOptions
from ...postproc.steps import EnhanceOptions
from ..enhancing import files_of_stills, steps_for
from .walk import Version

VideoFormat = Literal["mkv", "mp4", "mov", "webm"]
PhotoFormat = Literal["png", "jpg", "webp", "tif"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """The options of `deadzone enhance`, and the formats that are written."""

    enhancing: EnhanceOptions = dataclasses.field(default_factory=EnhanceOptions)
    format: VideoFormat = "mkv"
    photo_format: PhotoFormat = "png"
    share: bool = False
    codec: VideoCodec | None = None
    crf: float | None = None
    quality: int | None = None
    strip_metadata: bool = False
    fallback: bool = True
    strict: bool = False
    limits: Limits = dataclasses.field(default_factory=Limits)

    @functools.cached_property
    def fingerprint(self) -> str:
        """The options on which an output's content depends. One that version 1 lacked appears only when it is set."""
        later = {name: getattr(self, name) for name in ("share", "codec", "crf", "quality", "strip_metadata")}
        chosen = "".join(
            f" {name}={value}" for name, value in later.items() if value is not None and value is not False
        )
        stills = "".join(" {} {}".format(*Version.of(path.stat())) for path in files_of_stills(self.enhancing))
        return self.enhancing.fingerprint() + stills + chosen

    def extension(self, *, is_photo: bool) -> str:
        return f".{self.photo_format if is_photo else self.format}"

    def writing(self, *, is_photo: bool) -> WriteOptions:
        if is_photo:
            return WriteOptions(share=self.share, quality=self.quality, strip_metadata=self.strip_metadata)
        return WriteOptions(share=self.share, codec=self.codec, crf=self.crf, strip_metadata=self.strip_metadata)

    def steps(self, threads: int) -> list[Step]:
        return steps_for(self.enhancing, threads=threads, **self._decoding()).processors

    def open(self, path: Path, threads: int, post: Sequence[Step] = ()) -> Video:
        return pipeline.open(path, post=post, threads=threads, **self._decoding())

    def _decoding(self) -> dict[str, Any]:
        return {"fallback": self.fallback, "strict": self.strict, "limits": self.limits}
