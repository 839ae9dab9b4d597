import asyncio
import contextlib
import errno
import itertools
import os
import signal
import socket
import subprocess
import threading

import av
import pytest

import deadzone
from deadzone.pipeline.readers.network import RetryPolicy, public_name
from support import children
from testbed import media
from testbed.cameras import Camera, RtspCamera, RtspCameraWithSound, part, pictures_of, tone

pytestmark = pytest.mark.slow

CLIP = media.clip(20)
PICTURES = media.jpegs(CLIP[:4])
PLAIN = media.decode(b"".join(PICTURES))
H264 = media.encode(CLIP, media.BASELINE | {"g": "10"})
END = b"--frame--\r\n"
TIMEOUT = 60  # seconds: only a failing test waits this long

HABITS = {
    "by the book": [*map(part, PICTURES), END],
    "doubled dashes": [*(part(each, b"----frame") for each in PICTURES), b"--" + END],
    "no first boundary": [part(PICTURES[0], b"").lstrip(), *map(part, PICTURES[1:]), END],
    "no length": [*(part(each, has_length=False) for each in PICTURES), END],
    "joined in mid-picture": [PICTURES[0][-100:], *map(part, PICTURES), END],
}


@pytest.mark.parametrize("habit", HABITS)
def test_multipart_habits(habit, caplog):
    with Camera(HABITS[habit]) as camera:
        frames = media.decode(camera.url)
    media.assert_same(frames, PLAIN)
    assert all(a.time < b.time for a, b in itertools.pairwise(frames))
    assert "reconnect" not in caplog.text


def in_step(payloads, taken, lead=0):
    """Sends a payload only once all but `lead` of those before it have come out as frames."""
    for number, payload in enumerate(payloads):
        if number > lead:
            assert taken.acquire(timeout=TIMEOUT)
        yield payload


@contextlib.contextmanager
def piped(payloads):
    reading, writing = os.pipe()

    def write():
        with os.fdopen(writing, "wb", buffering=0) as pipe, contextlib.suppress(BrokenPipeError):
            pipe.writelines(payloads)

    threading.Thread(target=write, daemon=True).start()
    with os.fdopen(reading, "rb") as pipe:
        yield pipe


def count_frames(source, taken, **options):
    with deadzone.open(source, post=[deadzone.Restore("fast")], timeout=TIMEOUT, reconnect=0, **options) as video:
        return len([taken.release() for _ in video])


def test_a_frame_waits_for_no_later_one():
    taken = threading.Semaphore(0)
    with Camera(in_step([part(each, has_length=False).rstrip() for each in PICTURES], taken)) as camera:
        assert count_frames(camera.url, taken) == len(PICTURES)


@pytest.mark.parametrize("settings", [{}, {"slices": "3"}, {"profile": "main", "bf": "0"}], ids=str)
def test_an_h264_picture_waits_for_no_later_one(settings):
    data = media.encode(CLIP, media.BASELINE | settings)
    taken = threading.Semaphore(0)
    with piped(in_step(pictures_of(data), taken)) as pipe:
        assert count_frames(pipe, taken) == len(CLIP)


@pytest.mark.parametrize("settings", [{}, {"slices": "3"}, {"qp": "5"}], ids=str)
def test_an_rtsp_picture_waits_for_no_later_one(settings):
    pictures = pictures_of(media.encode(CLIP, media.BASELINE | settings))
    taken = threading.Semaphore(0)
    studied = 12  # FFmpeg looks at a quarter of a second first

    def payloads():
        for number, picture in enumerate(pictures):
            for _ in range(studied if number == studied else int(number > studied)):
                assert taken.acquire(timeout=TIMEOUT)
            yield picture

    with RtspCamera(payloads()) as camera, deadzone.open(camera.url, timeout=TIMEOUT, reconnect=0) as video:
        frames = [(frame, taken.release())[0] for frame in video]
    media.assert_same(frames, media.decode(b"".join(pictures)))


@pytest.mark.parametrize("is_announced", [False, True])
@pytest.mark.parametrize("missed", [0, 5])
def test_an_rtsp_camera_has_the_rate_of_its_frames_wherever_it_is_joined(missed, is_announced):
    data = media.encode(media.clip(60), media.BASELINE | {"g": "30"})
    with RtspCameraWithSound([(each, tone(True)) for each in pictures_of(data)[missed:]]) as camera:
        if is_announced:
            camera.announce(data)
        with deadzone.open(camera.url, timeout=TIMEOUT, reconnect=0) as video:
            assert video.frame_rate == 25
            media.assert_same(list(video), media.decode(data)[30 if missed else 0 :])


def test_a_picture_is_never_given_out_before_its_last_bit():
    for data in H264, media.encode(CLIP[:6], {"bf": "0"}):
        for size in 2, 3, 7, 50:
            frames, decoder = [], deadzone.Decoder("h264", strict=True)
            decoder.on_frame(frames.append)
            for at in range(0, len(data), size):
                decoder.feed(data[at : at + size])
            decoder.flush()
            media.assert_same(frames, media.decode(data))


def test_a_transport_stream_is_not_studied_for_long():
    data, taken = media.encode(media.clip(100), container="mpegts"), threading.Semaphore(0)
    with piped(in_step([data[: len(data) // 2], data[len(data) // 2 :]], taken)) as pipe, deadzone.open(pipe) as video:
        assert video.frame_rate == 25
        assert len([taken.release() for _ in video]) == 100


def test_http_reconnects_after_a_drop_and_after_silence(caplog):
    over = threading.Event()

    def silent():
        yield part(PICTURES[1])
        over.wait(TIMEOUT)

    with Camera([part(PICTURES[0])], [], silent(), [*map(part, PICTURES[2:]), END]) as camera:
        media.assert_same(media.decode(camera.url, timeout=0.5), PLAIN)
    over.set()
    assert "trying to reconnect" in caplog.text


def test_a_camera_that_stays_away_ends_the_video(caplog):
    with Camera(map(part, PICTURES)) as camera:
        media.assert_same(media.decode(camera.url, reconnect=0.3), PLAIN)
    assert "did not come back" in caplog.text


def test_the_pauses_grow_until_data_comes():
    retry_policy, pauses = RetryPolicy(), []
    retry_policy.stopped.wait = pauses.append
    for _ in range(8):
        retry_policy.retry("camera", lambda: None)
    retry_policy.note_data()
    retry_policy.retry("camera", lambda: None)
    assert pauses == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5, 0.1]


def test_rtsp_reconnects_and_time_runs_on():
    pictures = pictures_of(H264)
    with RtspCamera(pictures, pictures) as camera:
        frames = media.decode(camera.url, reconnect=1, strict=False)
    media.assert_same(frames[:19], media.decode(H264)[:19])
    media.assert_same(frames[-5:], media.decode(H264)[-5:] if len(frames) == 40 else media.decode(H264)[-6:-1])
    assert len(frames) >= 38
    assert all(a.time < b.time for a, b in itertools.pairwise(frames))


def test_udp_is_joined_in_mid_stream():
    data, over = media.encode(CLIP, media.BASELINE | {"g": "10"}, container="mpegts"), threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for at in itertools.cycle(range(0, len(data), 1316)):
                sender.sendto(data[at : at + 1316], address)
                if over.wait(0.005):
                    return

    threading.Thread(target=send, daemon=True).start()
    try:
        with deadzone.open(f"udp://127.0.0.1:{address[1]}") as video:
            frames = list(itertools.islice(video, 30))
    finally:
        over.set()
    wanted = {frame.planes[0].tobytes() for frame in media.decode(data)}
    assert sum(frame.planes[0].tobytes() in wanted for frame in frames) >= 25
    assert all(a.time < b.time for a, b in itertools.pairwise(frames))


def test_a_camera_device_is_asked_for_its_own_jpeg(monkeypatch, tmp_path):
    (tmp_path / "clip").write_bytes(b"".join(PICTURES))
    calls, real_open = [], av.open

    def fake_open(location, mode, format=None, **options):
        if mode == "w":
            return real_open(location, mode, format, **options)
        calls.append((location, format, options["options"].get("input_format")))
        return real_open(tmp_path / "clip", format="mjpeg")

    monkeypatch.setattr(av, "open", fake_open)
    media.assert_same(media.decode("/dev/video7", reconnect=0), PLAIN)
    assert calls == [("/dev/video7", "v4l2", "mjpeg")]


class PollingDevice:
    """A container that has no frame at every other try, as avfoundation's has."""

    def __init__(self, container):
        self._container = container
        self._packets = container.demux()

    def __getattr__(self, name):
        return getattr(self._container, name)

    def demux(self, streams):
        for packet in self._packets:
            yield packet
            raise av.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")


def test_a_device_is_polled_and_asked_for_a_rate_and_size(monkeypatch, tmp_path, caplog):
    (tmp_path / "clip").write_bytes(b"".join(PICTURES))
    calls, real_open = [], av.open

    def fake_open(location, mode, format=None, **others):
        if mode == "w":
            return real_open(location, mode, format, **others)
        calls.append((format, others["options"]["framerate"], others["options"]["video_size"]))
        return PollingDevice(real_open(tmp_path / "clip", format="mjpeg"))

    monkeypatch.setattr(av, "open", fake_open)
    media.assert_same(media.decode("avfoundation:0", reconnect=0, fps=30, capture_size=(640, 480)), PLAIN)
    assert calls == [("avfoundation", "30", "640x480")] and not caplog.text


def test_a_password_is_sent_and_never_shown(caplog):
    with Camera(map(part, PICTURES), login="me:s3cret/@") as camera:
        with pytest.raises(deadzone.FileError, match="401") as refusal:
            deadzone.open(camera.url.replace("//", "//me:s3cret@"))
        assert len(media.decode(camera.url.replace("//", "//me:s3cret%2F%40@") + "?key=s3cret", reconnect=0.2)) == 4
    assert "127.0.0.1" in caplog.text
    assert "s3cret" not in caplog.text + str(refusal.value)


@pytest.mark.parametrize(
    "rest",
    [
        "me:s3cret@host/a",
        "me:s3/c?r#et@host/a",
        "host/a?pwd=s3cret",
        "host/user=me&password=s3cret",
        "host/a?p=x@s3cret",
        "me:a@s3cret@host",
    ],
)
def test_secrets_are_left_out_of_names(rest):
    assert "s3" not in public_name(f"rtsp://{rest}")


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_server_that_never_answers_times_out(scheme):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        pytest.raises(deadzone.FileError, match=r"in time|timed out"),
    ):
        deadzone.open(f"{scheme}://127.0.0.1:{server.getsockname()[1]}/", timeout=0.2)


def test_async_iteration_loses_no_frame_to_a_cancelled_wait():
    taken = threading.Semaphore(0)

    async def watch(url):
        async with deadzone.open(url, reconnect=0) as video:
            frames = [await anext(video)]
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(video), 0.05)
            taken.release(len(PICTURES))
            return frames + [frame async for frame in video]

    with Camera(in_step(list(map(part, PICTURES)), taken)) as camera:
        media.assert_same(asyncio.run(watch(camera.url)), PLAIN)


def test_stopping_a_live_source_ends_its_file_well(tmp_path):
    with children.child("decode", "-", "-o", tmp_path / "out.mkv", stdin=subprocess.PIPE) as child:
        child.stdin.write(b"".join(PICTURES) * 100)  # more than the pipe and the queues hold, so writing has begun
        child.stdin.flush()
        child.send_signal(signal.SIGINT)
        assert child.wait(TIMEOUT) == 0
    media.assert_same(media.ffmpeg_clip((tmp_path / "out.mkv").read_bytes())[:4], PLAIN)
    assert [path.name for path in tmp_path.iterdir()] == ["out.mkv"]


def test_a_closed_pipe_ends_quietly_though_the_source_goes_on():
    with children.child(
        "enhance", "-", "--preset", "fast", "-o", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write(PICTURES[0])
        child.stdin.flush()
        assert child.stdout.read(9) == b"YUV4MPEG2"
        child.stdout.close()
        child.stdin.write(PICTURES[1])
        child.stdin.flush()
        assert child.wait(TIMEOUT) == 0
        assert [line for line in child.stderr if b"compiling" not in line] == []
