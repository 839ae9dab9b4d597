"""Workers of a Dask cluster, which see the folders under the same paths."""

import contextlib
import importlib
import itertools
import logging
import os
import pickle
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from .... import __version__
from ....bitstream.errors import Error
from ....pipeline.readers.network import public_name
from .protocol import CRASHED, Outcome, Task, WorkerLogRecord, attempt

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10  # Dask's own 30 is a long wait for a mistyped address
_POLL_SECONDS = 0.02
_POLLS_PER_COUNT = 250
_TASKS_PER_THREAD = 2  # one runs and one waits, so no thread idles while an outcome travels


@contextlib.contextmanager
def connect(address: str, source: Path, work: Path) -> Iterator["ClusterWorkers"]:
    """Every worker must be able to read the folder `source` and write to `work`."""
    dask = _import_dask()
    name = public_name(address)
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise Error(f"no Dask scheduler answers at {name}; check the address, as in tcp://HOST:8786") from None
    with contextlib.closing(client):
        with _while_connected(name):
            _check_scheduler(client)
            if not client.nthreads():
                log.info("waiting for the cluster's first worker")
                client.wait_for_workers(1)
            _check_workers(client, source, work)
        yield ClusterWorkers(client, name)


def _import_dask() -> Any:
    import distributed

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)  # its failures are raised as well
    return distributed


@contextlib.contextmanager
def _while_connected(name: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except (Exception, CancelledError) as error:
        cause = type(error).__name__
        raise Error(f"lost the Dask cluster at {name} ({cause}); run the batch again to carry on") from error


def _check_scheduler(client: Any) -> None:
    try:
        version = client.run_on_scheduler(_installed_version)
    except (ImportError, AttributeError, pickle.UnpicklingError):
        version = None
    if version != __version__:
        raise Error(
            f"the scheduler lacks deadzone {__version__}, and cannot read its tasks; install that version there"
        )


def _installed_version() -> str:
    return importlib.import_module("deadzone").__version__


def _check_workers(client: Any, source: Path, work: Path) -> None:
    try:
        answers = client.run(_probe_worker, [(source, os.R_OK), (work, os.W_OK)], on_error="return")
    except ImportError:
        raise Error("the cluster cannot load deadzone; install this version on the scheduler and workers") from None
    for worker, answer in answers.items():
        if isinstance(answer, Exception) or answer[0] != __version__:
            raise Error(f"the worker {worker} lacks deadzone {__version__}; install that version there")
        if answer[1] is not None:
            raise Error(f"the worker {worker} cannot use {answer[1]}; share both folders under the same paths")


def _probe_worker(folders: Sequence[tuple[Path, int]]) -> tuple[str, Path | None]:
    """Its version of deadzone, and the first folder that it cannot use."""
    return __version__, next((folder for folder, mode in folders if not os.access(folder, mode)), None)


def _run(task: Task) -> tuple[Outcome, list[WorkerLogRecord]]:
    records: dict[str, WorkerLogRecord] = {}
    outcome = attempt(task, 1, lambda record: records.setdefault(record.kind, record))
    return outcome, list(records.values())


class ClusterWorkers:
    """The scheduler gives the tasks of a worker that dies to another.

    After a few deaths it blames them all, even those that only waited there. So each of those is run once more, alone
    in the cluster, and only one that kills a worker then has crashed.
    """

    def __init__(self, client: Any, name: str) -> None:
        self._dask = _import_dask()
        self._client = client
        self._name = name
        self._ended = self._dask.as_completed(loop=client.loop)
        self._running: dict[str, tuple[int, Task]] = {}
        self._suspects: deque[tuple[int, Task]] = deque()
        self._ticket_on_trial: int | None = None

    @property
    def room(self) -> int:
        if self._suspects:
            return 0
        with _while_connected(self._name):
            return _TASKS_PER_THREAD * max(sum(self._client.nthreads().values()), 1)

    def submit(self, ticket: int, task: Task, outstanding: int) -> None:
        with _while_connected(self._name):
            future = self._client.submit(_run, task, key=f"deadzone-{os.urandom(16).hex()}")
            self._running[future.key] = ticket, task
            self._ended.add(future)

    def next_outcome(self) -> tuple[int, Outcome]:
        with _while_connected(self._name):
            while True:
                if not self._running:
                    self._ticket_on_trial, task = self._suspects.popleft()
                    self.submit(self._ticket_on_trial, task, 1)
                self._wait()
                future = next(self._ended)
                ticket, task = self._running.pop(future.key)
                try:
                    outcome, records = future.result()
                except self._dask.KilledWorker:
                    if ticket == self._ticket_on_trial:
                        return ticket, Outcome(failure=CRASHED)
                    self._suspects.append((ticket, task))
                    continue
                finally:
                    future.release()
                for record in records:
                    record.emit()
                return ticket, outcome

    def _wait(self) -> None:
        for polls in itertools.count(1):
            if self._ended.has_ready():
                return
            time.sleep(_POLL_SECONDS)
            if polls % _POLLS_PER_COUNT == 0 and not self._client.nthreads():
                log.warning("the cluster has no workers left; waiting for one")
