"""A stand-in for OpenCV's `VideoCapture`, which does not need OpenCV."""

import logging
import math
from collections.abc import Iterable
from typing import Any, Self

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..decoder.processor import PostProcessor
from ..kernels import Array
from ..pipeline.opening import open as open_video
from ..pipeline.readers.devices import camera_name
from ..pipeline.readers.probe import Input
from ..pipeline.timestamps import output_rate
from ..pipeline.video import Video

log = logging.getLogger(__name__)

_FOUR_CHARACTER_CODES = {"mjpeg": "MJPG", "mpeg4": "FMP4", "mpeg2video": "mpg2", "vp9": "VP90", "av1": "AV01"}


class VideoCapture:
    """Reads upright BGR frames as `cv2.VideoCapture` does. As there, a failure gives False, and here also a warning.

    Args:
        source: What `deadzone.open` takes, or the number of a camera.
        apiPreference, params: They are accepted, and have no effect.
        post: Post-processors to run, in order.
        options: Those of `deadzone.open`.
    """

    # The properties have OpenCV's numbers, so its own names serve too.
    CAP_PROP_POS_MSEC = 0
    CAP_PROP_POS_FRAMES = 1
    CAP_PROP_POS_AVI_RATIO = 2
    CAP_PROP_FRAME_WIDTH = 3
    CAP_PROP_FRAME_HEIGHT = 4
    CAP_PROP_FPS = 5
    CAP_PROP_FOURCC = 6
    CAP_PROP_FRAME_COUNT = 7
    CAP_PROP_ORIENTATION_META = 48
    CAP_PROP_ORIENTATION_AUTO = 49

    def __init__(
        self,
        source: Input | int | None = None,
        apiPreference: int = 0,
        params: object = None,
        *,
        post: Iterable[PostProcessor] = (),
        **options: Any,
    ) -> None:
        self._options: dict[str, Any] = options | {"post": list(post)}
        self._video: Video | None = None
        self._first: Frame | None = None
        self._coming: Frame | None = None
        self._frame: Frame | None = None
        self._index = 0
        self._time: float | None = 0.0  # of the frame before `_index`. After a seek it is found when asked for.
        self._is_upright = True
        if source is not None:
            self.open(source)

    @property
    def frame(self) -> Frame | None:
        """The frame that was grabbed last, with its side information."""
        return self._frame

    def open(self, source: Input | int, apiPreference: int = 0, params: object = None) -> bool:
        """Opens another source. It reads the first frame, so that `get` knows the size."""
        self.release()
        if isinstance(source, int):
            source = camera_name(source)
        try:
            self._video = open_video(source, **self._options)
        except Error as error:
            log.warning("%s", error)
            return False
        self._first = self._coming = self._next()
        self._index, self._time = 0, 0.0
        if self._first is None:
            self.release()
        return self.isOpened()

    def isOpened(self) -> bool:
        """Whether a source is open."""
        return self._video is not None

    def release(self) -> None:
        """Closes the source."""
        if self._video is not None:
            self._video.close()
        self._video = self._first = self._coming = self._frame = None

    def getBackendName(self) -> str:
        """What decodes."""
        return "deadzone"

    def __enter__(self) -> Self:
        """Leaving the block closes the source."""
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def grab(self) -> bool:
        """Moves to the next frame, if there is one."""
        self._frame, self._coming = self._coming or self._next(), None
        if self._frame is not None and self._first is not None:
            self._index += 1
            self._time = (self._frame.time or 0.0) - (self._first.time or 0.0)
        return self._frame is not None

    def retrieve(self, image: Array | None = None, flag: int = 0) -> tuple[bool, Array | None]:
        """The grabbed frame as (height, width, 3) uint8. It is written into `image` if that has its shape."""
        if self._frame is None:
            return False, None
        picture = self._frame.to_ndarray("bgr24", upright=self._is_upright)
        if image is None or (image.shape, image.dtype) != (picture.shape, picture.dtype):
            return True, picture
        image[:] = picture
        return True, image

    def read(self, image: Array | None = None) -> tuple[bool, Array | None]:
        """`grab`, and then `retrieve`."""
        self.grab()
        return self.retrieve(image)

    def get(self, propId: int) -> float:
        """A property, or 0 for one that it does not have."""
        video, first = self._video, self._first
        if video is None or first is None:
            return 0.0
        is_turned = self._is_upright and first.rotation % 180 != 0
        width, height = (first.height, first.width) if is_turned else (first.width, first.height)
        code = _FOUR_CHARACTER_CODES.get(video.codec, video.codec)[:4]
        if propId in (self.CAP_PROP_FRAME_COUNT, self.CAP_PROP_POS_AVI_RATIO):
            count = self._count(video)
            return float(count) if propId == self.CAP_PROP_FRAME_COUNT else self._index / (count or math.inf)
        if propId == self.CAP_PROP_POS_MSEC:
            return 1000 * self._time_since(first, video)
        values: dict[int, Any] = {
            self.CAP_PROP_POS_FRAMES: self._index,
            self.CAP_PROP_FRAME_WIDTH: width,
            self.CAP_PROP_FRAME_HEIGHT: height,
            self.CAP_PROP_FPS: output_rate(video.frame_rate, first),
            self.CAP_PROP_FOURCC: int.from_bytes(code.encode(), "little"),
            self.CAP_PROP_ORIENTATION_META: -first.rotation % 360,
            self.CAP_PROP_ORIENTATION_AUTO: self._is_upright,
        }
        return float(values.get(propId, 0))

    def set(self, propId: int, value: float) -> bool:
        """Seeks exactly, or turns the automatic rotation on or off. False for any other property.

        A time means the nearest frame, and a position past the end means the end. `CAP_PROP_POS_MSEC` is then the time
        of the frame before the position, as after reading that one.
        """
        video, first = self._video, self._first
        if video is None or first is None or not math.isfinite(value):
            return False
        if propId == self.CAP_PROP_ORIENTATION_AUTO:
            self._is_upright = bool(value)
            return True
        value = max(value, 0)
        try:
            if propId == self.CAP_PROP_POS_FRAMES:
                index = int(value)
            elif propId == self.CAP_PROP_POS_AVI_RATIO and video.is_seekable:
                index = round(value * self._count(video))
            elif propId == self.CAP_PROP_POS_MSEC and video.is_seekable:
                index = video.random_access.nearest_to((first.time or 0.0) + value / 1000)
            else:
                return False
            index = video.random_access.clamped(index) if video.is_seekable else index
            if index != self._index:
                video.seek(frame=index)
                self._coming = self._time = None
        except Error:
            return False
        self._index = index
        return True

    def _time_since(self, first: Frame, video: Video) -> float:
        if self._time is None:
            try:
                self._time = video.random_access.time_of(max(self._index - 1, 0)) - (first.time or 0.0)
            except (Error, IndexError):  # a pipe's frame is not there yet
                return float(max(self._index - 1, 0) / output_rate(video.frame_rate, first))
        return self._time

    def _count(self, video: Video) -> int:
        try:
            return len(video)
        except TypeError:
            return (video.frame_count or 0) * (1 + bool(self._first and self._first.is_at_field_rate))

    def _next(self) -> Frame | None:
        try:
            return None if self._video is None else next(self._video, None)
        except Error as error:
            log.warning("%s", error)
            return None
