"""Enhances a tree of files: walk it, probe what is not done, enhance that, and publish each output as it is ready."""

import contextlib
import dataclasses
import os
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from ...bitstream.errors import FileError
from ...kernels.threads import cores
from ...pipeline.error_text import describe
from ...pipeline.writers.destination import identity_of
from ...postproc.choosing import Choice
from ..enhancing import chosen_in_words, files_of_stills
from .enhance import Work
from .job import kept_folder, remove_kept, schedule
from .options import BatchOptions
from .outputs import Outputs, open_state_db
from .probe import Probe, probe
from .walk import STATE_FOLDER, Tree, walk
from .workers.dask_cluster import connect
from .workers.local import LocalWorkers
from .workers.protocol import Outcome, Task, TaskQueue, Workers

SEGMENT_FRAMES = 500
"""The least length of a segment. The overlap then adds about a twentieth to the work."""

Progress: TypeAlias = Callable[[str, int], contextlib.AbstractContextManager[Callable[[], object]]]
"""Given a stage's name and its number of steps, it gives a function to call after each."""


@dataclasses.dataclass
class Report:
    """Names are those of inputs, relative to their folder."""

    enhanced: int = 0
    already_done: int = 0
    not_media: int = 0
    concealed: dict[Path, int] = dataclasses.field(default_factory=dict)
    """The number of damaged frames, for the enhanced files that have any."""
    chosen: dict[Path, list[str]] = dataclasses.field(default_factory=dict)
    """What there is to say of the options that depend on the file."""
    failures: dict[Path, str] = dataclasses.field(default_factory=dict)


def run_batch(
    source: Path,
    output: Path,
    options: BatchOptions,
    progress: Progress,
    *,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    segment_frames: int = SEGMENT_FRAMES,
) -> Report:
    """Runs on `jobs` local processes, or on the Dask cluster at `scheduler`. Only what stops every file is raised."""
    if options.enhancing.stills:  # one that cannot be read stops every file
        options.steps(Choice(options.enhancing), threads=1)
    state = _prepare(source, output)
    jobs = jobs or cores()
    with open_state_db(state / "ledger.sqlite") as state_db, _work_folder(state) as work:
        tree = walk(source, output)
        tree.identities.update(identity_of(path.stat()) for path in files_of_stills(options.enhancing))
        source = source.resolve()
        batch = _Batch(source, tree, Outputs(output, state_db, tree, options, force=force), options, progress, state)
        remove_kept(state, but=() if force else batch.kept.values())
        # Cutting costs disk and overlap, so locally it is for a file that would leave the other jobs idle.
        cut_above = 0 if scheduler else sum(tree.files[name].size for name in batch.pending) / jobs
        with _workers(scheduler, jobs, source, work) as workers:
            queue = TaskQueue(workers)
            found = batch.probe(queue, cut_above, segment_frames)
            batch.enhance(queue, found, work)
    return batch.report


def _prepare(source: Path, output: Path) -> Path:
    if source.is_file():
        raise FileError(f"{source} is not a folder; deadzone enhance takes one file")
    if not source.is_dir():
        raise FileError(f"{source} is not a folder")
    if output.exists() and output.samefile(source):
        raise FileError(f"{output} is the input folder; choose another for the output")
    try:
        (output / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError.of(f"write to the folder {output}", error) from None
    return output.resolve() / STATE_FOLDER


@contextlib.contextmanager
def _work_folder(state: Path) -> Iterator[Path]:
    """Each run has its own, which tasks of an earlier one cannot reach. Those that killed runs left are removed."""
    for stale in state.glob("work-*"):
        shutil.rmtree(stale, ignore_errors=True)
    work = state / f"work-{os.urandom(6).hex()}"
    try:
        work.mkdir()
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _workers(scheduler: str | None, jobs: int, source: Path, work: Path) -> contextlib.AbstractContextManager[Workers]:
    return connect(scheduler, source, work) if scheduler else contextlib.closing(LocalWorkers(jobs))


class _Batch:
    def __init__(
        self, source: Path, tree: Tree, outputs: Outputs, options: BatchOptions, progress: Progress, state: Path
    ) -> None:
        self._source = source
        self._tree = tree
        self._outputs = outputs
        self._options = options
        self._progress = progress
        # The largest go first, so that small ones fill the gaps at the end.
        by_size = sorted(tree.files, key=lambda name: -tree.files[name].size)
        self.pending = [name for name in by_size if not outputs.is_done(name)]
        self.kept = {name: kept_folder(state, name, tree.files[name], options) for name in self.pending}
        done = len(tree.files) - len(self.pending)
        self.report = Report(already_done=done, not_media=tree.others, failures=dict(tree.unreadable))

    def probe(self, queue: TaskQueue, cut_above: float, segment_frames: int) -> dict[Path, Probe]:
        """The pending files that are media. Those of more than `cut_above` bytes are cut."""
        found: dict[Path, Probe] = {}

        def collect(name: Path, outcome: Outcome) -> None:
            if outcome.failure is not None:
                self.report.failures[name] = outcome.failure
            elif outcome.value is None:
                self.report.not_media += 1
            else:
                found[name] = outcome.value

        for name in self.pending:
            length = segment_frames if self._tree.files[name].size > cut_above else None
            queue.add(Task(name, partial(probe, self._source / name, self._options, length)), partial(collect, name))
        with self._progress("Reading", len(self.pending)) as advance:
            queue.run_all(advance)
        return {name: found[name] for name in self.pending if name in found}

    def enhance(self, queue: TaskQueue, found: dict[Path, Probe], work: Path) -> None:
        extensions = {name: self._options.extension(is_photo=each.is_photo) for name, each in found.items()}
        steps = 0
        for number, (name, output_name) in enumerate(self._outputs.choose_names(extensions).items()):
            with self._failing_alone(name):
                self._outputs.check(name, output_name)
                draft = work / f"{number}{output_name.suffix}"
                on_end = partial(self._publish, name, output_name, draft)
                choice = found[name].choice
                file_work = Work(self._source / name, self._options, choice, draft, self.kept[name])
                steps += schedule(queue, name, file_work, found[name], on_end)
                self.report.chosen[name] = chosen_in_words(choice)
        with self._progress("Enhancing", steps) as advance:
            queue.run_all(advance)

    def _publish(self, name: Path, output_name: Path, draft: Path, outcome: Outcome) -> None:
        if outcome.failure is not None:
            self.report.failures[name] = outcome.failure
            return
        with self._failing_alone(name):
            self._outputs.publish(name, output_name, draft)
            self.report.enhanced += 1
            if outcome.value:
                self.report.concealed[name] = outcome.value

    @contextlib.contextmanager
    def _failing_alone(self, name: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.report.failures[name] = describe(error)
