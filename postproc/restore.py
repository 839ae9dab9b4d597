"""`Restore`: removes coding artefacts and brings back detail."""

from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.processor import Stream, StreamContext, layout_of
from .base import Reconstruction, Task
from .driver import Mapped, Series
from .image.planes import Workspace
from .options import Method, Preset, check_choice
from .unshrink import NoteReader, at_original_size, solver_filter, solver_scale


class Restore(Reconstruction):
    """Estimates the picture that was encoded, from the intervals that the bitstream gives each coefficient.

    It looks for a picture that is sparse in overlapping block DCTs, agrees with its motion-aligned neighbours, and
    stays near those intervals. A small neural network, trained only to lower the squared error, then corrects that
    picture. The stream's own step sizes set how hard it works, so a finely coded input is barely touched. The typical
    artefact is smoothness: grain and faint texture that quantisation removed do not come back.

    Where the stream does not tell of the coding error, as in a re-encode or another codec, that is estimated from the
    picture, and the intervals of an earlier JPEG are rebuilt if they show. It does poorly on a copy that was enlarged
    after it was coded.

    The model is that of Gunturk, Altunbasak and Mersereau, "Super-resolution reconstruction of compressed video using
    transform-domain statistics" (2004), with intervals for its Gaussian noise and a sparse prior for its quadratic one.

    Args:
        preset: "fast" uses only the past and has no delay; "balanced" looks 3 frames ahead, and "best" 7.
        strength: From 0 to 4. Below 1, only that share of the change is made. Above 1, the result is smoothed
            further, whatever the intervals say. 1 is the most faithful.
        method: "learned" is the above, and "sparse" uses no network and only what the stream says. The others are
            published methods, and ignore `preset`.
        denoise: True also removes the camera's noise, whose level it finds. A number gives that level, as a standard
            deviation in levels of 8 bits.
        deband: Rebuilds smooth ramps where skies and dark gradients have bands, and dithers them.
        bit_depth: 8 or 10, for the frames that it yields. None keeps the input's. A greater depth than the input's
            rebuilds the ramps too, and holds them without dither.
        threads: How many threads to use. None means one for each processor. The result is the same.
        unshrink: A stream that `deadzone shrink` reduced comes out at its original size, unless this is False.
        limits: Its `pixels` bounds that size.
    """

    _usual_scale = 1

    def __init__(
        self,
        preset: Preset = "balanced",
        *,
        strength: float = 1.0,
        method: Method = "learned",
        denoise: bool | float = False,
        deband: bool = False,
        bit_depth: int | None = None,
        threads: int | None = None,
        unshrink: bool = True,
        limits: Limits | None = None,
    ) -> None:
        check_choice("method", method, Method)
        super().__init__(preset, method, strength, threads, deband=deband, bit_depth=bit_depth, denoise=denoise)
        self._notes = NoteReader(limits or Limits()) if unshrink else None

    def _key_of(self, frame: Frame) -> object:
        return layout_of(frame), self._notes and self._notes.read(frame)

    def _start(self, context: StreamContext, first: Frame) -> Stream:
        note = self._notes.read(first) if self._notes else None
        if note is None:
            return self._reconstruction(context, Task(1, "point"))
        workspace = Workspace(self._threads)
        stream = self._reconstruction(context, Task(solver_scale(note), solver_filter(note)))
        return Series(stream, Mapped(lambda frame: at_original_size(workspace, frame, note)))
