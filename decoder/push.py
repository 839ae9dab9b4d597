"""The push decoder: bytes in, callbacks out, no container and no I/O."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from ..bitstream.errors import Error
from ..bitstream.limits import Limits
from ..bitstream.places import in_codec_header
from ..kernels.threads import thread_count
from .chain import Chain
from .codec import Codec, DecodeOptions, Diagnostics, PacketInfo
from .frame import Frame
from .processor import PostProcessor, checked
from .registry import CODECS

if TYPE_CHECKING:
    import av

Callback = TypeVar("Callback", bound=Callable[[Frame], object])


class Decoder:
    """Decodes a stream that you feed it, and calls you back on your own thread.

    Args:
        codec: "h264", or "jpeg" or "mjpeg", which are the same.
        extradata: A container's codec header. With an avcC record, H.264 input is taken to be
            length-prefixed, and else Annex B. PyAV packets bring their own.
        threads: How many threads may decode. None means one for each processor. They overlap
            the pictures within one call of `feed`.
        strict: Raise `DamagedError` at damage, and do not conceal it.
        pixels: False gives levels, steps and vectors alone.
        limits: Bounds on what the input may ask for.
    """

    def __init__(
        self,
        codec: str,
        *,
        extradata: bytes | None = None,
        threads: int | None = 1,
        strict: bool = False,
        pixels: bool = True,
        limits: Limits | None = None,
    ) -> None:
        if codec not in CODECS:
            raise ValueError(f"codec must be one of {', '.join(CODECS)}, not {codec!r}")
        self._name = codec
        self._extradata = extradata
        self._options = DecodeOptions(
            threads=thread_count(threads),
            pixels=pixels,
            limits=limits or Limits(),
            diagnostics=Diagnostics(strict=strict),
        )
        self._codec: Codec | None = None
        self._chain = Chain()
        self._frame_callbacks: list[Callable[[Frame], object]] = []

    def on_picture(self, callback: Callback) -> Callback:
        """Calls `callback(frame)` in decoding order, as soon as a picture is reconstructed."""
        self._options.diagnostics.picture_callbacks.append(_checked(callback))
        return callback

    def on_frame(self, callback: Callback) -> Callback:
        """Calls `callback(frame)` in display order, after the post-processors."""
        self._frame_callbacks.append(_checked(callback))
        return callback

    def attach(self, processor: PostProcessor) -> None:
        """Adds a post-processor after those already attached."""
        self._chain.processors.append(checked(processor, pixels=self._options.pixels))

    def feed(self, data: "bytes | bytearray | memoryview | av.Packet[Any]") -> None:
        """Takes a chunk of the stream, of any size, or a PyAV packet, whose timestamp the frame then has."""
        packet_info = None
        if not isinstance(data, bytes | bytearray | memoryview) and hasattr(data, "pts"):
            packet_info = PacketInfo.of(data)
            if self._codec is None and self._extradata is None and data.stream is not None:
                self._extradata = data.stream.codec_context.extradata
        if self._codec is None:
            self._codec = CODECS[self._name](self._options, self._extradata, in_codec_header)
        self._deliver(self._chain.push(_decoded(self._codec, bytes(memoryview(data)), packet_info)))

    def flush(self) -> None:
        """Ends the stream and delivers every frame still held. Another stream may follow."""
        if self._codec is not None:
            self._deliver(self._chain.push(self._codec.flush()))
        self._deliver(self._chain.flush())
        self._options.diagnostics.end_stream()

    def _deliver(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            for callback in self._frame_callbacks:
                callback(frame)


def _decoded(codec: Codec, data: bytes, packet_info: PacketInfo | None) -> Iterator[Frame]:
    """The frames before an error come out first."""
    try:
        yield from codec.decode(data, packet_info)
    except Error:
        yield from codec.finish_pending()
        raise
    yield from codec.finish_pending()


def _checked(callback: Callback) -> Callback:
    if not callable(callback):
        raise TypeError(f"expected a function that takes a frame, not {callback!r}")
    return callback
