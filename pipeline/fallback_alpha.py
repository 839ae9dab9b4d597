"""The alpha of VP8 and VP9, which Matroska holds as a second stream beside each packet."""

import contextlib
from typing import Any

import av

from ..decoder.codec import side_data_kinds
from ..decoder.pixels.formats import av_planes
from ..decoder.side import read_only
from ..kernels import Array

_ALPHA_ID = (1).to_bytes(8)  # its BlockAddID
_MOST_WAITING = 64  # planes, of frames that the main decoder has lost


class AlphaDecoder:
    """FFmpeg's own decoders pass over that stream, so this gives it to a second one."""

    def __init__(self, codec: str, most_pixels: str) -> None:
        self._decoder: Any = av.CodecContext.create(codec, "r")
        self._decoder.options = {"max_pixels": most_pixels}
        self._decoder.thread_count = 1
        self._planes: dict[int | None, Array] = {}

    def add(self, packet: "av.Packet[Any]") -> None:
        if "matroska_block_additional" not in side_data_kinds(packet):
            return
        addition = bytes(packet.get_sidedata("matroska_block_additional"))
        if addition.startswith(_ALPHA_ID) and (coded := addition.removeprefix(_ALPHA_ID)):
            with contextlib.suppress(av.FFmpegError):
                for picture in self._decoder.decode(av.Packet(coded)):
                    self._planes[packet.pts] = read_only(av_planes(picture)[0])
        if len(self._planes) > _MOST_WAITING:
            del self._planes[next(iter(self._planes))]

    def take(self, frame: av.VideoFrame) -> Array | None:
        alpha = self._planes.pop(frame.pts, None)
        fits = alpha is not None and alpha.shape == (frame.height, frame.width)
        return alpha if fits and frame.format.components[0].bits == 8 else None
