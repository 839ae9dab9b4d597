"""`Upscale`: multi-frame super-resolution."""

from typing import Literal

from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.processor import Stream, StreamContext
from .base import Reconstruction, Task
from .model.downsampling import Filter
from .options import Method, Preset, check_choice

Scale = Literal[2, 3, 4]


class Upscale(Reconstruction):
    """Estimates the larger picture that, blurred and decimated, would have been encoded as this one was.

    It is `Restore` with an imaging model, and restores as it enlarges. New detail comes from aliasing that shifts from
    frame to frame, so it gains most where the scene moves by fractions of a sample and was coded finely. Where nothing
    moves, or the camera's own blur left no aliasing, the result is clean but no sharper. It finds how the clip was
    sampled: aliased, unevenly spaced, soft, sharpened or cleanly reduced. The typical artefact is a faint halo, where
    it takes a soft scene for a soft lens.

    The model is that of Molina, Katsaggelos, Alvarez and Mateos, "Towards a new video compression scheme using
    super-resolution" (2006), with intervals, a sparse prior and a network that corrects its result.

    Args:
        scale: 2, 3 or 4.
        preset, strength, method, denoise, deband, bit_depth, threads: As for `Restore`.
        filter: The blur that came before decimation. None finds the lens from the pictures, or with a method other
            than "learned" assumes "bicubic". "svc" (the 13-tap filter of scalable H.264) and "point" put the first
            sample on the first fine one, and the others centre it.
        limits: Its `pixels` bounds the enlarged picture.
    """

    def __init__(
        self,
        scale: int,
        preset: Preset = "balanced",
        *,
        filter: Filter | None = None,
        strength: float = 1.0,
        method: Method = "learned",
        denoise: bool | float = False,
        deband: bool = False,
        bit_depth: int | None = None,
        threads: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        check_choice("scale", scale, Scale)
        check_choice("method", method, Method)
        check_choice("filter", "bicubic" if filter is None else filter, Filter)
        super().__init__(preset, method, strength, threads, deband=deband, bit_depth=bit_depth, denoise=denoise)
        self._task = Task(int(scale), filter)
        self._limits = limits or Limits()

    def _start(self, context: StreamContext, first: Frame) -> Stream:
        self._limits.check_picture(first.width * self._task.scale, first.height * self._task.scale)
        return self._reconstruction(context, self._task)
