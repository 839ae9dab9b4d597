"""Brings an interrupt through PyAV, which carries only an `Exception` out of its calls to a file object.

It would take any other for the end of the file. Python runs a signal's handler as soon as such a call begins, before
any `try` in it, so the handler itself is wrapped.
"""

import importlib
import signal
import threading
from types import FrameType
from typing import Any

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_plain_signal = importlib.import_module("_signal")
"""The module behind `signal`, whose wrappers for enums cost more than decoding a small picture does."""


class _CarrierError(Exception):
    """Stands for the interrupt on its way through FFmpeg."""


class Interruptible:
    """A block that calls PyAV. What a signal's handler raises in it is raised at its end.

    With `defers`, the block is not broken off.
    """

    def __init__(self, *, defers: bool = False) -> None:
        self._defers = defers
        self._handlers: dict[int, Any] = {}
        self._raised: BaseException | None = None

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():  # no other runs handlers
            for number in ENDING_SIGNALS:
                if callable(handler := _plain_signal.getsignal(number)):
                    self._handlers[number] = handler
                    _plain_signal.signal(number, self._handle)

    def __exit__(self, *exception: object) -> None:
        self._defers = True
        for number, handler in self._handlers.items():
            if (present := _plain_signal.signal(number, handler)) != self._handle:  # the handler has named another
                _plain_signal.signal(number, present)
        if self._raised is not None:
            raise self._raised from None

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as error:
            self._raised = error
            if not self._defers:
                raise _CarrierError from None
