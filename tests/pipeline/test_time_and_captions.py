"""Trims, cuts, time codes, dates, captions and subtitles."""

import io
import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

import deadzone
from deadzone.bitstream.camcorder import dv_time
from deadzone.pipeline.writers.timecode import later_timecode
from support.recordings import Pipe, assert_in_step, converted, flashes, frame_times, recording, retimed, sound_frames
from testbed import media


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_seconds_that_an_edit_list_hides_stay_out(name, tmp_path):
    trimmed = retimed(recording("mp4", 4), "mp4", lambda *_: -2.2)
    output = converted(trimmed, tmp_path / name)
    assert_in_step(output, 2)
    assert flashes(output)[0] == pytest.approx(0.2, abs=0.03)
    with av.open(io.BytesIO(output), options={"ignore_editlist": "1"}) as container:
        assert sum(frame.samples for frame in container.decode(audio=0)) / 48000 < 2


@pytest.mark.parametrize("container", ["matroska", "mpegts"])
def test_a_cut_at_an_open_gop_starts_at_its_key_frame(container):
    whole = media.encode(
        media.clip(24), {"x264-params": "keyint=12:open-gop=1:scenecut=0:b-adapt=0"}, container="mpegts"
    )
    with av.open(io.BytesIO(whole)) as source, av.open(file := io.BytesIO(), "w", format=container) as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        packets = [packet for packet in source.demux() if packet.size]
        start = [number for number, packet in enumerate(packets) if packet.is_keyframe][1]
        assert packets[start + 1].pts < packets[start].pts
        for packet in packets[start:]:
            packet.stream = stream
            output.mux(packet)
    frames = media.decode(file.getvalue())
    media.assert_same(frames, media.decode(whole)[12:])
    np.testing.assert_allclose(np.diff([frame.time for frame in frames]), 0.04, atol=0.001)
    with deadzone.open(file.getvalue()) as video:
        assert len(video) == 12
        media.assert_same([video[5]], frames[5:6])


@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_fragments_whose_clock_restarts_are_all_kept(codec, tmp_path):
    fragmented = {"movflags": "frag_keyframe+empty_moov+default_base_moof+skip_trailer"}
    part = recording("mp4", 2, {"g": "25", "bf": "0"}, codec=codec, container_options=fragmented)
    output = converted(part + part[part.index(b"moof") - 4 :], tmp_path / "out.mkv")
    assert len(frame_times(output)) == 100
    assert_in_step(output, 4)


def test_loose_frames_keep_their_own_rates(tmp_path):
    frame = deadzone.Frame.from_ndarray(np.zeros((16, 16), np.uint8), "gray", duration=1)
    frames = [frame.replace(pts=n, time_base=Fraction(1, rate)) for rate in (5, 25) for n in range(rate)]
    deadzone.save(frames, tmp_path / "out.mp4")
    wanted = [*np.arange(5) / 5, *(1 + np.arange(25) / 25)]
    np.testing.assert_allclose(frame_times((tmp_path / "out.mp4").read_bytes()), wanted, atol=1e-3)


@pytest.mark.parametrize(
    ("code", "rate", "frames", "parts", "later"),
    [
        ("01:00:00:00", 25, 26, 1, "01:00:01:01"),
        ("23:59:59:24", 25, 1, 1, "00:00:00:00"),
        ("00:00:59;29", 30, 1, 1, "00:01:00;02"),
        ("00:09:59;29", 30, 1, 1, "00:10:00;00"),
        ("00:01:00;02", 30, 107892, 1, "01:01:00;02"),  # an hour
        ("00:00:59;29", 30, 2, 2, "00:01:00;04"),
        ("noon", 25, 1, 1, ""),
    ],
)
def test_counting_on_from_a_time_code(code, rate, frames, parts, later):
    assert later_timecode(code, rate, frames, parts) == later


def test_an_excerpt_has_the_time_code_of_its_first_frame(tmp_path):
    data = recording("mov", setup=lambda output: output.metadata.update(timecode="10:00:00:20"))
    with av.open(io.BytesIO(converted(data, tmp_path / "out.mov", start=1.2))) as container:
        assert container.streams.video[0].metadata["timecode"] == "10:00:02:00"


def tape(rate):
    with av.open(file := io.BytesIO(), "w", format="dv") as output:
        output.metadata["creation_time"] = "2003-04-05T06:07:08Z"
        video = output.add_stream("dvvideo", 25, width=720, height=576)
        sound = output.add_stream("pcm_s16le", rate, layout="stereo")
        wave = (9000 * np.sin(2 * np.pi * 500 * np.arange(rate // 2) / rate)).astype(np.int16).repeat(2)
        packets = [packet for _ in range(11) for packet in video.encode(av.VideoFrame(720, 576, "yuv420p"))]
        for number, packet in enumerate(packets):
            output.mux(packet)
            piece = av.Packet(wave[2 * number * rate // 25 :][: 2 * rate // 25].tobytes())
            piece.stream, piece.time_base = sound, Fraction(1, 25)
            piece.pts = piece.dts = number
            output.mux(piece)
    return file.getvalue()


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_a_tape_keeps_its_date_and_its_pitch_when_the_sample_rate_changes(source, tmp_path):
    output = converted(source(tape(48000) + tape(32000)), tmp_path / "out.mkv")
    frames = sound_frames(output)
    sound = np.concatenate([frame.to_ndarray()[0, ::2] for frame in frames])
    for tenth in sound[:4800], sound[-4800:]:
        assert np.abs(np.fft.rfft(tenth)).argmax() * frames[0].sample_rate / 4800 == 500
    with av.open(io.BytesIO(output)) as container:
        assert container.metadata["creation_time"].startswith("2003-04-05T06:07:08")
    assert dv_time(bytes(500)) == ""


def test_the_date_of_avchd_is_kept_in_utc(tmp_path):
    payload = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM" + bytes.fromhex("02 1804201107 1923140509")
    stream = b"\0\0\0\1\6\5" + bytes([len(payload)]) + payload + b"\x80" + media.encode(media.clip(2))
    with av.open(io.BytesIO(converted(stream, tmp_path / "out.mp4"))) as container:
        assert container.metadata["creation_time"].startswith("2011-07-23T12:05:09")


def captions_of(data):
    return [bytes(frame.side_data.get("A53_CC") or b"") for frame in media.ffmpeg_frames(data)]


def captioned():
    """Each picture has its own pair, and one has more than a message holds."""
    frames = media.decode(media.encode(media.clip(9)))
    wanted = [bytes([0xFC, 0x40 + number, 0x80]) * (40 if number == 4 else 1) for number in range(9)]
    return [
        f.replace(carried=f.carried._replace(captions=each)) for f, each in zip(frames, wanted, strict=True)
    ], wanted


@pytest.mark.parametrize("second", ["h264", "hevc"])
@pytest.mark.parametrize("first", ["h264", "hevc"])
def test_closed_captions_stay_with_their_pictures(first, second, tmp_path, caplog):
    frames, wanted = captioned()
    deadzone.save(frames, tmp_path / "a.mp4", codec=first)
    assert captions_of(converted(tmp_path / "a.mp4", tmp_path / "b.mkv", codec=second)) == wanted
    assert "left out" not in caplog.text
    assert not any(captions_of(converted(tmp_path / "a.mp4", tmp_path / "c.mp4", strip_metadata=True)))
    converted(tmp_path / "a.mp4", tmp_path / "d.mkv")
    assert "output: closed captions" in caplog.text


def test_captions_are_not_doubled_with_the_frame_rate():
    frames, wanted = captioned()
    assert [frames[0].at_field_rate(half).carried.captions for half in (0, 1)] == [wanted[0], b""]


def with_track(container, template, packets, **options):
    """A recording with a track like the first of `template`, and its packets as (seconds, length, data)."""

    def add(output):
        stream = output.add_stream_from_template(template.streams[0])
        made = [av.Packet(data) for *_, data in packets]
        for packet, (start, length, _) in zip(made, packets, strict=True):
            packet.stream, packet.time_base, packet.duration = stream, Fraction(1, 1000), round(1000 * length)
            packet.pts = packet.dts = round(1000 * start)
        return made

    return recording(container, 3, audio=None, setup=add, **options)


def pop_on(text):
    codes = b"\x14\x20\x14\x70" + text + b"\x14\x2f"
    with_parity = bytes(each | (0 if each.bit_count() % 2 else 128) for each in codes)
    return b"".join(b"\xfc" + with_parity[at : at + 2] for at in range(0, len(codes), 2))


def test_a_track_of_captions_becomes_text_with_its_own_times_and_its_last_line(tmp_path):
    with av.open(io.BytesIO(b"Scenarist_SCC V1.0\n\n00:00:00:00\t9420 9420\n\n")) as template:
        data = with_track("mov", template, [(0.4, 1.1, pop_on(b"HI")), (1.5, 1, pop_on(b"GO"))])
    with av.open(io.BytesIO(converted(data, tmp_path / "out.mkv"))) as container:
        lines = [
            (packet.pts, re.findall(rb"[A-Z]{2}", bytes(packet)))
            for packet in container.demux(subtitles=0)
            if packet.size
        ]
    assert lines == [(400, [b"HI"]), (1500, [b"GO"])]


def dvd_subtitle(seconds):
    """A picture of 2×2 at 10, 20, which shows for so long."""
    show = b"\x01\x03\x01\x23\x04\xff\xff\x05\x00\xa0\x0b\x01\x40\x15\x06\x00\x04\x00\x05\xff"
    hide_at = 6 + 4 + len(show)
    controls = (
        struct.pack(">2H", 0, hide_at) + show + struct.pack(">2H", round(seconds * 90000 / 1024), hide_at) + b"\2\xff"
    )
    return struct.pack(">2H", 6 + len(controls), 6) + b"\x90\x90" + controls


def dvd(subtitles, seconds=3):
    """A program stream, with each subtitle put in at its time."""
    video = recording("vob", seconds, {"bf": "0", "qmax": "2"}, codec="mpeg2video", audio=None)
    start = media.ffmpeg_frames(video)[0].time
    for time, length in reversed(subtitles):
        pts = round(90000 * (start + time))
        stamp = bytes([0x21 | pts >> 29 & 14]) + struct.pack(">2H", pts >> 14 & 0xFFFE | 1, pts << 1 & 0xFFFF | 1)
        body = b"\x81\x80\5" + stamp + b"\x20" + dvd_subtitle(length)
        at = video.index(b"\0\0\1\xba", int(len(video) * time / seconds))
        video = video[:at] + video[at : at + 14] + b"\0\0\1\xbd" + len(body).to_bytes(2) + body + video[at:]
    return video


def subtitle_times(data):
    with av.open(io.BytesIO(data)) as container:
        return [packet.pts / 1000 for packet in container.demux(subtitles=0) if packet.size and packet.decode()]


def test_a_dvd_subtitle_states_the_size_that_it_is_placed_on(tmp_path):
    output = converted(
        dvd([(0.5, 1)]), tmp_path / "out.mkv", reading={"post": [deadzone.Upscale(2, "fast", method="sparse")]}
    )
    with av.open(io.BytesIO(output)) as container:
        assert container.streams.video[0].width == 96
        assert container.streams.subtitles[0].codec_context.extradata.startswith(b"size: 48x32\n")


@pytest.mark.parametrize(("length", "times"), [(1, [0, 1]), (0.2, [1])])
def test_a_picture_subtitle_that_shows_at_the_start_is_kept(length, times, tmp_path):
    data = dvd([(0.1, 0.3), (0.5, length), (2, 0.5)])
    output = converted(data, tmp_path / "out.mkv", start=media.ffmpeg_frames(data)[0].time + 1)
    assert subtitle_times(output) == pytest.approx(times, abs=0.01)


def test_subtitles_that_start_late_in_a_dvd_are_kept_or_named(tmp_path, caplog):
    data = dvd([(18, 1)], 60)
    with av.open(io.BytesIO(data)) as container:
        assert not container.streams.subtitles
    assert subtitle_times(converted(data, tmp_path / "out.mkv")) == pytest.approx([18], abs=0.01)
    assert "left out" not in caplog.text
    converted(Pipe(data), tmp_path / "piped.mkv")
    assert "announced only later" in caplog.text
