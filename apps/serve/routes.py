"""The routes. No viewer waits for another: one of MJPEG takes the newest frame, and one of H.264 has a queue."""

import asyncio
import contextlib
import importlib.resources
import socket
from collections.abc import AsyncIterator

from aiohttp import MultipartWriter, web

from ...bitstream.errors import Error
from ...postproc.options import PRESETS
from . import monitoring
from .frame_cache import EncodedFrame
from .listener import Listener
from .live_stream import LiveStream
from .producer import FrameProducer

_BOUNDARY = "deadzone"
_PAGES = {"/": "text/html", "/page.css": "text/css", "/page.js": "text/javascript", "/player.js": "text/javascript"}
_PRESETS = {"auto": None} | {each: each for each in PRESETS}
_REPEAT_SECONDS = 2.0  # while the source is silent; it keeps clients from timing out, and shows which have left
_SEND_BUFFER = 1 << 17  # bytes. The system would else queue seconds of stale frames for a slow viewer.
_LONGEST_STALL = 30.0  # seconds
_NUMBER = "{number:[0-9]{1,12}}"


class Site:
    def __init__(self, producer: FrameProducer, live: LiveStream, listener: Listener, title: str) -> None:
        self._producer = producer
        self._live = live
        self._listener = listener
        self._title = title
        self._encoded: EncodedFrame | None = None
        self._arrived = asyncio.Event()
        self._mjpeg_viewers = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            *(web.get(path, self.page) for path in _PAGES),
            web.get("/snapshot.jpg", self.snapshot),
            web.get("/stream.mjpeg", self.stream, allow_head=False),
            web.get("/live.mp4", self.live_mp4),
            web.get("/live.m3u8", self.live_playlist),
            web.get(f"/live/{_NUMBER}.mp4", self.live_header),
            web.get(f"/live/{_NUMBER}.m4s", self.live_segment),
            web.get("/health", self.health),
            web.get("/metrics", self.metrics),
            web.get("/pair", self.pair),
            web.put("/preset", self.set_preset),
        ]

    def publish(self, encoded: EncodedFrame) -> None:
        if self._encoded is None or encoded.number > self._encoded.number:  # a second field may have been overtaken
            self._encoded = encoded
            self._arrived.set()
            self._arrived = asyncio.Event()

    async def _newest(self, seen: int | None = None) -> EncodedFrame:
        """A frame other than number `seen`, or that one again after a while."""
        if self._encoded is None or self._encoded.number == seen:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._arrived.wait(), None if self._encoded is None else _REPEAT_SECONDS)
        assert self._encoded is not None
        return self._encoded

    async def page(self, request: web.Request) -> web.Response:
        name = request.path.removeprefix("/") or "page.html"
        text = importlib.resources.files(__package__).joinpath("static", name).read_text("utf-8")
        return web.Response(text=text, content_type=_PAGES[request.path])

    async def snapshot(self, request: web.Request) -> web.Response:
        return web.Response(body=await asyncio.to_thread((await self._newest()).after), content_type="image/jpeg")

    async def stream(self, request: web.Request) -> web.StreamResponse:
        self._mjpeg_viewers += 1
        try:
            return await _send_for_ever(request, f"multipart/x-mixed-replace; boundary={_BOUNDARY}", self._pictures())
        finally:
            self._mjpeg_viewers -= 1

    async def _pictures(self) -> AsyncIterator[bytes]:
        """A boundary follows each picture at once, as some clients show nothing until they meet it."""
        seen = None
        yield (boundary := f"--{_BOUNDARY}\r\n".encode())
        while True:
            encoded = await self._newest(seen)
            seen = encoded.number
            picture = await asyncio.to_thread(encoded.after)
            head = f"Content-Type: image/jpeg\r\nContent-Length: {len(picture)}\r\n\r\n".encode()
            yield head + picture + b"\r\n" + boundary

    async def live_mp4(self, request: web.Request) -> web.StreamResponse:
        if request.method == "HEAD":  # as televisions ask first
            return web.StreamResponse(headers={"Content-Type": "video/mp4"})
        try:
            async with self._live.mp4() as (header, fragments):
                return await _send_for_ever(
                    request, f'video/mp4; codecs="{header.codecs}"', _after(header.data, fragments)
                )
        except Error as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    async def live_playlist(self, request: web.Request) -> web.Response:
        try:
            text = await self._live.playlist(hash((request.remote, request.headers.get("User-Agent"))))
        except Error as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None
        return web.Response(body=text.encode(), content_type="application/vnd.apple.mpegurl")

    async def live_header(self, request: web.Request) -> web.Response:
        return _found(self._live.header_of_run(int(request.match_info["number"])))

    async def live_segment(self, request: web.Request) -> web.Response:
        return _found(self._live.segment(int(request.match_info["number"])))

    async def health(self, request: web.Request) -> web.Response:
        facts = monitoring.health(self._producer.status)
        return web.json_response(facts, status=200 if facts["status"] == "ok" else 503)

    async def metrics(self, request: web.Request) -> web.Response:
        text = monitoring.metrics(self._producer, self._live, self._listener, self._mjpeg_viewers)
        return web.Response(body=text.encode(), headers={"Content-Type": monitoring.METRICS_TYPE})

    async def pair(self, request: web.Request) -> web.Response:
        """For the page: one frame before and after, with its facts, as form data."""
        seen = request.query.get("seen", "")
        encoded = await self._newest(int(seen) if seen.isdecimal() and len(seen) < 20 else None)
        parts = await asyncio.to_thread(
            lambda: {
                "before": encoded.before(),
                "after": encoded.after(),
                "facts": encoded.facts(),
                "title": self._title.encode(errors="replace"),
            }
        )
        form = MultipartWriter("form-data")
        for name, data in parts.items():
            form.append(data).set_content_disposition("form-data", name=name, filename=name)
        return web.Response(body=form)

    async def set_preset(self, request: web.Request) -> web.Response:
        """It is a PUT, which a browser lets no other site send unasked."""
        try:
            preset = (await request.read()).decode(errors="replace").strip()
        except web.RequestPayloadError:
            raise web.HTTPBadRequest(text="the request's body cannot be read") from None
        if preset not in _PRESETS:
            raise web.HTTPBadRequest(text=f"the preset must be one of {', '.join(_PRESETS)}")
        self._producer.preset = _PRESETS[preset]
        return web.Response(status=204)


async def _send_for_ever(request: web.Request, content_type: str, parts: AsyncIterator[bytes]) -> web.StreamResponse:
    """A viewer that takes nothing for long loses its connection."""
    response = web.StreamResponse(headers={"Content-Type": content_type})
    if (transport := request.transport) is None:
        return response
    with contextlib.suppress(ConnectionError):
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        await response.prepare(request)
        async for part in parts:
            try:
                async with asyncio.timeout(_LONGEST_STALL):
                    await response.write(part)
            except TimeoutError:
                transport.abort()
                break
    return response


async def _after(first: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield first
    async for part in rest:
        yield part


def _found(data: bytes | None) -> web.Response:
    if data is None:
        raise web.HTTPNotFound(text="it is no longer kept, or has not been made")
    return web.Response(body=data, content_type="video/mp4")
