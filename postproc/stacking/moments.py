"""A moment is a frame, or one field of an interlaced frame. A window is what one of its planes says of the region."""

from typing import NamedTuple

import numpy as np

from ...decoder.fields import parities_in
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.pixels.geometry import Box
from ...decoder.side import Transform
from ...kernels import Array
from ..fields.splitting import field_of
from ..image.block_transforms import DC_PLACES
from ..image.color_conversion import sample_positions
from ..image.planes import TILE, Workspace, inside
from ..model.codecs import H264, JPEG, STEPS_ONLY
from ..model.cropping import cut, with_context
from ..model.observation import ObservedPlane, has_steps, observe, on_grid_of
from ..model.quantisation import transform_plane
from .geometry import mapped, stretch


class _Reaches(NamedTuple):
    """How far a coefficient may lie from its level, and how vague those ends are. All are in steps."""

    zero: float
    inward: float
    outward: float
    vagueness: float


# They were chosen on generated plates. Where only steps are known, a coefficient is observed and has no interval.
_REACHES = {
    JPEG: _Reaches(0.5, 0.5, 0.5, 0.1),
    H264: _Reaches(0.7, 0.3, 0.6, 0.25),
    STEPS_ONLY: _Reaches(0.0, 0.0, 0.0, 0.25),
}
_MUCH_DAMAGE = 0.25


class Moment(NamedTuple):
    frame: Frame
    """The whole frame, or the field as a frame of half the height."""
    frame_index: int
    parity: int | None
    """0 for a top field and 1 for a bottom one."""
    time: float
    """In frames."""

    def to_pixels(self, index: int) -> Array:
        """The map from the samples of a plane to the pixels of the whole frame."""
        across, down = ratios(self.frame)[index]
        (top,), (left,) = sample_positions(self.frame, index, (1, 1))
        if self.parity is None:
            return stretch(across, down, left, top)
        return stretch(across, 2 * down, left, top + self.parity * down)

    def box_around(self, index: int, pixels: Array, slack: float = 0) -> Box | None:
        """The samples of a plane that span those points of the whole frame, as far as the plane has them."""
        points = mapped(np.linalg.inv(self.to_pixels(index)), np.concatenate([pixels - slack, pixels + slack]))
        limits = self.frame.planes[index].shape[::-1]
        start, end = (each.clip(0, limits).astype(int) for each in (np.ceil(points.min(0)), points.max(0) + 1))
        return Box(*start.tolist(), *(end - start).tolist()) if (end > start).all() else None

    def is_damaged_at(self, pixels: Array) -> bool:
        """Whether much of the box around those points is."""
        box = self.box_around(self.finest_plane, pixels)
        return self.frame.damaged and box is not None and bool(self.frame.damage[box.area()].mean() > _MUCH_DAMAGE)

    @property
    def finest_plane(self) -> int:
        return ratios(self.frame).index(min(ratios(self.frame)))

    def samples(self, index: int, box: Box) -> tuple[Array, Array]:
        """Those in a box, on the scale of 8 bits, and their map to pixels."""
        values = self.frame.planes[index][box.area()] / np.float32(1 << (self.frame.bit_depth - 8))
        return values, self.to_pixels(index) @ stretch(1, 1, box.left, box.top)


def moments_of(frame: Frame, index: int) -> list[Moment]:
    """In the order of time."""
    if not frame.field_order:
        return [Moment(frame, index, None, index)]
    is_field_coded = frame.side is not None and np.all(frame.side.field_macroblocks)
    parities = parities_in(frame.field_order)
    fields = [field_of(frame, parity) for parity in parities]
    if not is_field_coded:  # then its intervals hold both moments at once
        fields = [each.replace(is_processed=each.side is not None) for each in fields]
    return [Moment(fields[n], index, parities[n], index + n / 2) for n in range(2)]


class Window(NamedTuple):
    """Whole tiles of one plane. Every array but `transforms` has an entry for each sample or coefficient."""

    ratio: tuple[float, float]
    is_chroma: bool
    samples: Array
    to_pixels: Array
    transforms: Array
    lowest: Array
    highest: Array
    """The ends of each coefficient's interval, as distances from that of `samples`."""
    vagueness: Array
    """The standard deviation of those ends."""
    is_shown: Array
    """Whether a sample is in the picture, and undamaged."""
    novelty: Array
    """Whether it is a new observation, and does not just repeat another frame."""

    @property
    def coding_error(self) -> float:
        """The most that its mean square can be."""
        return float(np.mean((self.highest - self.lowest) ** 2 / 12 + self.vagueness**2))


def windows_of(workspace: Workspace, moment: Moment, pixels: Array, neighbour: Moment | None) -> list[Window]:
    """For each plane, the tiles that span those points. A block that repeats the `neighbour` is no new observation."""
    frame = moment.frame
    wanted = moment.box_around(moment.finest_plane, pixels)
    assert wanted is not None
    box = with_context(wanted, frame)
    part = cut(frame, box)
    windows = []
    for index, plane in enumerate(observe(workspace, part, with_unfiltered=False).planes):
        top, left = (each.start - corner for each, corner in zip(box.area(*plane.ratio), plane.corner, strict=True))
        own = moment.box_around(index, pixels, max(plane.ratio)) or Box(left, top, 1, 1)
        tiles = own._replace(left=own.left - left, top=own.top - top).area(TILE, TILE)
        is_shown = np.zeros(inside(plane.decoded).shape, bool)
        is_shown[Box(*plane.corner[::-1], *part.planes[index].shape[::-1]).area()] = True
        other = on_grid_of(workspace, cut(neighbour.frame, box), index, plane) if neighbour else None
        window = _window(plane, tiles, is_shown, other, is_quantised=has_steps(part))
        to_plane = stretch(1, 1, left + TILE * tiles[1].start, top + TILE * tiles[0].start)
        windows.append(window._replace(to_pixels=moment.to_pixels(index) @ to_plane))
    return windows


def by_sample(tiles: Array) -> Array:
    return tiles.repeat(TILE, 0).repeat(TILE, 1)


def _window(
    plane: ObservedPlane, tiles: tuple[slice, slice], is_shown: Array, neighbour: Array | None, *, is_quantised: bool
) -> Window:
    """Without a `neighbour` it is the chosen frame's, whose skipped and damaged blocks count as they were decoded."""
    area = tuple(slice(TILE * each.start, TILE * each.stop) for each in tiles)
    (intervals,), samples = plane.intervals, inside(plane.decoded)[area].copy()
    transforms, levels = np.array(intervals.transforms[tiles]), intervals.levels[area]
    steps = intervals._replace(table_choices=intervals.table_choices[tiles]).steps * np.float32(is_quantised)
    is_skipped = (plane.is_predicted & (plane.level_counts == 0))[tiles]
    is_intact = by_sample(plane.is_intact[tiles])
    is_new = np.ones(transforms.shape, bool)
    has_interval = by_sample(transforms != Transform.INTEGER_4X4_DC_4X4) | (_tiled(DC_PLACES, transforms) == 0)
    if neighbour is None:
        has_interval &= ~by_sample(is_skipped) & is_intact
    else:
        is_same = (samples == inside(neighbour)[area]) | ~is_shown[area]
        is_new = ~is_skipped & ~is_same.reshape(len(transforms), TILE, -1, TILE).all(axis=(1, 3))
    has_interval &= plane.codec != STEPS_ONLY

    reaches = _REACHES[plane.codec]
    middle = transform_plane(intervals.prediction[area] - samples, transforms) + levels * steps
    below, above = (
        np.select([sign * levels > 0, sign * levels < 0], [reaches.inward, reaches.outward], reaches.zero)
        + _tiled(intervals.extra_width, transforms)
        for sign in (1, -1)
    )
    return Window(
        ratio=plane.ratio,
        is_chroma=plane.is_chroma,
        samples=samples,
        to_pixels=np.eye(3),
        transforms=transforms,
        lowest=np.where(has_interval, middle - below * steps, 0).astype(np.float32),
        highest=np.where(has_interval, middle + above * steps, 0).astype(np.float32),
        vagueness=steps * np.where(has_interval, reaches.vagueness, _REACHES[STEPS_ONLY].vagueness).astype(np.float32),
        is_shown=is_shown[area] & (is_intact | (neighbour is None)),
        novelty=by_sample(is_new),
    )


def _tiled(values: Array, tiles: Array) -> Array:
    return np.tile(values.reshape(TILE, TILE), tiles.shape)
