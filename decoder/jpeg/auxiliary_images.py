"""Tells a photo's auxiliary images from the frames of a video.

Cameras put previews, gain maps and whole clips after a photo, in the same file.
"""

from collections.abc import Iterable, Iterator

from ...bitstream.jpeg.headers import is_frame_header
from ...bitstream.jpeg.markers import Segment
from ...bitstream.jpeg.metadata import parse_metadata


class AuxiliaryImageFilter:
    """What follows a picture with EXIF data is taken for video only once two pictures in a row are alike."""

    def __init__(self, *, is_video: bool = False) -> None:
        self._count = int(is_video)
        self.is_video = is_video
        self._is_closed = False
        self._last: list[Segment] = []

    @property
    def has_passed_over(self) -> bool:
        return self._count > 1 and not self.is_video

    def frames_among(self, pictures: Iterable[list[Segment]]) -> Iterator[list[Segment]]:
        for segments in pictures:
            self._count += 1
            if self._count == 1:
                metadata = parse_metadata(segments)
                self._is_closed = metadata.has_auxiliary_images
                self.is_video = metadata.exif is None and not self._is_closed
            elif not self.is_video:
                is_video = not self._is_closed and _layout(segments) == _layout(self._last) != b""
                if is_video and self._count > 2:
                    yield self._last
                self.is_video = is_video
            self._last = segments
            if self.is_video or self._count == 1:
                yield segments


def _layout(segments: list[Segment]) -> bytes:
    return next((segment.payload for segment in segments if is_frame_header(segment.marker)), b"")
