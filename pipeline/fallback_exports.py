"""Turns the QPs and motion vectors that FFmpeg's decoders export into one step and one vector for each macroblock."""

import math
from typing import Any

import av
import numpy as np

from ..decoder.frame import PictureType
from ..decoder.side import read_only
from ..kernels import Array

_MACROBLOCK = 16
_TABLE_COLUMNS = "source", "w", "h", "src_x", "src_y", "dst_x", "dst_y", "motion_x", "motion_y", "motion_scale"
_H264_STEP_AT_QP_0 = 0.625
MPEG_CODECS = {"mpeg1video", "mpeg2video", "mpeg4", "h263", "flv1"}
EXPORTING_CODECS = {"h264", *MPEG_CODECS}
"""The codecs whose QPs FFmpeg exports from a table that its decoder keeps writing to."""
# Points of VP9's table ac_qlookup for 8 bits, between which it is close to geometric. Its unit is an eighth of a step.
_VP9_INDICES = 0, 1, 8, 32, 64, 96, 128, 160, 192, 255
_VP9_QUANTISERS = 4, 8, 15, 39, 71, 104, 176, 305, 550, 1828


class ExportedSteps:
    """Follows one stream."""

    def __init__(self, codec: str) -> None:
        self._codec = codec
        self._last: Array | None = None
        self._last_size = (0, 0)
        self._key_step: float | None = None

    def of(self, frame: av.VideoFrame, parameters: Any, depth: int) -> Array | None:
        """Each macroblock's nominal step for 8-bit samples, where the QPs' meaning is known."""
        size = frame.height, frame.width
        if self._codec == "vp9" and parameters is not None:
            return np.full(_macroblocks(frame), self._vp9_step(parameters.qp, frame.key_frame), np.float32)
        if self._codec not in EXPORTING_CODECS:
            return None
        if parameters is None or not parameters.nb_blocks:  # as for the last frame of a stream with B frames
            return self._last if size == self._last_size else None
        qps = _qp_map(parameters)
        is_h264 = self._codec == "h264"
        self._last = _H264_STEP_AT_QP_0 * 2 ** (qps / 6 - (depth - 8)) if is_h264 else np.maximum(qps, 1)
        self._last_size = size
        return self._last

    def _vp9_step(self, index: int, is_key_frame: bool) -> float:
        """Its encoders code most frames far more coarsely than the key frame, whose quality those largely inherit."""
        step = math.exp(np.interp(index, _VP9_INDICES, np.log(_VP9_QUANTISERS))) / 8
        if is_key_frame or self._key_step is None:
            self._key_step = step
        return math.sqrt(step * self._key_step)


def _macroblocks(frame: av.VideoFrame) -> tuple[int, int]:
    return math.ceil(frame.height / _MACROBLOCK), math.ceil(frame.width / _MACROBLOCK)


def _qp_map(parameters: Any) -> Array:
    """PyAV's own `qp_map` refuses the spare row of macroblocks that an interlaced picture may have."""
    size = parameters.block_size
    start = parameters.blocks_offset
    blocks = np.ndarray((parameters.nb_blocks, 5), np.int32, bytes(parameters), start, (size, 4))  # AVVideoBlockParams
    x, y, _, _, deltas = blocks.T
    qps = np.full((y.max() // _MACROBLOCK + 1, x.max() // _MACROBLOCK + 1), parameters.qp, np.float32)
    qps[y // _MACROBLOCK, x // _MACROBLOCK] += deltas
    return qps


def exported_table(codec: str, frame: av.VideoFrame, side_data: Any) -> Array | None:
    """The vectors in the columns of `Motion.table`. For B frames of MPEG-4 part 2 and H.263, FFmpeg has only zeros."""
    if side_data is None or (codec in ("mpeg4", "h263") and frame.pict_type == PictureType.B):
        return None
    blocks = side_data.to_ndarray()
    return read_only(np.stack([blocks[name].astype(np.int32) for name in _TABLE_COLUMNS], axis=1))


def exported_vectors(frame: av.VideoFrame, table: Array | None) -> Array | None:
    """For each macroblock, a vector (x, y) in pixels to an earlier frame, or zero."""
    if table is None:
        return None
    blocks = dict(zip(_TABLE_COLUMNS, table[table[:, 0] < 0].T, strict=True))
    rows, columns = _macroblocks(frame)
    vectors = np.zeros((rows, columns, 2), np.float32)
    row = np.clip(blocks["dst_y"] // _MACROBLOCK, 0, rows - 1)
    column = np.clip(blocks["dst_x"] // _MACROBLOCK, 0, columns - 1)
    units = np.maximum(blocks["motion_scale"], 1)
    vectors[row, column] = np.stack([blocks["motion_x"] / units, blocks["motion_y"] / units], axis=1)
    return vectors
