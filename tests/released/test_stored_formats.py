"""What a release wrote still opens, and the same command still writes all that it wrote then."""

import contextlib
import gzip
import json
import os
import pickle
import re
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path
from uuid import UUID

import av.filter
import numpy as np
import pytest
from PIL import Image

import deadzone
from testbed import media

from . import RELEASES, commands

NOTE_UUID = UUID("6d0f3c5e-9a41-4b7e-8c52-de1d20e5a7c3")
LEDGER = ".deadzone-batch/ledger.sqlite"
RECONSTRUCTED = "prediction", "residual", "unfiltered"
FREE_VALUES = {"seconds", "used", "vmaf"}  # which depend on time, on an estimator, or on libvmaf's version


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """A release's folder. The test runs in a copy of its inputs."""
    shutil.copytree(request.param / "inputs", tmp_path, copy_function=shutil.copyfile, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    commands.date_tree()
    return request.param


after_the_first = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name, indirect=True)
after_the_second = pytest.mark.parametrize("release", RELEASES[2:], ids=lambda path: path.name, indirect=True)


def assert_keeps(old, new, path="", *, is_free=False):
    """`new` may have more keys than `old`, and more entries in a list of words."""
    assert type(new) is type(old), path
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}/{key}"
            assert_keeps(value, new[key], f"{path}/{key}", is_free=is_free or key in FREE_VALUES)
    elif isinstance(old, list) and old and isinstance(old[0], str):
        assert is_free or set(old) <= set(new), path
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for number, pair in enumerate(zip(old, new, strict=True)):
            assert_keeps(*pair, f"{path}/{number}", is_free=is_free)
    elif not is_free:
        assert new == (pytest.approx(old, rel=1e-5) if isinstance(old, float) else old), path


@pytest.mark.parametrize("name", commands.REPORTS)
def test_json_reports_keep_their_keys_types_and_values(release, name):
    stored = release / "reports" / f"{name}.json"
    if name == "compare-vmaf" and "libvmaf" not in av.filter.filters_available:
        pytest.skip("this PyAV has no libvmaf")
    assert_keeps(json.loads(stored.read_text()), json.loads(commands.report(name)))


@after_the_second
@pytest.mark.parametrize("name", commands.WRITTEN_REPORTS)
def test_written_reports_keep_their_keys_and_types(release, name):
    """Traces keep their values too, but a stack's are estimates."""

    def values(path):
        text = path.read_text(encoding="utf-8")
        return json.loads(text) if path.suffix == ".json" else list(map(json.loads, text.splitlines()))

    commands.succeed(commands.WRITTEN_REPORTS[name], name)
    assert_keeps(values(release / "reports" / name), values(Path(name)), is_free=name == "stack.json")


@after_the_second
def test_a_pickled_video_carries_on(release):
    with unpickled(release, "video") as video:
        media.assert_same(list(video), media.decode("clip.mp4")[1:])


@pytest.mark.parametrize("name", commands.ARCHIVES)
def test_archives_keep_their_arrays(release, name):
    commands.succeed(commands.ARCHIVES[name], name)
    with np.load(release / name) as old, np.load(name) as new:
        assert "plane0_levels" in old
        for key in old:
            np.testing.assert_array_equal(new[key], old[key], err_msg=key, strict=True)


def test_a_shrunk_file_is_restored_to_its_size(release, caplog):
    original = media.decode("clip.mp4")
    small = media.decode(release / "shrunk.mp4")
    enlarged = media.decode(release / "shrunk.mp4", post=[deadzone.Restore("fast")])
    repeated = [[frame.planes[0].repeat(2, 0).repeat(2, 1)] for frame in small]
    assert [(frame.width, frame.height) for frame in enlarged] == [(96, 64)] * 4
    assert media.psnr(enlarged, original) > media.psnr(repeated, original) + 1
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def note_in(path):
    """The SEI message as it is stored: its type, its size, the UUID, the payload and the stop bit."""
    return re.search(b"\x05." + re.escape(NOTE_UUID.bytes) + b".*?\x80", Path(path).read_bytes(), re.DOTALL)[0]


def test_shrink_writes_the_same_note(release):
    commands.succeed(commands.SHRINK, "shrunk.mp4")
    assert note_in("shrunk.mp4") == note_in(release / "shrunk.mp4")


def test_a_rig_means_the_same(release):
    commands.succeed(commands.MULTIVIEW, "multiview.png")
    old = np.asarray(Image.open(release / "multiview.png"))
    new = np.asarray(Image.open("multiview.png"))
    np.testing.assert_allclose(new.astype(int), old, atol=1)


def read_ledger(folder):
    """The format, the tables, and for each input [[size, time], options, output's name, [size, time]]."""
    with contextlib.closing(sqlite3.connect(Path(folder, LEDGER))) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        tables = dict(database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
        rows = database.execute("SELECT name, record FROM records").fetchall()
    return version, tables, {json.loads(name): json.loads(record) for name, record in rows}


def copy_of_batch(stored):
    """A copy of a batch's output folder, whose files have the times that they had when it ended."""
    folder = Path(shutil.copytree(stored, "finished", copy_function=shutil.copyfile))
    _, _, records = read_ledger(folder)
    for _, _, name, (_, modified) in records.values():
        os.utime(folder / name, ns=(modified, modified))
    return folder


@pytest.fixture
def finished(release):
    return copy_of_batch(release / "batch")


def output_times(folder):
    return [(folder / name).stat().st_mtime_ns for name in ("tiny.png", "videos/tiny.mkv")]


def test_a_finished_batch_is_skipped(finished):
    before = output_times(finished)
    assert "2 already done" in commands.succeed(commands.BATCH, finished)
    assert output_times(finished) == before


@after_the_first
def test_a_finished_batch_with_other_options_is_skipped(release):
    folder = copy_of_batch(release / "batch-with-options")
    assert "2 already done" in commands.succeed(commands.BATCH_WITH_OPTIONS, folder)


@pytest.mark.skipif(sys.platform == "win32", reason="its files cannot have the recorded times to the nanosecond")
def test_a_batch_replaces_its_own_output_when_the_input_changes(finished):
    photo_time, video_time = output_times(finished)
    Path("tree/tiny.jpg").touch()
    assert "1 already done" in commands.succeed(commands.BATCH, finished)
    assert output_times(finished)[0] != photo_time
    assert output_times(finished)[1] == video_time


def test_a_batch_writes_the_same_ledger(finished):
    commands.succeed(commands.BATCH, "fresh")
    old_version, old_tables, old_records = read_ledger(finished)
    version, tables, records = read_ledger("fresh")
    assert version == old_version
    assert_keeps(old_tables, tables)
    for name, (given, options, output, _) in old_records.items():
        status = Path("fresh", output).stat()
        assert records[name][:4] == [given, options, output, [status.st_size, status.st_mtime_ns]]


def recorded_attributes(release, class_name):
    members = json.loads((release / "surface.json").read_text())["names"][class_name]["members"]
    return {name for name, member in members.items() if member["kind"] == "attribute"}


def assert_same_frame(release, got, wanted):
    """Compares the attributes that the release had, except H.264's reconstructed planes, which have their own test."""
    plane_attributes = recorded_attributes(release, "PlaneSide")
    if wanted.side.codec == "h264":
        plane_attributes -= set(RECONSTRUCTED)
    assert_same_attributes(got, wanted, recorded_attributes(release, "Frame") - {"side"})
    assert_same_attributes(got.side, wanted.side, recorded_attributes(release, "SideInfo") - {"planes"})
    for pair in zip(got.side.planes, wanted.side.planes, strict=True):
        assert_same_attributes(*pair, plane_attributes)


def assert_same_attributes(got, wanted, names):
    for name in names:
        np.testing.assert_equal(getattr(got, name), getattr(wanted, name), err_msg=name)


def unpickled(release, codec):
    if np.__version__.startswith("1.") and codec in ("h264", "fields", "deep"):
        pytest.skip("NumPy 1 cannot read the aligned records that NumPy 2 has pickled")
    return pickle.loads(gzip.decompress((release / f"{codec}.pickle.gz").read_bytes()))


def decoded_again(frame, source):
    return next(each for each in media.decode(source) if each.number == frame.number)


@pytest.mark.parametrize(("codec", "source"), [("jpeg", "inputs/tiny.jpg"), ("h264", "shrunk.mp4")])
def test_a_pickled_frame_equals_the_decoded_one(release, codec, source):
    stored = unpickled(release, codec)
    decoded = decoded_again(stored, release / source)
    assert_same_frame(release, stored, decoded)
    assert_same_frame(release, pickle.loads(pickle.dumps(decoded)), stored)
    assert stored.side.codec == codec
    assert stored.user_data.get(NOTE_UUID) == decoded.user_data.get(NOTE_UUID)


@after_the_first
@pytest.mark.parametrize("name", commands.PICKLED)
def test_other_kinds_of_pickled_frame_equal_the_decoded_ones(release, name):
    stored = unpickled(release, name)
    decoded = media.decode(commands.PICKLED[name], fallback=True)[1]
    if name == "fallback":
        assert_same_attributes(stored, decoded, recorded_attributes(release, "Frame"))
    else:
        assert_same_frame(release, stored, decoded)
    np.testing.assert_array_equal(stored.motion_table(), decoded.motion_table())
    media.assert_same(list(deadzone.Restore("fast").push(stored)), list(deadzone.Restore("fast").push(decoded)))


def test_a_pickled_p_frame_is_reconstructed(release):
    """It runs in a process of its own, because a stale address is a crash."""
    script = f"""
import gzip, pickle, sys, numpy
frame = pickle.load(gzip.open(sys.argv[1]))
numpy.savez("luma.npz", **{{name: getattr(frame.side.planes[0], name) for name in {RECONSTRUCTED}}})
"""
    wanted = decoded_again(unpickled(release, "h264"), release / "shrunk.mp4").side.planes[0]
    subprocess.run([sys.executable, "-c", script, release / "h264.pickle.gz"], check=True)
    with np.load("luma.npz") as arrays:
        for name in RECONSTRUCTED:
            np.testing.assert_array_equal(arrays[name], getattr(wanted, name))
