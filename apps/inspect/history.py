"""How well a picture was saved: a JPEG's own quality, and the JPEG that the picture was before."""

from typing import Any

import numpy as np

from ...bitstream.errors import Error
from ...conformance.syntax.picture import jpeg_syntax
from ...decoder.frame import Frame
from ...pipeline import opening as pipeline
from ...pipeline.video import Video
from ...postproc.model.earlier_jpeg import EarlierJpeg, find_earlier_jpeg
from ...postproc.model.earlier_jpeg.tables import LIBJPEG_LUMA, nearest_quality


def as_rows(video: Video, frame: Frame) -> list[list[str]]:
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


def as_json(video: Video, frame: Frame) -> dict[str, Any]:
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
