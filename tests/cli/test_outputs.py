"""Outputs to play and to send."""

import io
import os
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.cli.progress import FrameEstimate, figures
from deadzone.pipeline.writers.encoders import level_options
from support.browser import chromium
from support.command import run
from support.recordings import assert_in_step, recording
from testbed import media

pytestmark = pytest.mark.slow

README = Path(__file__).parents[2] / "README.md"
CLIP = media.clip(5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(recording("mp4"))


def video_of(name):
    with av.open(name) as container:
        context = container.streams.video[0].codec_context
        return context.codec.canonical_name, context.pix_fmt, context.width, context.height


@pytest.mark.parametrize(
    "data",
    [
        media.jpeg(media.photo(41, 55), subsampling="4:2:2", quality=95) * 3,
        media.jpeg(media.photo(41, 55), subsampling="4:2:0", quality=95) * 3,
        media.jpeg(media.photo(41, 55, "L"), quality=95) * 3,
        media.encode(media.clip(3, 42, 56), {"qp": "1"}, container="mp4", pix_fmt="yuv444p10le"),
        media.encode(media.clip(3, 42, 56), {}, container="mov", codec="png", pix_fmt="rgb24"),
    ],
    ids=["4:2:2", "4:2:0", "grey", "deep", "rgb"],
)
def test_share_suits_any_player_and_keeps_the_colours(data):
    Path("in").write_bytes(data)
    status, said, _ = run("decode in -o out.mp4 --share --crf 4")
    assert (status, "--share" in said, video_of("out.mp4")) == (0, False, ("h264", "yuv420p", 56, 42))
    before, after = (media.decode(name, fallback=True)[0] for name in ("in", "out.mp4"))
    assert after.color_range != deadzone.ColorRange.JPEG
    rgb = after.to_ndarray("rgb24")[: before.height, : before.width].astype(int)
    assert np.abs(rgb - before.to_ndarray("rgb24")).mean() < (
        2 if len(before.planes) == 1 else 13
    )  # the chroma is as detailed as luma
    np.testing.assert_allclose(rgb.mean((0, 1)), before.to_ndarray("rgb24").mean((0, 1)), atol=2)


@pytest.mark.parametrize("name", ["out.mp4", "out.mov"])
def test_the_index_is_at_the_front(name):
    assert run(f"decode clip.mp4 -o {name}")[0] == 0
    data = Path(name).read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    assert_in_step(data, 2)


@pytest.mark.parametrize(
    ("words", "codec"),
    [
        ("out.mkv --crf 30", "h264"), ("out.mp4 --codec hevc", "hevc"), ("out.webm", "vp9"),
        ("out.webm --codec av1 --crf 20", "av1"),
        ("out.mov --codec prores", "prores"), ("out.bin --format mp4", "h264"),
    ],
)  # fmt: skip
def test_codecs(words, codec):
    Path("in.h264").write_bytes(media.encode(CLIP, {"qp": "1"}))
    assert run(f"decode in.h264 -o {words}")[0] == 0
    assert video_of(words.split()[0])[0] == codec
    frames = media.decode(words.split()[0], fallback=True)
    assert media.psnr([[frame.planes[0] >> frame.bit_depth - 8] for frame in frames], CLIP) > 26


@pytest.mark.parametrize(
    ("name", "option"), [("out.mp4", "--crf"), ("out.jpg", "--quality"), ("out.webp", "--quality")]
)
def test_crf_and_quality_set_the_size(name, option):
    sizes = []
    for number in 10, 45:
        assert run(f"decode clip.mp4 -o {name} {option} {number} --force --frames 1")[0] == 0
        sizes.append(Path(name).stat().st_size)
    assert (sizes[0] > sizes[1]) == (option == "--crf")


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp9", "av1", "prores", "ffv1"])
def test_deep_video_reaches_any_codec(codec):
    Path("in.mp4").write_bytes(media.encode(CLIP[:2], {}, container="mp4", pix_fmt="yuv422p10le"))
    status, said, _ = run(f"decode in.mp4 -o out.mkv --codec {codec}")
    assert status == 0 and ("10" in video_of("out.mkv")[1] or "8 of the 10 bits" in said)


def test_a_deep_picture_stays_deep_in_tiff():
    Path("in.mp4").write_bytes(media.encode(CLIP[:1], {}, container="mp4", pix_fmt="yuv420p10le"))
    assert run("decode in.mp4 -o out.tif")[0] == 0
    before, after = (media.decode(name, fallback=True)[0].to_ndarray("rgb48le") for name in ("in.mp4", "out.tif"))
    np.testing.assert_array_equal(before, after)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("out.webm --share", "--share writes H.264"), ("out.y4m --crf 20", "--crf does not apply"),
        ("out.mp4 --codec ffv1", "cannot hold ffv1"), ("out.mp4 --crf 70", "from 0 to 51"),
        ("out.mp4 --quality 50", "--quality is for pictures"), ("out.mkv --codec ffv1 --crf 3", "has no --crf"),
        ("out.mp4 --fps 0", "frame rate must be"), ("out.mp4 --crf nan", "from 0 to 51"),
    ],
)  # fmt: skip
def test_options_that_do_not_go_together(words, message):
    status, said, _ = run(f"decode clip.mp4 -o {words}")
    assert status == 2 and message in said


def test_one_hint_where_a_default_output_will_not_play():
    Path("camera.mjpeg").write_bytes(media.jpeg(media.photo(), subsampling="4:2:2") * 2)
    lines = "clip.mp4 -o a.mkv", "camera.mjpeg -o b.mp4", "clip.mp4 -o c.mp4", "clip.mp4 -o d.mkv --codec ffv1"
    assert [run(f"decode {line}")[1].count("--share") for line in lines] == [1, 1, 0, 0]


def test_the_readmes_first_example_plays_in_a_browser_with_sound():
    words = re.search(r"^deadzone (.* -o .*)", README.read_text(), re.MULTILINE)[1].partition("#")[0].split()
    Path(words[1]).write_bytes(recording("avi", 1, {"strict": "-1"}, codec="mjpeg", audio="pcm_u8", rate=11025))
    assert run(" ".join(words))[0] == 0, words
    Path("page.html").write_text(f"<video src='{words[words.index('-o') + 1]}'></video>")
    script = """const done = arguments[0], video = document.querySelector('video');
        video.onended = () => done([video.videoWidth, video.getVideoPlaybackQuality().totalVideoFrames,
                                    video.webkitAudioDecodedByteCount > 0]);
        video.play().catch(error => done(String(error)));"""
    with chromium() as browser:
        browser.set_script_timeout(120)
        browser.get(Path("page.html").resolve().as_uri())
        assert browser.execute_async_script(script) == [1620, 25, True]


def command(*words, **options):
    return subprocess.run([sys.executable, "-m", "deadzone", *words], capture_output=True, timeout=300, **options)


@pytest.mark.parametrize("format", ["nut", "mkv", "mp4"])
@pytest.mark.parametrize("container", ["mp4", "mpegts"])
def test_picture_and_sound_are_piped_together(container, format):
    Path("clip.mp4").write_bytes(recording(container))
    assert_in_step(command("decode", "clip.mp4", "-o", "-", "--format", format).stdout, 2)


def with_player(name, script):
    Path(name).write_text(f"#!{sys.executable}\nimport sys\n{script}")
    Path(name).chmod(0o755)
    return os.environ | {"PATH": str(Path.cwd())}


@pytest.mark.parametrize("player", ["mpv", "ffplay"])
def test_play_hands_upright_pictures_and_their_sound_to_a_player(player):
    def askew(output):
        output.streams.video[0].set_display_rotation(90)
        output.streams.video[0].codec_context.sample_aspect_ratio = Fraction(3, 2)

    Path("--odd $(name).mp4").write_bytes(recording("mp4", 1, setup=askew))
    environment = with_player(player, "open('seen', 'wb').write(sys.stdin.buffer.read())")
    assert command("play", "./--odd $(name).mp4", env=environment).returncode == 0
    with av.open("seen") as container:
        assert [stream.type for stream in container.streams] == ["video", "audio"]
        frame = next(container.decode(video=0))
    assert (frame.width, frame.height, frame.rotation) == (32, 72, 0)


@pytest.mark.parametrize("format", ["yuv420p10le", "yuv444p", "bgr0", "yuv411p"])
def test_play_takes_any_pixel_format_and_tells_the_player_of_the_colours(format):
    def as_hdr(stream):
        stream.codec_context.color_trc = 16

    Path("in.mkv").write_bytes(media.encode(CLIP, {}, container="matroska", codec="ffv1", pix_fmt=format, setup=as_hdr))
    environment = with_player(
        "ffplay", "open('seen', 'wb').write(sys.stdin.buffer.read()); open('words', 'w').write(str(sys.argv))"
    )
    assert command("play", "in.mkv", "--preset", "fast", "--strength", "0", env=environment).returncode == 0
    assert len(media.ffmpeg_frames(Path("seen").read_bytes())) == len(CLIP)
    assert "color_trc=16" in Path("words").read_text()


def test_a_shared_file_of_pure_noise_keeps_to_its_level():
    noise = np.random.default_rng(0).integers(0, 256, (12, 720, 1280), np.uint8)
    deadzone.save(noise, "out.mp4", share=True, crf=5)
    assert run("check out.mp4")[0] == 0


@pytest.mark.parametrize(
    ("size", "rate", "level"), [((176, 144), 25, "4.1"), ((1920, 1080), 60, "4.2"), ((3840, 2160), 30, "5.1")]
)
def test_the_level_of_a_shared_file(size, rate, level):
    assert level_options(*size, Fraction(rate))["level"] == level


@pytest.mark.parametrize(
    ("script", "status", "message"),
    [
        ("", 0, b"played"),
        ("sys.exit('no display')", 1, b"the player failed: no display"),
        ("print('no device'); sys.exit(2)", 1, b"the player failed: no device"),
        (None, 1, b"install"),
    ],
)
def test_a_player_that_is_closed_fails_or_is_missing(script, status, message):
    environment = with_player("mpv" if script is not None else "other", script)
    done = command("play", "clip.mp4", env=environment)
    assert done.returncode == status and message in done.stderr and b"Traceback" not in done.stderr


def test_progress_has_the_pace_and_the_time_left():
    assert figures(50, 500, 5.0, 10, "frames") == "50/500  5.0 frames/s  0:01:30 left"
    assert figures(50, None, 5.0, 3700, "frames") == "50  5.0 frames/s  1:01:40"


@pytest.mark.parametrize("container", ["mp4", "matroska", "mpegts", "mjpeg"])
def test_the_total_is_known_from_a_count_a_duration_or_a_size(container):
    data = b"".join(media.jpegs(CLIP, 100)) * 60 if container == "mjpeg" else recording(container, 12, {"qp": "10"})
    with deadzone.open(data) as video:
        estimate = FrameEstimate(video)
        totals = [estimate.after(frame) for frame in video]
    assert totals[150] == pytest.approx(300, rel=0.1)


def test_the_total_counts_both_fields_of_a_frame():
    data = media.encode(media.combed(4)[0], media.MBAFF, container="mp4")
    with deadzone.open(data, post=[deadzone.Deinterlace()]) as video:
        assert FrameEstimate(video).after(next(video)) == 8


def test_help_groups_the_commands():
    assert re.search(
        r"Improve a video or photo:\n +enhance .*Test decoders and streams:\n +conform ", run("--help")[2], re.S
    )


def test_a_batch_keeps_metadata_and_can_share():
    Path("tree").mkdir()
    Path("tree/clip.mkv").write_bytes(
        recording("matroska", 1, setup=lambda output: output.metadata.update(title="Holiday"))
    )
    tags = Image.Exif()
    tags[0x110] = "A camera"
    media.photo().save("tree/photo.jpg", exif=tags)
    for flags, is_kept in ("--share", True), ("--share --strip-metadata", False):
        assert "wrote 2 files" in run(f"batch tree -o done --preset fast -j 1 {flags}")[1]
        assert (b"Holiday" in Path("done/clip.mp4").read_bytes()) == is_kept
        assert (0x110 in Image.open(io.BytesIO(Path("done/photo.jpg").read_bytes())).getexif()) == is_kept
