import contextlib
import io
import itertools
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import deadzone
from deadzone.decoder.pixels.formats import av_planes
from deadzone.pipeline.save import save
from deadzone.pipeline.writers.container_edits import set_display_aspect
from deadzone.pipeline.writers.muxer import Muxer
from deadzone.pipeline.writers.options import Excerpt
from support.public_files import public_files
from testbed import jpeg_writer, media

CLIP = media.clip(5)


@pytest.fixture
def convert(tmp_path):
    def convert(source, name, **options):
        with deadzone.open(source, **options) as video:
            save(video, tmp_path / name)
        return (tmp_path / name).read_bytes() if "%" not in name else None

    return convert


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
@pytest.mark.parametrize("subsampling", ["4:2:0", "4:2:2", "4:4:4"])
def test_lossless_outputs_keep_samples_and_range(convert, name, subsampling):
    data = media.jpeg(media.photo(21, 35), subsampling=subsampling) * 2
    output = convert(data, name)
    media.assert_same(media.ffmpeg_clip(output), media.decode(data))
    assert media.ffmpeg_frames(output)[0].color_range == deadzone.ColorRange.JPEG


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m", "out.mp4"])
@pytest.mark.parametrize("sampling", [[(1, 1)], [(1, 2), (1, 1), (1, 1)], [(3, 2), (1, 1), (1, 1)], [(1, 1)] * 4])
def test_every_layout_can_be_written(convert, name, sampling):
    data, _ = jpeg_writer.write(21, 35, sampling, steps=(30, 2, 2, 2))
    (frame,) = media.ffmpeg_frames(convert(data, name))
    difference = frame.to_ndarray(format="rgb24").astype(int) - media.decode(data)[0].to_ndarray("rgb24")
    assert np.abs(difference).mean() < 3


def test_yuv_is_the_bare_planes(convert):
    data = media.encode(CLIP)
    assert convert(data, "out.yuv") == b"".join(p.tobytes() for planes in media.ffmpeg_clip(data) for p in planes)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
@pytest.mark.parametrize("audio", ["aac", "pcm_s16le"])
def test_containers_keep_times_tags_rotation_and_audio(convert, name, audio):
    times = [0, 30, 100, 110, 400]
    options = media.BASELINE | {"x264-params": "sar=4/3:colormatrix=bt709:fullrange=on"}
    data = media.encode(
        CLIP, options, container="mov", audio=audio, times=times, setup=lambda s: s.set_display_rotation(90)
    )
    output = convert(data, name)
    frames = media.ffmpeg_frames(output)
    assert [1000 * (frame.time - frames[0].time) for frame in frames] == pytest.approx(times, abs=1)
    assert (frames[0].rotation, frames[0].colorspace, frames[0].color_range) == (90, 1, 2)
    assert np.abs(media.ffmpeg_clip(output)[4][0] - media.ffmpeg_clip(data)[4][0].astype(int)).mean() < 1.5
    with av.open(io.BytesIO(output)) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)
        assert sum(frame.samples for frame in container.decode(audio=0)) == pytest.approx(9600, abs=1700)


def test_png_is_upright_with_its_profile(convert):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[0x0112] = 6
    data = media.jpeg(media.photo(), exif=exif, icc_profile=profile)
    picture = Image.open(io.BytesIO(convert(data, "out.png")))
    np.testing.assert_array_equal(picture, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert picture.info["icc_profile"] == profile
    assert Image.open(io.BytesIO(convert(media.jpeg(media.photo(mode="L")), "grey.png"))).mode == "L"


def test_a_video_needs_numbered_pngs(convert, tmp_path):
    with pytest.raises(deadzone.Error, match="out-%05d"):
        convert(media.encode(CLIP), "out.png")
    convert(media.encode(CLIP), "%02d.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"0{n}.png" for n in range(1, 6)]


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
def test_a_size_change_is_scaled_and_said(convert, name, caplog):
    frames = media.ffmpeg_frames(convert(media.encode(CLIP) + media.encode(media.clip(2, 32, 32)), name))
    assert [(frame.width, frame.height) for frame in frames] == [(96, 64)] * 7
    assert caplog.text.count("scaled to the first size, 96×64") == 1


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.yuv"])
def test_an_interruption_leaves_no_file(convert, tmp_path, name):
    class Interrupt:
        delay, flush = 0, list

        def push(self, frame):
            if frame.number == 3:
                raise KeyboardInterrupt
            yield frame

    with pytest.raises(KeyboardInterrupt):
        convert(media.encode(CLIP), name, post=[Interrupt()])
    assert not list(tmp_path.iterdir())


def durations(data):
    with av.open(io.BytesIO(data)) as container:
        packets = [packet for packet in container.demux() if packet.pts is not None]
        times = {
            kind: [float(p.pts * p.time_base) for p in packets if p.stream.type == kind] for kind in ("video", "audio")
        }
    return [(min(each), max(each)) for each in times.values()]


def test_audio_and_video_carry_on_across_a_jump_of_the_clock(convert):
    recording = media.encode(media.clip(50, 32, 32), container="mpegts", audio="aac")
    (_, video_end), (_, audio_end) = durations(convert(recording * 2, "out.mkv"))
    assert video_end == pytest.approx(4, abs=0.15)
    assert audio_end == pytest.approx(video_end, abs=0.1)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_an_excerpt_has_just_its_own_audio(tmp_path, name):
    with deadzone.open(media.encode(media.clip(100, 32, 32), {"g": "10"}, container="mp4", audio="aac")) as video:
        video.seek(2.0)
        save(video, tmp_path / name, frames=25)
    np.testing.assert_allclose(durations((tmp_path / name).read_bytes()), [(0, 0.96), (0, 0.98)], atol=0.03)


def test_y4m_of_a_variable_rate_lasts_as_long_and_says_so(convert, caplog):
    output = convert(media.encode(CLIP, container="mp4", times=[0, 10, 20, 500, 800]), "out.y4m")
    assert media.ffmpeg_frames(output)[-1].time == pytest.approx(0.8, abs=0.2)
    assert caplog.text.count("frame rate varies") == 1


def test_a_percent_sign_in_a_plain_name_stays(convert, tmp_path):
    convert(media.jpeg(media.photo()), "100%done.png")
    assert [path.name for path in tmp_path.iterdir()] == ["100%done.png"]


@pytest.mark.parametrize("row", public_files("h264/wild", lambda features: "size-change" not in features))
def test_device_files_keep_their_pictures_times_and_rotation(row):
    with deadzone.open(row["file"]) as video, av.open(row["file"]) as container:
        for ours, theirs in itertools.islice(zip(video, container.decode(video=0), strict=True), 40):
            media.assert_same([ours], [av_planes(theirs)])
            assert ours.rotation == theirs.rotation
            assert ours.time == theirs.time or row["file"].suffix in (".avi", ".264", ".h264")
            assert (ours.side is None) == ("444" in row["features"])


def test_a_muxer_writes_to_an_address():
    frames = media.decode(media.encode(media.clip(3)))
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(60)
        received = pool.submit(lambda: server.accept()[0].makefile("rb").read())
        with contextlib.closing(Muxer(f"tcp://127.0.0.1:{server.getsockname()[1]}", "mkv", None, Excerpt())) as muxer:
            for frame in frames:
                muxer.write(frame)
            muxer.finish()
        media.assert_same(media.decode(received.result(), fallback=True), frames)


def test_an_aspect_ratio_that_cannot_be_set_is_an_error():
    with pytest.raises(deadzone.Error, match="aspect ratio"):
        set_display_aspect(io.BytesIO(bytes(100)), Fraction(16, 9))


@pytest.mark.skipif(not hasattr(os, "sched_getscheduler"), reason="this system has no scheduling policies")
def test_av1_leaves_the_callers_priority_alone(tmp_path):
    before = os.sched_getscheduler(0)
    deadzone.save(np.zeros((64, 64, 3), np.uint8), tmp_path / "out.webm", codec="av1")
    assert os.sched_getscheduler(0) == before
