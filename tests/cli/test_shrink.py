import io
import re
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from typer.testing import CliRunner

import deadzone
from deadzone.apps.shrink.encode import to_nal_unit
from deadzone.apps.shrink.sampling import take_samples
from deadzone.cli.main import make_app
from deadzone.postproc.model.downscale_note import DownscaleNote
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(10, 96, 128)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.mkv").write_bytes(media.encode(CLIP, {}, container="matroska", codec="ffv1", audio="aac"))


def run(line, **options):
    result = CliRunner().invoke(make_app(), line.split(" "), **options)
    return result.exit_code, result.stderr


def restored(data, **options):
    return media.decode(data, post=[deadzone.Restore(**options)])


def video_rate(path):
    with av.open(path) as container:
        return 8 * sum(packet.size for packet in container.demux(video=0)) * 25 / len(CLIP)


def test_it_keeps_to_the_rate_with_the_audio_and_beats_direct_coding():
    status, message = run("shrink in.mkv --bitrate 20k -o small.mp4")
    assert status == 0
    assert re.search(r"chose (direct|pre-filtered|down-sampled)", message)
    assert all(f" {model}" in message for model in ("direct", "pre-filtered", "down-sampled to 3/4"))
    assert video_rate("small.mp4") == pytest.approx(20_000, rel=0.1)
    with av.open("small.mp4") as container:
        assert container.streams.video[0].profile == "High"
        assert container.streams.audio[0].codec_context.name == "aac"
        assert [round(frame.time, 3) for frame in container.decode(video=0)] == [n / 25 for n in range(10)]
    Path("direct.mp4").write_bytes(direct := media.encode(CLIP, {"b": "20k"}, container="mp4"))
    assert video_rate("direct.mp4") > video_rate("small.mp4")
    assert media.psnr(restored(Path("small.mp4").read_bytes()), CLIP) > media.psnr(media.decode(direct), CLIP)


@pytest.mark.parametrize(
    ("scale", "filter"),
    [
        ("1", "gaussian"),
        ("3/4", "matched"),
        ("2/3", "lanczos"),
        ("2/3", "svc"),
        ("1/2", "box"),
        ("1/2", "svc"),
        ("1/3", "bicubic"),
    ],
)
def test_the_true_model_is_used(scale, filter):
    """On a smooth picture at a high rate, an error of half a sample in any plane would show."""
    y, x = np.mgrid[:96, :132]
    wave = (128 + 90 * np.sin(x / 7) * np.cos(y / 6)).round().astype(np.uint8)
    truth = [[wave, wave[:48, :66], wave[48:, 66:]]] * 2
    Path("in.mkv").write_bytes(media.encode(truth, {}, container="matroska", codec="ffv1"))
    assert run(f"shrink in.mkv --bitrate 5M --scale {scale} --filter {filter} --preset fast -o small.mp4")[0] == 0
    inner = [
        [[p[6:-6, 6:-6] for p in media.planes_of([f])[0]] for f in clip]
        for clip in (restored(Path("small.mp4").read_bytes()), truth)
    ]
    assert min(media.psnr(*inner, planes) for planes in ((0,), (1, 2))) > 40


@pytest.mark.parametrize("scale", ["1", "2/3", "1/2"])
@pytest.mark.parametrize("size", [(1, 1), (37, 51)])
def test_odd_sizes_and_rgb_come_back(size, scale):
    media.photo(*size).save("in.png")
    assert run(f"shrink in.png --bitrate 900k --scale {scale} --preset fast -o small.mp4")[0] == 0
    (frame,) = restored(Path("small.mp4").read_bytes())
    luma = np.asarray(media.photo(*size).convert("L"))
    assert frame.planes[0].shape == size
    assert media.psnr([frame], [[luma]]) > 25


def test_the_note_survives_remuxing_and_seeking_and_can_be_set_aside(monkeypatch):
    monkeypatch.setattr("deadzone.apps.shrink.encode.KEY_INTERVAL", 4)
    assert (
        run("shrink - --bitrate 300k --scale 1/2 --filter svc -o small.mp4", input=Path("in.mkv").read_bytes())[0] == 0
    )
    file = io.BytesIO()
    with av.open("small.mp4") as source, av.open(file, "w", format="mpegts") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in source.demux(video=0):
            packet.stream = stream
            target.mux([packet] if packet.size else [])
    with deadzone.open(file.getvalue(), post=[deadzone.Restore()]) as video:
        video.seek(frame=9)
        assert next(video).width == 128
    assert restored(file.getvalue(), unshrink=False)[0].width == 64
    assert (
        media.psnr(restored(file.getvalue()), CLIP) > media.psnr(restored(file.getvalue(), method="sixtap"), CLIP) > 25
    )
    for flags, width in ("", 128), (" --scale 1", 64):
        assert run(f"enhance small.mp4 -f -o out.y4m{flags}")[0] == 0
        assert f" W{width} ".encode() in Path("out.y4m").read_bytes()[:40]


def test_the_six_tap_filter_is_the_standards():
    (small,), (large,) = (
        media.decode(media.encode(CLIP[:1]), post=p) for p in ([], [deadzone.Upscale(2, method="sixtap")])
    )
    np.testing.assert_array_equal(large.planes[0][::2, ::2], small.planes[0])
    between = np.convolve(small.planes[0][5].astype(float), [1, -5, 20, 20, -5, 1], "valid") / 32
    np.testing.assert_allclose(large.planes[0][10, 5:-6:2], between.clip(0, 255), atol=0.5)


VERSION_1 = bytes.fromhex("06 05 1e 6d0f3c5e9a414b7e8c52de1d20e5a7c3 01 00000301 0000 03 0000c0 01 02 626f78 80")


def with_unit(unit):
    units = media.nal_units(media.encode(CLIP[:2]))
    return media.annex_b([*units[:2], unit, *units[2:]])


def test_version_1_is_read_and_written_as_it_was():
    assert to_nal_unit(DownscaleNote(256, 192, Fraction(1, 2), "box")) == VERSION_1
    assert restored(with_unit(VERSION_1))[1].planes[0].shape == (192, 256)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        (VERSION_1.replace(b"\xc3\x01", b"\xc3\x07"), "version 7"),
        (VERSION_1.replace(b"\x01\x02box", b"\x01\x00box"), "scale of 1/0"),
        (VERSION_1.replace(b"box", b"\xffox"), "names the filter"),
        (to_nal_unit(DownscaleNote(2**31, 192, Fraction(1, 2), "box")), "not this picture's size"),
        (to_nal_unit(DownscaleNote(128 * 200, 96 * 200, Fraction(1, 200), "box")), "scale of 1/200"),
        (b"\x06\x05\x12" + VERSION_1[3:19] + b"\x01\x01\x80", "cut off"),
    ],
)
def test_a_bad_note_warns_once_and_gives_a_plain_restoration(unit, cause, caplog):
    media.assert_same(restored(with_unit(unit)), restored(media.encode(CLIP[:2])))
    assert sum(cause in message for message in caplog.messages) == 1


def test_a_rate_too_low_names_the_lowest_and_leaves_nothing():
    status, message = run("shrink in.mkv --bitrate 100 --preset fast -o small.mp4")
    assert status == 1
    lowest = re.search(r"lowest rate reached was ([0-9,]+)", message)[1].replace(",", "")
    assert [path.name for path in Path().iterdir()] == ["in.mkv"]
    assert run(f"shrink in.mkv --bitrate {lowest} --preset fast -o small.mp4")[0] == 0


@pytest.mark.parametrize(
    "flags",
    [
        "-o a.mp4",
        "--bitrate 1k",
        "--bitrate 0 -o a.mp4",
        "--bitrate 1k -o a.mkv",
        "--curve a.html --scale 1/9",
        "--curve a.html --filter dct",
    ],
)
def test_wrong_usage(flags):
    assert run(f"shrink in.mkv {flags}")[0] == 2


def test_the_curve_report_has_every_model_and_keeps_names_as_text():
    Path("in.mkv").rename("<b>.mkv")
    assert run("shrink <b>.mkv --curve report.html --scale 1/2 --preset fast")[0] == 0
    html = Path("report.html").read_text()
    assert "<b>" not in html
    assert all(html.count(model) >= 2 for model in ("&lt;b&gt;.mkv", "pre-filtered", "down-sampled to 1/2"))
    assert re.search(r"<svg.*<td>-?\d+%</td>", html, re.DOTALL)


def plain_frames(lumas):
    return (
        deadzone.Frame(
            planes=(np.array([luma], np.uint8),), width=2, height=1, pts=n, duration=1, time_base=Fraction(1, 10)
        )
        for n, luma in enumerate(lumas)
    )


@pytest.mark.parametrize("count", [1, 64, 65, 130, 1000])
def test_samples_are_few_and_spread_over_the_clip(count):
    runs, total, seconds, _ = take_samples(plain_frames([(0, 99)] * count))
    assert (total, seconds) == (count, pytest.approx(count / 10))
    places = [frame.pts for run in runs for frame in run]
    assert min(count, 48) <= len(set(places)) == len(places) <= 64
    assert (places[0], places[-1]) == (0, count - 1)


def test_blank_frames_are_sampled_only_if_there_are_no_others():
    samples = take_samples(plain_frames([(16, 16)] * 100 + [(0, 99)] * 10))
    assert [frame.pts for frame in samples.runs[0]] == list(range(100, 110)) and samples.blank == 100
    assert len(take_samples(plain_frames([(16, 16)] * 5)).runs[0]) == 5
