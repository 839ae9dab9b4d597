"""The syntax behind a frame, which is more than its public side information shows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...bitstream.h264.levels import LEVEL_1B, LEVELS, Level
from ...bitstream.h264.macroblock import inner
from ...bitstream.h264.sps import MOST_FRAMES, Sps
from ...decoder.frame import Frame
from ...decoder.side import CodecId, Motion
from ...kernels import Array

if TYPE_CHECKING:
    from ...bitstream.h264.picture import CodedPicture as H264Picture
    from ...bitstream.jpeg.picture import CodedPicture as JpegPicture

BASELINE, MAIN, EXTENDED, HIGH, HIGH_10 = 66, 77, 88, 100, 110
_PROFILES = {
    44: "CAVLC 4:4:4 Intra",
    BASELINE: "Baseline",
    MAIN: "Main",
    EXTENDED: "Extended",
    HIGH: "High",
    HIGH_10: "High 10",
    122: "High 4:2:2",
    244: "High 4:4:4 Predictive",
}

GEOMETRIES = np.array([(x, y, w + 1, h + 1) for h, w, y, x in np.ndindex(4, 4, 4, 4)])  # by `partition` code


def h264_syntax(frame: Frame) -> "H264Picture | None":
    return frame.side.syntax if frame.side and frame.side.codec == CodecId.H264 else None


def jpeg_syntax(frame: Frame) -> "JpegPicture | None":
    return frame.side.syntax if frame.side and frame.side.codec == CodecId.JPEG else None


def has_constraint(sps: Sps, number: int) -> bool:
    """constraint_set0_flag and those after it."""
    return bool(sps.constraint_flags & (0x80 >> number))


def profile_name(profile_idc: int) -> str:
    return _PROFILES.get(profile_idc, f"profile {profile_idc}")


def declared_profile(sps: Sps) -> str:
    name = profile_name(sps.profile_idc)
    if sps.is_intra_only and sps.profile_idc > HIGH:
        return f"{name.removesuffix(' Predictive')} Intra"
    return f"Constrained {name}" if sps.profile_idc == BASELINE and has_constraint(sps, 1) else name


def declared_level(sps: Sps) -> Level | None:
    if sps.profile_idc not in (BASELINE, MAIN, EXTENDED):
        return LEVELS.get(sps.level_idc)
    if sps.level_idc == 11 and has_constraint(sps, 3):  # these profiles' own way to say 1b
        return LEVELS[LEVEL_1B]
    return None if sps.level_idc == LEVEL_1B else LEVELS.get(sps.level_idc)


def buffer_frames(sps: Sps) -> int:
    """The size of the decoded picture buffer: max_dec_frame_buffering, as it is sent or inferred (clause E.2.1)."""
    if sps.vui.max_dec_frame_buffering is not None:
        return max(min(sps.vui.max_dec_frame_buffering, MOST_FRAMES), 1)
    level = declared_level(sps) or LEVELS[max(LEVELS)]
    frames = 0 if sps.is_intra_only else level.buffer_size // (sps.width_in_mbs * sps.height_in_mbs)
    return max(min(frames, MOST_FRAMES), 1)


def declaration(sps: Sps) -> str:
    level = declared_level(sps)
    return f"{declared_profile(sps)}, level {level.name if level else sps.level_idc}"


def decoding_order(coded: "H264Picture") -> Array:
    """The addresses of the macroblocks, in the order that they were sent."""
    slices = inner(coded.macroblocks)["slice"]
    addresses: Array = np.arange(slices.size).reshape(slices.shape)
    if coded.is_mbaff:
        addresses = addresses.reshape(-1, 2, slices.shape[1]).swapaxes(1, 2)
    return addresses.ravel()[np.argsort(slices.ravel()[addresses.ravel()], kind="stable")]


def in_grid_order(array: Array, coded: "H264Picture") -> Array:
    """An array of side information with each field macroblock's rows together, as a frame macroblock's are."""
    is_field = inner(coded.macroblocks)["field"] != 0
    if not is_field.any():
        return array
    rows, columns = is_field.shape
    height, width = len(array) // rows, array.shape[1] // columns
    apart = array.reshape(rows // 2, height, 2, -1).swapaxes(1, 2).reshape(array.shape)
    return np.where(is_field.repeat(height, 0).repeat(width, 1), apart, array)


def coded_motion(coded: "H264Picture") -> Motion:
    """The motion in the order of the grid. A field macroblock's vectors are in its field's rows, as they are coded."""
    from ...decoder.h264.dense_motion import dense_motion

    vectors, references = dense_motion(coded.motion)
    is_field = (inner(coded.macroblocks)["field"] != 0).repeat(4, 0).repeat(4, 1)
    return Motion(vectors, np.where(is_field, references >> 1, references))


class Partitions(NamedTuple):
    """All inter partitions of a picture, with one entry each in every array. Units are 4×4 blocks."""

    address: Array
    x: Array
    y: Array
    width: Array
    height: Array
    is_direct: Array

    @classmethod
    def of(cls, coded: "H264Picture") -> "Partitions":
        records = inner(coded.macroblocks)
        rows, columns, places = np.nonzero(np.arange(16) < records["partition_count"][..., None])
        codes = records["partitions"][rows, columns, places].astype(int)
        x, y, width, height = GEOMETRIES[codes].T
        quadrant = (x >> 1) | (y & 2)
        is_direct = ((records["direct"][rows, columns] >> quadrant) & 1) > 0
        address = rows * records.shape[1] + columns
        return cls(address, 4 * columns + x, 4 * rows + y, width, height, is_direct)
