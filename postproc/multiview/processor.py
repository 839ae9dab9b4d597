"""`Multiview`: enlarges one view of a scene with the detail of the views beside it."""

import functools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Literal

from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import Continuation
from ..base import Reconstruction
from ..model.downsampling import Filter
from ..options import Estimator, Preset, check_choice
from ..run import Run, Solver
from ..solver.presets import Plan
from ..solver.sliding_window import SlidingWindow
from .camera import Camera
from .inputs import FrameInputs, InputReader, Neighbour, Pictures

log = logging.getLogger(__name__)

MultiviewMethod = Literal[Estimator, "hung"]
_POOR_SHARE = 0.3  # of the detail. Right maps gave about 0.8, and a wrong side or scale up to 0.28.


class Multiview(Reconstruction):
    """Enlarges the stream that it is attached to, the low view, to the resolution of its neighbours.

    It reconstructs as `Upscale` does, and projects each neighbour into the result by the map. A neighbour's detail is
    taken as far as its reduction agrees with the low view, and the result is held to the low view's samples, or to its
    quantisation intervals. The gain is greatest on textured, matt surfaces. There is little on what no neighbour sees,
    on reflections, and where the map is wrong by more than about two pixels. The typical artefact is a soft strip
    beside a near object. Transferred detail is not forensic evidence.

    The idea is from Hung, Dorea, Garcia and de Queiroz, "Transform-domain super-resolution for multiview images using
    depth information" (2011).

    Args:
        neighbours: One or two, 2, 3 or 4 times as large as the low view. Each gives one picture for each frame pushed,
            and keeps its place at a `flush`.
        map: The low view's disparity or, with `camera`, its depth, at full resolution: a frame, a 2-D array, or an
            iterable of those. A single one serves for all frames. A disparity of 0 is unknown.
        camera: The low view's, where the neighbours have theirs.
        disparity_scale: The value in a map that stands for a disparity of one pixel of the full resolution.
        downsampling: How the low view was reduced: `Upscale`'s `filter`. None finds it from the first frame if that is
            uncompressed, and else assumes "bicubic".
        preset, threads, limits: As for `Upscale`.
        method: "learned" is the above, and "sparse" the same without the network.
            "hung" is the paper's, which assumes "dct" and has no presets.
        map_name: What to call `map` in errors.

    Raises:
        MismatchError: From `push`, for a neighbour or a map that has the wrong size or ends too soon.
    """

    _has_other_pictures = True

    def __init__(
        self,
        *neighbours: Neighbour,
        map: Pictures,
        camera: Camera | None = None,
        disparity_scale: float = 1.0,
        downsampling: Filter | None = None,
        preset: Preset = "balanced",
        method: MultiviewMethod = "learned",
        map_name: str = "the low view's map",
        threads: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        check_choice("method", method, MultiviewMethod)
        check_choice("downsampling", downsampling or "bicubic", Filter)
        if len(neighbours) not in (1, 2) or not all(isinstance(each, Neighbour) for each in neighbours):
            raise TypeError("give one or two neighbours, each a Neighbour")
        if not 0 < disparity_scale < math.inf:
            raise ValueError(f"disparity_scale must be above 0, not {disparity_scale}")
        super().__init__(
            2, downsampling or "bicubic", preset, "learned" if method == "learned" else "sparse", 1.0, threads
        )
        self._preset = preset
        self._is_published = method == "hung"
        self._has_filter = self._is_published or downsampling is not None
        self._has_checked_fit = False
        self._is_stretched: dict[tuple[int, int], bool] = {}  # by the enlarged low view's shape
        self._reader = InputReader(neighbours, map, map_name, camera, disparity_scale)
        self._limits = limits or Limits()
        self._pending_inputs: deque[FrameInputs] = deque()

    needs_every_frame = True
    """It reads its other inputs in step, so frames cannot be picked out."""

    @property
    def delay(self) -> int:
        """How many frames it holds back."""
        return 0 if self._is_published else super().delay

    def prepare(self, frame: Frame) -> Continuation:
        scale, inputs = self._reader.take(frame)
        self._limits.check_picture(frame.width * scale, frame.height * scale)
        inputs = self._adapted_to_odd_size(frame, scale, inputs)
        filter = self._plan.filter if self._has_filter else self._find_filter(frame, scale, inputs)
        self._replan(scale, filter)
        continuation = super().prepare(frame)
        self._pending_inputs.append(inputs)
        return lambda: map(self._at_full_size, continuation())

    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds. It keeps its place in the neighbours and maps."""
        return map(self._at_full_size, super().flush())

    def _new_run(self) -> Run:
        self._pending_inputs = deque()
        new_solver = functools.partial(self._solver_for, self._plan, self._pending_inputs.popleft)
        return Run(self._workspace, self._plan, new_solver, self._findings, None)

    def _solver_for(self, plan: Plan, next_inputs: Callable[[], FrameInputs]) -> Solver:
        if self._is_published:
            from .hung import Substitution

            return Substitution(self._workspace, plan.scale, next_inputs)
        from .transfer import ViewTransfer

        return SlidingWindow(self._workspace, plan, ViewTransfer(self._workspace, next_inputs, self._warn_of_poor_fit))

    def _adapted_to_odd_size(self, frame: Frame, scale: int, inputs: FrameInputs) -> FrameInputs:
        from .odd_sizes import is_stretched, stretched

        enlarged = frame.height * scale, frame.width * scale
        if enlarged not in self._is_stretched:
            is_blockwise = self._is_published or self._plan.filter == "dct"
            self._is_stretched[enlarged] = not is_blockwise and is_stretched(frame, scale, inputs)
        return stretched(inputs, enlarged) if self._is_stretched[enlarged] else inputs

    def _find_filter(self, frame: Frame, scale: int, inputs: FrameInputs) -> Filter:
        from .filter_estimation import likeliest_filter

        filter = likeliest_filter(self._workspace, frame, scale, inputs)
        self._has_filter = True
        log.info("taking the down-sampling to be %s", filter)
        return filter

    def _warn_of_poor_fit(self, share: float) -> None:
        if share < _POOR_SHARE and not self._has_checked_fit:
            log.warning(
                "little of the neighbours fits the first frame; check the sides, disparity scale or calibration"
            )
        self._has_checked_fit = True

    def _at_full_size(self, frame: Frame) -> Frame:
        from .odd_sizes import at_full_size

        return at_full_size(frame, self._reader.shape, stretches=self._is_stretched[frame.height, frame.width])
