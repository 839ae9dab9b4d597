import io
import signal
import ssl
import threading
import urllib.parse
from functools import partial

import av
import pytest
import trustme

import deadzone
from support import children
from support.command import run
from support.recordings import assert_in_step, converted, recording
from support.web import Site
from testbed import media
from testbed.cameras import Camera, RtspCamera, part, pictures_of

pytestmark = pytest.mark.slow

CLIP = media.clip(20)
PHOTO = media.jpeg(media.photo())
LOGIN = "me", "pässwort:€"
BASIC = 'Basic realm="cam"'
TIMEOUT = 120  # seconds: only a failing test waits this long


def digest(more=""):
    return f'Digest realm="cam, door", nonce="a1=="{more}'


def with_login(url, user, password):
    return url.replace("//", f"//{urllib.parse.quote(user)}:{urllib.parse.quote(password)}@")


@pytest.mark.parametrize(
    ("challenges", "chosen"),
    [
        ([BASIC], "Basic"),
        ([digest()], "MD5"),
        ([digest(', algorithm="md5", qop="auth"')], "MD5"),
        ([digest(', qop="auth-int, auth"')], "MD5"),
        ([digest(", algorithm=SHA-256, qop=auth")], "SHA-256"),
        ([digest(', opaque=""')], "MD5"),
        ([BASIC, digest()], "MD5"),
        ([f"{BASIC}, {digest()}, {digest(', algorithm=SHA-256')}"], "SHA-256"),
        ([digest(", algorithm=SHA-256"), digest(", algorithm=SHA-512-256"), "Negotiate"], "SHA-512-256"),
        ([digest(', qop="auth-int"'), BASIC], "Basic"),
    ],
)
def test_the_strongest_challenge_is_answered(challenges, chosen):
    with Site({"/a%20b?x=1": PHOTO}, challenges=challenges, login=LOGIN) as site:
        media.assert_same(media.decode(with_login(site.url, *LOGIN) + "/a b?x=1"), media.decode(PHOTO))
    assert set(site.logins) == {chosen}


@pytest.mark.parametrize(
    ("challenge", "login", "cause", "tries"),
    [
        (digest(), ("me", "wrong"), "check the user and password", 1),
        (BASIC, ("me", "wrong"), "check the user and password", 1),
        (digest(), None, "give a login", 0),
        ("NTLM", LOGIN, "wants Ntlm", 0),
        (digest(", algorithm=SHA-3"), LOGIN, "wants Digest with SHA-3", 0),
    ],
)
def test_a_refused_login_is_named_and_not_repeated(challenge, login, cause, tries):
    with Site({}, challenges=[challenge], login=LOGIN) as site, pytest.raises(deadzone.FileError, match=cause):
        deadzone.open(with_login(site.url, *login) if login else site.url)
    assert len(site.logins) == tries


def test_a_login_does_not_follow_to_another_server():
    with (
        Site({}, challenges=[BASIC], login=LOGIN) as other,
        Site({"/": other.url}) as site,
        pytest.raises(deadzone.FileError, match="another server"),
    ):
        deadzone.open(with_login(site.url, *LOGIN))
    assert not other.logins


def test_a_password_that_has_changed_ends_the_reconnecting(caplog):
    def payloads():
        yield part(PHOTO)
        camera.login = "me:new"

    with Camera(payloads(), [], login="me:old") as camera:
        assert len(media.decode(with_login(camera.url, "me", "old"), reconnect=TIMEOUT)) == 1
    assert "check the user and password; the stream ends here" in caplog.text


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_file_with_its_index_at_the_end(has_ranges):
    data = media.encode(media.clip(30, 256, 256), {"qp": "1"}, container="mp4")
    with Site({"/a.mp4": data}, has_ranges=has_ranges) as site:
        media.assert_same(media.decode(site.url + "/a.mp4"), media.decode(data))


def test_short_ranges_behind_a_redirection_that_sets_a_cookie():
    data = media.encode(media.clip(30, 256, 256), {"qp": "1"}, container="mp4")
    with Site({"/": "/a.mp4", "/a.mp4": data}) as site:
        site.longest_range, site.cookie = 50_000, "ticket=1"
        media.assert_same(media.decode(site.url + "/"), media.decode(data))


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    authority = trustme.CA()
    authority.file = tmp_path_factory.mktemp("tls") / "ca.pem"
    authority.cert_pem.write_to_path(authority.file)
    return authority


def secure_camera(scheme, authority, name="127.0.0.1"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    if scheme == "https":
        return Camera(*[[part(PHOTO)] * 20] * 2, tls=context)
    return RtspCamera(*[pictures_of(media.encode(CLIP))] * 2, tls=context)


@pytest.mark.parametrize("scheme", ["https", "rtsps"])
def test_certificates_are_verified(scheme, authority, tmp_path):
    line = f"decode -o {tmp_path}/out.yuv --force --frames 2"
    with secure_camera(scheme, authority) as camera:
        status, text, _ = run(line, camera.url)
        assert status == 1 and "certificate" in text and "--ca-file" in text and "--insecure" in text
        assert run(line, camera.url, "--ca-file", authority.file)[0] == 0
        assert "absent.pem: no such file" in run(line, camera.url, "--ca-file", "absent.pem")[1]
    with secure_camera(scheme, authority, "other.example") as camera:
        assert "mismatch" in run(line, camera.url, "--ca-file", authority.file)[1]
        assert run(line, camera.url, "--insecure")[0] == 0


class Broadcast:
    """A live playlist of five segments. It starts with three, and grows once those have been fetched."""

    def __init__(self, *, seconds=1, ends=True):
        data = media.encode(media.clip(50), media.BASELINE | {"g": "10", "sc_threshold": "0"}, container="mpegts")
        with av.open(io.BytesIO(data)) as container:
            keys = [packet.pos for packet in container.demux() if packet.is_keyframe]
        self.frames = media.decode(data)
        pairs = enumerate(zip(keys, [*keys[1:], len(data)], strict=True))
        self.pages = {f"/{n}.ts": partial(self.segment, n, data[: keys[0]] + data[a:b]) for n, (a, b) in pairs}
        self.pages |= {"/live.m3u8": self.playlist, "/all.m3u8": b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlive.m3u8\n"}
        self.seconds, self.ends, self.fetched = seconds, ends, 0
        self.is_all_shown = threading.Event()

    def segment(self, number, data):
        self.fetched = max(self.fetched, number + 1)
        return data

    def playlist(self):
        count = 3 if self.fetched < 3 else 5
        if self.fetched == 5:
            self.is_all_shown.set()
        segments = "".join(f"#EXTINF:{self.seconds * 0.4},\n{n}.ts\n" for n in range(count))
        end = "#EXT-X-ENDLIST\n" if self.ends and count == 5 else ""
        return f"#EXTM3U\n#EXT-X-TARGETDURATION:{self.seconds}\n#EXT-X-MEDIA-SEQUENCE:0\n{segments}{end}".encode()


def test_a_live_playlist_is_followed_to_its_end_with_segments_longer_than_the_timeout(caplog):
    broadcast = Broadcast(seconds=2)
    with Site(broadcast.pages) as site:
        media.assert_same(media.decode(site.url + "/live.m3u8", timeout=0.5), broadcast.frames)
    assert not caplog.text


def test_a_playlist_that_stalls_is_reported_and_repeats_nothing(caplog):
    broadcast = Broadcast(ends=False)
    with Site(broadcast.pages) as site:
        frames = media.decode(site.url + "/live.m3u8", timeout=0.3, reconnect=1)
    media.assert_same(frames[:49], broadcast.frames[:49])
    assert len(frames) <= 50 and "did not come back" in caplog.text


def test_ctrl_c_keeps_the_recording_of_a_live_playlist(tmp_path):
    broadcast = Broadcast(ends=False)
    with (
        Site(broadcast.pages) as site,
        children.child("decode", site.url + "/all.m3u8", "-o", tmp_path / "a.mkv") as child,
    ):
        assert broadcast.is_all_shown.wait(children.TIME_LIMIT)
        child.send_signal(signal.SIGINT)
        assert child.wait() == 0
    media.assert_same(media.ffmpeg_clip((tmp_path / "a.mkv").read_bytes())[:20], broadcast.frames[:20])


def on_demand(folder, *, ending=".ts", end="#EXT-X-ENDLIST\n", **recorded):
    """The pages of a playlist of five segments, each of a second."""
    data = recording("mpegts", 5, media.BASELINE | {"g": "25", "sc_threshold": "0"}, **recorded)
    with av.open(io.BytesIO(data)) as container:
        keys = [packet.pos for packet in container.demux(video=0) if packet.is_keyframe]
    pairs = enumerate(zip(keys, [*keys[1:], len(data)], strict=True))
    pages = {f"/{folder}/{n}{ending}": data[: keys[0]] + data[a:b] for n, (a, b) in pairs}
    segments = "".join(f"#EXTINF:1,\n{n}{ending}\n" for n in range(5))
    return pages | {
        f"/{folder}/list": f"#EXTM3U\n#EXT-X-PLAYLIST-TYPE:VOD\n#EXT-X-TARGETDURATION:1\n{segments}{end}".encode()
    }


@pytest.mark.parametrize("options", [{"end": ""}, {"ending": ""}, {"ending": ".jpg?a=1"}], ids=str)
def test_a_playlist_on_demand_is_read_whole(options, caplog):
    with Site(on_demand("a", **options) | {"/": "/a/list"}) as site:
        site.cookie = "ticket=1"
        assert len(media.decode(site.url + "/")) == 125
    assert not caplog.text


@pytest.mark.parametrize("missing", [0, 2, 4])
def test_a_missing_segment_is_damage(missing, caplog):
    pages = on_demand("a")
    del pages[f"/a/{missing}.ts"]
    with Site(pages) as site:
        assert len(media.decode(site.url + "/a/list", strict=False)) == 100
    assert f"segment {missing + 1} of the playlist is missing" in caplog.text


@pytest.mark.parametrize(("track", "chosen"), [(None, "b"), (2, "c")])
def test_only_one_variant_is_fetched(track, chosen, tmp_path):
    variants = "".join(
        f"#EXT-X-STREAM-INF:BANDWIDTH={rate}\n{name}/list\n" for name, rate in zip("abc", (1, 3, 2), strict=True)
    )
    with Site(on_demand("a") | on_demand("b") | on_demand("c") | {"/all": f"#EXTM3U\n{variants}".encode()}) as site:
        output = converted(site.url + "/all", tmp_path / "out.mkv", reading={"track": track})
    assert {path.split("/")[1] for path in site.paths} == {"all", chosen}
    assert_in_step(output, 5)


def test_a_variant_with_its_sound_apart_gets_that_sound_once(tmp_path):
    listed = '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",NAME="x",URI="sound/list"\n'
    listed += "".join(
        f'#EXT-X-STREAM-INF:BANDWIDTH={rate},AUDIO="g"\n{name}/list\n' for name, rate in (("a", 2), ("b", 1))
    )
    pages = on_demand("a", audio=None) | on_demand("b", audio=None)
    with av.open(io.BytesIO(recording("mpegts", 5))) as source, av.open(sound := io.BytesIO(), "w", "mpegts") as output:
        stream = output.add_stream_from_template(source.streams.audio[0])
        for packet in (each for each in source.demux(audio=0) if each.size):
            packet.stream = stream
            output.mux(packet)
    pages["/sound/0.ts"] = sound.getvalue()
    pages["/sound/list"] = b"#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\n0.ts\n#EXT-X-ENDLIST\n"
    with Site(pages | {"/all": listed.encode()}) as site:
        output = converted(site.url + "/all", tmp_path / "out.mkv")
    with av.open(io.BytesIO(output)) as container:
        assert [stream.type for stream in container.streams] == ["video", "audio"]
    assert "/a/4.ts" in site.paths and "/b/4.ts" not in site.paths
