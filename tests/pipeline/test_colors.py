"""An output is shown in the colours and the shape of its input."""

import io
import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import deadzone
from deadzone.pipeline.readers.appearance import Appearance
from support.recordings import converted
from testbed import media

CLIP = media.clip(3)
BT709, BT601, BT2020, UNTAGGED, PQ, HLG = 1, 5, 9, 2, 16, 18
QUIET = "log-level=none"


def frames_of(source):
    return media.decode(source, fallback=True)


def flat(width, height, **tags):
    planes = [np.full((height // step, width // step), 128, np.uint8) for step in (1, 2, 2)]
    return deadzone.Frame(planes=tuple(planes), width=width, height=height, **tags)


@pytest.mark.parametrize(
    ("before", "after", "tag"),
    [((640, 480), (1280, 960), BT601), ((1280, 720), (640, 360), BT709), ((320, 240), (640, 480), UNTAGGED)],
)
def test_untagged_video_of_another_size_is_tagged_as_players_took_it(before, after, tag, tmp_path):
    deadzone.save(flat(*before).with_planes(flat(*after).planes), tmp_path / "out.mp4")
    assert frames_of(tmp_path / "out.mp4")[0].colorspace == tag


def test_y4m_says_that_it_has_no_tags_where_that_matters(tmp_path, caplog):
    deadzone.save(flat(64, 48, colorspace=BT601), tmp_path / "a.y4m")
    assert not caplog.messages
    deadzone.save(flat(64, 48, colorspace=BT709), tmp_path / "b.y4m")
    assert caplog.messages == ["left out of the output: the colour tags"]


def test_frames_of_another_matrix_are_converted(tmp_path):
    def red(matrix, *levels):
        frame = flat(64, 48, colorspace=matrix)
        return frame.with_planes(
            [np.full_like(plane, level) for plane, level in zip(frame.planes, levels, strict=True)]
        )

    deadzone.save([red(BT709, 63, 102, 240), red(BT601, 81, 90, 240)], tmp_path / "out.mkv")
    second = frames_of(tmp_path / "out.mkv")[1]
    np.testing.assert_allclose([plane[9, 9] for plane in second.planes], [63, 102, 240], atol=1)


@pytest.mark.parametrize(("share", "bar"), [(False, 0), (True, 6)])
def test_a_change_of_aspect_ratio_is_told_and_a_shared_file_gets_bars(share, bar, tmp_path, caplog):
    frames = [flat(64, 48, sample_aspect_ratio=ratio) for ratio in (Fraction(1), Fraction(4, 3))]
    deadzone.save(frames, tmp_path / "out.mp4", share=share)
    is_black = frames_of(tmp_path / "out.mp4")[1].planes[0][:, 30] < 40
    assert np.flatnonzero(~is_black)[[0, -1]].tolist() == [bar, 47 - bar]
    assert "aspect ratio changes from 1.33 to 1.78" in caplog.text


MASTERING = struct.pack(">8H2I", 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 10_000_000, 50)
LIGHT = struct.pack(">2H", 1000, 400)
DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
HDR10 = {
    "libx264": {"x264-params": f"mastering-display={DISPLAY}:cll=1000,400:chromaloc=2"},
    "libx265": {"x265-params": f"master-display={DISPLAY}:max-cll=1000,400:chromaloc=2:{QUIET}"},
}


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", None), ("a.mp4", None), ("a.mp4", "hevc"), ("a.nut", "hevc")])
@pytest.mark.parametrize("encoder", HDR10)
def test_hdr10_data_and_chroma_siting_of_the_stream_are_kept(encoder, name, codec, tmp_path, caplog):
    output = converted(
        media.encode(CLIP, HDR10[encoder], container="mpegts", codec=encoder), tmp_path / name, codec=codec
    )
    frame = frames_of(output)[0]
    assert (frame.carried.mastering, frame.carried.light_levels) == (MASTERING, LIGHT)
    assert (frame.chroma_cosited, frame.carried.chroma_row) == (True, "top")
    assert {"MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"} <= {
        k.name for k in media.ffmpeg_frames(output)[0].side_data
    }
    if name != "a.nut":
        with av.open(io.BytesIO(output)) as container:
            assert Appearance.of(container.streams.video[0]).boxes[b"mdcv"] == MASTERING
    assert "left out" not in caplog.text


def test_chroma_at_the_top_stays_in_place_when_it_is_enlarged():
    frame = flat(64, 64)
    ramp = np.broadcast_to(np.uint8(4 + 8 * np.arange(32))[:, None], (32, 32))  # 4 for each row of luma
    frame = frame.replace(planes=(frame.planes[0], ramp, ramp), carried=frame.carried._replace(chroma_row="top"))
    upscale = deadzone.Upscale(2, "fast", method="sparse")
    (result,) = [*upscale.push(frame), *upscale.flush()]
    luma_rows = (2 * np.arange(64) + 0.5) / 2 - 0.5
    assert abs((result.planes[1][:, 20] - (4 + 4 * luma_rows))[8:-8].mean()) < 0.4


def hdr_grey(transfer, signal):
    planes = [np.full((16, 16), level, np.uint16) for level in (round(64 + 876 * signal), 512, 512)]
    tags = {"colorspace": BT2020, "color_primaries": BT2020, "color_trc": transfer}
    return deadzone.Frame(planes=tuple(planes), width=16, height=16, sampling=((1, 1),) * 3, bit_depth=10, **tags)


@pytest.mark.parametrize(
    ("transfer", "signal", "level"),
    [(PQ, 0.38, 100), (HLG, 0.38, 101), (PQ, 0.752, 255), (HLG, 1, 255), (PQ, 0, 0)],  # 26 and 1,000 cd/m², and black
)
def test_an_hdr_frame_is_tone_mapped_for_jpeg(transfer, signal, level, tmp_path):
    deadzone.save(hdr_grey(transfer, signal), tmp_path / "out.jpg")
    np.testing.assert_allclose(np.asarray(Image.open(tmp_path / "out.jpg")), level, atol=2)


def test_an_hdr_frame_is_tagged_in_png(tmp_path, caplog):
    deadzone.save(hdr_grey(PQ, 0.5), tmp_path / "out.png")
    frame = frames_of(tmp_path / "out.png")[0]
    assert (frame.color_primaries, frame.color_trc, round(frame.planes[0][0, 0] / 65535, 2)) == (BT2020, PQ, 0.5)
    assert "pale" in caplog.text


def png_with(level, **chunks):
    info = PngImagePlugin.PngInfo()
    for kind, numbers in chunks.items():
        info.add(kind.encode(), struct.pack(f">{len(numbers)}I", *numbers))
    Image.new("RGB", (16, 16), level).save(file := io.BytesIO(), "PNG", pnginfo=info)
    return file.getvalue()


def test_gamma_is_kept_in_png_applied_in_jpeg_and_named_in_video(tmp_path, caplog):
    linear = png_with((55, 55, 55), gAMA=[100_000])
    kept = Image.open(io.BytesIO(converted(linear, tmp_path / "out.png")))
    assert (kept.info["gamma"], kept.getpixel((0, 0))) == (1, (55, 55, 55))
    assert Image.open(io.BytesIO(converted(linear, tmp_path / "out.jpg"))).getpixel((0, 0)) == (128, 128, 128)
    assert "left out" not in caplog.text
    converted(linear, tmp_path / "out.mkv")
    assert "gamma" in caplog.text


def test_other_primaries_are_applied(tmp_path):
    red_and_green_swapped = png_with((200, 50, 0), cHRM=[31270, 32900, 30000, 60000, 64000, 33000, 15000, 6000])
    assert Image.open(io.BytesIO(converted(red_and_green_swapped, tmp_path / "out.tif"))).getpixel((0, 0)) == (
        50,
        200,
        0,
    )


def ink_profile():
    """An ICC profile in which cyan alone counts: it takes the lightness from 100 to 0."""
    corners = b"".join(bytes([0 if corner & 8 else 255, 128, 128]) for corner in range(16))
    identity = struct.pack(">9I", *(65536 * np.eye(3, dtype=int)).ravel())
    table = (
        b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + identity + bytes(range(256)) * 4 + corners + bytes(range(256)) * 3
    )
    header = struct.pack(
        ">I4xI4s4s4s12x4s28x3I48x",
        144 + len(table),
        0x02100000,
        b"prtr",
        b"CMYK",
        b"Lab ",
        b"acsp",
        63190,
        65536,
        54061,
    )
    return header + struct.pack(">I4s2I", 1, b"A2B0", 144, len(table)) + table


def test_a_cmyk_profile_is_applied(tmp_path, caplog):
    data = media.jpeg(Image.new("CMYK", (16, 16), (127, 0, 0, 0)), icc_profile=ink_profile())
    np.testing.assert_allclose(Image.open(io.BytesIO(converted(data, tmp_path / "out.png"))), 119, atol=2)
    assert "left out" not in caplog.text


def test_a_shared_file_says_that_it_has_8_bits(tmp_path, caplog):
    deadzone.save(hdr_grey(1, 0.5), tmp_path / "out.mp4", share=True)
    assert re.search("8 of the 10 bits", caplog.text)
