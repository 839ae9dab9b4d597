"""Where `enhance --resume` keeps its segments: in a hidden folder beside the output."""

import contextlib
import logging
import os
import shutil
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...bitstream.errors import FileError
from .folder import SegmentFolder, name_for

log = logging.getLogger(__name__)


@contextlib.contextmanager
def kept_beside(output: Path, inputs: Sequence[Path], settings: object) -> Iterator[SegmentFolder]:
    """The folder goes when the block ends well. One that was made of other inputs or settings goes at once."""
    prefix = f".deadzone-{zlib.crc32(os.fsencode(output.name)):08x}-segments-"
    versions = [(path.name, status.st_size, status.st_mtime_ns) for path in inputs for status in [path.stat()]]
    folder = SegmentFolder(output.with_name(prefix + name_for(versions, settings)))
    for other in set(output.parent.glob(prefix + "*")) - {folder.path}:
        log.warning("the input, an option or deadzone's version has changed since the earlier run, so it starts afresh")
        shutil.rmtree(other, ignore_errors=True)
    try:
        folder.path.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise FileError.of(f"write to the folder {output.parent}", error) from None
    if done := folder.finished():
        log.info("resuming after the %d frames that are done", sum(segment.frames for segment in done))
    try:
        yield folder
    except BaseException:
        if folder.finished():
            log.info("the finished segments are kept in %s, for the same command to resume", folder.path)
        else:
            shutil.rmtree(folder.path, ignore_errors=True)
        raise
    shutil.rmtree(folder.path, ignore_errors=True)
