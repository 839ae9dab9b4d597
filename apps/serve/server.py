"""Runs the site. No request, however it is made, prints a traceback."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from ...pipeline.error_text import describe
from .host_names import is_loopback, only_by_known_name
from .listener import Listener, listening_sockets, possible_connections
from .live_stream import LiveStream
from .producer import FrameProducer
from .routes import Site

log = logging.getLogger(__name__)

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self' blob:",
    "X-Content-Type-Options": "nosniff",
}
_CLOSING_SECONDS = 0.2
_CLIENTS_FAULTS = HttpProcessingError, web.RequestPayloadError, ConnectionError


class ServerOptions(NamedTuple):
    host: str
    port: int
    allowed_hosts: Collection[str]
    max_connections: int
    crf: float | None


def _tell(failure: BaseException | None) -> None:
    if failure is not None and not isinstance(failure, _CLIENTS_FAULTS):
        log.warning("a request failed: %s", describe(failure, to_debug="report it"))


class _OneLine(logging.Handler):
    """Takes what aiohttp logs of a failure."""

    def emit(self, record: logging.LogRecord) -> None:
        _tell(record.exc_info[1] if record.exc_info else None)


def _on_loop_failure(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    _tell(context.get("exception"))


def _answering(listener: Listener) -> Middleware:
    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        with listener.answering(request.transport) if request.transport else contextlib.nullcontext():
            return await handler(request)

    return answer


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def serve(producer: FrameProducer, title: str, options: ServerOptions, on_ready: Callable[[str], object]) -> None:
    """Serves until the producer stops. `on_ready` is given the page's URL."""
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(_on_loop_failure)
    listener, live = Listener(possible_connections(options.max_connections)), LiveStream(options.crf)
    if listener.limit < options.max_connections:
        log.warning("the system's limit on open files leaves room for only %d connections", listener.limit)
    site = Site(producer, live, listener, title)
    runner = _runner(site, listener, options)
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(producer.stop)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        assert runner.server is not None
        sockets = [stack.enter_context(each) for each in listening_sockets(options.host, options.port)]
        for work in live.keep_watch(), *(listener.accept(each, runner.server) for each in sockets):
            stack.push_async_callback(_cancel, asyncio.create_task(work))
        host = f"[{options.host}]" if ":" in options.host else options.host
        on_ready(f"http://{host}:{sockets[0].getsockname()[1]}/")
        await asyncio.to_thread(
            producer.run,
            lambda encoded, wait: loop.call_soon_threadsafe(loop.call_later, wait, site.publish, encoded),
            live.offer,
        )


def _runner(site: Site, listener: Listener, options: ServerOptions) -> web.AppRunner:
    middlewares = [_answering(listener)]
    if is_loopback(options.host) or options.allowed_hosts:
        middlewares.append(only_by_known_name(options.allowed_hosts))
    app = web.Application(middlewares=middlewares, client_max_size=1024)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(site.routes())
    logger = logging.Logger("aiohttp's")  # apart from all others, so that nothing reaches standard error by itself
    logger.addHandler(_OneLine())
    return web.AppRunner(
        app, access_log=None, logger=logger, shutdown_timeout=_CLOSING_SECONDS, handler_cancellation=True
    )


async def _cancel(task: "asyncio.Task[None]") -> None:
    task.cancel()
    await asyncio.wait([task])
