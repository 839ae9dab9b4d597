"""Sound comes through in step, and never costs the video."""

import io

import av
import numpy as np
import pytest

from support.recordings import Pipe, assert_in_step, beeps, converted, flashes, joined_flv, recording, sound_frames
from testbed import media

pytestmark = pytest.mark.slow

NAMES = ["out.mkv", "out.mp4", "out.mov", "out.webm", "out.nut"]


def assert_steady(data, tolerance=0.0015):
    frames = sound_frames(data)[1:]
    lengths = [frame.samples / frame.sample_rate for frame in frames[:-1]]
    np.testing.assert_allclose(np.diff([frame.time for frame in frames]), lengths, atol=tolerance)
    assert len({(frame.sample_rate, frame.layout.nb_channels) for frame in frames}) == 1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("container", "audio", "rate"),
    [("mp4", "aac", 44100), ("avi", "adpcm_ms", 8000), ("avi", "pcm_u8", 7990), ("flv", "libmp3lame", 11025),
     ("matroska", "libopus", 48000), ("mpegts", "ac3", 48000), ("mov", "pcm_s24be", 96000)],
)  # fmt: skip
def test_any_sound_reaches_any_container(container, audio, rate, name, tmp_path):
    source = recording(container, audio=audio, rate=rate)
    output = converted(source, tmp_path / name)
    lead = np.subtract(beeps(source), flashes(source)) if container != "avi" else 0
    np.testing.assert_allclose(np.subtract(beeps(output), flashes(output)), lead, atol=0.03)
    assert_steady(output)


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("second", [{"layout": "stereo"}, {"rate": 32000}, {"layout": "stereo", "rate": 44100}])
@pytest.mark.parametrize(("container", "audio"), [("mpegts", "mp2"), ("mpegts", "aac"), ("flv", "aac")])
def test_a_change_of_channels_or_rate(container, audio, second, name, tmp_path):
    parts = recording(container, audio=audio), recording(container, audio=audio, **second)
    output = converted(joined_flv(*parts) if container == "flv" else b"".join(parts), tmp_path / name)
    assert_in_step(output, 4, 0.07)
    assert_steady(output)
    assert sound_frames(output)[0].layout.name == second.get("layout", "mono")


def test_on_a_pipe_a_change_that_cannot_be_followed_is_said(tmp_path, caplog):
    output = converted(Pipe(joined_flv(recording("flv"), recording("flv", rate=32000))), tmp_path / "out.mkv")
    assert len(media.ffmpeg_frames(output)) == 100
    assert "audio track 0 from 2." in caplog.text


def test_a_repeated_header_gives_a_sound_file(tmp_path):
    with av.open(io.BytesIO(converted(joined_flv(*[recording("flv")] * 2), tmp_path / "out.mkv"))) as container:
        assert [stream.name for stream in container.streams] == ["ffv1", "aac"]


@pytest.mark.parametrize("on_pipe", [False, True])
def test_a_track_that_starts_late(on_pipe, tmp_path):
    data = recording("mpegts", 14, audio_from=12)
    output = converted(Pipe(data) if on_pipe else data, tmp_path / "out.mkv")
    np.testing.assert_allclose(beeps(output), flashes(output)[12:], atol=0.05)


def test_several_frames_in_a_packet_that_has_one_timestamp(tmp_path):
    file = io.BytesIO()
    with (
        av.open(io.BytesIO(recording("nut", audio="pcm_alaw", rate=8000))) as source,
        av.open(file, "w", "nut") as output,
    ):
        video = output.add_stream_from_template(source.streams.video[0])
        sound = output.add_stream("mp2", 16000, layout="mono")
        small = []
        for packet in (each for each in source.demux() if each.size):
            if packet.stream.type == "video":
                packet.stream = video
                output.mux(packet)
            else:
                small += [each for frame in packet.decode() for each in sound.encode(frame)]
        for at in range(0, len(small), 4):
            group = av.Packet(b"".join(map(bytes, small[at : at + 4])))
            group.stream, group.time_base, group.pts = sound, small[at].time_base, small[at].pts
            output.mux(group)
    output = converted(file.getvalue(), tmp_path / "out.mp4")
    assert_in_step(output, 2)
    assert_steady(output)


def test_a_coarse_time_base_gives_exact_times_in_mp4(tmp_path):
    assert_steady(converted(recording("flv", rate=44100), tmp_path / "out.mp4"), tolerance=1e-6)


def test_corrupt_sound_costs_neither_the_video_nor_the_sync(tmp_path):
    data = bytearray(recording("mpegts", 4, audio="mp2"))
    for at in range(188 * 100, 188 * 200, 188):
        if data[at + 1 : at + 3] == b"\1\1":
            data[at + 20 : at + 188] = bytes(168)
    output = converted(bytes(data), tmp_path / "out.mp4")
    assert len(media.ffmpeg_frames(output)) == 100
    assert beeps(output)[-1] == pytest.approx(flashes(output)[-1], abs=0.05)


@pytest.mark.parametrize("container", ["mp4", "matroska", "mpegts"])
def test_a_late_excerpt_is_in_step(container, tmp_path):
    output = converted(recording(container, 36, {"g": "25"}, rate=8000), tmp_path / "out.mp4", start=33, frames=50)
    assert_in_step(output, 2, 0.14)
    assert sound_frames(output)[-1].time < 2


def test_a_format_without_sound_says_so(tmp_path, caplog):
    converted(recording("mp4"), tmp_path / "out.y4m")
    assert "left out of the output: the sound" in caplog.text


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("layout", ["2.1", "3.0", "quad", "5.1(side)", "7.1"])
def test_any_layout_reaches_any_container(layout, name, tmp_path):
    assert_in_step(converted(recording("mov", 1, audio="pcm_s32le", layout=layout), tmp_path / name), 1)


def test_sound_that_a_pipe_reveals_too_late_is_said_to_be_left_out(tmp_path, caplog):
    converted(Pipe(recording("vob", 12, {}, codec="mpeg2video", audio="mp2", audio_from=10)), tmp_path / "out.mkv")
    assert "announced only later" in caplog.text
