"""Builds what H.264's compiled stages work on, so that a test can run one of them on planes of its own."""

import numpy as np

from deadzone.bitstream.h264.macroblock import MACROBLOCK, MOTION
from deadzone.decoder.h264.layout import Layout
from deadzone.decoder.h264.recon_context import SCRATCH_SIZE, ReconContext
from deadzone.decoder.h264.slices import SLICE
from deadzone.decoder.h264.strengths import EDGES


def context_with(planes, **arrays):
    """Returns a context whose picture is a copy of three 4:2:0 planes. Arrays that are not given are empty."""
    height, width = planes[0].shape
    layout = Layout.of(width, height)
    samples = np.zeros(layout.size, np.uint8)
    for number, plane in enumerate(planes):
        layout.plane(samples, number)[:] = plane
    context = ReconContext(
        macroblocks=np.empty(0, MACROBLOCK),
        motion=np.empty(0, MOTION),
        slices=np.empty(0, SLICE),
        levels=np.empty(0, np.int16),
        edges=np.empty(0, EDGES),
        layout=layout,
        samples=samples,
        scratch=np.zeros(SCRATCH_SIZE, np.uint8),
        residual=np.zeros(256, np.int16),
        traced_prediction=np.empty(0, np.uint8),
        traced_residual=np.empty(0, np.int16),
    )
    return context._replace(**arrays)


def planes_in(context):
    return [context.layout.plane(context.samples, number) for number in range(3)]
