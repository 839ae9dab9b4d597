"""The H.264 routes of `serve`, and what its operator sees."""

import contextlib
import http.client
import io
import itertools
import json
import re
import socket
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families

from support import peers
from support.browser import chromium
from support.recordings import beeps, flashes, frame_times, recording
from support.serving import TIMEOUT, fetch, serving
from testbed import cameras, media

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    path = tmp_path_factory.mktemp("serve") / "clip.mp4"
    path.write_bytes(recording("mp4", 2))
    with serving(path, "--preset", "fast") as url:
        peers.until(lambda: metrics(url)["frames_total"] > 50)
        yield url


def metrics(url):
    samples = (
        each for family in text_string_to_metric_families(fetch(url + "metrics").decode()) for each in family.samples
    )
    return {" ".join([each.name.removeprefix("deadzone_"), *each.labels.values()]): each.value for each in samples}


def health(url):
    try:
        return 200, json.loads(fetch(url + "health"))["status"]
    except urllib.error.HTTPError as refusal:
        return refusal.code, json.load(refusal)["status"]


def once_answered(ask):
    def attempt():
        with contextlib.suppress(OSError, http.client.HTTPException):
            return ask()

    return peers.until(attempt)


def connected(url):
    return socket.create_connection(("127.0.0.1", urllib.parse.urlsplit(url).port), TIMEOUT)


def assert_flashes_have_their_beeps(data, least):
    """A busy machine may drop a flash, or show it for longer."""
    shown = [time for time in flashes(data) if 0.3 < time < frame_times(data)[-1] - 0.3]
    firsts = [time for before, time in itertools.pairwise([-1, *shown]) if time - before > 0.5]
    assert len(firsts) >= least
    assert np.abs(np.subtract.outer(firsts, beeps(data))).min(axis=1).max() < 0.04


@pytest.mark.parametrize("route", ["live.mp4", "live.m3u8"])
def test_ffmpeg_plays_through_loops_and_changes_of_preset_with_the_sound_in_step(url, route, tmp_path):
    def change_presets():
        for preset in b"balanced", b"fast":
            time.sleep(2)
            fetch(url + "preset", method="PUT", data=preset)

    (changing := threading.Thread(target=change_presets)).start()
    data = peers.recorded_by_ffmpeg(url + route, tmp_path / "got.nut", 6)
    changing.join()
    with av.open(io.BytesIO(data)) as container:
        assert [each.codec_context.name for each in container.streams] == ["h264", "aac"]
    assert frame_times(data)[-1] > 5.5 and np.diff(frame_times(data)).max() < 0.45
    assert_flashes_have_their_beeps(data, 2)


def test_viewers_share_one_encode_and_each_starts_at_a_key_frame_and_at_zero(url):
    def pictures(container, count):
        return list(itertools.islice(container.demux(video=0), count))

    with connected(url) as stalled, av.open(url + "live.mp4", timeout=TIMEOUT) as first:
        stalled.sendall(b"GET /live.mp4 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        early = pictures(first, 12)
        with av.open(url + "live.mp4", timeout=TIMEOUT) as second:
            late = pictures(second, 20)
            assert metrics(url)["viewers mp4"] == 3
        while not set(map(bytes, late)) <= set(map(bytes, early)) and len(early) < 500:
            early += pictures(first, 1)
    assert all((each[0].is_keyframe, each[0].pts) == (True, 0) for each in (early, late))
    assert set(map(bytes, late)) < set(map(bytes, early))


def test_hls_lists_a_window_of_short_segments_that_start_at_key_frames(url):
    text = peers.until(lambda: re.fullmatch(r"(?s)(.*#EXTINF){2}.*", fetch(url + "live.m3u8").decode()))[0]
    segments = re.findall(r"#EXTINF:([\d.]+),\n(.+)", text)
    assert "#EXT-X-TARGETDURATION:1\n" in text and "ENDLIST" not in text and len(segments) <= 6
    header = fetch(url + re.search(r'URI="(.+)"', text)[1])
    for seconds, name in segments[-2:]:
        frames = media.decode(header + fetch(url + name))
        assert frames[0].key_frame and sum(each.duration * each.time_base for each in frames) == pytest.approx(
            float(seconds), abs=1e-3
        )
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(url + "live/999999.m4s")


def test_every_route_has_the_shape_and_the_orientation_and_nothing_is_encoded_unwatched(tmp_path):
    def anamorphic_and_turned(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)
        stream.set_display_rotation(90)

    clip = media.clip(1, 32, 48) * 5
    (tmp_path / "a.mp4").write_bytes(media.encode(clip, {"crf": "10"}, container="mp4", setup=anamorphic_and_turned))
    wanted = np.rot90(clip[0][0].repeat(2, axis=1)).ravel()
    with serving(tmp_path / "a.mp4", "--preset", "fast") as url:
        pictures = [Image.open(io.BytesIO(fetch(url + "snapshot.jpg")))]
        assert metrics(url)["encoding"] == 0
        for route in "stream.mjpeg", "live.mp4", "live.m3u8":
            with av.open(url + route, timeout=TIMEOUT) as container:
                pictures.append(next(container.decode(video=0)).to_image())
                assert container.streams.video[0].sample_aspect_ratio in (None, 1) and not container.streams.audio
            peers.until(lambda route=route: metrics(url)["encoding"] == (route == "live.m3u8"))
    for picture in pictures:
        assert picture.size == (32, 96) and np.corrcoef(np.ravel(picture.convert("L")), wanted)[0, 1] > 0.8


def camera_pictures(size, has_ended, go_on):
    clip = [[np.full_like(plane, 235 if n == 10 else 90) for plane in media.clip(1, *size)[0]] for n in range(25)]
    pictures = cameras.pictures_of(media.encode(clip, media.BASELINE | {"g": "5"}))
    go_on.wait()
    start = time.monotonic()
    for number in itertools.takewhile(lambda _: not has_ended.is_set(), itertools.count()):
        time.sleep(max(start + number / 25 - time.monotonic(), 0))
        yield pictures[number % 25], cameras.tone(10 <= number % 25 < 15)


def test_a_viewer_outlasts_a_lost_camera_that_comes_back_with_another_size():
    start, is_lost, is_back, never = (threading.Event() for _ in range(4))
    start.set()
    connections = camera_pictures((32, 48), is_lost, start), camera_pictures((64, 64), never, is_back)
    with (
        cameras.RtspCameraWithSound(*connections) as camera,
        serving(camera.url, "--preset", "fast", "--timeout", "99") as url,
    ):
        peers.until(lambda: health(url) == (200, "ok") and metrics(url)["frames_total"] > 25)
        data = bytearray()
        with urllib.request.urlopen(url + "live.mp4", timeout=TIMEOUT) as response:

            def read_until(condition):
                while not condition():
                    data.extend(response.read1())

            read_until(lambda: data.count(b"moof") > 40)
            is_lost.set()
            read_until(lambda: health(url) == (503, "stalled"))
            assert metrics(url)["source_up"] == metrics(url)["frames_per_second"] == 0
            is_back.set()
            count = data.count(b"moof")
            read_until(lambda: data.count(b"moof") > count + 130)
        assert health(url) == (200, "ok")
    data = bytes(data[: data.rindex(b"moof") - 4])
    frames = media.ffmpeg_frames(data)
    assert {(each.width, each.height) for each in frames} == {(48, 32)} and np.diff(frame_times(data)).max() < 0.45
    middles = [
        each.time for each in frames if each.time > frames[-1].time - 4 and each.to_ndarray(format="gray")[16, 24] > 200
    ]
    assert frames[-1].to_ndarray(format="gray")[16, 2] < 8 and len(middles) >= 2
    assert np.abs(np.subtract.outer(middles[:-1], beeps(data))).min(axis=1).max() < 0.04


def test_metrics_are_in_prometheus_format(url):
    with urllib.request.urlopen(url + "metrics") as response:
        assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    with urllib.request.urlopen(url + "stream.mjpeg", timeout=TIMEOUT):
        found = metrics(url)
    assert (found["viewers mjpeg"], found["source_up"], found["connections_limit"]) == (1, 1, 100)
    assert found["frames_per_second"] > 0 and found["delay_seconds"] > 0 and found["dropped_frames_total enhance"] >= 0
    assert [value for name, value in found.items() if name.startswith("preset_info fast ")] == [1]
    peers.until(lambda: metrics(url)["viewers mjpeg"] == 0)


@pytest.mark.parametrize(
    "request_",
    [
        b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03",
        b"GET / HTTP/9\r\n\r\n",
        b"GET /" + b"a" * 20_000 + b" HTTP/1.1\r\n\r\n",
        b"GET //[ HTTP/1.1\r\nHost: [\xff\r\n\r\n",
        b"GET http://[/ HTTP/1.1\r\nHost: localhost\r\n\r\n",
        b"PUT /preset HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n",
        b"PUT /preset HTTP/1.1\r\nHost: localhost\r\nContent-Encoding: gzip\r\nContent-Length: 4\r\n\r\nfast",
        b"GET /pair?seen=\xb2 HTTP/1.1\r\nHost: localhost\r\nContent-Length: -1\r\n\r\n",
    ],
    ids=range(8),
)
def test_a_malformed_request_is_refused_and_prints_no_traceback(url, request_):
    """The fixture looks at the server's messages as it ends."""
    with connected(url) as client, contextlib.suppress(ConnectionResetError):
        client.sendall(request_)
        assert re.match(rb"HTTP/1\.[01] 4\d\d|$", client.recv(100))
    assert health(url)[1] in ("ok", "stalled")


def test_connections_over_the_limit_are_refused_and_idle_ones_make_room(tmp_path):
    media.photo().save(tmp_path / "photo.jpg")
    with serving(tmp_path / "photo.jpg", "--max-connections", "3") as url, contextlib.ExitStack() as stack:
        viewers = [stack.enter_context(urllib.request.urlopen(url + "stream.mjpeg", timeout=TIMEOUT)) for _ in range(3)]
        with connected(url) as refused:
            assert b" 503 " in refused.recv(1000)
        viewers.pop().close()

        def idle_one():
            idle = stack.enter_context(connected(url))
            idle.settimeout(0.3)
            with contextlib.suppress(TimeoutError):
                return not idle.recv(100)
            return idle

        idle = peers.until(idle_one)
        assert once_answered(lambda: metrics(url))["refused_connections_total"] >= 1 and idle.recv(1) == b""
        assert all(each.read(100) for each in viewers)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
def test_the_limit_follows_the_systems_on_open_files(tmp_path):
    import resource

    media.photo().save(tmp_path / "photo.jpg")
    with serving(
        tmp_path / "photo.jpg", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
    ) as url:
        assert metrics(url)["connections_limit"] == 32
        with contextlib.ExitStack() as stack:
            clients = [stack.enter_context(connected(url)) for _ in range(80)]
            assert b" 503 " in clients[-1].recv(1000)
        assert once_answered(lambda: fetch(url + "snapshot.jpg")).startswith(b"\xff\xd8")


@pytest.mark.parametrize("has_media_source", [True, False], ids=["mp4", "hls"])
def test_the_page_plays_with_sound(url, has_media_source):
    def video(name):
        return browser.execute_script(f"return document.getElementById('video').{name}")

    with chromium() as browser:
        browser.get(url)
        if not has_media_source:
            if not video("canPlayType('application/vnd.apple.mpegurl')"):
                pytest.skip("this Chromium plays no HLS")
            browser.execute_script("delete window.MediaSource")
        browser.find_element("id", "watch").click()
        peers.until(lambda: video("played.length") and video("played.end(0)") > video("played.start(0)") + 2.5)
        assert (video("videoWidth"), video("error"), video("muted")) == (48, None, False)
        assert video("webkitAudioDecodedByteCount") > 0 and browser.find_element("id", "video").is_displayed()
        assert metrics(url)["viewers mp4"] == has_media_source
        browser.find_element("id", "watch").click()
        peers.until(
            lambda: metrics(url)["viewers mp4"] == 0 and "frames/s" in browser.find_element("id", "status").text
        )
        assert browser.get_log("browser") == []
