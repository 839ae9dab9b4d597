"""The published reconstruction methods, as their papers give them, on a window of frames.

- "gunturk", with its baselines "spatial-map", "pocs" and "bilinear": Gunturk, Altunbasak and Mersereau,
  "Super-resolution reconstruction of compressed video using transform-domain statistics" (2004).
- "segall": equation 22 of Molina, Katsaggelos, Alvarez and Mateos, "Towards a new video compression scheme using
  super-resolution" (2006), with its baseline "sixtap".
"""

from collections import deque
from collections.abc import Callable, Iterator

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.planes import TILE, Workspace, inside
from ..model.observation import Observation
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow
from ..solver.jobs import Job, flow_of_plane
from ..solver.plans import Plan
from . import gunturk, segall
from .least_squares import View

RADIUS = 2
"""Frames on each side of the one being reconstructed."""

METHODS: dict[str, Callable[[list[View]], Array]] = {
    "bilinear": gunturk.bilinear,
    "pocs": gunturk.spatial_pocs,
    "spatial-map": gunturk.spatial_map,
    "gunturk": gunturk.transform_domain_map,
    "segall": segall.joint_map,
    "sixtap": segall.normative,
}
"""Each takes the views, of which the first is the frame's own, and gives a working plane."""


class PublishedWindow:
    def __init__(self, workspace: Workspace, plan: Plan) -> None:
        self._workspace = workspace
        self._plan = plan
        self._method = METHODS[plan.method]
        self._frames: deque[tuple[Observation, Pyramid]] = deque()
        self._next = 0

    def push(self, job: Job) -> Iterator[Frame]:
        self._frames.append((job.observation, build_pyramid(self._workspace, job.observation.planes[0].decoded)))
        return self._release(RADIUS)

    def flush(self) -> Iterator[Frame]:
        return self._release(0)

    def _release(self, keep: int) -> Iterator[Frame]:
        while len(self._frames) - self._next > keep:
            yield self._reconstruct(*self._frames[self._next])
            if self._next == RADIUS:
                self._frames.popleft()
            else:
                self._next += 1

    def _reconstruct(self, own: Observation, pyramid: Pyramid) -> Frame:
        workspace = self._workspace
        scale = self._plan.scale
        others = [
            (each, estimate_flow(workspace, theirs, pyramid, [])) for each, theirs in self._frames if each is not own
        ]
        pairs = []
        for index, plane in enumerate(own.planes):
            downsampler = plane.downsampler(workspace, scale, self._plan.filter)
            tiles = tuple(side * scale // TILE for side in inside(plane.decoded).shape)
            views = [View(workspace, plane, downsampler, None)]
            views += [
                View(workspace, each.planes[index], downsampler, flow_of_plane(flow, each, index, tiles, scale))
                for each, flow in others
            ]
            pairs.append((gunturk.bilinear(views), self._method(views)))
        return own.to_frame(workspace, pairs, scale, self._plan.strength)
