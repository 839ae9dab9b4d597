"""Shows frames, with their sound, in a player that reads a pipe."""

import contextlib
import io
import itertools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from ..bitstream.errors import Error
from ..decoder.color import BT601, ColorModel
from ..decoder.frame import Frame
from ..pipeline.pipes import Pipe
from ..pipeline.realtime.read_ahead import ReadAhead
from ..pipeline.video import Video
from ..pipeline.writers.color_tags import HLG, PQ, WIDE_PRIMARIES, meant_matrix
from ..pipeline.writers.muxer import Muxer
from ..pipeline.writers.options import Excerpt, WriteOptions

_WAITING_FRAMES = 25  # so that a player that is slow to start does not make the enhancement seem late
_PLAYERS_MATRICES = 1, 4, 5, 6, 7, 8, 9, 10
_UNCOMPRESSED = WriteOptions(codec="raw")


class Player(NamedTuple):
    path: str
    is_mpv: bool

    @classmethod
    def find(cls) -> "Player":
        """The first that is installed."""
        for name in "mpv", "ffplay":
            if path := shutil.which(name):
                return cls(path, is_mpv=name == "mpv")
        raise Error("playing needs mpv or ffplay; install one, as with `apt install mpv` or `brew install mpv`")

    def command(self, title: str, first: Frame) -> list[str]:
        """The words that start it reading NUT on its standard input. NUT has no colour tags, so it is told of those."""
        tags = _color_filter(first)
        if self.is_mpv:
            options = ["--msg-level=all=error", "--force-window=yes", f"--force-media-title={title}"]
            return [self.path, *options, f"--vf-add=lavfi=[{tags}]", "-"]
        options = ["-loglevel", "error", "-autoexit", "-probesize", "32", "-analyzeduration", "0"]
        return [self.path, *options, "-window_title", title, "-vf", tags, "-f", "nut", "-i", "-"]


def _color_filter(first: Frame) -> str:
    matrix = meant_matrix(first) if first.color_model == ColorModel.YCBCR else BT601
    tags = {"colorspace": matrix if matrix in _PLAYERS_MATRICES else BT601}
    tags |= {"color_primaries": first.color_primaries} if first.color_primaries in WIDE_PRIMARIES else {}
    tags |= {"color_trc": first.color_trc} if first.color_trc in (PQ, HLG) else {}
    return "setparams=" + ":".join(f"{name}={code}" for name, code in tags.items())


def play(video: Video, player: Player, title: str, limit: int | None, on_shown: Callable[[Frame], object]) -> None:
    """Until the frames end and the player has shown them, or the viewer closes it."""
    excerpt = Excerpt(starts_late=not video.is_at_start, frames=limit)
    ahead = ReadAhead(video, _WAITING_FRAMES)
    try:
        frames = itertools.islice((frame for frame, _ in ahead), limit)
        if (first := next(frames, None)) is None:
            raise video.source.ends_early()
        with (
            _running(player.command(title, first)) as pipe,
            contextlib.closing(Muxer(pipe, "nut", video.source, excerpt, _UNCOMPRESSED, is_for_player=True)) as muxer,
        ):
            for frame in itertools.chain([first], frames):
                muxer.write(frame)
                on_shown(frame)
            video.stop()
            ahead.close()  # the muxer may now read on for the sound
            muxer.finish()
    finally:
        video.stop()
        ahead.close()


@contextlib.contextmanager
def _running(command: list[str]) -> Iterator[IO[bytes]]:
    """Gives the player's input. mpv tells of its errors on standard output, and ffplay on standard error."""
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=complaints, stderr=complaints) as player,
    ):
        assert player.stdin is not None
        with player.stdin:
            pipe = io.BufferedWriter(Pipe(os.dup(player.stdin.fileno()), "w"))
        try:
            with contextlib.suppress(BrokenPipeError):
                yield pipe
        except BaseException:
            player.terminate()
            raise
        finally:
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        if player.wait() > 0:
            complaints.seek(0)
            said = complaints.read().decode(errors="replace").strip().splitlines() or ["it gave no reason"]
            raise Error(f"the player failed: {said[0]}")
