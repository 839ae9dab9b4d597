"""Messages, progress and exit statuses. Only results go to standard output."""

import contextlib
import importlib.util
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import NoReturn

import typer

from ..bitstream.errors import Error, UnsupportedError
from ..pipeline.error_text import describe
from ..pipeline.interrupts import ENDING_SIGNALS
from ..pipeline.realtime import governor

_RETRY_SECONDS = 0.05


class Status(IntEnum):
    FAILED = 1
    UNSUPPORTED = 3
    INTERRUPTED = 130


def printable(text: str) -> str:
    """A file's name may hold anything, so control characters are shown and not obeyed."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(message: str) -> None:
    """Prints one line."""
    print(f"deadzone: {printable(message)}", file=sys.stderr, flush=True)


def show(lines: Iterable[str]) -> None:
    """Prints a command's result. If the reader leaves, the command goes on, so that its exit status still tells."""
    with _reader_may_leave():
        for line in lines:
            typer.echo(printable(line))


@contextlib.contextmanager
def _reader_may_leave() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        _drop_standard_output()


def _drop_standard_output() -> None:
    """Else Python complains, as it exits, of what is still to be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _OnceEach(logging.Handler):
    """Shows each kind of message once, unless its record `is_event`."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        kind = record.getMessage() if record.name == governor.log.name else record.msg  # each preset is a kind
        if kind not in self._shown or getattr(record, "is_event", False):
            self._shown.add(kind)
            say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _interrupt(*_: object) -> NoReturn:
    """Ends the command as an exception does, so that drafts are removed."""
    raise KeyboardInterrupt


def _retry_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """An interrupt that lands in one of the compiler's callbacks cannot pass through it, and is sent again."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def require(module: str, extra: str) -> None:
    """Fails before the work does, where an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise Error(f"this needs {module}, of deadzone's {extra} extra; install it with: pip install {module}")


def stop_gently(stop: Callable[[], object]) -> None:
    """Has the first Ctrl-C or request to end call `stop`. A second one interrupts.

    A terminal that closes sends its signal more than once, so that one never interrupts.
    """
    is_stopping = False

    def handle(number: int, _: object) -> None:
        nonlocal is_stopping
        if is_stopping and number != getattr(signal, "SIGHUP", None):
            _interrupt()
        is_stopping = True
        stop()

    _handle_signals(handle)


def _handle_signals(handler: Callable[..., None]) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, handler)


@contextlib.contextmanager
def reporting(*, debug: bool) -> Iterator[None]:
    """Runs a command: shows the library's messages, and turns any failure into one line and a status."""
    logger = logging.getLogger("deadzone")
    handler = _OnceEach()
    logger.addHandler(handler)
    level = logger.level
    logger.setLevel(logging.INFO)
    _handle_signals(_interrupt)
    sys.unraisablehook = _retry_interrupt
    try:
        with _reader_may_leave():
            yield
    except (typer.BadParameter, typer.Exit):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            raise
        _fail(error)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _fail(error: BaseException) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:
        _drop_standard_output()
    if isinstance(error, KeyboardInterrupt):
        say("interrupted")
        raise typer.Exit(Status.INTERRUPTED)
    say(describe(error))
    raise typer.Exit(Status.UNSUPPORTED if isinstance(error, UnsupportedError) else Status.FAILED)
