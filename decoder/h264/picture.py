"""Takes one parsed picture through the stages that make its samples."""

import numpy as np

from ...bitstream.h264.picture import CodedPicture
from ...kernels import Array
from ...kernels.buffers import BufferPool
from .canvas import Canvas
from .deblock import Deblocker, deblock
from .layout import CHROMA, LUMA, Layout, extend_edges
from .motion import derive_motion
from .reconstruct import reconstruct
from .references import Reference
from .slices import ReferenceLists, slice_table
from .strengths import EDGES, derive_strengths
from .vector_prediction import MotionField

_NO_PREDICTION, _NO_RESIDUAL = np.empty(0, np.uint8), np.empty(0, np.int16)


class Picture:
    """A picture whose slices have all been parsed, and whose motion is derived as it is made."""

    def __init__(
        self, coded: CodedPicture, lists: list[ReferenceLists], stand_in: Reference, buffers: BufferPool
    ) -> None:
        self.coded = coded
        self.layout = Layout.of(16 * coded.sps.width_in_mbs, 16 * coded.sps.height_in_mbs)
        self.slices = slice_table(coded.headers, lists, stand_in)
        self.planes = LUMA | CHROMA if coded.sps.has_chroma else LUMA
        self.buffers = buffers
        # `slices` has only the addresses of the reference pictures, so this keeps them alive.
        self._sources = {stand_in.stored} | {each.stored for both in lists for entries in both for each in entries}
        self._field = MotionField(coded.macroblocks.ravel(), coded.motion.ravel(), self.slices, coded.motion.shape[1])
        derive_motion(self._field)

    def paint(self, samples: Array) -> None:
        """Reconstructs and deblocks into `samples`, which has the picture's `layout`."""
        edges = self.buffers.empty(self._field.macroblocks.shape, EDGES)
        derive_strengths(self._field, edges)
        self._reconstruct(samples, _NO_PREDICTION, _NO_RESIDUAL)
        columns = np.empty(24 * 16, np.uint8)
        deblock(Deblocker(self._field.macroblocks, edges, self.slices, self.layout, samples, columns), self.planes)
        extend_edges(samples, self.layout, self.planes)

    def trace(self) -> tuple[Array, Array, Array]:
        """Reconstructs once more, and returns the unfiltered samples, prediction and residual in `layout`."""
        shape = (self.layout.size,)
        samples, prediction = self.buffers.empty(shape, np.uint8), self.buffers.empty(shape, np.uint8)
        residual = self.buffers.zeros(shape, np.int16)
        self._reconstruct(samples, prediction, residual)
        np.copyto(prediction, samples, where=residual == 0)
        return samples, prediction, residual

    def _reconstruct(self, samples: Array, prediction: Array, residual: Array) -> None:
        canvas = Canvas(
            macroblocks=self._field.macroblocks,
            motion=self._field.motion,
            slices=self.slices,
            levels=self.coded.levels.ravel(),
            layout=self.layout,
            samples=samples,
            scratch=np.empty(256, np.uint8),
            residual=np.empty(256, np.int16),
            traced_prediction=prediction,
            traced_residual=residual,
        )
        reconstruct(canvas, self.planes)
