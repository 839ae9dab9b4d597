"""Goes through the frames on one side of the chosen one, and keeps what each says of the region."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.pixels.geometry import Box
from ...kernels import Array
from ..image.planes import Workspace
from .geometry import Canvas, corners_of, homography_of, mapped, onto_box, pose_of
from .moments import Moment, Window, moments_of, windows_of
from .tracking import Reason, Tracker

_MOST_SAMPLES = 2_000_000  # of the guide plane on each side, which bounds the time and the memory


@dataclass(eq=False)
class Sighting:
    """The region in one moment. It has a pose and windows if it was found there."""

    frame_index: int
    parity: int | None
    time: float
    reason: Reason | None = None
    """Why it is left out, if it is."""
    weight: float = 0.0
    """The share of the region for which it is a new and trusted observation."""
    pose: Array = field(default_factory=lambda: np.zeros(0))
    windows: list[Window] = field(default_factory=list)


class Gatherer:
    """The chosen frame's first moment sets the region's place.

    Attributes:
        guide: The plane in which the region is followed: luma, or else the one with most contrast.
        sightings: That moment's first, and then the others as they were met.
        is_damaged: Whether the chosen frame is, in the region.
        ends: For each direction that stopped early, the frame's index and the reason.
    """

    def __init__(self, frame: Frame, index: int, box: Box) -> None:
        self._workspace = Workspace(threads=1)
        self._format = _format_of(frame)
        self._chosen, *self._second_field = moments_of(frame, index)
        self._pose = pose_of(onto_box(box))
        self._corners = Canvas.around(box, 1).corners
        self.guide = 0
        if frame.color_model in (ColorModel.RGB, ColorModel.CMYK):
            planes = zip(frame.planes, ratios(frame), strict=True)
            self.guide = int(np.argmax([plane[box.area(*ratio)].std() / np.prod(ratio) for plane, ratio in planes]))
        self.sightings = [self._sighting(self._chosen, self._pose.copy(), None)]
        self.is_damaged = self._chosen.is_damaged_at(corners_of(onto_box(box)))
        self.ends: list[tuple[int, Reason]] = []

    def follow(self, frames: Iterable[tuple[int, Frame]], *, is_forwards: bool) -> None:
        """`frames` lead away from the chosen one."""
        tracker = Tracker(self._chosen, self._pose, self.guide)
        neighbours = {each.parity: each for each in (self._chosen, *([] if is_forwards else self._second_field))}
        samples = 0
        unlike: list[Sighting] = []

        def take(moment: Moment) -> Reason | None:
            nonlocal samples
            found = tracker.follow(moment)
            is_unlike = isinstance(found, Reason) and found == Reason.CUT
            while unlike and not is_unlike:  # so that was a flash, and no cut
                unlike.pop().reason = Reason.HIDDEN
            self.sightings.append(self._sighting(moment, found, neighbours.get(moment.parity)))
            unlike.extend(self.sightings[-1:] if is_unlike else ())
            neighbours[moment.parity] = moment
            samples += sum(each.samples.size for each in self.sightings[-1].windows[self.guide :][:1])
            return tracker.end

        for moment in self._second_field if is_forwards else ():
            take(moment)
        for index, frame in frames:
            end = Reason.SURPLUS if samples > _MOST_SAMPLES else None
            end = Reason.OTHER_FORMAT if _format_of(frame) != self._format else end
            if end:
                self.sightings.append(Sighting(index, None, index, end))
            for moment in moments_of(frame, index)[:: 1 if is_forwards else -1]:
                end = end or take(moment)
            if end:
                self.ends.append((unlike[0].frame_index if end == Reason.CUT else index, end))
                return

    def _sighting(self, moment: Moment, found: Array | Reason, neighbour: Moment | None) -> Sighting:
        sighting = Sighting(moment.frame_index, moment.parity, moment.time)
        if isinstance(found, Reason):
            sighting.reason = found
        else:
            pixels = mapped(homography_of(found), self._corners)
            sighting.pose, sighting.windows = found, windows_of(self._workspace, moment, pixels, neighbour)
        return sighting


def _format_of(frame: Frame) -> object:
    return frame.width, frame.height, frame.color_model, frame.sampling, frame.color_range
