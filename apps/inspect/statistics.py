"""A frame's headers, its statistics and how well it was saved, as values that JSON can hold."""

import dataclasses
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np

from ...bitstream.errors import Error
from ...bitstream.h264.macroblock import MacroblockType
from ...conformance.syntax.picture import h264_syntax, jpeg_syntax
from ...decoder.frame import Frame
from ...decoder.pixels.formats import planar_format
from ...decoder.side import CodecId
from ...pipeline import opening as pipeline
from ...pipeline.video import Video
from ...postproc.model.earlier_jpeg import EarlierJpeg, find_earlier_jpeg
from ...postproc.model.earlier_jpeg.tables import LIBJPEG_LUMA, nearest_quality

_APPEARANCE = (
    *("width", "height", "color_model", "sampling", "color_range", "colorspace", "color_primaries", "color_trc"),
    *("sample_aspect_ratio", "rotation", "mirrored", "field_order"),
)


def plain(value: Any, without: str = "") -> Any:
    """Headers keep their fields' names, but for the one that is left out."""
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [each.name for each in dataclasses.fields(value)]
        return {name: plain(getattr(value, name)) for name in names if name != without}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.name
    return str(value) if isinstance(value, Fraction) else value


def appearance(frame: Frame) -> dict[str, Any]:
    return {"format": planar_format(frame)} | {name: plain(getattr(frame, name)) for name in _APPEARANCE}


def headers(frame: Frame) -> dict[str, Any]:
    """Those that several frames may share."""
    if h264 := h264_syntax(frame):
        sets = dict.fromkeys(each.pps for each in h264.headers)
        return appearance(frame) | {"sps": plain(h264.sps), "pps": [plain(each, without="sps") for each in sets]}
    if jpeg := jpeg_syntax(frame):
        scans = [plain(scan) | {"restart_interval": interval} for scan, interval in jpeg.scans]
        steps = [plain(plane.steps) for plane in jpeg.planes]
        coding = {"frame": plain(jpeg.header), "scans": scans, "steps": steps}
        return appearance(frame) | coding | {"quality": nearest_quality(jpeg.planes[0].steps)}
    return appearance(frame)


def statistics(frame: Frame) -> dict[str, Any]:
    """`bytes` are those of the slices or scans."""
    facts = {name: plain(getattr(frame, name)) for name in ("number", "time", "pict_type", "key_frame", "damaged")}
    side = frame.side
    if side is None:
        return facts
    facts |= {"bytes": side.syntax.size, "nonzero_levels": [int(np.count_nonzero(p.levels)) for p in side.planes]}
    if side.codec != CodecId.H264:
        return facts
    assert side.qp is not None and side.macroblock_types is not None and side.motion is not None
    counts = np.bincount(side.macroblock_types.ravel())
    facts["macroblocks"] = {MacroblockType(kind).name: int(count) for kind, count in enumerate(counts) if count}
    if not side.syntax.sps.frame_mbs_only_flag:
        facts["field_macroblocks"] = int(np.count_nonzero(np.asarray(side.field_macroblocks)))
    qps = side.qp[side.macroblock_types != MacroblockType.MISSING]
    if qps.size:
        facts["qp"] = {"min": int(qps.min()), "mean": round(float(qps.mean()), 2), "max": int(qps.max())}
    lengths = np.hypot(*side.motion.vectors[side.motion.references >= 0].T / 4)
    facts["references"] = sorted(set(np.unique(side.motion.references).tolist()) - {-1})
    return facts | {"mean_vector_length": round(float(lengths.mean()), 2) if lengths.size else None}


def slices(frame: Frame) -> dict[str, Any]:
    h264 = h264_syntax(frame)
    return {"slices": [plain(each, without="pps") for each in h264.headers]} if h264 else {}


def history_as_rows(video: Video, frame: Frame) -> list[list[str]]:
    """Labelled rows for the summary."""
    rows = []
    if jpeg := jpeg_syntax(frame):
        steps = jpeg.planes[0].steps.ravel()
        quality = nearest_quality(steps)
        is_exact = np.array_equal(steps, LIBJPEG_LUMA[quality - 1])
        rows.append(["Quality", str(quality) if is_exact else f"about {quality}"])
    picture = _with_pixels(video, frame)
    if picture and (earlier := _earlier_jpeg(video, picture)):
        rows.append(["History", earlier.describe()])
    return rows


def history_as_json(video: Video, frame: Frame) -> dict[str, Any]:
    """The key `earlier_jpeg`, unless the picture cannot be searched."""
    picture = _with_pixels(video, frame)
    if picture is None:
        return {}
    earlier = _earlier_jpeg(video, picture)
    if earlier is None:
        return {"earlier_jpeg": None}
    row, column = earlier.offset
    tables = earlier.luma, *earlier.chroma
    return {
        "earlier_jpeg": {
            "quality": earlier.quality,
            "grid": {"x": column, "y": row},
            "steps": [None if each is None else np.reshape(each, (8, 8)).tolist() for each in tables],
            "range_reduced": earlier.is_limited_range,
        }
    }


def _earlier_jpeg(video: Video, picture: Frame) -> EarlierJpeg | None:
    earlier = find_earlier_jpeg(picture)
    is_table_unknown = video.codec == "mjpeg" and picture.side is None
    return None if earlier and is_table_unknown and earlier.offset == (0, 0) else earlier  # which may be its own


def _with_pixels(video: Video, frame: Frame) -> Frame | None:
    """The frame with its samples, read anew from its file, since a report decodes none. None if that cannot be done."""
    if frame.planes:
        return frame
    if not video.is_seekable or not video.files:
        return None
    is_numbered = len(video.files) > 1
    if is_numbered and frame.number >= len(video.files):
        return None
    try:
        with pipeline.open(video.files[frame.number if is_numbered else 0], threads=1) as again:
            if frame.number and not is_numbered:
                again.seek(frame.time or 0)
            return next(again, None)
    except Error:
        return None
