"""Shows frames, with their sound, in a player that reads a pipe."""

import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Callable

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..pipeline.realtime.read_ahead import ReadAhead
from ..pipeline.video import Video
from ..pipeline.writers.muxer import Muxer
from ..pipeline.writers.options import Excerpt, WriteOptions

_WAITING_FRAMES = 25  # so that a player that is slow to start does not make the enhancement seem late
_UNCOMPRESSED = WriteOptions(codec="raw")


def player_command(title: str) -> list[str]:
    """The words that start the first player that is installed, reading Matroska on its standard input."""
    if mpv := shutil.which("mpv"):
        return [mpv, "--msg-level=all=error", "--force-window=yes", f"--force-media-title={title}", "-"]
    if ffplay := shutil.which("ffplay"):
        quick_start = ["-probesize", "32", "-analyzeduration", "0"]
        return [
            ffplay,
            "-loglevel",
            "error",
            "-autoexit",
            *quick_start,
            "-window_title",
            title,
            "-f",
            "matroska",
            "-i",
            "-",
        ]
    raise Error("playing needs mpv or ffplay; install one, as with `apt install mpv` or `brew install mpv`")


def play(video: Video, command: list[str], limit: int | None, on_shown: Callable[[Frame], object]) -> None:
    """Until the frames end and the player has shown them, or the viewer closes it."""
    excerpt = Excerpt(starts_late=not video.is_at_start, frames=limit)
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=complaints) as player,
    ):
        assert player.stdin is not None
        muxer = Muxer(player.stdin, "mkv", video.source, excerpt, _UNCOMPRESSED, is_for_player=True)
        try:
            with contextlib.suppress(BrokenPipeError):
                _feed(muxer, video, limit, on_shown)
        except BaseException:
            player.terminate()
            raise
        finally:
            muxer.close()
            with contextlib.suppress(BrokenPipeError):
                player.stdin.close()
        if player.wait() > 0:
            complaints.seek(0)
            said = complaints.read().decode(errors="replace").strip().splitlines() or ["it gave no reason"]
            raise Error(f"the player failed: {said[0]}")


def _feed(muxer: Muxer, video: Video, limit: int | None, on_shown: Callable[[Frame], object]) -> None:
    frames = ReadAhead(video, _WAITING_FRAMES)
    count = 0
    try:
        for count, (frame, _) in enumerate(frames, 1):
            muxer.write(frame)
            on_shown(frame)
            if count == limit:
                break
    finally:
        video.stop()
        frames.close()
    if not count:
        raise video.source.ends_early()
    muxer.finish()
