"""One frame before and after enhancement, in the forms that viewers ask for. Each is made once, if at all."""

import io
import json
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from ...bitstream.errors import LimitError
from ...decoder.frame import Frame
from ...decoder.pixels.alpha import flattened
from ...decoder.side import CodecId
from ...pipeline.writers import srgb
from ...pipeline.writers.color_tags import is_beyond_srgb
from ...pipeline.writers.reformat import size_with_square_pixels

_JPEG_QUALITY = 95  # at 90, the picture loses a good part of what restoration gained
_LONGEST_SIDE = 65500  # libjpeg's limit


class EncodedFrame:
    def __init__(self, number: int, before: Frame, after: Frame, status: dict[str, Any]) -> None:
        self.number = number
        self._before, self._after = before, after
        self._status = status
        self._made: dict[str, bytes] = {}
        self._making = threading.Lock()

    def _once(self, name: str, make: Callable[[], bytes]) -> bytes:
        with self._making:
            if name not in self._made:
                self._made[name] = make()
            return self._made[name]

    def before(self) -> bytes:
        return self._once("before", lambda: _jpeg(self._before))

    def after(self) -> bytes:
        return self._once("after", lambda: _jpeg(self._after))

    def facts(self) -> bytes:
        """JSON: the producer's status, and for H.264 each macroblock's QP and vector."""
        return self._once(
            "facts", lambda: json.dumps(self._status | _facts(self._before) | {"number": self.number}).encode()
        )


def _jpeg(frame: Frame) -> bytes:
    """It is upright and in sRGB, and has square pixels, as clients know of no tags."""
    size = size_with_square_pixels(frame)
    if max(size) > _LONGEST_SIDE:
        raise LimitError("JPEG cannot hold a picture of {}×{}".format(*size))
    file = io.BytesIO()
    frame = flattened(frame, on_white=False)
    rgb = frame.to_ndarray("rgb48le" if is_beyond_srgb(frame) and frame.bit_depth > 8 else "rgb24", upright=True)
    picture = Image.fromarray(srgb.by_tags(rgb, frame, np.uint8) if is_beyond_srgb(frame) else rgb)
    picture = picture.resize(size[::-1] if frame.rotation % 180 else size, Image.Resampling.LANCZOS)
    picture.save(file, "JPEG", quality=_JPEG_QUALITY, subsampling="4:2:0")
    return file.getvalue()


def _facts(frame: Frame) -> dict[str, Any]:
    facts = {name: getattr(frame, name) for name in ("width", "height", "rotation", "mirrored")}
    facts |= {"type": frame.pict_type.name, "aspect": float(frame.sample_aspect_ratio or 1)}
    side = frame.side
    if side is None or side.codec != CodecId.H264:
        return facts
    assert side.qp is not None and side.motion is not None
    vectors, references = (each[:, 2::4, 2::4] for each in side.motion)
    chosen = np.where(references[0, ..., None] >= 0, vectors[0], vectors[1]) * (references.max(axis=0) >= 0)[..., None]
    return facts | {"origin": side.origin, "qp": side.qp.tolist(), "vectors": chosen.tolist()}
