"""The routes. Every viewer takes the newest frame when it is ready for one, so a slow viewer holds up nobody."""

import asyncio
import contextlib
import importlib.resources
import ipaddress
import os
import socket
from collections.abc import Awaitable, Callable, Collection

from aiohttp import MultipartWriter, web
from aiohttp.typedefs import Middleware
from yarl import URL

from ...bitstream.errors import FileError
from ...postproc.options import PRESETS
from .frame_cache import EncodedFrame
from .producer import FrameProducer

_BOUNDARY = "deadzone"
_PAGES = {"/": "text/html", "/page.css": "text/css", "/page.js": "text/javascript"}
_PRESETS = {"auto": None} | {each: each for each in PRESETS}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
}
_REPEAT_SECONDS = 2.0  # while the source is silent; it keeps clients from timing out, and shows which have left
_SEND_BUFFER = 1 << 17  # bytes. The system would else queue seconds of stale frames for a slow viewer.
_CLOSING_SECONDS = 0.2

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Site:
    def __init__(self, producer: FrameProducer, title: str) -> None:
        self._producer = producer
        self._title = title
        self._encoded: EncodedFrame | None = None
        self._arrived = asyncio.Event()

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
        """A boundary follows each picture at once, as some clients show nothing until they meet it."""
        response = web.StreamResponse(headers={"Content-Type": f"multipart/x-mixed-replace; boundary={_BOUNDARY}"})
        seen = None
        boundary = f"--{_BOUNDARY}\r\n".encode()
        with contextlib.suppress(ConnectionError):
            if request.transport:
                request.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            await response.prepare(request)
            await response.write(boundary)
            while True:
                encoded = await self._newest(seen)
                seen = encoded.number
                picture = await asyncio.to_thread(encoded.after)
                head = f"Content-Type: image/jpeg\r\nContent-Length: {len(picture)}\r\n\r\n".encode()
                await response.write(head + picture + b"\r\n" + boundary)
        return response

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
        preset = (await request.read()).decode(errors="replace").strip()
        if preset not in _PRESETS:
            raise web.HTTPBadRequest(text=f"the preset must be one of {', '.join(_PRESETS)}")
        self._producer.preset = _PRESETS[preset]
        return web.Response(status=204)


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _only_by_known_name(allowed_hosts: Collection[str]) -> Middleware:
    """Another site could else point a name of its own at this machine, and watch through the user's browser."""
    names = {_bare_name(each) for each in allowed_hosts}

    @web.middleware
    async def check(request: web.Request, handler: _Handler) -> web.StreamResponse:
        name = _bare_name(request.host)
        if name is None or not (_is_loopback(name) or name in names):
            raise web.HTTPForbidden(text="use localhost, or start deadzone serve with --allow-host and this name")
        return await handler(request)

    return check


def _bare_name(host: str) -> str | None:
    """A host without its port, in the form in which browsers send it."""
    try:
        return (URL(host if "://" in host else f"//{host}").raw_host or "").rstrip(".") or None
    except ValueError:
        return None


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def serve(
    producer: FrameProducer,
    title: str,
    host: str,
    port: int,
    allowed_hosts: Collection[str],
    on_ready: Callable[[str], object],
) -> None:
    """Serves until the producer stops. `on_ready` is given the page's URL."""
    site = Site(producer, title)
    loop = asyncio.get_running_loop()
    checks_names = _is_loopback(host) or allowed_hosts
    app = web.Application(
        middlewares=[_only_by_known_name(allowed_hosts)] if checks_names else [], client_max_size=1024
    )
    app.on_response_prepare.append(_add_headers)
    app.add_routes(web.get(path, site.page) for path in _PAGES)
    app.add_routes([web.get("/snapshot.jpg", site.snapshot), web.get("/stream.mjpeg", site.stream, allow_head=False)])
    app.add_routes([web.get("/pair", site.pair), web.put("/preset", site.set_preset)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_SECONDS, handler_cancellation=True)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            raise FileError(f"cannot listen on {host}, port {port}: {cause.lower()}; try --port or --host") from None
        on_ready(f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/")
        await asyncio.to_thread(
            producer.run, lambda encoded, wait: loop.call_soon_threadsafe(loop.call_later, wait, site.publish, encoded)
        )
    finally:
        producer.stop()
        await runner.cleanup()
