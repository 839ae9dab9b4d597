"""`Multiview`: enlarges one view of a scene with the detail of the views beside it."""

import functools
import logging
import math
from typing import Literal

from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.processor import Needs, Stage, Stream, StreamContext
from ..base import Reconstruction, Task
from ..driver import Mapped, Series
from ..image.planes import Workspace
from ..model.downsampling import Filter
from ..options import Estimator, Preset, check_choice
from ..solver.jobs import Job
from ..solver.plans import Plan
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
            None has it estimated for rectified neighbours, with a warning if they turn out not to be rectified.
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

    def __init__(
        self,
        *neighbours: Neighbour,
        map: Pictures | None = None,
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
        super().__init__(preset, method, 1.0, threads)
        self._filter: Filter | None = "dct" if method == "hung" else downsampling
        self._has_checked_fit = False
        self._is_stretched: dict[tuple[int, int], bool] = {}  # by the enlarged low view's shape
        self._reader = InputReader(neighbours, map, map_name, camera, disparity_scale)
        self._limits = limits or Limits()

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, every_frame=True)

    def _start(self, context: StreamContext, first: Frame) -> Stream:
        from .odd_sizes import at_full_size, is_stretched, stretched

        inputs = self._reader.peek(first)
        scale = self._reader.scale_over(first)
        self._limits.check_picture(first.width * scale, first.height * scale)
        enlarged = first.height * scale, first.width * scale
        if enlarged not in self._is_stretched:
            self._is_stretched[enlarged] = self._filter != "dct" and is_stretched(first, scale, inputs)
        stretches = self._is_stretched[enlarged]

        def adapted(inputs: FrameInputs) -> FrameInputs:
            return stretched(inputs, enlarged) if stretches else inputs

        filter = self._filter = self._filter or self._find_filter(first, scale, adapted(inputs))
        task = Task(scale, filter, self._new_solver, lambda frame: adapted(self._reader.take(frame)))
        resize = functools.partial(at_full_size, shape=self._reader.shape, stretches=stretches)
        return Series(self._reconstruction(context, task), Mapped(resize))

    def _new_solver(self, workspace: Workspace, plan: Plan) -> Stage[Job, Frame]:
        if plan.method == "hung":
            from .hung import Substitution

            return Mapped(Substitution(workspace, plan.scale).enlarge)
        from .transfer import ViewTransfer

        return SlidingWindow(workspace, plan, ViewTransfer(workspace, self._warn_of_poor_fit))

    def _find_filter(self, frame: Frame, scale: int, inputs: FrameInputs) -> Filter:
        from .filter_estimation import likeliest_filter

        filter = likeliest_filter(Workspace(self._threads), frame, scale, inputs)
        log.info("taking the down-sampling to be %s", filter)
        return filter

    def _warn_of_poor_fit(self, share: float) -> None:
        if share < _POOR_SHARE and not self._has_checked_fit:
            log.warning(
                "little of the neighbours fits the first frame; check the sides, disparity scale or calibration"
            )
        self._has_checked_fit = True
