"""Builds the steps that the picture options stand for, with the stills that they name."""

from pathlib import Path
from typing import Any

from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.readers.local_files import local_files
from ..postproc.steps import EnhanceOptions, Steps, build_steps


def steps_for(options: EnhanceOptions, *, threads: int | None, limits: Limits, **open_options: Any) -> Steps:
    def read(path: Path) -> Frame:
        with pipeline.open(path, threads=threads, limits=limits, **open_options) as video:
            return next(video)

    return build_steps(options, threads, limits, list(map(read, options.stills)))


def files_of_stills(options: EnhanceOptions) -> list[Path]:
    return [path for still in options.stills for path in local_files(still)]
