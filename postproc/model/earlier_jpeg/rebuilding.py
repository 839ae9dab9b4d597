"""Rebuilds an earlier JPEG's levels and intervals, by quantising the picture again on its grid with its tables."""

import numpy as np

from ....decoder.side import Transform, read_only
from ....kernels import Array
from ...image.planes import TILE, Workspace, inside, working
from ..codecs import JPEG
from ..observation import Observation, ObservedPlane
from ..quantisation import Intervals
from .lattice import agreement, coded_values, to_blocks, to_coefficients
from .samples import HIGHEST, LOWEST, SampleRange, is_clipped
from .tables import EarlierJpeg

# These were chosen on the training pictures, by the gain of a restoration.
_CHECKED_BLOCKS = 2048
_FEWEST_VALUES = 32
_LEAST_AGREEMENT = 0.15
_RIVAL_SCALES = 0.93, 1.07  # a rate control moves a table by about this much or more
_DECLIPPING_ROUNDS = 4
_ROUNDING_ERROR = 0.25  # the mean square error that rounding to samples and converting colours may leave
_RECOVERED_ERROR = 8.0  # times the median error of the blocks with detail
_RECOVERED_DC_ERROR = 0.4  # in steps
_NEIGHBOURHOOD = 3  # blocks along its side
_LOCAL_AGREEMENT = 0.5  # as a share of the whole picture's
_OVERLAID_ERROR = 16.0  # times that median
_OVERLAID_DEVIATION = 0.2  # in steps of the lowest frequencies
_OVERLAID_STEP_SHARE = 0.125
_LOWEST_FREQUENCIES = [1, TILE, TILE + 1]


def observe_earlier(workspace: Workspace, observation: Observation, earlier: EarlierJpeg) -> Observation | None:
    """The observation of a grey or YCbCr frame as that of the JPEG which it once was, or None if luma does not fit it.

    A chroma plane stays as it is if its table is unknown or it does not fit. The planes' corners may differ.
    """
    planes = list(observation.planes)
    for index, table in enumerate((earlier.luma, *earlier.chroma)[: len(planes)]):
        plane = planes[index]
        pixels = earlier.chroma_offset if index else earlier.offset
        starts, remainders = np.divmod(pixels, plane.ratio[::-1])
        if table is None or remainders.any():
            continue
        rebuilt = _rebuild_plane(
            workspace,
            plane,
            shape=observation.frame.planes[index].shape,
            corner=(int(-starts[0] % TILE), int(-starts[1] % TILE)),
            steps=np.array(table, np.float32),
            sample_range=SampleRange.of(is_chroma=index > 0, is_limited_range=earlier.is_limited_range),
        )
        if rebuilt is None and index == 0:
            return None
        planes[index] = rebuilt or plane
    return observation._replace(planes=planes)


def _rebuild_plane(
    workspace: Workspace,
    plane: ObservedPlane,
    *,
    shape: tuple[int, ...],
    corner: tuple[int, int],
    steps: Array,
    sample_range: SampleRange,
) -> ObservedPlane | None:
    """`shape` is that of the frame's own samples, and `corner` is where they start on the earlier grid."""
    samples = _regridded(inside(plane.decoded), plane.corner, shape, corner)
    tiles = samples.shape[0] // TILE, samples.shape[1] // TILE
    blocks = sample_range.to_jpeg(_split(samples))
    coefficients = to_coefficients(blocks)
    is_whole = _whole_tiles(tiles, shape, corner).ravel()
    has_clipping = is_clipped(blocks).any(1)
    is_plain = is_whole & ~has_clipping
    checked = np.flatnonzero(is_plain)
    if not _fits(coefficients[checked[:: len(checked) // _CHECKED_BLOCKS + 1]], steps, is_chroma=plane.is_chroma):
        return None

    levels = np.rint(coefficients / steps)
    levels[has_clipping] = _declipped_levels(blocks[has_clipping], levels[has_clipping], steps)
    unclipped = to_blocks(levels * steps)
    decoded = np.rint(unclipped).clip(LOWEST, HIGHEST)
    level_counts = np.count_nonzero(levels, axis=1)
    is_recovered, is_overlaid = _judge_blocks(blocks - decoded, level_counts, is_plain, steps)
    is_recovered &= _is_among_lattice(coefficients / steps, is_plain, tiles)

    # The intervals of any other block are centred on its samples, by a prediction that makes up the difference.
    is_kept = ~(is_recovered & is_whole)
    levels[is_overlaid] = 0
    unclipped[is_overlaid] = 0
    decoded[is_kept] = blocks[is_kept]
    prediction = np.full(blocks.shape, round(sample_range.middle), np.uint8)
    prediction[is_kept] = np.rint(sample_range.from_jpeg(blocks[is_kept] - unclipped[is_kept])).clip(0, 255)
    shares = np.array([1, _OVERLAID_STEP_SHARE], np.float32)
    scales = shares[is_overlaid.astype(int)] * np.float32(sample_range.gain)

    is_intact = _intact_tiles(plane, shape, corner, tiles)
    intervals = Intervals(
        levels=read_only(_joined(levels.astype(np.int16), tiles)),
        step_tables=read_only(np.outer(np.float32(sample_range.gain) * shares, steps)),
        table_choices=read_only(is_overlaid.astype(np.int32).reshape(tiles)),
        prediction=read_only(_joined(prediction, tiles)),
        transforms=read_only(np.full(tiles, Transform.DCT_8X8, np.uint8)),
        is_intact=is_intact,
        extra_width=np.zeros((TILE, TILE), np.float32),
        plain_bounds=JPEG.plain_bounds,
    )
    lowest_step = steps[_LOWEST_FREQUENCIES].mean()
    return plane._replace(
        decoded=working(workspace, _joined(sample_range.from_jpeg(decoded), tiles)),
        intervals=(intervals,),
        is_intact=is_intact,
        codec=JPEG,
        steps=(scales * lowest_step).reshape(tiles),
        step_spread=float(steps.mean() / lowest_step),
        level_counts=level_counts.astype(np.float32).reshape(tiles),
        corner=corner,
        motion=None,
        unfiltered=None,
        given=working(workspace, samples),
    )


def _fits(coefficients: Array, steps: Array, *, is_chroma: bool) -> bool:
    """Whether the coefficients gather at these steps, and better than at slightly finer or coarser ones."""
    values = coded_values(coefficients[:, 1:], steps[1:])
    if len(values) < _FEWEST_VALUES:
        values = coded_values(coefficients, steps)
    if not len(values):
        return is_chroma  # which is grey throughout
    if agreement(values) < _LEAST_AGREEMENT:
        return False
    large = values[np.abs(values) > 1.5]  # a later coding shrinks all by about the same, which misleads least in these
    return len(large) < _FEWEST_VALUES or all(agreement(large) >= agreement(large / each) for each in _RIVAL_SCALES)


def _declipped_levels(blocks: Array, levels: Array, steps: Array) -> Array:
    """Better levels for blocks with clipped samples, each of which takes the value that the levels so far give it."""
    was_clipped = is_clipped(blocks)
    for _ in range(_DECLIPPING_ROUNDS):
        unclipped = to_blocks(levels * steps)
        is_beyond = was_clipped & (np.abs(unclipped) > np.abs(blocks))
        levels = np.rint(to_coefficients(np.where(is_beyond, unclipped, blocks)) / steps)
    return levels


def _judge_blocks(errors: Array, level_counts: Array, is_plain: Array, steps: Array) -> tuple[Array, Array]:
    """For each block, whether its levels explain it but for the later coding's noise, and whether it is far from that.

    Args:
        errors: (N, 64): the samples less the decode of the levels.
        level_counts: (N,): how many of a block's levels are not zero.
        is_plain: (N,): whether a block is neither cut by the picture's edge nor clipped.
        steps: (64,): the table.
    """
    squares = np.einsum("ns,ns->n", errors, errors) / errors.shape[1]
    has_detail = is_plain & (level_counts > 1)
    typical = _ROUNDING_ERROR + (np.median(squares[has_detail]) if has_detail.any() else 0)
    dc_errors = np.abs(errors.sum(1)) / TILE
    is_recovered = (squares <= _RECOVERED_ERROR * typical) & (dc_errors <= _RECOVERED_DC_ERROR * steps[0])
    far = max(_OVERLAID_ERROR * typical, (_OVERLAID_DEVIATION * steps[_LOWEST_FREQUENCIES].mean()) ** 2)
    return is_recovered, is_plain & (squares > far)


def _is_among_lattice(in_steps: Array, is_plain: Array, tiles: tuple[int, int]) -> Array:
    """For each block, whether the coefficients around it gather at the steps about as well as the picture's do.

    A smooth block of an inset picture is as near to some levels as a noisy block of the JPEG is to its own.
    """
    is_coded = (np.abs(in_steps) > 0.5) & is_plain[:, None]
    sums = np.einsum("nf,nf->n", np.cos(np.float32(2 * np.pi) * in_steps), is_coded.astype(np.float32))
    counts = np.count_nonzero(is_coded, axis=1)
    surplus = sums - counts * (_LOCAL_AGREEMENT * sums.sum() / max(counts.sum(), 1))
    padded = np.pad(surplus.reshape(tiles), _NEIGHBOURHOOD // 2)
    shifted = [padded[y : y + tiles[0], x : x + tiles[1]] for y, x in np.ndindex(_NEIGHBOURHOOD, _NEIGHBOURHOOD)]
    around: Array = np.sum(shifted, axis=0)
    return around.ravel() >= 0


def _regridded(values: Array, start: tuple[int, int], shape: tuple[int, ...], corner: tuple[int, int]) -> Array:
    """The part of `values` of that start and shape, padded with its edge to stand at `corner` in whole tiles."""
    padding = [(before, -(before + size) % TILE) for before, size in zip(corner, shape, strict=True)]
    return np.pad(values[start[0] :, start[1] :][: shape[0], : shape[1]], padding, "edge")


def _whole_tiles(tiles: tuple[int, int], shape: tuple[int, ...], corner: tuple[int, int]) -> Array:
    is_whole = np.zeros(tiles, bool)
    rows, columns = (slice(int(start > 0), (start + size) // TILE) for start, size in zip(corner, shape, strict=True))
    is_whole[rows, columns] = True
    return is_whole


def _intact_tiles(
    plane: ObservedPlane, shape: tuple[int, ...], corner: tuple[int, int], tiles: tuple[int, int]
) -> Array:
    if plane.is_intact.all():
        return np.ones(tiles, bool)
    by_sample = plane.is_intact.repeat(TILE, 0).repeat(TILE, 1)
    return np.asarray(_split(_regridded(by_sample, plane.corner, shape, corner)).all(1).reshape(tiles))


def _split(picture: Array) -> Array:
    """A picture of whole tiles as (N, 64)."""
    return picture.reshape(-1, TILE, picture.shape[1] // TILE, TILE).swapaxes(1, 2).reshape(-1, TILE * TILE)


def _joined(blocks: Array, tiles: tuple[int, int]) -> Array:
    """The inverse of `_split`."""
    return np.ascontiguousarray(blocks.reshape(*tiles, TILE, TILE).swapaxes(1, 2).reshape(tiles[0] * TILE, -1))
