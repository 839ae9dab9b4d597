"""Accepts no more connections than the limit allows. One that only waits makes room for one that wants something."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator

from ...bitstream.errors import FileError

log = logging.getLogger(__name__)

_SPARE_DESCRIPTORS = 32  # for the source, the compile cache and Python's imports
_GRACE_SECONDS = 1.0  # for which a new connection may be silent and still keep its place
_PAUSE_SECONDS = 0.1  # after the system has refused to accept
_REFUSAL = (
    b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/plain\r\nContent-Length: 21\r\nRetry-After: 5\r\n"
    b"Connection: close\r\n\r\ntoo many connections\n"
)


def listening_sockets(host: str, port: int) -> list[socket.socket]:
    """One for each address that the name has. A name such as localhost may have one that the machine lacks."""
    sockets: list[socket.socket] = []
    try:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        addresses = list(dict.fromkeys((family, address) for family, _, _, _, address in found))
        for count, (family, address) in enumerate(addresses, 1):
            own_port = sockets[0].getsockname()[1] if sockets else port
            try:
                sockets.append(socket.create_server((address[0], own_port, *address[2:]), family=family, backlog=512))
            except OSError as error:
                is_absent = error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
                if not is_absent or (count == len(addresses) and not sockets):
                    raise
    except (OSError, UnicodeError) as error:
        for each in sockets:
            each.close()
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and not isinstance(error, socket.gaierror) else "no such address"
        raise FileError(f"cannot listen on {host}, port {port}: {cause.lower()}; try --port or --host") from None
    return sockets


def possible_connections(wanted: int) -> int:
    """As many as the process may have descriptors for, once it has asked for more."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = wanted + _SPARE_DESCRIPTORS
    if 0 <= soft < needed:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed if hard < 0 else min(needed, hard), hard))
        soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return wanted if soft < 0 or soft >= needed else max(soft - _SPARE_DESCRIPTORS, 1)


class Listener:
    """The server tells it which connections it is `answering`.

    Attributes:
        refused: How many connections were over the limit.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.refused = 0
        self._idle_since: dict[asyncio.BaseTransport, float] = {}  # the longest first
        self._busy: set[asyncio.BaseTransport] = set()

    @property
    def connections(self) -> int:
        self._idle_since = {each: since for each, since in self._idle_since.items() if not each.is_closing()}
        return len(self._idle_since) + len(self._busy)

    @contextlib.contextmanager
    def answering(self, transport: asyncio.BaseTransport) -> Iterator[None]:
        self._idle_since.pop(transport, None)
        self._busy.add(transport)
        try:
            yield
        finally:
            self._busy.discard(transport)
            self._idle_since[transport] = time.monotonic()

    async def accept(self, listening: socket.socket, new_protocol: Callable[[], asyncio.Protocol]) -> None:
        """Goes on until it is cancelled."""
        loop = asyncio.get_running_loop()
        listening.setblocking(False)
        while True:
            try:
                connection, _ = await loop.sock_accept(listening)
            except OSError:
                await asyncio.sleep(_PAUSE_SECONDS)
                continue
            if not self._has_room():
                self._refuse(connection)
                await asyncio.sleep(0)
                continue
            try:
                transport, _ = await loop.connect_accepted_socket(new_protocol, connection)
            except OSError:
                connection.close()
            else:
                if transport not in self._busy:
                    self._idle_since[transport] = time.monotonic()

    def _has_room(self) -> bool:
        if self.connections < self.limit:
            return True
        oldest = next(iter(self._idle_since), None)
        if (
            not isinstance(oldest, asyncio.WriteTransport)
            or time.monotonic() - self._idle_since[oldest] < _GRACE_SECONDS
        ):
            return False
        oldest.abort()
        return True

    def _refuse(self, connection: socket.socket) -> None:
        if not self.refused:
            log.warning(
                "%d connections are open, so further ones are refused; --max-connections allows more", self.limit
            )
        self.refused += 1
        with connection, contextlib.suppress(OSError):
            connection.setblocking(False)
            connection.send(_REFUSAL)
            connection.recv(1 << 16)  # closing on a request that is unread would reset the connection
