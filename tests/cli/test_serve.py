import contextlib
import io
import itertools
import re
import socket
import subprocess
import sys
import urllib.error
import urllib.request

import av
import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.apps.serve.producer import FrameProducer
from deadzone.postproc.steps import EnhanceOptions, build_steps
from support.browser import chromium
from support.serving import TIMEOUT, fetch, serving
from testbed import media
from testbed.cameras import Camera, part

pytestmark = pytest.mark.slow

CLIP = media.clip(10, 96, 128)
COMMAND = [sys.executable, "-m", "deadzone", "serve"]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    path = tmp_path_factory.mktemp("serve") / "<i>clip.mp4"
    path.write_bytes(media.encode(CLIP, {"crf": "34"}, container="mp4"))
    with serving(path, "--allow-host", "Cam.example") as url:
        yield url


def test_a_snapshot_is_a_frame_of_the_clip(url):
    luma = np.asarray(Image.open(io.BytesIO(fetch(url + "snapshot.jpg"))).convert("L")) * (219 / 255) + 16
    assert max(media.psnr([[luma]], [planes]) for planes in CLIP) > 22


def test_the_file_loops_for_every_viewer_while_one_reads_nothing(url):
    with socket.socket() as stalled, contextlib.ExitStack() as stack:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stalled.connect(("127.0.0.1", int(url.split(":")[2][:-1])))
        stalled.sendall(b"GET /stream.mjpeg HTTP/1.1\r\nHost: localhost\r\n\r\n")
        videos = [stack.enter_context(deadzone.open(url + "stream.mjpeg", timeout=TIMEOUT)) for _ in range(3)]
        rounds = list(itertools.islice(zip(*videos, strict=False), 70))  # more than the stalled one's buffers hold
    assert all(len({each[n].planes[0].tobytes() for each in rounds[-20:]}) > 3 for n in range(3))


def test_a_proxy_may_forward_an_allowed_host(url):
    for host in "cam.example", "cam.example:8443":
        assert fetch(url + "snapshot.jpg", headers={"Host": host}).startswith(b"\xff\xd8")
    with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
        fetch(url, headers={"Host": "cam.example.org"})
    assert b"--allow-host" in refusal.value.read()


def test_ffmpeg_reads_the_stream(url):
    with av.open(url + "stream.mjpeg", timeout=TIMEOUT) as container:
        assert next(container.decode(video=0)).to_ndarray(format="bgr24").shape == (96, 128, 3)


def test_pictures_are_420_at_quality_95(url):
    served = Image.open(io.BytesIO(fetch(url + "snapshot.jpg")))
    wanted = Image.open(io.BytesIO(media.jpeg(media.photo(), quality=95, subsampling="4:2:0")))
    assert served.quantization == wanted.quantization
    assert served.layer == wanted.layer


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("routes.py", {}, 404),
        ("page.js/../frame_cache.py", {}, 404),
        ("preset", {"method": "PUT", "data": b"other.mp4"}, 400),
        ("preset", {"method": "POST", "data": b"best"}, 405),
        ("snapshot.jpg", {"headers": {"Host": "rebound.example"}}, 403),
    ],
)
def test_requests_choose_nothing_else(url, path, options, status):
    with pytest.raises(urllib.error.HTTPError) as refusal:
        fetch(url + path, **options)
    assert refusal.value.code == status


def test_it_takes_the_picture_options_of_enhance(tmp_path):
    (tmp_path / "a.mp4").write_bytes(media.encode(media.combed(6)[0], media.MBAFF, container="mp4"))
    flags = "--crop 8,8,40,24 --scale 2 --filter box --deinterlace --method sparse --deband --depth 10"
    with serving(tmp_path / "a.mp4", *flags.split()) as url:
        form = fetch(url + "pair")
    sizes = [Image.open(io.BytesIO(form[found.start() :])).size for found in re.finditer(b"\xff\xd8\xff", form)]
    assert sizes == [(40, 24), (80, 48)]


def test_both_fields_are_served_in_their_turn_beside_the_frame_that_they_came_from():
    data = media.encode(media.combed(4)[0], media.MBAFF, container="mp4")
    options, waits, numbers = EnhanceOptions(preset="fast", deinterlace="field"), [], []
    producer = FrameProducer(
        deadzone.open(data), lambda: deadzone.open(data), options, build_steps(options, 1, deadzone.Limits())
    )

    def publish(encoded, wait):
        waits.append(wait)
        numbers.append((encoded._before.number, encoded._after.number // 2))
        if len(waits) == 12:
            producer.stop()

    producer.run(publish)
    assert waits[:12] == pytest.approx([0, 0.02] * 6)
    assert all(before == after for before, after in numbers)


def test_the_default_host_is_loopback(url):
    assert url.startswith("http://127.0.0.1:")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address by default")
def test_host_chooses_the_one_address_to_listen_on(tmp_path):
    media.photo().save(tmp_path / "photo.jpg")
    with socket.create_server(("127.0.0.1", 0)) as taken:  # so the port is free at another address only
        port = taken.getsockname()[1]
        with serving(tmp_path / "photo.jpg", "--host", "127.0.0.2", "--port", str(port)) as url:
            assert url == f"http://127.0.0.2:{port}/"
            assert Image.open(io.BytesIO(fetch(url + "snapshot.jpg"))).size == media.photo().size


def test_a_port_in_use_is_named(url, tmp_path):
    media.photo().save(tmp_path / "photo.jpg")
    done = subprocess.run([*COMMAND, tmp_path / "photo.jpg", "--port", url.split(":")[2][:-1]], capture_output=True)
    assert (done.returncode, b"already in use" in done.stderr, done.stderr.count(b"\n")) == (1, True, 1)


def test_a_cameras_password_does_not_reach_the_page():
    pictures = map(part, media.jpegs(CLIP))
    with Camera(pictures, login="me:s3cret") as camera, serving(camera.url.replace("//", "//me:s3cret@")) as url:
        pair = fetch(url + "pair")
    assert camera.url.encode() in pair
    assert b"s3cret" not in pair


@pytest.fixture
def browser():
    with chromium() as driver:
        yield driver


def test_the_page(url, browser):
    from selenium.webdriver.support.ui import Select, WebDriverWait

    def element(name):
        return browser.find_element("id", name)

    def drawn():
        return browser.execute_script("return document.getElementById('picture').toDataURL()")

    def until(condition):
        WebDriverWait(browser, TIMEOUT, 0.05).until(lambda _: condition())

    browser.get(url)
    until(lambda: re.search(r"[1-9][0-9.]* frames/s · delay \d+ ms", element("status").text))
    assert element("title").text == "<i>clip.mp4"
    Select(element("preset")).select_by_visible_text("balanced")
    until(lambda: b'"preset": "balanced"' in fetch(url + "pair"))
    element("pause").click()
    frame, views = element("picture").get_attribute("data-frame"), [drawn()]
    for change in (
        lambda: element("split").send_keys("\ue011"),  # the Home key
        element("qp").click,
        lambda: Select(element("zoom")).select_by_visible_text("4×"),
    ):
        change()
        views.append(drawn())
    assert len(set(views)) == len(views)
    assert element("picture").get_attribute("data-frame") == frame
    element("pause").click()
    until(lambda: element("picture").get_attribute("data-frame") != frame)
    element("vectors").click()
    yellow = """const c = document.getElementById('picture');
        const copy = new OffscreenCanvas(c.width, c.height).getContext('2d', {willReadFrequently: true});
        copy.drawImage(c, 0, 0);
        const d = copy.getImageData(0, 0, c.width, c.height).data;
        return new Uint32Array(d.buffer).includes(0xff4de1ff)"""
    until(lambda: browser.execute_script(yellow))
    assert browser.get_log("browser") == []
