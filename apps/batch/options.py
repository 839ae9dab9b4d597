"""What a batch does to each file."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from ...bitstream.limits import Limits
from ...pipeline import opening as pipeline
from ...pipeline.video import Video
from ...pipeline.writers.options import VideoCodec, WriteOptions
from ...postproc.base import Reconstruction
from ...postproc.options import Preset
from ...postproc.upscale import for_scale

VideoFormat = Literal["mkv", "mp4", "mov", "webm"]
PhotoFormat = Literal["png", "jpg", "webp", "tif"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """The options of `deadzone enhance`, and the formats that are written."""

    preset: Preset = "balanced"
    scale: int | None = None
    strength: float = 1.0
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

    @property
    def fingerprint(self) -> str:
        """The options on which an output's content depends. One that version 1 lacked appears only when it is set."""
        later = {name: getattr(self, name) for name in ("share", "codec", "crf", "quality", "strip_metadata")}
        chosen = "".join(
            f" {name}={value}" for name, value in later.items() if value is not None and value is not False
        )
        return f"preset={self.preset} scale={self.scale} strength={self.strength}{chosen}"

    def extension(self, *, is_photo: bool) -> str:
        return f".{self.photo_format if is_photo else self.format}"

    def writing(self, *, is_photo: bool) -> WriteOptions:
        if is_photo:
            return WriteOptions(share=self.share, quality=self.quality, strip_metadata=self.strip_metadata)
        return WriteOptions(share=self.share, codec=self.codec, crf=self.crf, strip_metadata=self.strip_metadata)

    @contextlib.contextmanager
    def open(self, path: Path, threads: int, *, enhanced: bool) -> Iterator[Video]:
        post = [self._processor(threads)] if enhanced else []
        with pipeline.open(
            path, post=post, threads=threads, fallback=self.fallback, strict=self.strict, limits=self.limits
        ) as video:
            yield video

    def _processor(self, threads: int) -> Reconstruction:
        return for_scale(self.scale, self.preset, strength=self.strength, threads=threads, limits=self.limits)
