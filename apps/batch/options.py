"""What a batch does to each file."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from ...bitstream.limits import Limits
from ...pipeline import video as pipeline
from ...postproc.base import Reconstruction
from ...postproc.options import Preset
from ...postproc.upscale import for_scale

VideoFormat = Literal["mkv", "mp4"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """The options of `deadzone enhance`, and the format of the videos that are written."""

    preset: Preset = "balanced"
    scale: int | None = None
    strength: float = 1.0
    format: VideoFormat = "mkv"
    fallback: bool = True
    strict: bool = False
    limits: Limits = dataclasses.field(default_factory=Limits)

    @property
    def fingerprint(self) -> str:
        """The options on which an output's pixels depend."""
        return f"preset={self.preset} scale={self.scale} strength={self.strength}"

    def extension(self, *, is_photo: bool) -> str:
        return ".png" if is_photo else f".{self.format}"

    @contextlib.contextmanager
    def open(self, path: Path, threads: int, *, enhanced: bool) -> Iterator[pipeline.Video]:
        post = [self._processor(threads)] if enhanced else []
        with pipeline.open(
            path, post=post, threads=threads, fallback=self.fallback, strict=self.strict, limits=self.limits
        ) as video:
            yield video

    def _processor(self, threads: int) -> Reconstruction:
        return for_scale(self.scale, self.preset, strength=self.strength, threads=threads, limits=self.limits)
