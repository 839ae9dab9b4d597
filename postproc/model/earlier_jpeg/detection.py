"""Finds the grid and the tables of an earlier JPEG in a sample of a frame's blocks.

The thresholds were chosen on the training pictures, with `python -m benchmarks.earlier_jpeg --training`.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ....decoder.color import ColorModel, ColorRange
from ....decoder.frame import Frame
from ....decoder.pixels.formats import ratios
from ....decoder.side import CodecId
from ....kernels import Array
from ...image.planes import TILE
from .lattice import (
    COSINES,
    SURE,
    Evidence,
    FittedTable,
    agreement,
    coded_values,
    fit_table,
    to_coefficients,
    weigh_steps,
)
from .samples import PATCH, SampleRange, draw_patches, is_clipped
from .tables import MPEG_DC_STEP, STANDARD_CHROMA, STANDARD_LUMA, EarlierJpeg, Table, nearest_quality

_SCREENED_BLOCKS = 768
_FITTED_BLOCKS = 3072
_CHROMA_BLOCKS = 768
_FEWEST_BLOCKS = 16
_HIGH_DIAGONAL, _HIGH_SHARE = 6, 0.12  # of the sizes of all levels, which JPEGs of photos stay under
_FEWEST_KINDS, _CLOSE_AGREEMENT = 128, 0.7
_PHASES_TRIED = 2  # along each axis: the last coding's grid may show more than the earlier one
_LOW_FREQUENCIES = np.array([1, 8, 9, 2, 16, 10, 17, 3, 24])
_FEWEST_SCREENED_STEPS = 2
_FEWEST_SHOWN_STEPS = 4  # of the low frequencies
_FEWEST_FREE_STEPS = 10  # of all frequencies, for a table that is not a standard one
_LEAST_AGREEMENT = 0.3
_LEAST_DC_AGREEMENT = 0.2
_LEAST_CHROMA_AGREEMENT = 0.5
_VISIBLE_STEP = 4.0  # in deviations of the noise
_LEAST_RISE = 1.2  # of a table that is not a standard one, from the lowest frequencies to the middle ones
_DIAGONALS = np.add.outer(np.arange(TILE), np.arange(TILE)).ravel()
_H264_STEP_AT_QP_0 = 0.625
# H.264 keeps its step at all frequencies, where a JPEG's rise, so it counts as finer than a table that starts the same.
_H264_STEP_SHARE = 0.5
_HASH_WEIGHTS = np.random.default_rng(0).random(TILE * TILE)


class _LastCoding(NamedTuple):
    """The frame's own coding of one plane."""

    steps: Array
    """(64,): its typical steps, or zeros where they are unknown."""
    is_jpeg: bool

    def weigh(self, coefficients: Array, offset: tuple[int, int], frequencies: Array | slice = slice(None)) -> Evidence:
        # A block that is constant along one axis keeps its coefficients when the grid moves along that axis.
        is_on_lattice = self.is_jpeg and 0 in offset
        return weigh_steps(coefficients[:, frequencies], self.steps[frequencies], is_on_last_lattice=is_on_lattice)


class _Hypothesis(NamedTuple):
    is_limited_range: bool
    coefficients: Array
    evidence: Evidence
    table: FittedTable


def find_earlier_jpeg(frame: Frame) -> EarlierJpeg | None:
    """The JPEG that the picture was before its last coding, if that shows and was clearly the coarser of the two.

    A frame without side information does not say that it is a JPEG, so there its own coding is found.
    """
    if not _is_searchable(frame):
        return None
    last = _last_coding(frame, 0)
    offset = _find_grid(draw_patches(frame, 0, _SCREENED_BLOCKS), last)
    if offset is None:
        return None
    patches = draw_patches(frame, 0, _FITTED_BLOCKS)
    reductions = [False] if _is_full_range(frame) else [False, True]
    hypotheses = [_fit_luma(patches, offset, last, is_limited_range=each) for each in reductions]
    best = max(hypotheses, key=_merit)
    if not _is_jpeg(best, may_be_noisy=frame.color_model != ColorModel.RGB) or _may_be_own_mpeg(
        frame, offset, best.table.steps
    ):
        return None
    luma = best.table.steps
    found = EarlierJpeg(offset, _as_table(luma), (), nearest_quality(luma), is_limited_range=best.is_limited_range)
    return found if frame.color_model == ColorModel.GRAY else _with_chroma(found, frame, best.table.standard)


def _is_searchable(frame: Frame) -> bool:
    if not frame.planes or frame.is_processed or ratios(frame)[0] != (1, 1):
        return False
    if frame.color_model == ColorModel.RGB:
        return frame.side is None  # a JPEG that codes RGB has its own lattice in luma, with steps that no table states
    return frame.color_model in (ColorModel.GRAY, ColorModel.YCBCR)


def _is_full_range(frame: Frame) -> bool:
    return frame.color_model == ColorModel.RGB or frame.color_range == ColorRange.JPEG


def _as_table(steps: Array) -> Table:
    return tuple(steps.tolist())


def _last_coding(frame: Frame, index: int) -> _LastCoding:
    side = frame.side
    if side is not None and side.codec == CodecId.JPEG:
        coded = side.syntax.planes[index] if side.syntax else side.planes[index]  # the first is not picture-sized
        scale = 1 << (frame.bit_depth - 8) if side.syntax else 1
        return _LastCoding(coded.steps[:TILE, :TILE].ravel() / scale, is_jpeg=True)
    step = 0.0
    if side is not None and side.qp is not None:
        step = _H264_STEP_SHARE * _H264_STEP_AT_QP_0 * 2 ** (float(np.median(side.qp)) / 6)
    elif frame.qp_steps is not None:
        step = float(np.median(frame.qp_steps))
    return _LastCoding(np.full(TILE * TILE, step), is_jpeg=False)


def _coefficients(patches: Array, offset: tuple[int, int], sample_range: SampleRange) -> Array:
    """The DCT of the blocks at an offset, without clipped ones, and without the repeats that graphics are full of."""
    row, column = offset
    blocks = sample_range.to_jpeg(patches[:, row : row + TILE, column : column + TILE]).reshape(-1, TILE * TILE)
    blocks = blocks[~is_clipped(blocks).any(1)]
    _, distinct = np.unique((blocks @ _HASH_WEIGHTS).round(6), return_index=True)
    return to_coefficients(blocks[distinct])


def _find_grid(patches: Array, last: _LastCoding) -> tuple[int, int] | None:
    """The offset at which low frequencies show steps best, if they do at any. This rejects most pictures."""
    if len(patches) < _FEWEST_BLOCKS:
        return None
    rows = _sparsest_phases(patches[:, :, ::4].transpose(0, 2, 1))
    columns = _sparsest_phases(patches[:, ::4])
    full_range = SampleRange.of(is_chroma=False, is_limited_range=False)
    totals = {}
    for offset in itertools.product(rows, columns):
        evidence = last.weigh(_coefficients(patches, offset, full_range), offset, _LOW_FREQUENCIES)
        best = evidence.log_ratios.max(1)
        if np.count_nonzero(best > SURE) >= _FEWEST_SCREENED_STEPS:
            totals[offset] = best.sum()
    return max(totals, key=totals.__getitem__, default=None)


def _sparsest_phases(lines: Array) -> list[int]:
    """Where 8 samples start, along the last axis, whose DCT is sparsest. A run across a block's edge is not sparse."""
    transforms = np.zeros((TILE, TILE - 1, PATCH), np.float32)
    for phase in range(TILE):
        transforms[phase, :, phase : phase + TILE] = COSINES[1:]
    coefficients = transforms.reshape(-1, PATCH) @ lines.reshape(-1, PATCH).T
    costs = np.log(1 + np.abs(coefficients)).reshape(TILE, -1).sum(1)
    return costs.argsort()[:_PHASES_TRIED].tolist()


def _fit_luma(patches: Array, offset: tuple[int, int], last: _LastCoding, *, is_limited_range: bool) -> _Hypothesis:
    coefficients = _coefficients(patches, offset, SampleRange.of(is_chroma=False, is_limited_range=is_limited_range))
    evidence = last.weigh(coefficients, offset)
    return _Hypothesis(is_limited_range, coefficients, evidence, fit_table(evidence, STANDARD_LUMA))


def _merit(hypothesis: _Hypothesis) -> float:
    """The evidence for each block, as the two ranges leave out different blocks as clipped."""
    return float(hypothesis.table.log_ratios.sum()) / max(len(hypothesis.coefficients), 1)


def _is_jpeg(hypothesis: _Hypothesis, *, may_be_noisy: bool) -> bool:
    """Tells a JPEG from graphics, which show steps at a few frequencies, and from the residuals of a video codec.

    Those have one step for all frequencies, and their prediction takes the DC off the lattice. Only FFmpeg's
    DC step is so fine that it need not show, and only if a lossy coding may have hidden it.
    """
    _, coefficients, evidence, table = hypothesis
    steps = table.steps
    is_shown = table.log_ratios > SURE
    low = _LOW_FREQUENCIES[is_shown[_LOW_FREQUENCIES]]
    if len(low) < _FEWEST_SHOWN_STEPS or agreement(coded_values(coefficients[:, 1:], steps[1:])) < _LEAST_AGREEMENT:
        return False
    if _may_be_drawn(coefficients, steps):
        return False
    is_dc_on_lattice = is_shown[0] and agreement(coded_values(coefficients[:, 0], steps[0])) >= _LEAST_DC_AGREEMENT
    if table.standard is not None:
        noise = np.median(evidence.deviations[low, steps[low]])
        is_dc_hidden = may_be_noisy and steps[0] == MPEG_DC_STEP and steps[0] < _VISIBLE_STEP * noise
        return bool(is_dc_on_lattice or is_dc_hidden)
    return bool(is_dc_on_lattice and is_shown.sum() >= _FEWEST_FREE_STEPS and _rises(steps, is_shown))


def _may_be_drawn(coefficients: Array, steps: Array) -> bool:
    """Codes and pixel art have few kinds of block, which fit some table by chance.

    Their hard edges have large levels at the highest frequencies. So has a JPEG of text, but in many kinds of block.
    """
    sizes = np.abs(np.rint(coefficients / steps))
    if sizes[:, _DIAGONALS >= _HIGH_DIAGONAL].sum() < _HIGH_SHARE * sizes[:, 1:].sum():
        return False
    kinds = len(np.unique((sizes @ _HASH_WEIGHTS).round(6)))
    return kinds < _FEWEST_KINDS or agreement(coded_values(coefficients[:, 1:], steps[1:])) < _CLOSE_AGREEMENT


def _rises(steps: Array, is_shown: Array) -> bool:
    lowest = steps[is_shown & np.isin(_DIAGONALS, (1, 2))]
    middle = steps[is_shown & np.isin(_DIAGONALS, (3, 4, 5))]
    return bool(len(lowest) and len(middle) and np.median(middle) >= _LEAST_RISE * np.median(lowest))


def _may_be_own_mpeg(frame: Frame, offset: tuple[int, int], steps: Array) -> bool:
    """An intra picture of MPEG-1, 2 or 4 is quantised as FFmpeg's JPEGs are, and later pictures inherit its blocks."""
    may_be_mpeg = frame.side is None and frame.color_model == ColorModel.YCBCR and not _is_full_range(frame)
    is_dc_fine = steps[0] <= max(MPEG_DC_STEP, steps[_LOW_FREQUENCIES].min())
    return bool(may_be_mpeg and offset == (0, 0) and is_dc_fine)


def _with_chroma(found: EarlierJpeg, frame: Frame, standard: int | None) -> EarlierJpeg:
    """The finding with the tables of those chroma planes that still have the earlier JPEG's sampling."""
    found = found._replace(chroma=(None, None))
    ratio = ratios(frame)[1]
    if ratio != ratios(frame)[2]:
        return found
    spans = ratio[::-1]
    starts = [
        [int(pixel // span) for pixel in range(start, int(TILE * span), TILE) if pixel % span == 0]
        for start, span in zip(found.offset, spans, strict=True)
    ]
    patches = [draw_patches(frame, index, _CHROMA_BLOCKS) for index in (1, 2)]
    sample_range = SampleRange.of(is_chroma=True, is_limited_range=found.is_limited_range)
    most = 0.0
    for offset in itertools.product(*starts):
        offset = offset[0], offset[1]
        coefficients = np.concatenate([_coefficients(each, offset, sample_range) for each in patches])
        evidence = _last_coding(frame, 1).weigh(coefficients, offset)
        steps = fit_table(evidence, STANDARD_CHROMA).steps if standard is None else STANDARD_CHROMA[standard]
        # Flat blocks keep their DC when they are enlarged, so it cannot tell that chroma was stored at full size.
        telling = slice(0 if min(ratio) > 1 else 1, None)
        total = float(evidence.of(steps)[telling].sum())
        fit = agreement(coded_values(coefficients[:, telling], steps[telling]))
        if total > max(most, 2 * SURE) and fit >= _LEAST_CHROMA_AGREEMENT:
            most = total
            pixels = int(offset[0] * spans[0]), int(offset[1] * spans[1])
            found = found._replace(chroma=(_as_table(steps),) * 2, chroma_offset=pixels)
    return found
