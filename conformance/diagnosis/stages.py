"""Guesses from the pattern of the errors which stage of decoding is at fault.

Every picture before is right, and so is every block before, so the first wrong block had right inputs.
"""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...bitstream.h264.macroblock import DECODING_ORDER, MacroblockType, inner
from ...bitstream.h264.slice_header import Deblocking, SliceHeader, SliceType
from ...kernels import Array
from ..syntax.picture import coded_motion, decoding_order, h264_syntax
from .block import Block
from .finding import Stage

if TYPE_CHECKING:
    from ...bitstream.h264.picture import CodedPicture

_Guess: TypeAlias = tuple[Stage, str]

_ROUNDING = 2  # the largest error that passes for one of rounding
_GARBLED = 3.0  # the deviation of the error within a block that has lost its content
_LOST_DETAIL = 0.5  # of the picture's own
_MOSTLY_GARBLED = 0.75
_MOST = 0.85
_EDGE_BOUND = 0.7  # inside a 4×4 block, errors of the filter are less than this share of those at its corners
_EVENED = 0.4  # too strong a filter measured above 0.55, and wrong intra modes below 0.2
_TONAL = 0.7  # of the errors' energy, in the means of 8×8 blocks
_PROPORTIONAL = 0.8  # a correlation
_FEWEST = 8  # samples or blocks from which a pattern is believed


def likeliest_stage(block: Block) -> _Guess:
    coded = h264_syntax(block.frame)
    if coded is None:
        return _in_jpeg(block)
    records = inner(coded.macroblocks)
    record = records[block.row, block.column]
    header = coded.headers[max(record["slice"] - 1, 0)]
    kind = MacroblockType(record["type"])
    if any(each.deblocking[0] != Deblocking.OFF for each in coded.headers) and (reason := _sign_of_filter(block)):
        return Stage.DEBLOCKING, reason
    if guess := _lost_way(block, coded, header):
        return guess
    if kind == MacroblockType.I_PCM:
        return Stage.ENTROPY, "the samples of I_PCM are read straight from the stream"
    if _follows_residual(block, is_intra=kind < MacroblockType.I_PCM):
        return _in_residual(block)
    if kind < MacroblockType.I_PCM:
        return Stage.INTRA, "the macroblock is intra, and the error does not follow its residual"
    return _in_inter_prediction(block, header)


def _in_jpeg(block: Block) -> _Guess:
    if np.abs(block.errors).max() <= _ROUNDING:
        return Stage.TRANSFORM, "no error is above rounding, which JPEG allows an inverse DCT"
    later = block.wrong_cells()[block.row + 1 :]
    if later.size and later.mean() > _MOST and _correlation(block.errors, block.plane.residual) < _PROPORTIONAL:
        return Stage.ENTROPY, "nearly every later block is wrong too, as after a lost bit or a wrong DC prediction"
    return Stage.SCALING, "the errors are more than rounding, and follow the residual or stay in their blocks"


def _sign_of_filter(block: Block) -> str | None:
    """The filter changes little, and most at the edges of 4×4 blocks. Its errors do not spread within a picture."""
    changes = block.right - block.plane.unfiltered
    errors = np.abs(block.errors)
    if np.abs(changes[block.area]).any() and not (block.errors + changes)[errors > 0].any():
        return "the output has the unfiltered samples"
    if errors.max() > 2 * np.abs(changes).max() + _ROUNDING or np.count_nonzero(errors) < _FEWEST:
        return None
    if _is_tonal(block):
        return None
    near = block.wrong_cells()
    if (changes[errors > 0] != 0).mean() > _MOST > (block.cells(changes)[near] != 0).mean():
        return "the errors are where the filter changes the picture"
    by_place = block.cells(errors, 4).mean(axis=(0, 1))
    if by_place[1:3, 1:3].mean() < _EDGE_BOUND * by_place[::3, ::3].mean():
        return "the errors are small, and lie along the edges of blocks"
    if _evening_out(block) > _EVENED:
        return "the errors are small, and even out the edges of blocks"
    return None


def _evening_out(block: Block) -> float:
    """From −1 to 1: how far the errors make the steps at the edges of 4×4 blocks smaller."""
    steps, changes = (
        np.concatenate([(each[4::4] - each[3:-1:4]).ravel() for each in (plane, plane.T)])
        for plane in (block.right, block.errors)
    )
    return -float(np.sign(steps) @ changes) / max(float(np.abs(changes).sum()), 1.0)


def _lost_way(block: Block, coded: "CodedPicture", header: SliceHeader) -> _Guess | None:
    slices = inner(coded.macroblocks)["slice"]
    ranks = np.argsort(decoding_order(coded)).reshape(slices.shape)
    is_later = ranks >= ranks[block.row, block.column]
    is_in_slice = slices == slices[block.row, block.column]
    is_garbled = block.cells(block.errors).std(axis=(2, 3)) > _GARBLED
    if header.slice_type == SliceType.I:  # a wrong prediction spreads too, but the residuals keep the detail
        is_garbled &= _detail(block, block.errors) > _LOST_DETAIL * _detail(block, block.right)
    is_shown = block.cells(block.is_shown).all(axis=(2, 3))
    if header.pps.slice_groups and is_garbled[is_later & is_shown].sum() >= _FEWEST:
        return Stage.SLICE_GROUPS, "the picture has slice groups, and whole macroblocks have other content"
    rest = is_garbled[is_later & is_shown & is_in_slice]
    starts_well = (is_in_slice & ~is_later).any() or header.slice_type == SliceType.I
    if len(rest) >= _FEWEST and rest.mean() > _MOSTLY_GARBLED and starts_well and not _is_scaled(block):
        return Stage.ENTROPY, "the rest of the slice has other content, as after a lost bit"
    return None


def _detail(block: Block, plane: Array) -> Array:
    """For each macroblock, the energy of what changes both across and down, as few intra predictions do."""
    cells = block.cells(plane)
    return np.square(np.diff(np.diff(cells, axis=2), axis=3)).sum(axis=(2, 3))


def _is_scaled(block: Block) -> bool:
    return _correlation(block.errors[block.area], block.plane.residual[block.area]) > _PROPORTIONAL


def _follows_residual(block: Block, *, is_intra: bool) -> bool:
    """In an intra macroblock only the first wrong 4×4 block tells, as the later ones are predicted from it."""
    errors, residual = (
        block.cells(each[block.area], 4).reshape(-1, 4, 4) for each in (block.errors, block.plane.residual)
    )
    has_residual = np.count_nonzero(residual, axis=(1, 2))
    sizes = np.abs(errors).mean(axis=(1, 2))
    if not is_intra:
        references = coded_motion(block.side.syntax).references
        is_inter = references.max(axis=0)[:: 16 // block.height, :: 16 // block.width] >= 0
        is_empty = is_inter & ~block.cells(block.plane.residual, 4).any(axis=(2, 3))
        elsewhere = np.abs(block.cells(block.errors, 4)[is_empty][:, 1:3, 1:3])
        return bool(has_residual[sizes.argmax()] and (not elsewhere.size or elsewhere.mean() < sizes.max() / 20))
    order = DECODING_ORDER if block.width == 16 else range(len(sizes))
    first = next(each for each in order if sizes[each] > sizes.max() / 4)
    is_small = np.abs(errors[first]).max() <= 1 and errors[first].std() > 0
    return bool(has_residual[first] and (is_small or _correlation(errors[first], residual[first]) > _PROPORTIONAL))


def _is_tonal(block: Block) -> bool:
    means = block.cells(block.errors, 8).mean(axis=(2, 3))
    return bool(np.square(means).mean() > _TONAL * np.square(block.errors).mean())


def _is_rounding(block: Block) -> bool:
    """Intra prediction adds errors up along a picture, so a few may be larger."""
    errors = np.abs(block.errors)
    return bool(errors[block.area].max() <= _ROUNDING and (errors[errors > 0] <= _ROUNDING).mean() > _MOST)


def _in_residual(block: Block) -> _Guess:
    if _is_rounding(block):
        return Stage.TRANSFORM, "the errors are those of rounding, in blocks that have levels"
    return Stage.SCALING, "the errors follow the residual"


def _in_inter_prediction(block: Block, header: SliceHeader) -> _Guess:
    is_weighted = header.weights or (header.slice_type == SliceType.B and header.pps.weighted_bipred_idc)
    if is_weighted and _is_tonal(block):
        return Stage.WEIGHTS, "the slice has weights, and the error is a change of brightness"
    fraction = 7 if block.index else 3
    if _is_rounding(block) and any(part & fraction for each in block.vectors() for part in each["vector"]):
        return Stage.INTERPOLATION, "the errors are those of rounding, and a vector points between samples"
    return Stage.MOTION, "the prediction has other content than the vectors point to"


def _correlation(first: Array, second: Array) -> float:
    """Without its sign, and without taking away the means."""
    first, second = first.astype(float).ravel(), second.astype(float).ravel()
    return float(abs(first @ second) / max(np.sqrt((first @ first) * (second @ second)), 1e-9))
