"""A frame as the estimators see it: working planes on the coded grid, each with its constraints."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.side import Motion, PlaneSide, SideInfo, Transform, read_only
from ...decoder.step_tables import StepTables
from ...kernels import Array, kernel
from ...kernels.simd import i16, load_block, total
from ...kernels.simd.whole_arrays import log_of
from ..image.bit_depth import quantised, rescaled
from ..image.filters import over_tiles, padded_at
from ..image.planes import TILE, TileMask, Workspace, extend_edges, fill_from_samples, inside, mix, working
from .adapted_side import adapted
from .camera import Lens, SensorNoise
from .codecs import CODEC_MODELS, STEPS_ONLY, CodecModel
from .downsampling import Downsampler, Filter
from .quantisation import Bounds, Intervals, project

# Between these mean steps the change is faded in. Below them the coding error is near that of rounding, and the prior
# harmed as many test clips as it helped.
_FINEST_STEPS = 2.0, 4.0
_FAINTEST_NOISE = 0.25, 0.75  # and the same between these levels of noise
# Between these mean counts of levels in a tile, the sparse prior alone is faded out: such a picture is not sparse.
_DENSEST_LEVELS = 30.0, 40.0
_DENSEST_CHROMA = 47.0, 53.0  # the same with the network, which has seen hardly any chroma so dense
_STEP_PER_ERROR = 5.0  # a typical step over the RMS error, for JPEG and H.264 that were coded once
_NO_EXTRA_WIDTH = np.zeros((TILE, TILE), np.float32)
_MACROBLOCK = 16
_UNKNOWN_STEP = 4.0  # what `Upscale` assumes of an input that says nothing: good, but not lossless


class ObservedPlane(NamedTuple):
    decoded: Array
    """A working plane, on the scale of 8-bit samples."""
    intervals: tuple[Intervals, ...]
    """One set for each coded copy, the best last. Where only steps are known, it is centred on the decoded samples."""
    is_intact: Array
    """One bool for each tile."""
    codec: CodecModel
    """For a fusion of several copies, it is the best copy's."""
    steps: Array
    """For each tile, the step of its lowest frequencies."""
    step_spread: float
    """The mean step of all frequencies over that."""
    level_counts: Array
    """For each tile, how many of its levels are not zero."""
    ratio: tuple[float, float]
    """How many pixels one sample spans, across and down."""
    corner: tuple[int, int]
    """The row and column at which the frame's own samples start."""
    is_chroma: bool
    is_cosited: bool
    number: int
    """The frame's, by which `motion` of other frames refers to it."""
    motion: Motion | None
    is_carried: bool = False
    """Whether `steps` already allow for skipped blocks."""
    is_fused: bool = False
    """Whether it is the weighted mean of several copies."""
    unfiltered: Array | None = None
    """The coded samples before deblocking, where the codec has such a filter and the plane is one copy's own."""
    is_estimated: bool = False
    """Whether `steps` were estimated from the picture, and are not the stream's."""
    flow_seed: Array | None = None
    """For a plane without `motion`, a vector for each tile that the search for its flow should try."""
    given: Array | None = None
    """The frame's own samples as a working plane, where `decoded` is that of an earlier coding."""
    mask: TileMask | None = None
    """The tiles that the solver works on, where the others will keep the result of the frame before. None means all."""
    stated_steps: Array | None = None
    """Where `steps` were estimated, those that the fallback's decoder gave, if it gave any."""
    sensor: SensorNoise | None = None
    """The noise that is to be removed."""
    lens: Lens | None = None
    """The one that was found, for a plane that is enlarged with no named filter."""
    is_top_sited: bool = False
    """Whether its samples stand in line with the upper row of luma, as `is_cosited` says of the left column."""

    @property
    def is_predicted(self) -> Array:
        """For each tile, whether it is predicted from another frame."""
        if self.motion is None:
            return np.zeros_like(self.is_intact)
        across, down = self.blocks_in_tile
        return np.maximum(*self.motion.references[:, ::down, ::across]) >= 0

    @property
    def is_plain(self) -> bool:
        """Whether one set of true intervals tells all of its error."""
        return self.codec != STEPS_ONLY and not (self.sensor or self.is_estimated or self.is_fused)

    @property
    def variances(self) -> Array:
        """For each tile, the quantiser's variance that its step claims."""
        return self.steps**2 * np.float32(self.step_spread / 12)

    @property
    def error_by_steps(self) -> float:
        """A rough mean square of the coding error, from the steps alone."""
        typical_step = math.exp(log_of(np.maximum(self.steps, 0.1)).mean()) * math.sqrt(self.step_spread)
        return (typical_step / _STEP_PER_ERROR) ** 2

    @property
    def blocks_in_tile(self) -> tuple[int, int]:
        """How many of the 4×4 blocks of `motion` a tile spans, across and down."""
        return int(2 * self.ratio[0]), int(2 * self.ratio[1])

    @property
    def kind(self) -> str:
        """Which of the fitted tunings suits it."""
        codec = f"fused-{self.codec.name}" if self.is_fused else self.codec.name
        return f"{codec} {'chroma' if self.is_chroma else 'luma'}"

    def moved(self) -> "ObservedPlane":
        """This plane without what holds only on its own grid and in its own range."""
        return self._replace(motion=None, unfiltered=None, flow_seed=None, given=None)

    def project(self, workspace: Workspace, bounds: Bounds, plane: Array) -> Array:
        """Projects a working plane onto the intervals, in place. Returns each tile's mean square excess over them."""
        excesses = []
        for each in self.intervals:
            is_foreign = each.plain_bounds != self.intervals[-1].plain_bounds
            wanted = each if self.mask is None else each._replace(is_intact=each.is_intact & self.mask)
            excesses.append(project(workspace, wanted, each.plain_bounds if is_foreign else bounds, plane))
        return functools.reduce(np.add, excesses) if excesses else np.zeros_like(self.steps)

    def downsampler(self, workspace: Workspace, scale: int, filter: Filter | None) -> Downsampler:
        """With no filter and no lens, as for chroma, it is bicubic."""
        return Downsampler(
            workspace,
            self.decoded,
            scale,
            filter or self.lens or "bicubic",
            is_cosited=self.is_cosited,
            is_top_sited=self.is_top_sited,
        )

    def share(self, *, is_corrected: bool = True) -> float:
        """How much of a restoration to keep: all, unless the plane is nearly lossless, or too dense."""
        mean_step, mean_count = (float(each.sum()) / each.size for each in (self.steps, self.level_counts))
        share = _ramp(mean_step * self.step_spread, *_FINEST_STEPS)
        if self.is_chroma or not is_corrected:
            share *= 1 - _ramp(mean_count, *(_DENSEST_CHROMA if is_corrected else _DENSEST_LEVELS))
        return max(share, _ramp(self.sensor.level, *_FAINTEST_NOISE)) if self.sensor else share

    def faded(self, workspace: Workspace, before: Array, after: Array, share: float, strength: float) -> Array:
        """As much of the change from `before` to `after` as a share and a strength below 1 leave."""
        strength = min(strength, 1.0)
        share *= strength if self.given is None else 1.0
        result = after if share == 1 or before is after else mix(workspace, before, after, share)
        return result if self.given is None or strength == 1 else mix(workspace, self.given, result, strength)


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


class Observation(NamedTuple):
    frame: Frame
    planes: list[ObservedPlane]

    def to_frame(
        self,
        workspace: Workspace,
        pairs: list[tuple[Array, Array]],
        scale: int,
        strength: float,
        *,
        is_corrected: bool = False,
        bit_depth: int | None = None,
        smooth: Callable[[int, Array], Array] | None = None,
        deband: Callable[[int, Array], tuple[Array, Array | None]] | None = None,
    ) -> Frame:
        """The frame with a new picture, given each working plane before and after reconstruction.

        `smooth` and `deband` take a plane's index. The first changes its working plane. The second takes its picture,
        and gives the picture to round and where to dither it.
        """
        bit_depth = bit_depth or self.frame.bit_depth
        samples = []
        for index, (plane, (before, after)) in enumerate(zip(self.planes, pairs, strict=True)):
            if scale == 1:
                result = plane.faded(workspace, before, after, plane.share(is_corrected=is_corrected), strength)
            else:
                result = mix(workspace, before, after, strength) if strength < 1 else after
            if smooth:
                result = smooth(index, result)
            if deband is None and bit_depth == self.frame.bit_depth:
                whole = workspace.to_samples(result, bit_depth)
            else:
                picture, dither = deband(index, inside(result)) if deband else (inside(result), None)
                at_own_depth = picture * 2 ** (self.frame.bit_depth - 8)
                values = rescaled(at_own_depth, self.frame, bit_depth, is_chroma=plane.is_chroma)
                whole = quantised(values, bit_depth, dither)
            height, width = (
                math.ceil(size * scale / span)
                for size, span in zip((self.frame.height, self.frame.width), plane.ratio[::-1], strict=True)
            )
            samples.append(whole[plane.corner[0] * scale :, plane.corner[1] * scale :][:height, :width])
        return self.frame.with_planes(samples, bit_depth=bit_depth)


def has_steps(frame: Frame) -> bool:
    """Whether anything is known of how the frame's samples were quantised."""
    if not frame.planes:
        raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
    return describing_side(frame) is not None or (frame.qp_steps is not None and not frame.is_processed)


def describing_side(frame: Frame) -> SideInfo | None:
    """The frame's side information, unless a processor has changed its size since."""
    return adapted(frame.side) if frame.side is not None and frame.side.size == (frame.height, frame.width) else None


def observe(
    workspace: Workspace, frame: Frame, *, with_intervals: bool = True, with_unfiltered: bool = True
) -> Observation:
    """Intervals describe a decoder's own samples, so a frame that a processor has changed has only its steps."""
    is_quantised = has_steps(frame)
    info = describing_side(frame)

    def observe_plane(index: int) -> ObservedPlane:
        plane = _observe_plane(workspace, frame, info, index, is_quantised, with_intervals)
        if info and with_intervals and with_unfiltered and plane.codec.is_predictive:
            return plane._replace(unfiltered=info.planes[index].unfiltered)
        return plane

    return Observation(frame, workspace.each(observe_plane, len(frame.planes)))


def _observe_plane(
    workspace: Workspace, frame: Frame, info: SideInfo | None, index: int, is_quantised: bool, with_intervals: bool
) -> ObservedPlane:
    samples = frame.planes[index]
    ratio = ratios(frame)[index]
    side = info.planes[index] if info else None
    exact = None if frame.is_processed else side
    codec = CODEC_MODELS[info.codec] if info and exact else STEPS_ONLY
    origin = info.origin if info else (0, 0)
    corner = int(origin[0] / ratio[1]), int(origin[1] / ratio[0])
    shape = side.levels.shape if side else tuple(TILE * math.ceil(size / TILE) for size in samples.shape)
    decoded = _working_plane(workspace, samples, frame.bit_depth, shape, corner, exact if with_intervals else None)
    tables = side.step_tables if side else None
    if tables:
        steps, spread = _tile_steps(tables)
    else:
        steps = _exported_steps(frame if is_quantised else None, shape, ratio)
        spread = 1.0
    is_intact = _intact_tiles(frame, steps.shape, ratio, origin)
    intervals: tuple[Intervals, ...] = ()
    if with_intervals and exact and tables:
        intervals = (_intervals(exact, tables, is_intact, codec),)
    elif with_intervals:
        intervals = (intervals_around(workspace, decoded, steps, is_intact),)
    counts = np.zeros(steps.shape, np.float32)
    if exact:
        _count_levels(intervals[0].levels if intervals else _owned(exact.levels), counts)
    is_chroma = frame.color_model in (ColorModel.YCBCR, ColorModel.YCCK) and index in (1, 2)
    return ObservedPlane(
        decoded=decoded,
        intervals=intervals,
        codec=codec,
        is_intact=is_intact,
        steps=steps,
        step_spread=spread,
        level_counts=counts,
        ratio=ratio,
        corner=corner,
        is_chroma=is_chroma,
        is_cosited=frame.chroma_cosited and ratio[0] == 2,
        is_top_sited=frame.carried.chroma_row == "top" and ratio[1] == 2,
        number=frame.number,
        motion=info.motion if info and exact else None,
    )


def _working_plane(
    workspace: Workspace,
    samples: Array,
    bit_depth: int,
    shape: tuple[int, ...],
    corner: tuple[int, int],
    side: PlaneSide | None,
) -> Array:
    """Around the frame's own samples stands what was coded there, if that is known, or else their edge."""
    plane = workspace.plane(shape)
    if bit_depth == 8 and samples.strides[1] == 1 and samples.strides[0] >= shape[1] == samples.shape[1]:
        if len(samples) == shape[0]:
            fill_from_samples(plane, samples)
            return plane
        if side and not corner[0]:  # as with 1080 rows of 1088
            fill_from_samples(plane, np.concatenate([samples, side.unfiltered[len(samples) :]]))
            return plane
    if samples.shape != shape:
        inside(plane)[:] = side.unfiltered if side else padded_at(samples, corner, shape)
        if side and bit_depth > 8:
            inside(plane)[:] *= 1 << (bit_depth - 8)
    inside(plane)[corner[0] :, corner[1] :][: samples.shape[0], : samples.shape[1]] = samples
    if bit_depth > 8:
        inside(plane)[:] /= 1 << (bit_depth - 8)
    extend_edges(plane)
    return plane


def on_grid_of(workspace: Workspace, frame: Frame, index: int, like: ObservedPlane) -> Array:
    """A frame's samples as a working plane, padded as that plane of a frame with the same layout is."""
    padded = padded_at(frame.planes[index], like.corner, inside(like.decoded).shape)
    return working(workspace, padded if frame.bit_depth == 8 else padded / (1 << (frame.bit_depth - 8)))


def intervals_around(workspace: Workspace, decoded: Array, steps: Array, is_intact: Array) -> Intervals:
    """As if the decoded picture were a prediction to which no levels had been added."""
    values, choices = np.unique(steps, return_inverse=True)
    return Intervals(
        levels=_owned(np.zeros(inside(decoded).shape, np.int16)),
        step_tables=_owned(values.astype(np.float32)[:, None].repeat(TILE * TILE, 1)),
        table_choices=_owned(choices.astype(np.int32).reshape(steps.shape)),
        prediction=_owned(workspace.to_samples(decoded)),
        transforms=_owned(np.full(steps.shape, Transform.DCT_8X8, np.uint8)),
        is_intact=is_intact,
        extra_width=_NO_EXTRA_WIDTH,
        plain_bounds=STEPS_ONLY.plain_bounds,
    )


def _intervals(side: PlaneSide, tables: StepTables, is_intact: Array, codec: CodecModel) -> Intervals:
    return Intervals(
        levels=_owned(side.levels),
        step_tables=_owned(tables.tables),
        table_choices=_owned(tables.choices),
        prediction=_owned(side.prediction),
        transforms=_owned(side.tile_transforms),
        is_intact=is_intact,
        extra_width=_NO_EXTRA_WIDTH if side.missing_bits is None else (2.0**side.missing_bits - 1).astype(np.float32),
        plain_bounds=codec.plain_bounds,
    )


def _tile_steps(steps: StepTables) -> tuple[Array, float]:
    tables, first = steps.tables, steps.choices[0, 0]
    lowest = (tables[:, 1] + tables[:, TILE] + tables[:, TILE + 1]) / 3
    return lowest.take(steps.choices), float(tables[first].mean() / lowest[first]) if lowest[first] else 1.0


def _exported_steps(frame: Frame | None, shape: tuple[int, ...], ratio: tuple[float, float]) -> Array:
    steps = frame.qp_steps if frame else np.full((1, 1), _UNKNOWN_STEP)
    assert steps is not None
    for axis, span in enumerate(ratio[::-1]):
        steps = steps.take((np.arange(0, shape[axis], TILE) * span // _MACROBLOCK).astype(int), axis, mode="clip")
    return steps.astype(np.float32)


def _owned(array: Array) -> Array:
    """Contiguous and read-only, so that one compilation serves every codec."""
    return read_only(np.ascontiguousarray(array))


def _intact_tiles(frame: Frame, tiles: tuple[int, ...], ratio: tuple[float, float], origin: tuple[int, int]) -> Array:
    if not frame.damaged:
        return np.ones(tiles, bool)
    damage = over_tiles(np.logical_or, frame.damage, tiles, [TILE * span for span in ratio[::-1]], origin)
    return np.ascontiguousarray(~damage)


@kernel
def _count_levels(levels: Array, counts: Array) -> None:
    width = levels.shape[1]
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            counts[row, column] = total(i16(load_block(levels, TILE * (row * width + column), width, 8, 8) != 0))
