from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.command import run
from testbed import media

SMOOTH = media.photo(8, 12).resize((96, 64), Image.Resampling.BICUBIC)
SOURCES = {
    "studio range": media.encode(media.ffmpeg_clip(media.jpeg(SMOOTH)), {"qp": "30"}),
    "full range": media.jpeg(SMOOTH),
    "grey": media.jpeg(SMOOTH.convert("L")),
    "rgb": media.jpeg(SMOOTH, keep_rgb=True),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def enhanced(kind, name, options=""):
    Path("input").write_bytes(SOURCES[kind])
    status, said, _ = run(f"enhance input --preset fast --strength 0 -o {name} {options}".strip())
    assert status == 0, said
    return Path(name).read_bytes()


@pytest.mark.parametrize("extension", ["mkv", "mp4", "y4m", "png"])
@pytest.mark.parametrize("kind", SOURCES)
def test_ten_bits_show_the_same_colours_as_eight(kind, extension):
    (deep,) = media.ffmpeg_frames(enhanced(kind, f"deep.{extension}", "--depth 10"))
    assert deep.format.components[0].bits >= 10
    wanted = media.decode(SOURCES[kind])[0].to_ndarray("rgb24")
    error = deep.to_ndarray(format="rgb48le") / 257 - wanted
    assert np.abs(error.mean(axis=(0, 1))).max() < 1 and np.abs(error).mean() < 2.5


@pytest.mark.parametrize("kind", ["studio range", "grey", "rgb"])
def test_bare_planes_have_two_bytes_for_a_sample(kind):
    shallow = np.frombuffer(enhanced(kind, "shallow.yuv"), np.uint8)
    deep = np.frombuffer(enhanced(kind, "deep.yuv", "--depth 10"), "<u2")
    np.testing.assert_array_equal(deep, np.rint(shallow * (4.0 if kind == "studio range" else 1023 / 255)))


@pytest.mark.parametrize(("output", "warns"), [("out.mp4", True), ("out.mp4 --depth 10", False), ("out.mkv", False)])
def test_an_output_that_loses_the_dither_is_warned_of(output, warns):
    Path("input").write_bytes(SOURCES["full range"])
    status, said, _ = run(f"enhance input --preset fast --deband -o {output}")
    assert status == 0 and ("loses the dither" in said) == warns
