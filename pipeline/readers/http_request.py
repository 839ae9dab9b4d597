"""One GET request, with its login and its check of the certificate, and the cause of its failure in plain words."""

import http.client
import ssl
import urllib.error
import urllib.parse
import urllib.request

from ...bitstream.errors import FileError
from .network import LoginError, public_name
from .options import ReadOptions
from .trust import tls_cause

FAILURES = OSError, http.client.HTTPException, ValueError
_SAFE_IN_URL = "%/:=&?~#+!$,;'@()*[]"


def get(url: str, reading: ReadOptions, *, start: int = 0) -> http.client.HTTPResponse:
    """Asks for the bytes from `start` on. A login is tried once, as cameras lock a client out after a few."""
    name = public_name(url)
    try:
        parts = urllib.parse.urlsplit(url)
        try:
            return _send(without_login(url), reading, start)
        except urllib.error.HTTPError as refusal:
            if refusal.code != http.HTTPStatus.UNAUTHORIZED:
                raise
            return _log_in(parts, refusal, reading, start)
    except LoginError as error:
        raise LoginError(f"cannot open {name}: {error}") from None
    except FileError:
        raise
    except FAILURES as error:
        raise FileError(f"cannot open {name}: {_cause(error)}") from None


def without_login(url: str) -> str:
    parts = urllib.parse.urlsplit(url)
    return urllib.parse.quote(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl(), _SAFE_IN_URL)


def _send(address: str, reading: ReadOptions, start: int, login: bytes | None = None) -> http.client.HTTPResponse:
    request = urllib.request.Request(address, headers={"Range": f"bytes={start}-"} if start else {})
    if login is not None:
        request.add_unredirected_header("Authorization", login.decode("latin-1"))
    tls = urllib.request.HTTPSHandler(context=reading.trust.context)
    opener = urllib.request.build_opener(tls, urllib.request.HTTPCookieProcessor(reading.cookies))
    response: http.client.HTTPResponse = opener.open(request, timeout=reading.retry_policy.timeout)
    return response


def _log_in(
    given: urllib.parse.SplitResult, refusal: urllib.error.HTTPError, reading: ReadOptions, start: int
) -> http.client.HTTPResponse:
    from .authentication import challenges

    if given.username is None:
        raise LoginError(f"the server says 401 unauthorized; give a login, as in {given.scheme}://USER:PASSWORD@HOST/")
    user, password = (urllib.parse.unquote_to_bytes(each or "") for each in (given.username, given.password))
    answered: list[str] = []
    while True:
        refusal.close()
        address = refusal.url
        offered = challenges(refusal.headers.get_all("WWW-Authenticate", []))
        best = max(offered, key=lambda each: each.strength, default=None)
        is_first_try_there = answered.count(address) < (2 if best and best.is_stale else 1)
        if not is_first_try_there or len(answered) > urllib.request.HTTPRedirectHandler.max_repeats:
            raise LoginError("the server says 401 unauthorized; check the user and password")
        if not _may_have_login(urllib.parse.urlsplit(address), given):
            raise LoginError("it leads to another server, which wants a login of its own")
        if best is None or not best.strength:
            wanted = " or ".join(map(str, offered)) or "a login of no stated kind"
            raise LoginError(f"the server wants {wanted}; deadzone knows Basic, and Digest with qop auth")
        answered.append(address)
        try:
            return _send(address, reading, start, best.answer(address, user, password))
        except urllib.error.HTTPError as error:
            if error.code != http.HTTPStatus.UNAUTHORIZED:
                raise
            refusal = error


def _may_have_login(asking: urllib.parse.SplitResult, given: urllib.parse.SplitResult) -> bool:
    """After a redirection, only the same server gets it, or the same host over TLS."""
    is_same_server = (asking.scheme, asking.port) == (given.scheme, given.port)
    return asking.hostname == given.hostname and (is_same_server or (given.scheme, asking.scheme) == ("http", "https"))


def _cause(error: Exception) -> str:
    """In words that cannot hold part of the URL."""
    if isinstance(error, urllib.error.HTTPError):
        hint = "; check the user and password" if error.code == http.HTTPStatus.FORBIDDEN else ""
        return f"the server says {error.code} {http.client.responses.get(error.code, '').lower()}{hint}"
    reason = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(reason, ssl.SSLError):
        return tls_cause(reason)
    if isinstance(reason, TimeoutError):
        return "no answer in time"
    if isinstance(reason, OSError) and reason.strerror:
        return reason.strerror.lower()
    return "the address is malformed" if isinstance(error, ValueError | http.client.InvalidURL) else "no HTTP answer"
