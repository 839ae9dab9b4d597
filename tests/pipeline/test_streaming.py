"""The live encode: its clock, its fragments, and the files of HLS."""

import io
import itertools
import re
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from av.stream import Disposition
from PIL import Image

import deadzone
from deadzone.apps.serve.frame_cache import EncodedFrame
from deadzone.pipeline.readers.network import public_name
from deadzone.pipeline.writers.streaming import broadcast
from deadzone.pipeline.writers.streaming.encoder import LiveEncoder, LiveSettings
from deadzone.pipeline.writers.streaming.fragments import fragment
from deadzone.pipeline.writers.streaming.samples import AUDIO_TRACK, VIDEO_TRACK, Joiner
from deadzone.pipeline.writers.streaming.sound import Soundtrack
from support.command import run
from support.peers import until
from support.recordings import assert_in_step, flashes, frame_times, recording
from testbed import media

RECORDING = recording("mp4", 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_sounds(data=RECORDING):
    with deadzone.open(data) as video:
        sound = Soundtrack(video.source, 0)
        return [(frame, sound.until(frame.time + 0.04)) for frame in video]


class Receiver:
    def __init__(self, channels=1, **modes):
        self.samples = []
        self.broadcast = broadcast.Broadcast(LiveSettings(Fraction(25), channels), self._take, **modes)

    def _take(self, header, samples):
        self.header = header
        self.samples += samples

    def file(self, samples=None):
        """As MP4. No track may have a hole."""
        samples = samples or self.samples
        for track in VIDEO_TRACK, AUDIO_TRACK:
            own = [each for each in self.samples if each.track == track]
            assert all(a.start + a.duration == b.start for a, b in itertools.pairwise(own))
        return self.header.data + b"".join(fragment(1 + at, samples[at : at + 7]) for at in range(0, len(samples), 7))


@pytest.fixture
def encoded(monkeypatch):
    """Encodes as fast as it can."""
    monkeypatch.setattr(broadcast, "_FASTEST_CLOCK", 1e9)

    def encode(items, channels=1):
        receiver = Receiver(channels, is_live=False, may_drop=False)
        for frame, sounds in items:
            receiver.broadcast.put(frame, sounds)
        receiver.broadcast.finish()
        assert receiver.broadcast.failure is None
        return receiver

    return encode


@pytest.mark.parametrize(
    "data",
    [RECORDING, recording("mpegts", 2, audio="mp2"), recording("mov", 2, audio="pcm_alaw", rate=8000)],
    ids=["aac", "mp2", "alaw"],
)
def test_sound_stays_in_step_however_often_the_clock_starts_again(data, encoded):
    receiver = encoded(item for _ in range(15) for item in with_sounds(data))
    assert_in_step(receiver.file(), 30, tolerance=0.02)
    np.testing.assert_allclose(np.diff(frame_times(receiver.file())), 0.04, atol=1e-4)
    assert [each.time for each in receiver.samples if each.is_key] == list(range(30))
    assert re.fullmatch(r"avc1\.64[0-9a-f]{4}, mp4a\.40\.2", receiver.header.codecs)


def test_a_gap_is_filled_with_the_last_picture_and_costs_no_sync(encoded):
    items = with_sounds()
    lost = [sound for _, sounds in items[14:35] for sound in sounds]
    receiver = encoded([*items[:14], (items[35][0], lost + items[35][1]), *items[36:]])
    assert flashes(receiver.file()) == pytest.approx([0.4, 1.4])
    assert_in_step(receiver.file(), 2, tolerance=0.02)
    assert max(each.end - each.time for each in receiver.samples) <= 0.4


def test_a_receiver_joins_at_a_key_frame_and_skips_without_a_hole(encoded):
    receiver, joiner = encoded(item for _ in range(3) for item in with_sounds()), Joiner()
    taken = [joiner.take(each) for each in receiver.samples if 0.5 < each.time < 2.6]
    joiner.skip()
    taken += [joiner.take(each) for each in receiver.samples if each.time > 3.5]
    data = receiver.file([each for each in taken if each])
    assert_in_step(data, 4, tolerance=0.02)
    np.testing.assert_allclose(frame_times(data), np.arange(90) * 0.04, atol=1e-4)


def test_every_picture_is_upright_with_square_pixels_and_the_first_size(encoded):
    wide = [each.replace(sample_aspect_ratio=Fraction(2), rotation=90) for each, _ in with_sounds()[:3]]
    other = media.decode(media.encode(media.clip(3, 64, 96), {}, pix_fmt="yuv422p10le"))
    receiver = encoded([(frame, []) for frame in [*wide, *other]], channels=0)
    frames = media.ffmpeg_frames(receiver.file())
    assert [(each.width, each.height, each.rotation) for each in frames] == [(32, 96, 0)] * 6
    pictures = [each.to_ndarray(format="gray") for each in frames]
    assert media.psnr([[pictures[0][::2]]], [[np.asarray(wide[0].to_image(upright=True).convert("L"))]]) > 20
    assert pictures[3][:30].max() < 8 < pictures[3][40:56].mean()  # between bars


@pytest.mark.parametrize("field_order", [0, 2], ids=["progressive", "interlaced"])
def test_no_picture_waits_in_the_encoder(field_order):
    """The picture is tall enough for x264 to use its threads."""
    frames = [each.replace(field_order=field_order) for each in media.decode(media.encode(media.clip(3, 288, 352), {}))]
    encoder = LiveEncoder(frames[0], LiveSettings(Fraction(25), 0))
    assert [[each.start for each in encoder.show(frame, 0.04 * (n + 1))] for n, frame in enumerate(frames)] == [
        [0],
        [3600],
        [7200],
    ]


def test_a_silent_source_is_bridged_and_its_return_is_in_step():
    receiver = Receiver(is_live=True, may_drop=False)
    for frame, sounds in with_sounds()[:12]:
        receiver.broadcast.put(frame, sounds)
    until(lambda: any(each.time > 1.2 for each in receiver.samples if each.track == VIDEO_TRACK))
    assert any(each.time > 0.6 for each in receiver.samples if each.track == AUDIO_TRACK)
    for frame, sounds in with_sounds()[25:]:
        receiver.broadcast.put(frame, sounds)
    receiver.broadcast.finish()
    assert len(flashes(receiver.file())) == 2 and flashes(receiver.file())[1] > 1.6
    assert_in_step(receiver.file(), 2, tolerance=0.02)


def test_a_source_that_comes_too_fast_does_not_run_ahead_of_the_clock():
    items = [item for _ in range(5) for item in with_sounds()]
    started = time.monotonic()
    receiver = Receiver(is_live=True, may_drop=True)
    for frame, sounds in items:
        receiver.broadcast.put(frame, sounds)
        time.sleep(0.002)
    receiver.broadcast.finish()
    assert receiver.samples and max(each.end for each in receiver.samples) < time.monotonic() - started + 1
    assert frame_times(receiver.file()).size + receiver.broadcast.dropped >= len(items)


@pytest.mark.parametrize("audio", ["aac", "pcm_s16le"])
def test_a_transport_stream_keeps_the_frames_and_the_sound(audio):
    Path("in.mkv").write_bytes(recording("matroska", 3, audio=audio))
    assert run("decode in.mkv -o out.ts")[0] == 0
    assert_in_step(Path("out.ts").read_bytes(), 3, tolerance=0.005)
    assert len(frame_times(Path("out.ts").read_bytes())) == 75


def test_a_transport_stream_is_turned_as_it_has_no_tag_for_that():
    Path("in.mp4").write_bytes(media.encode(media.clip(2), container="mp4", setup=lambda s: s.set_display_rotation(90)))
    assert run("decode in.mp4 -o out.ts")[0] == 0
    assert media.ffmpeg_frames(Path("out.ts").read_bytes())[0].width == 64


def segments_of(playlist):
    return re.findall(r"#EXTINF:([\d.]+),\n(.+)", Path(playlist).read_text())


@pytest.mark.parametrize(("name", "words"), [("out.m3u8", ""), ("my film 100%.m3u8", " --resume")])
def test_hls_is_a_playlist_of_segments_that_each_start_with_a_key_frame(name, words):
    Path("in.mp4").write_bytes(recording("mp4", 5))
    assert run(f"enhance in.mp4 --preset fast --method sparse{words} -o", name)[0] == 0
    assert [float(seconds) for seconds, _ in segments_of(name)] == [2, 2, 1]
    assert Path(name).read_text().endswith("#EXT-X-ENDLIST\n") and len(list(Path().iterdir())) == 5
    assert [len(media.decode(segment)) for _, segment in segments_of(name)] == [50, 50, 25]
    assert_in_step(b"".join(Path(segment).read_bytes() for _, segment in segments_of(name)), 5, tolerance=0.005)
    with av.open(name) as container:
        assert sum(1 for _ in container.decode(video=0)) == 125


def test_hls_replaces_no_file_unasked_and_leaves_none_at_a_failure():
    Path("long.mp4").write_bytes(recording("mp4", 5))
    Path("short.mp4").write_bytes(RECORDING)
    whole = recording("mpegts", 8)
    Path("cut.ts").write_bytes(whole[: -188 * 90] + whole[-188 * 50 :])
    Path("out-00001.ts").write_bytes(b"mine")
    assert "out-00001.ts exists" in run("decode long.mp4 -o out.m3u8")[1]
    assert run("decode long.mp4 -o out.m3u8 -f")[0] == 0
    before = {each: each.read_bytes() for each in Path().iterdir()}
    assert "is an input" in run("decode out-00001.ts -o out.m3u8 -f")[1]
    assert run("decode cut.ts --strict -o out.m3u8 -f")[0] == 1
    assert {each: each.read_bytes() for each in Path().iterdir()} == before
    assert run("decode short.mp4 -o out.m3u8 -f")[0] == 0
    assert [each.name for each in Path().glob("out-*")] == ["out-00000.ts"]


def test_a_live_source_can_be_played_from_its_playlist_as_it_grows():
    data, seen = recording("mpegts", 12), []

    class Watching(io.RawIOBase):
        def read(self, size=-1):
            seen.extend([Path("out.m3u8").read_text()] if Path("out.m3u8").exists() else [])
            if file.tell() > len(data) - 8000:
                until(Path("out.m3u8").exists)
            return file.read(min(size, 1880))

    file = io.BytesIO(data)
    with deadzone.open(Watching()) as video:
        deadzone.save(video, "out.m3u8")
    assert "TYPE:EVENT" in seen[0] and "ENDLIST" not in seen[0] and len(segments_of("out.m3u8")) == 6


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("rtmp://host/live/s3cret", "rtmp://host/live/…"),
        ("rtmps://me:s3cret@host:443/live/s3cret?key=s3cret", "rtmps://host:443/live/…"),
        ("rtmp://host/live playpath=s3cret", "rtmp://host/live"),
        ("srt://host:9000?passphrase=s3cret", "srt://host:9000"),
    ],
)
def test_a_stream_key_is_a_secret(url, name):
    assert public_name(url) == name


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("-o http://me:s3cret@host/x.mp4", "must start with one of rtsp://"),
        ("-o rtsp://me:s3cret@host/x --codec hevc", "H.264 and AAC"),
        ("-o rtsp://me:s3cret@host/x --crf 0", "from 1 to 51"),
        ("-o rtsp://me:s3cret@host/x --resume", "needs an output file"),
        ("-o - --format m3u8", "several files"),
    ],
)
def test_options_that_do_not_suit_a_stream(words, complaint):
    status, said, _ = run(f"enhance in.mp4 {words}")
    assert status == 2 and complaint in said and "s3cret" not in said


def test_a_transport_stream_has_the_default_sound_first():
    with av.open("in.mkv", "w") as output, av.open(io.BytesIO(RECORDING)) as source:
        streams = [output.add_stream_from_template(source.streams[n], opaque=True) for n in (0, 1, 1)]
        for stream, language, flag in (streams[1], "eng", Disposition(0)), (streams[2], "deu", Disposition.default):
            stream.metadata["language"], stream.disposition = language, flag
        for stream, number in zip(streams, (0, 1, 1), strict=True):
            with av.open(io.BytesIO(RECORDING)) as again:
                for packet in (each for each in again.demux(again.streams[number]) if each.size):
                    packet.stream = stream
                    output.mux(packet)
    assert run("decode in.mkv -o out.ts")[0] == 0
    with av.open("out.ts") as container:
        assert [each.language for each in container.streams.audio] == ["deu", "eng"]


def test_served_jpeg_is_tone_mapped_as_a_saved_one_is_and_hides_what_is_transparent():
    frame = media.decode(media.encode(media.clip(1), {}, pix_fmt="yuv420p10le"))[0]
    frame = frame.replace(color_trc=16, color_primaries=9, colorspace=9)
    deadzone.save(frame, "saved.jpg", quality=90)
    served = Image.open(io.BytesIO(EncodedFrame(0, frame, frame, {}).after()))
    assert np.abs(np.subtract(served, Image.open("saved.jpg"), dtype=int)).mean() < 5
    clear = deadzone.Frame.from_ndarray(np.full((16, 16, 4), (200, 50, 50, 0), np.uint8), "rgba")
    assert np.max(Image.open(io.BytesIO(EncodedFrame(0, clear, clear, {}).after()))) < 3
