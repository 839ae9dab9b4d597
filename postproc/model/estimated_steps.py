"""Observes a plane as if it had been coded once, with the steps that would explain an estimated error."""

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ...kernels.simd.whole_arrays import exp_of, log_of
from ..image.planes import TILE, Workspace
from .codecs import STEPS_ONLY
from .observation import ObservedPlane, intervals_around

STEP_PER_ERROR = 4.0
"""A video encoder's step over the RMS error that it leaves. For x264 and FFmpeg's MPEG-2 it is from 3 to 5."""
_CHROMA_SHARE = 0.8  # of luma's step
_MACROBLOCK = 16


def with_estimated_steps(workspace: Workspace, frame: Frame, plane: ObservedPlane, error: float) -> ObservedPlane:
    """`error` is the RMS error of luma. The QPs that the fallback exports say where in the picture it is greater."""
    shape = np.ones_like(plane.steps)
    if plane.codec == STEPS_ONLY:
        log_steps = log_of(np.maximum(plane.steps, 1))
        shape = exp_of((log_steps - log_steps.mean()) / 2)
    steps = (shape * STEP_PER_ERROR * error * (_CHROMA_SHARE if plane.is_chroma else 1)).astype(np.float32)
    return plane._replace(
        intervals=(intervals_around(workspace, plane.decoded, steps, plane.is_intact),),
        codec=STEPS_ONLY,
        steps=steps,
        step_spread=1.0,
        level_counts=np.zeros_like(steps),
        motion=None,
        unfiltered=None,
        is_estimated=True,
        stated_steps=plane.steps if plane.codec == STEPS_ONLY and frame.qp_steps is not None else None,
        flow_seed=None if plane.is_chroma else _stream_vectors(frame, plane),
    )


def _stream_vectors(frame: Frame, plane: ObservedPlane) -> Array | None:
    if plane.motion is not None:
        return plane.motion.vectors[0, ::2, ::2] * np.float32(0.25)
    vectors = frame.block_vectors
    if vectors is None or not vectors.size:
        return None
    for axis, tiles in enumerate(plane.steps.shape):
        vectors = vectors.take(np.arange(tiles) * TILE // _MACROBLOCK, axis, mode="clip")
    return vectors
