"""Reads as much of a video as a page has room for."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....bitstream.errors import UnsupportedError
from ....bitstream.h264.macroblock import MacroblockType, inner
from ....bitstream.limits import Limits
from ....conformance.syntax.picture import h264_syntax
from ....conformance.trace.run import tracer_for
from ....decoder.chain import Chain
from ....decoder.frame import Frame
from ....pipeline.video import Video
from ....postproc.restore import Restore
from .headers import Headers
from .picture import Detail

MOST_PACKED_BYTES = 22_000_000
"""Of the pictures. Their text in the page is a third longer."""
MOST_PICTURES = 300
MOST_FRAMES, _MOST_PIXELS = 3000, 2_000_000_000
"""Of the timeline, which bound the time that it takes."""
_RESTORED_SHARE = 0.5  # of a picture's other bytes, as a guess for those that are still being restored


@dataclass
class Packs:
    number: int
    picture: bytes
    restored: bytes | None = None
    headers: bytes = b""

    @property
    def size(self) -> int:
        return len(self.picture) + len(self.restored or b"") + len(self.headers)


class Survey:
    """It must be made before the video is read.

    Attributes:
        timeline: An entry for each frame that was taken, in display order.
        pictures: Those of the first of them.
        is_cut_short: Whether the frames went on beyond the timeline.
        obstacle: What has ended it, if that is something that cannot be decoded.
    """

    def __init__(self, video: Video, limits: Limits) -> None:
        self.timeline: list[dict[str, Any]] = []
        self.pictures: list[Packs] = []
        self.is_cut_short = False
        self.obstacle: str | None = None
        self.is_h264 = video.codec == "h264"
        self._video = video
        self._tracer = tracer_for(video.source, carries_on=False)
        self._headers = Headers(is_h264=self.is_h264)
        self._chain = Chain([Restore(unshrink=False, limits=limits)])
        self._restoring: deque[tuple[Detail, Packs]] = deque()
        self._takes_pictures = True
        video.observe(self._tracer, lambda _: self._headers.add(self._tracer.finished()))

    def take(self, frames: Iterable[Frame]) -> None:
        try:
            self._take_all(frames)
        except UnsupportedError as error:
            self.is_cut_short, self.obstacle = True, str(error)
        self._end_pictures()

    def _take_all(self, frames: Iterable[Frame]) -> None:
        pixels = 0
        for frame in frames:
            if len(self.timeline) == MOST_FRAMES or pixels > _MOST_PIXELS:
                self.is_cut_short = True
                break
            pixels += frame.width * frame.height
            self.timeline.append(_entry(frame))
            if self._takes_pictures:
                self._take_picture(frame)

    def _take_picture(self, frame: Frame) -> None:
        detail = Detail(frame)
        self.pictures.append(packs := Packs(frame.number, detail.packed))
        self._restoring.append((detail, packs))
        self._headers.wanted.add(frame.number)
        self._take_restored(self._chain.push([frame]))
        coming = _RESTORED_SHARE * sum(len(each.picture) for _, each in self._restoring)
        if len(self.pictures) == MOST_PICTURES or self._size() + coming > MOST_PACKED_BYTES:
            self._end_pictures()

    def _take_restored(self, results: Iterable[Frame]) -> None:
        for restored in results:
            detail, packs = self._restoring.popleft()
            packs.restored = detail.pack_restored(restored)

    def _end_pictures(self) -> None:
        if not self._takes_pictures:
            return
        self._takes_pictures = False
        self._video.observe(None)
        self._take_restored(self._chain.flush())
        self._headers.add(self._tracer.rest())
        for packs in self.pictures:
            packs.headers = self._headers.pack(packs.number)
        while len(self.pictures) > 1 and self._size() > MOST_PACKED_BYTES:
            self.pictures.pop()

    def _size(self) -> int:
        return sum(each.size for each in self.pictures)


def _entry(frame: Frame) -> dict[str, Any]:
    """For JPEG, `qp` is the mean step of luma."""
    assert frame.side is not None
    entry = {"number": frame.number, "type": frame.pict_type.name, "bytes": frame.side.syntax.size}
    entry |= {"time": round(frame.time or 0, 4), "isKey": frame.key_frame, "isDamaged": frame.damaged}
    if (coded := h264_syntax(frame)) is None:
        return entry | {"qp": round(float(frame.side.syntax.planes[0].steps.mean()), 1), "references": []}
    records = inner(coded.macroblocks)
    qps = records["qp"][records["type"] != MacroblockType.MISSING][:, 0]
    references = inner(coded.motion)["references"] >> (records["field"] != 0)[..., None, None]
    used = [each for each in np.unique(references).tolist() if each >= 0]
    return entry | {"qp": round(float(qps.mean()), 1) if len(qps) else None, "references": used}
