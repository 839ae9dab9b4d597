"""Weighted prediction of one macroblock, from a slice header's weights or its references' order counts."""

import itertools
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from deadzone.bitstream.h264.macroblock import UNUSED
from deadzone.bitstream.h264.scaling_lists import FLAT
from deadzone.bitstream.h264.slice_header import Deblocking, SliceType, WeightTable
from deadzone.decoder.h264.dsp.weighting import combine
from deadzone.decoder.h264.recon_context import SECOND_CHROMA, SECOND_LUMA
from deadzone.decoder.h264.references import Reference, StoredPicture
from deadzone.decoder.h264.slices import slice_table
from deadzone.kernels import by_reference, kernel
from support import twins
from support.recon_context import context_with, planes_in
from testbed import media

DEFAULT, EXPLICIT, IMPLICIT = range(3)  # weighted_bipred_idc
SAMPLES = pytest.mark.parametrize("values", [range(256), (0, 255)], ids=["random", "extreme"])


@kernel
def combine_macroblock(arrays, first, second):
    context = by_reference(arrays)
    combine(context, context.slices[1], first, second, context.layout.luma, 16, False)
    combine(context, context.slices[1], first, second, context.layout.chroma, 8, True)


def reference(poc=0, long_term_idx=None):
    return Reference(StoredPicture(0, np.zeros(1, np.uint8)), poc=poc, long_term_idx=long_term_idx)


def b_slice(bipred_idc, lists, *, weights=None, poc=0):
    sps = Mock(frame_mbs_only_flag=True, direct_8x8_inference_flag=True, format=Mock(bit_depth=8, qp_offset=0))
    header = SimpleNamespace(
        slice_type=SliceType.B,
        pps=Mock(sps=sps, scaling_lists=FLAT, weighted_bipred_idc=bipred_idc),
        weights=weights,
        deblocking=(Deblocking.OFF, 0, 0),
        direct_spatial_mv_pred_flag=True,
    )
    return slice_table([header], [lists], poc, None)


def two_predictions(random, values):
    return [[random.choice(values, (size, size)).astype(np.uint8) for size in (16, 8, 8)] for _ in range(2)]


def combined(slices, predictions, indices):
    first, (luma, cb, cr) = predictions
    context = context_with(first, slices=slices)
    context.scratch[SECOND_LUMA:][:256] = luma.ravel()
    context.scratch[SECOND_CHROMA:][:128] = np.hstack([cb, cr]).ravel()
    combine_macroblock(context, *indices)
    return planes_in(context)


def explicit_pair(random, log_wd, is_extreme):
    """Draws a (weight, offset) for each list, within the bounds of clause 8.4.2.3."""
    choices = (-128, -1, 0, 1, 127) if is_extreme else range(-128, 128)
    while True:
        w0, o0, w1, o1 = random.choice(choices, 4).tolist()
        if -128 <= w0 + w1 <= (127 if log_wd == 7 else 128):
            return (w0, o0), (w1, o1)


@SAMPLES
@pytest.mark.parametrize("used_lists", [(0,), (1,), (0, 1)])
def test_explicit_weights_match_the_twin(values, used_lists):
    random = np.random.default_rng(1)
    for luma_log_wd, chroma_log_wd, is_extreme in itertools.product(range(8), range(8), (False, True)):
        log_wds = luma_log_wd, chroma_log_wd, chroma_log_wd
        pairs = [explicit_pair(random, log_wd, is_extreme) for log_wd in log_wds]
        other = ((1, 1),) * 3  # list 0 has the weights at index 1, and list 1 at index 0
        entries = (other, tuple(pair[0] for pair in pairs)), (tuple(pair[1] for pair in pairs), other)
        slices = b_slice(EXPLICIT, [[reference()] * 2] * 2, weights=WeightTable(log_wds[:2], entries))
        predictions = two_predictions(random, values)
        wanted = []
        for plane, pair in enumerate(pairs):
            weights, offsets = zip(*(pair[list_index] for list_index in used_lists), strict=True)
            sources = [each[plane] for each in predictions[: len(used_lists)]]
            wanted.append(twins.weighted(sources, weights, offsets, log_wds[plane]))
        indices = 1 if 0 in used_lists else UNUSED, 0 if 1 in used_lists else UNUSED
        media.assert_same([combined(slices, predictions, indices)], [wanted])


@SAMPLES
def test_implicit_weights_match_the_twin(values):
    random = np.random.default_rng(2)
    references = [reference(poc) for poc in (-300, -9, -4, -2, -1, 1, 2, 3, 6, 127, 300)]
    references.append(reference(-3, long_term_idx=0))
    slices = b_slice(IMPLICIT, [references, references], poc=0)
    second_weights = set()
    for (index0, first), (index1, second) in itertools.product(enumerate(references), repeat=2):
        has_long_term = first.long_term_idx is not None or second.long_term_idx is not None
        weights = twins.implicit_weights(0, first.poc, second.poc, has_long_term)
        second_weights.add(weights[1])
        predictions = two_predictions(random, values)
        wanted = [twins.weighted(both, weights, (0, 0), 5) for both in zip(*predictions, strict=True)]
        media.assert_same([combined(slices, predictions, (index0, index1))], [wanted])
    assert {-64, 32, 128} <= second_weights


@SAMPLES
def test_without_weights_two_predictions_are_averaged(values):
    predictions = two_predictions(np.random.default_rng(3), values)
    wanted = [(first.astype(int) + second + 1) >> 1 for first, second in zip(*predictions, strict=True)]
    slices = b_slice(DEFAULT, [[reference(-1)], [reference(5)]])
    media.assert_same([combined(slices, predictions, (0, 0))], [wanted])
