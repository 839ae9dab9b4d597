import base64
import io
import json
import re
from fractions import Fraction
from pathlib import Path

import av
import pytest
from PIL import Image

from support.command import run
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(5, 72, 104)


def lossless(clip, **options):
    return media.encode(clip, {}, codec="ffv1", container="matroska", **options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("true.mkv").write_bytes(lossless(CLIP))
    for name, qp in ("fine", "22"), ("coarse", "40"):
        Path(name).write_bytes(media.encode(CLIP, {"qp": qp}))


def scores(line):
    status, said, shown = run(f"compare {line} --json")
    assert status == 0, said
    return json.loads(shown)["candidates"]


def ffmpeg_scores(filter, candidate, original):
    first, graph = media.ffmpeg_frames(original)[0], av.filter.Graph()
    size = {"width": first.width, "height": first.height, "format": first.format, "time_base": Fraction(1, 25)}
    inputs, meter = [graph.add_buffer(**size) for _ in range(2)], graph.add(filter)
    meter.link_to(graph.add("buffersink"))
    for number, source in enumerate(inputs):
        source.link_to(meter, 0, number)
    graph.configure()
    for source, data in zip(inputs, (candidate, original), strict=True):
        for number, frame in enumerate(media.ffmpeg_frames(data)):
            frame.pts, frame.time_base = number, size["time_base"]
            source.push(frame)
        source.push(None)
    return [graph.pull().metadata for _ in CLIP]


@pytest.mark.skipif(not hasattr(av.VideoFrame, "metadata"), reason="this PyAV cannot read a filter's scores")
@pytest.mark.parametrize("format", ["yuv420p", "yuv422p10le"])
def test_agrees_with_ffmpegs_filters(format):
    original, candidate = lossless(CLIP, pix_fmt=format), media.encode(CLIP, {"qp": "40"}, pix_fmt=format)
    Path("a").write_bytes(original)
    Path("b").write_bytes(candidate)
    (ours,) = scores("a b")
    keys = {"psnr": ["psnr.y", "psnr.u", "psnr.v", "psnr_avg"], "ssim": ["Y", "U", "V", "All"]}
    for metric, names in keys.items():
        theirs = ffmpeg_scores(metric, candidate, original)
        for name, score in zip(names, ours[metric].values(), strict=True):
            wanted = [float(each[f"lavfi.{metric}.{name}"]) for each in theirs]
            assert score["frames"] == pytest.approx(wanted, abs=1e-4)
    assert ours["notes"] == []


def test_overall_scores():
    assert run("decode fine -o fine.yuv")[0] == 0
    same, fine, bare, coarse = scores("true.mkv true.mkv fine fine.yuv coarse")
    assert fine["psnr"]["Y"]["overall"] == pytest.approx(media.psnr(media.decode(Path("fine")), CLIP))
    assert (same["psnr"]["all"]["overall"], same["ssim"]["all"]["overall"], bare["psnr"]) == (None, 1, fine["psnr"])
    assert re.search(r"true\.mkv +5 +inf", run("compare true.mkv true.mkv --no-vmaf")[2])
    if "libvmaf" in av.filter.filters_available:
        assert same["vmaf"]["overall"] > fine["vmaf"]["overall"] > coarse["vmaf"]["overall"] + 10


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (lossless(CLIP[:3]), "has 3 frames and the original 5"),
        (lossless(CLIP + CLIP), "has 10 frames and the original 5"),
        (media.encode(CLIP, {"qmax": "2"}, codec="mjpeg", pix_fmt="yuvj420p", container="avi"), "full range"),
        (lossless(CLIP, pix_fmt="yuv444p"), "yuv444p"),
        (lossless(CLIP, pix_fmt="bgr0"), "is RGB"),
    ],
    ids=["short", "long", "range", "sampling", "RGB"],
)
def test_differences_are_named(data, note):
    Path("other").write_bytes(data)
    assert note in run("compare true.mkv other")[1]
    (result,) = scores("true.mkv other")
    assert note in result["notes"][0] and (result["psnr"]["all"]["overall"] or 99) > (20 if "RGB" in note else 30)


def test_another_size_is_refused():
    Path("small").write_bytes(lossless(media.clip(5)))
    status, said, shown = run("compare true.mkv small -o out.html")
    assert (status, shown) == (1, "") and "small is 96×64, but the original is 104×72" in said
    assert not Path("out.html").exists()


@pytest.mark.parametrize("size", [(1, 1), (40, 56)])
def test_a_turned_photo_against_its_upright_png(size):
    exif = Image.Exif()
    exif[0x112] = 6
    Path("a.jpg").write_bytes(media.jpeg(media.photo(*size), exif=exif))
    assert run("decode a.jpg -o a.png")[0] == 0
    assert scores("a.jpg a.png")[0]["psnr"]["all"]["overall"] is None
    assert run("compare a.jpg a.png -o out.html")[0] == 0


def test_the_page_is_whole_and_keeps_names_as_text():
    Path("fine").rename("<b>$x$")
    assert run("compare true.mkv <b>$x$ coarse -o out.html")[0] == 0
    html = Path("out.html").read_text()
    assert "<b>" not in html and "&lt;b&gt;$x$" in html and html.count("<svg") >= 2
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", html)
    pictures = json.loads(re.search(r"const pictures = (.*);", html)[1])
    assert [Image.open(io.BytesIO(base64.b64decode(each))).size for each in pictures] == [(104, 72)] * 3


def tagged(degrees):
    return media.encode(CLIP, container="mp4", setup=lambda stream: stream.set_display_rotation(degrees))


@pytest.mark.parametrize(
    ("data", "name"),
    [(tagged(90), "out.y4m"), (tagged(180), "out.y4m"), (media.encode(CLIP, {}, pix_fmt="gray"), "out.yuv")],
    ids=["90°", "180°", "monochrome"],
)
def test_our_own_decode_is_perfect(data, name):
    Path("in").write_bytes(data)
    assert run(f"decode in -o {name}")[0] == 0
    (result,) = scores(f"in {name}")
    assert (result["frames"], result["psnr"]["Y"]["overall"]) == (5, None)


def test_a_change_of_size_costs_only_vmaf(capfd):
    Path("two").write_bytes(Path("fine").read_bytes() + media.encode(media.clip(2)))
    (result,) = scores("two two")
    assert (result["frames"], result["vmaf"], capfd.readouterr().err) == (7, None, "")


@pytest.mark.filterwarnings("error")
def test_any_name_can_be_plotted():
    Path("fine").rename("动\udcff")
    assert run("compare true.mkv 动\udcff -o out.html")[0] == 0


def test_a_candidate_of_another_size_is_scaled_when_asked():
    Path("large.mkv").write_bytes(lossless([[plane.repeat(2, 0).repeat(2, 1) for plane in each] for each in CLIP]))
    status, said, _ = run("compare true.mkv large.mkv")
    assert status == 1 and "--scale" in said
    status, said, shown = run("compare true.mkv large.mkv --scale --no-vmaf --json")
    assert status == 0 and "scaled with Lanczos" in said
    assert min(each["overall"] for each in json.loads(shown)["candidates"][0]["psnr"].values()) > 35
