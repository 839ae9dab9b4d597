"""Which names the server answers to."""

import ipaddress
from collections.abc import Collection

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def only_by_known_name(allowed_hosts: Collection[str]) -> Middleware:
    """Another site could else point a name of its own at this machine, and watch through the user's browser."""
    names = {_bare_name(each) for each in allowed_hosts}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _bare_name(request.host)
        if name is None or not (is_loopback(name) or name in names):
            raise web.HTTPForbidden(text="use localhost, or start deadzone serve with --allow-host and this name")
        return await handler(request)

    return check


def _bare_name(host: str) -> str | None:
    """A host without its port, in the form in which browsers send it."""
    try:
        return (URL(host if "://" in host else f"//{host}").raw_host or "").rstrip(".") or None
    except ValueError:
        return None
