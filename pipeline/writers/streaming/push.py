"""Pushes frames to an address, at the pace of their own clock."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable

from ....bitstream.errors import FileError
from ....decoder.frame import Frame
from ...readers.network import RetryPolicy
from ...readers.options import ReadOptions
from ...readers.source import Source
from ...timestamps import output_rate
from ..options import Address, Excerpt, WriteOptions
from .broadcast import Broadcast
from .connection import Connection
from .encoder import LiveSettings
from .samples import Header, Joiner, Sample
from .sound import Soundtrack

log = logging.getLogger(__name__)

_MOST_QUEUED = 100  # deliveries, which is four seconds at 25 frames a second
_FAR_BEHIND = 3.0  # seconds
_CLOSING_SECONDS = 1.0
_ACCEPTED_SECONDS = 6.0  # a server of RTMP may take a stream, and refuse its login only seconds later


class Pusher:
    """A writer. It waits and reconnects by the rules that its source was opened with."""

    def __init__(self, address: Address, source: Source | None, excerpt: Excerpt, options: WriteOptions) -> None:
        self._source = source
        self._excerpt = excerpt
        self._options = options
        self._sender = _Sender(address, source.reading if source else ReadOptions())
        self._broadcast: Broadcast | None = None
        self._sound = Soundtrack(None, 0)
        self._step = 0.0
        self._lead: float | None = None  # the most by which the frames' clock has been ahead of the real one

    def write(self, frame: Frame) -> None:
        broadcast = self._broadcast = self._broadcast or self._start(frame)
        own = frame.time or 0.0
        broadcast.put(frame, self._sound.until(own + self._step))
        self._raise_failure()
        lead = own - time.monotonic()
        self._lead = lead if self._lead is None else max(lead, self._lead)
        if lead < self._lead - _FAR_BEHIND and not (self._source and self._source.is_live):
            log.warning("the stream falls behind its own clock, so players will stall; --realtime keeps up")
            self._lead = lead

    def finish(self) -> list[str]:
        assert self._broadcast is not None
        self._broadcast.finish()
        self._sender.finish()
        self._raise_failure()
        assert self._broadcast.encoder is not None
        gaps = ["what came while the connection was lost"] * self._sender.has_gaps
        return gaps + self._broadcast.encoder.losses.words + self._sound.left_out

    def close(self) -> None:
        self._sender.abort()
        if self._broadcast is not None:
            self._broadcast.abort()
            self._broadcast.join(_CLOSING_SECONDS)
        self._sound.close()

    def _start(self, first: Frame) -> Broadcast:
        source, options = self._source, self._options
        self._sound = Soundtrack(source, (first.time or 0.0) if self._excerpt.starts_late else 0.0)
        rate = output_rate(source.frame_rate if source else None, first)
        self._step = float(1 / rate)
        settings = LiveSettings(rate, self._sound.channels, options.crf, options.strip_metadata)
        broadcast = Broadcast(settings, self._sender.deliver, is_live=bool(source and source.is_live), may_drop=False)
        self._sender.request_key = broadcast.request_key
        return broadcast

    def _raise_failure(self) -> None:
        if failure := (self._broadcast and self._broadcast.failure) or self._sender.failure:
            raise failure


class _Sender:
    """Keeps a connection up on a thread of its own. What comes while there is none is left out.

    Attributes:
        failure: Why it has given up, if it has.
        has_gaps: Whether a connection has been lost.
    """

    def __init__(self, address: Address, reading: ReadOptions) -> None:
        self.failure: Exception | None = None
        self.request_key: Callable[[], None] = lambda: None
        self._address = address
        self._reading = reading
        self._policy = RetryPolicy(reading.retry_policy.timeout, reading.retry_policy.reconnect)
        self._queue: queue.Queue[list[Sample] | None] = queue.Queue()
        self._connection = Connection(address, reading)  # which starts while the first frame is made
        self._thread: threading.Thread | None = None
        self._joiner: Joiner | None = Joiner()  # None between connections
        self._busy_since = math.inf
        self._was_accepted = self.has_gaps = False

    def deliver(self, header: Header, samples: list[Sample]) -> None:
        """The first call connects, so that a wrong address is an error at once."""
        if self._thread is None:
            self._connection.open(header)
            self._thread = threading.Thread(target=self._run, args=(header,), name="deadzone-push", daemon=True)
            self._thread.start()
        if time.monotonic() - self._busy_since > self._policy.timeout:
            self._connection.kill()
        if (joiner := self._joiner) is None:
            return
        if self._queue.qsize() < _MOST_QUEUED:
            self._queue.put([taken for each in samples if (taken := joiner.take(each))])
        else:
            log.warning(
                "the connection to %s is too slow, so parts are left out; a higher --crf needs less", self._address
            )
            joiner.skip()

    def finish(self) -> None:
        if self._thread is None:
            return
        self._policy.stopped.set()
        self._queue.put(None)
        while self._thread.is_alive():
            self._thread.join(_CLOSING_SECONDS)
            if time.monotonic() - self._busy_since > self._policy.timeout:
                self._connection.kill()

    def abort(self) -> None:
        self._policy.stopped.set()
        self._queue.put(None)
        self._connection.kill()
        if self._thread is not None:
            self._thread.join(_CLOSING_SECONDS)
        else:
            self._connection.close()

    def _run(self, header: Header) -> None:
        self._keep_sending(header)
        if self._address.format == "flv" and self.has_gaps and not self._was_accepted:
            log.warning("%s took the stream and soon dropped it; check the key and the password", self._address)

    def _keep_sending(self, header: Header) -> None:
        while not self._send_all():
            self._joiner, self.has_gaps = None, True
            self._connection.kill()
            self._connection.close()
            if not self._policy.retry(str(self._address), lambda: self._reconnect(header)):
                break
        else:
            if self._connection.close():
                return
        self.failure = FileError(f"the connection to {self._address} was lost before the end of the stream")

    def _send_all(self) -> bool:
        connected_at = time.monotonic()
        while (samples := self._queue.get()) is not None:
            self._busy_since = time.monotonic()
            is_sent = self._connection.send(samples)
            self._busy_since = math.inf
            if not is_sent:
                return False
            if time.monotonic() - connected_at > _ACCEPTED_SECONDS:
                self._was_accepted = True
                self._policy.note_data()
        return True

    def _reconnect(self, header: Header) -> None:
        self._connection = Connection(self._address, self._reading)
        self._connection.open(header)
        self._queue = queue.Queue()
        if self._policy.stopped.is_set():
            self._queue.put(None)
        self._joiner = Joiner()
        self.request_key()
