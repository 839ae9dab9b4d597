"""`imread`."""

from collections.abc import Iterable
from typing import Any

from ..decoder.processor import PostProcessor
from ..kernels import Array
from ..pipeline.opening import open as open_video
from ..pipeline.readers.probe import Input


def imread(source: Input, *, post: Iterable[PostProcessor] = (), format: str = "rgb24", **options: Any) -> Array:
    """A picture, or a video's first frame, turned upright: (height, width, 3) uint8 RGB.

    Args:
        source: What `open` takes.
        post: Post-processors to run, in order. Without any, it is the plain decode.
        format: Another pixel format with whole pixels, such as "bgr24", "gray" or "rgb48le".
        options: Those of `open`.
    """
    with open_video(source, post=post, **options) as video:
        frame = next(video, None)
        if frame is None:
            raise video.source.ends_early()
        return frame.to_ndarray(format, upright=True)
