import contextlib
import io
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import pytest
from PIL import Image
from typer.testing import CliRunner

from deadzone.apps.batch import enhance
from deadzone.apps.batch.options import BatchOptions
from deadzone.apps.batch.outputs import open_state_db
from deadzone.apps.batch.probe import probe
from deadzone.apps.batch.workers import dask_cluster
from deadzone.apps.batch.workers.local import LocalWorkers
from deadzone.apps.batch.workers.protocol import CRASHED, Outcome, Task, TaskQueue
from deadzone.apps.segments import making
from deadzone.apps.segments.folder import SegmentFolder
from deadzone.cli.main import make_app
from deadzone.postproc.choosing import Choice
from deadzone.postproc.steps import EnhanceOptions
from support import children
from testbed import media

pytestmark = pytest.mark.slow

PHOTO = media.jpeg(media.photo(), quality=30)
GROUPS_OF_12 = {"qp": "32", "g": "12", "sc_threshold": "0"}
SEAMLESS_DB = 57  # coding leaves these clips about 33 dB from their originals


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


@pytest.fixture(scope="module")
def long_video():
    """With B frames, audio, an uneven frame rate, and tags."""

    def tag(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        stream.codec_context.colorspace = 1
        stream.set_display_rotation(90)

    times = [40 * number + 7 * (number % 3) for number in range(108)]
    return media.encode(media.clip(108), GROUPS_OF_12, container="mp4", audio="aac", times=times, setup=tag)


def put(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)


def run(line):
    result = CliRunner().invoke(make_app(), line.split(" "))
    return result.exit_code, "\n".join(each for each in result.stderr.splitlines() if "compiling" not in each)


def files(root="out"):
    found = (path for path in Path(root).rglob("*") if path.is_file() and path.name != "ledger.sqlite")
    return sorted(path.relative_to(root).as_posix() for path in found)


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return result


def all_but_pixels(name):
    with av.open(name) as container:
        context = container.streams.video[0].codec_context
        tags = container.streams.video[0].sample_aspect_ratio, context.colorspace, context.color_range
        audio = [(each.pts, bytes(each)) for each in container.demux(audio=0)] if container.streams.audio else []
    return tags, audio, [(each.time, each.rotation) for each in media.ffmpeg_frames(Path(name).read_bytes())]


def worst_frame_db(name, other):
    clips = (media.ffmpeg_clip(Path(each).read_bytes()) for each in (name, other))
    return min(media.psnr([ours], [theirs], (0, 1, 2)) for ours, theirs in zip(*clips, strict=True))


def test_mirrors_a_tree_and_lists_failures():
    clip, png = media.encode(media.clip(4), container="mp4"), io.BytesIO()
    media.photo().save(png, "PNG")
    inputs = {"a.jpg": PHOTO, "a.png": png.getvalue(), "100%d.jpg": PHOTO, "100%d.xmp": b"<x/>", "sub/clip.txt": clip}
    inputs |= {"cut.bin": clip[:200], "empty.jpg": b"", "notes": b"words\n" * 99, "b.pdf": b"%PDF-1.4\n" * 9 + PHOTO}
    for name, data in inputs.items():
        put(f"in/{name}", data)
    Path("in/sub/loop").symlink_to("..")
    Path("in/self").symlink_to("self")
    os.mkfifo("in/pipe")
    status, text = run("batch in -o in/out")
    assert status == 1 and "wrote 4 files" in text and text.endswith("; 6 not media; 2 failed")
    assert "failed: cut.bin: " in text and "failed: empty.jpg: it is empty" in text
    assert "not restored" not in text
    assert files("in/out") == ["100%d.png", "a.jpg.png", "a.png.png", "sub/clip.mkv"]
    assert run("enhance in/a.jpg -o a.png")[0] == run("enhance in/sub/clip.txt -o clip.mkv")[0] == 0
    assert Path("a.png").read_bytes() == Path("in/out/a.jpg.png").read_bytes()
    media.assert_same(*(media.ffmpeg_clip(Path(each).read_bytes()) for each in ("clip.mkv", "in/out/sub/clip.mkv")))
    assert run("batch in -o in/out")[1].endswith("; 4 already done; 6 not media; 2 failed")


def test_redoes_only_what_changed():
    put("in/a.jpg", PHOTO)
    put("in/b.jpg", PHOTO)
    assert "wrote 2 files" in run("batch in -o out -j 1")[1]
    put("in/b.jpg", media.jpeg(media.photo(24, 24)))
    put("in/a.jpeg", PHOTO)
    assert run("batch in -o out -j 1")[1].endswith("1 already done")
    assert files() == ["a.jpeg.png", "a.png", "b.png"] and Image.open("out/b.png").size == (24, 24)
    before = Path("out/a.png").read_bytes()
    put("out/b.png", before[:50])
    status, text = run("batch in -o out -j 1 --strength 0.5")
    assert status == 1 and "wrote 2 files" in text and "b.png exists" in text
    assert Path("out/a.png").read_bytes() != before and Path("out/b.png").read_bytes() == before[:50]
    assert "wrote 3 files" in run("batch in -o out -j 1 --strength 0.5 --force")[1]


def test_never_replaces_an_input():
    put("out/a.png", PHOTO)
    Path("in/a.jpg").symlink_to("../out/a.png")
    assert "is an input" in run("batch in -o out --force")[1]
    assert "is the input folder" in run("batch out -o in/../out --force")[1]
    assert Path("out/a.png").read_bytes() == PHOTO


def test_concealed_damage_fails_only_if_strict():
    put("in/cut.jpg", PHOTO[:-100])
    assert run("batch in -o out --strict")[0] == 1 and not files()
    status, text = run("batch in -o out")
    assert status == 0 and "damaged: cut.jpg: concealed in 1 frame" in text


def test_each_file_has_its_own_warnings_once():
    for name in "a", "100%s/b":
        put(f"in/{name}.jpg", PHOTO + media.encode(media.clip(2), container="mp4"))
    put("in/long.avi", media.encode(media.clip(108), {"g": "12"}, codec="mpeg4", container="avi"))
    status, text = run("batch in -o out -j 2 --preset fast --piece-frames 36")
    assert status == 0
    for name in "a.jpg", Path("100%s/b.jpg"):
        assert text.count(f"warning: {name}: left out of the output: what follows the picture") == 1
    assert text.count("warning: long.avi: the codec is mpeg4") == 1


def test_refuses_a_state_database_that_is_busy_newer_or_damaged():
    assert run("batch in -o out")[0] == 0
    path = Path("out/.deadzone-batch/ledger.sqlite")
    with open_state_db(path):
        assert "another batch" in run("batch in -o out")[1]
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    assert "another version" in run("batch in -o out")[1]
    path.write_bytes(PHOTO)
    assert "is damaged" in run("batch in -o out")[1]


@pytest.mark.parametrize(("kind", "format"), [("mp4", "mkv"), ("mp4", "mp4"), ("h264", "mkv"), ("avi", "mkv")])
def test_segments_equal_one_pass(kind, format, long_video):
    if kind == "avi":
        options = {"container": "avi", "codec": "mjpeg", "pix_fmt": "yuvj420p", "audio": "pcm_s16le"}
        put("in/long", media.encode(media.clip(108), {"qmin": "12"}, **options))
    else:
        put("in/long", long_video if kind == "mp4" else media.encode(media.clip(108), GROUPS_OF_12))
    assert probe(Path("in/long"), BatchOptions(), 36, 1).cuts == (36, 72)
    assert run(f"batch in -o out -j 2 --piece-frames 36 --format {format}")[0] == 0
    status, messages = run(f"enhance in/long -o whole.{format}")
    assert status == 0, messages
    assert files() == [f"long.{format}"]
    assert all_but_pixels(f"out/long.{format}") == all_but_pixels(f"whole.{format}")
    assert worst_frame_db(f"out/long.{format}", f"whole.{format}") > (SEAMLESS_DB if format == "mkv" else 45)


@pytest.mark.parametrize(
    "options",
    [
        "--method sparse --deband --depth 10",
        "--scale 2 --filter box --crop 8,8,40,24",
        "--deinterlace",
        "--still photo.jpg --scale 2",
    ],
)
def test_it_takes_the_picture_options_of_enhance(options):
    put("in/a.mp4", media.encode(media.combed(4)[0], media.MBAFF | {"qp": "32"}, container="mp4"))
    put("photo.jpg", PHOTO)
    assert run("batch in -o out -j 1 --preset fast")[0] == 0
    assert "wrote 1 file" in run(f"batch in -o out -j 1 --preset fast {options}")[1]
    assert "1 already done" in run(f"batch in -o out -j 1 --preset fast {options}")[1]
    assert run(f"enhance in/a.mp4 -o whole.mkv --preset fast {options}")[0] == 0
    media.assert_same(*(media.decode(name, fallback=True) for name in ("out/a.mkv", "whole.mkv")))


def test_a_still_is_an_input_too():
    put("in/a.jpg", PHOTO)
    put("out/a.png", PHOTO)
    assert "is an input" in run("batch in -o out -j 1 --still out/a.png --force")[1]
    status, said = run("batch in -o out -j 1 --still absent.jpg")
    assert status == 1 and "absent.jpg" in said and "failed" not in said
    put("photo.jpg", PHOTO)
    for _ in range(2):
        Path("photo.jpg").touch()
        assert "wrote 1 file" in run("batch in -o other -j 1 --preset fast --still photo.jpg")[1]


@pytest.mark.parametrize("is_flagged", [True, False], ids=["doubled", "combed only much later"])
def test_segments_keep_the_rate_of_one_pass(is_flagged):
    clip = media.combed(40)[0] if is_flagged else media.clip(96)[::4] + media.combed(16)[0]
    put("in/long", media.encode(clip, GROUPS_OF_12 | (media.MBAFF if is_flagged else {}), container="mp4"))
    assert run("batch in -o out -j 2 --piece-frames 12 --preset fast --deinterlace")[0] == 0
    assert run("enhance in/long -o whole.mkv --preset fast --deinterlace")[0] == 0
    assert len(media.decode("out/long.mkv", fallback=True)) == 40 * (1 + is_flagged)
    assert all_but_pixels("out/long.mkv") == all_but_pixels("whole.mkv")
    assert worst_frame_db("out/long.mkv", "whole.mkv") > 50


@pytest.mark.parametrize(("change", "redone"), [("", 1), (" --strength 0.5", 3), (" --force", 3), (None, 3)])
def test_a_stopped_batch_keeps_its_finished_segments_while_they_hold(change, redone, long_video, monkeypatch):
    made, room = [], 2

    class InProcess(TaskQueue):
        def __init__(self, workers):
            self.tasks = []

        def add(self, task, callback, is_urgent=False):
            self.tasks.append((task.run, callback))

        def run_all(self, advance):
            while self.tasks:
                task, callback = self.tasks.pop(0)
                if task.func is enhance.enhance_span and not SegmentFolder(task.args[0].kept).finished(task.args[1]):
                    if len(made) == room:
                        raise KeyboardInterrupt
                    made.append(task)
                callback(Outcome(task(1)))

    monkeypatch.setattr("deadzone.apps.batch.run.TaskQueue", InProcess)
    put("in/long.mp4", long_video)
    line = "batch in -o out -j 2 --preset fast --piece-frames 36"
    assert run(line)[0] == 130 and sum(name.endswith(".spool") for name in files()) == 2
    made, room = [], 3
    if change is None:
        Path("in/long.mp4").touch()
    assert run(line + (change or ""))[0] == 0
    assert len(made) == redone and files() == ["long.mkv"]
    assert len(media.decode("out/long.mkv", fallback=True)) == 108


def test_a_seam_shows_without_the_overlap(long_video, monkeypatch):
    put("long", long_video)
    monkeypatch.setattr(making, "_LEAD_INS", 0)
    work = enhance.Work(Path("long"), BatchOptions(), Choice(EnhanceOptions()), Path("joined.mkv"), Path("in"))
    enhance.enhance_span(work, 36, None, 1)
    enhance.enhance_span(work, 0, 36, 1)
    enhance.join(work, 1)
    assert run("enhance long -o whole.mkv")[0] == 0
    assert worst_frame_db("joined.mkv", "whole.mkv") < SEAMLESS_DB


def test_a_crash_costs_only_its_own_task():
    outcomes = []
    with contextlib.closing(LocalWorkers(1)) as workers:
        queue = TaskQueue(workers)
        queue.add(Task(Path("a"), os._exit), outcomes.append)
        queue.add(Task(Path("b"), partial(pow, 0)), outcomes.append)
        queue.run_all(lambda: None)
    assert outcomes == [Outcome(failure=CRASHED), Outcome(0)]


def start(line):
    """`deadzone batch` in a process group of its own."""
    return children.child("batch", *line.split(" "), text=True, start_new_session=True)


def drafts():
    return [name for _, _, names in os.walk("out") for name in names if name.endswith(".spool")]


def test_ctrl_c_leaves_no_file_or_process(long_video):
    put("in/long.mp4", long_video)
    with start("in -o out -j 2 --piece-frames 36") as process:
        wait_for(drafts)
        os.killpg(process.pid, signal.SIGINT)
        text = process.communicate()[1]
    assert process.returncode == 130 and text.endswith("interrupted\n") and "Traceback" not in text
    assert not [name for name in files() if not name.startswith(".deadzone-batch/segments-")]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_carries_on_after_being_killed(long_video):
    put("in/long.mp4", long_video)
    with start("in -o out -j 1") as process:
        wait_for(drafts)
        process.kill()
        process.communicate()  # which returns once the worker has let go of the pipe as well
    assert drafts() and "wrote 1 file" in run("batch in -o out")[1]
    assert files() == ["long.mkv"]


@pytest.fixture
def dask():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "4s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_cluster_survives_a_killed_worker(dask, long_video):
    put("in/long.mp4", long_video)
    put("in/a.jpg", PHOTO)
    put("in/bad.mp4", long_video[:200])
    workers = dask.run(os.getpid)

    def hold_at_first_segment():
        from deadzone.apps.segments import making

        def hold(packet, file):
            os.write(os.open(marker, os.O_CREAT | os.O_WRONLY), b"held")
            time.sleep(600)

        making.write_packet = hold

    marker, victim = str(Path("held").resolve()), min(workers)
    dask.run(hold_at_first_segment, workers=[victim])
    with start(f"in -o out --piece-frames 24 --scheduler {dask.scheduler.address}") as process:
        wait_for(lambda: Path(marker).exists() or process.poll() is not None)
        os.kill(workers[victim], signal.SIGKILL)
        text = process.communicate()[1]
    assert Path(marker).exists()
    assert process.returncode == 1 and "failed: bad.mp4" in text and text.endswith("; 1 failed\n")
    assert files() == ["a.png", "long.mkv"]
    assert run("enhance in/long.mp4 -o whole.mkv")[0] == 0
    assert all_but_pixels("out/long.mkv") == all_but_pixels("whole.mkv")
    assert worst_frame_db("out/long.mkv", "whole.mkv") > SEAMLESS_DB


def test_cluster_blames_only_the_task_that_kills_its_worker(dask):
    dask.cluster.scheduler.allowed_failures = 0
    outcomes = {}

    def crash(threads):
        time.sleep(0.5)
        os._exit(1)

    with dask_cluster.connect(dask.scheduler.address, Path.cwd(), Path.cwd()) as workers:
        queue = TaskQueue(workers)
        for number, task in enumerate([crash, *[time.sleep] * 3]):
            queue.add(Task(Path(str(number)), task), partial(outcomes.__setitem__, number))
        queue.run_all(lambda: None)
    assert [outcomes[number].failure for number in range(4)] == [CRASHED, None, None, None]


def test_scheduler_without_deadzone():
    distributed = pytest.importorskip("distributed")
    program = (
        "import sys\nclass Hider:\n    def find_spec(name, *_):\n"
        "        if name == 'deadzone': raise ModuleNotFoundError(name, name=name)\n"
        "sys.meta_path.insert(0, Hider); from distributed.cli.dask_scheduler import main;"
        "main(['--host', '127.0.0.1', '--port', '0', '--no-dashboard', '--dashboard-address', '127.0.0.1:0',"
        "'--scheduler-file', 'scheduler.json'])"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL) as scheduler:
        try:
            with distributed.Client(scheduler_file="scheduler.json", set_as_default=False, timeout=120) as client:
                address = client.scheduler.address
            with pytest.raises(dask_cluster.Error, match="the scheduler lacks deadzone"):
                dask_cluster.connect(address, Path.cwd(), Path.cwd()).__enter__()
        finally:
            scheduler.kill()


def test_cluster_that_cannot_see_a_folder_or_goes_away(dask):
    address = dask.scheduler.address
    with pytest.raises(dask_cluster.Error, match=r"cannot use .*unshared"):
        dask_cluster.connect(address, Path("unshared").resolve(), Path.cwd()).__enter__()
    with dask_cluster.connect(address, Path.cwd(), Path.cwd()) as workers:
        workers.submit(0, Task(Path("a"), time.sleep), 1)
        dask.cluster.sync(dask.cluster.scheduler.close)
        with pytest.raises(dask_cluster.Error, match="lost the Dask cluster"):
            workers.next_outcome()


def test_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, text = run(f"batch in -o out --scheduler tcp://127.0.0.1:{unused.getsockname()[1]}")
        assert status == 1 and "no Dask scheduler answers" in text and "\n" not in text
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "cluster extra" in run(f"batch in -o out --scheduler tcp://127.0.0.1:{unused.getsockname()[1]}")[1]


def test_cluster_with_another_version(dask, monkeypatch):
    monkeypatch.setattr(dask_cluster, "__version__", "0.0")
    with pytest.raises(dask_cluster.Error, match=r"lacks deadzone 0\.0"):
        dask_cluster.connect(dask.scheduler.address, Path.cwd(), Path.cwd()).__enter__()
