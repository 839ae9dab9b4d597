import subprocess
import sys

import pytest

from deadzone.apps.warming import workers
from deadzone.bitstream.errors import Error
from deadzone.decoder.h264 import picture
from support.command import run
from testbed import media


@pytest.mark.slow
def test_nothing_is_left_to_compile_for_ordinary_commands(tmp_path, monkeypatch):
    monkeypatch.setenv("DEADZONE_CACHE_DIR", str(tmp_path / "empty"))
    status, said, _ = run("compile")
    assert status == 0 and "the compiled code is in" in said
    clip = media.clip(5, 72, 104)
    (tmp_path / "a.264").write_bytes(media.encode(clip, {"qp": "32"}))
    (tmp_path / "b.mjpeg").write_bytes(b"".join(media.jpegs(clip, 30)))
    (tmp_path / "still.264").write_bytes(media.encode(clip[:1] * 8, {"qp": "32"}))
    for line in "enhance still.264", "enhance a.264", "enhance b.mjpeg --preset fast", "enhance a.264 --scale 2":
        words = [sys.executable, "-m", "deadzone", *line.split(), "-o", "-"]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, check=True)
        assert b"compiling" not in done.stderr, line


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DEADZONE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    status, said, _ = run("compile")
    assert status == 1 and "cannot write to" in said


def test_a_worker_that_fails_says_why():
    with pytest.raises(Error, match="compiling for juggling failed: KeyError"):
        workers.run_all(["juggling"], 1, lambda: None)


def test_reconstruction_is_compiled_ahead_for_the_types_that_decoding_has(monkeypatch):
    monkeypatch.setattr(picture, "_reconstruct_and_deblock", picture._reconstruct_and_deblock.__wrapped__)
    media.decode(media.encode(media.clip(2)))
    signatures = list(picture._reconstruct_and_deblock.signatures)
    picture.compile_reconstruction()
    assert picture._reconstruct_and_deblock.signatures == signatures
