"""How long to wait for a source on the network, and what may be said of its address."""

import logging
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ...bitstream.errors import Error, FileError

log = logging.getLogger(__name__)

_EVENT = {"is_event": True}  # which is worth a line each time
TIMEOUT_SECONDS = 10.0
RECONNECT_SECONDS = 30.0
_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 5.0
_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")


class LoginError(FileError):
    """A server refuses the login. It is never tried again, as cameras lock a client out after a few tries."""


def is_url(source: object) -> bool:
    return isinstance(source, str) and _URL.match(source) is not None


def public_name(source: str) -> str:
    """A URL without its user, password and parameters, which some cameras take in the path, or an RTMP stream key."""
    if not is_url(source):
        return source
    scheme, _, rest = source.partition("://")
    before, _, after = rest.rpartition("@")
    if re.search(r"/.*[?=]", before):  # the @ is among the parameters, or else in a password that looks like them
        return f"{scheme}://…"
    place = re.split(r"[?#;=&]", after)[0]
    if scheme.lower().startswith("rtmp"):  # its stream key follows the application, and options follow a space
        place = re.sub(r"^([^/]*/[^/]*/).+", r"\1…", place.partition(" ")[0])
    return f"{scheme}://{place}"


@dataclass
class RetryPolicy:
    """One source's rules for waiting.

    Attributes:
        timeout: Seconds of silence after which a connection counts as lost.
        reconnect: For how many seconds to try to get it back.
        stopped: Ends all waiting.
    """

    timeout: float = TIMEOUT_SECONDS
    reconnect: float = RECONNECT_SECONDS
    stopped: threading.Event = field(default_factory=threading.Event)
    _lost_at: float | None = None
    _name: str = ""  # of what is lost
    _pause: float = _FIRST_PAUSE

    def __post_init__(self) -> None:
        if not 0 < self.timeout < threading.TIMEOUT_MAX or not self.reconnect >= 0:
            raise ValueError("timeout must be a number of seconds above 0, and reconnect 0 or more")

    def note_data(self) -> None:
        """Only data shows that a source is back: a camera that is starting may accept a connection and drop it."""
        if self._lost_at is not None:
            log.info("%s is back", self._name, extra=_EVENT)
        self._lost_at = None
        self._pause = _FIRST_PAUSE

    def retry(self, name: str, connect: Callable[[], object]) -> bool:
        """Calls `connect` at growing intervals until it raises no `Error`. False if it is time to give up."""
        if not self.reconnect or self.stopped.is_set():
            return False
        if self._lost_at is None:
            self._lost_at, self._name = time.monotonic(), name
            log.warning("lost %s; trying to reconnect", name, extra=_EVENT)
        while time.monotonic() - self._lost_at < self.reconnect:
            if self.stopped.wait(self._pause):
                return False
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            try:
                connect()
            except LoginError as error:
                log.warning("%s; the stream ends here", error)
                return False
            except Error as error:
                log.debug("%s", error)
            else:
                return True
        log.warning("%s did not come back within %g s, so the stream ends here", name, self.reconnect)
        return False
