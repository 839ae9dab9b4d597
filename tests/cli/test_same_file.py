"""No way of naming an input lets an output take its place."""

import os
from pathlib import Path

import pytest

import deadzone
from support import children
from support.command import run
from testbed import media

VIDEO = media.encode(media.clip(3), container="matroska")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a b.mkv").write_bytes(VIDEO)
    Path("soft.mkv").symlink_to("a b.mkv")
    os.link("a b.mkv", "hard.mkv")
    yield
    assert Path("a b.mkv").read_bytes() == VIDEO


@pytest.mark.parametrize(
    "name",
    [
        "file://{}/a b.mkv",
        "file://{}/a%20b.mkv",
        "FILE://localhost{}/a%20b.mkv",
        "file://a b.mkv",
        "cache://{}/a b.mkv",
        "async://{}/a b.mkv",
        "concat://{0}/soft.mkv|{0}/hard.mkv",
        "soft.mkv",
        "hard.mkv",
        "{}/./a b.mkv",
    ],
)
def test_decode(name):
    status, text, _ = run("decode --force -o", "a b.mkv", name.format(Path.cwd()))
    assert status == 1 and "is an input" in text


def test_a_segment_of_a_local_playlist():
    Path("0.ts").write_bytes(media.encode(media.clip(3), container="mpegts"))
    Path("a.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n0.ts\n#EXT-X-ENDLIST\n")
    assert "is an input" in run("decode --force --format mkv -o 0.ts", Path("a.m3u8").absolute().as_uri())[1]


def test_pictures_of_other_commands():
    run("decode soft.mkv -o %d.png")
    assert "is an input" in run("demo --force -o 1.png", Path("1.png").absolute().as_uri())[1]
    assert "is an input" in run("demo --force -o 1.png %d.png")[1]


def test_an_open_file():
    with Path("a b.mkv").open("rb") as file, deadzone.open(file) as video, pytest.raises(OSError, match="is an input"):
        deadzone.save(video, "hard.mkv", force=True)


def test_standard_output():
    with Path("a b.mkv").open("ab") as file, children.child("decode", "a b.mkv", "-o", "-", stdout=file) as child:
        assert b"redirected to an input" in child.stderr.read()
