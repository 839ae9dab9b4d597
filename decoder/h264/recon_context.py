"""What the compiled reconstruction and deblocking work on."""

from typing import NamedTuple

from ...kernels import Array
from .layout import Layout

SECOND_LUMA, SECOND_CHROMA, SCRATCH_SIZE = 0, 256, 512
"""Where a partition's second prediction goes in `ReconContext.scratch`, 16 to a row."""


class ReconContext(NamedTuple):
    macroblocks: Array
    motion: Array
    slices: Array
    levels: Array
    edges: Array
    """The grid of `EDGES` records, or empty to leave the picture unfiltered."""
    layout: Layout
    samples: Array
    """The picture, in `layout`."""
    scratch: Array
    """Samples: a second prediction, or columns being deblocked."""
    residual: Array
    """256 working values: the current macroblock's residual, 16 to a row."""
    traced_prediction: Array
    """Empty, or samples in `layout`: receives by how much a residual changed a sample, modulo the type's range."""
    traced_residual: Array
    """Empty, or working values in `layout`: receives each residual."""
