"""Alpha is read, follows the picture through every step, and is written, applied or said to be left out."""

import io

import av
import numpy as np
import pytest
from PIL import Image, features

import deadzone
from support.command import run
from support.recordings import Pipe, converted
from testbed import media

ROWS, COLUMNS = np.mgrid[:32, :48]
ALPHA = np.clip(300 - 22 * np.hypot(ROWS - 14, COLUMNS - 20), 0, 255).astype(np.uint8)
RGBA = np.dstack([np.asarray(media.photo(32, 48)), ALPHA])


def saved(picture, format, **options):
    picture.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def first(data, **options):
    return media.decode(data, fallback=True, **options)[0]


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.webp"])
@pytest.mark.parametrize(("format", "mode"), [("PNG", "RGBA"), ("PNG", "LA"), ("TIFF", "RGBA"), ("WEBP", "RGBA")])
def test_pictures_keep_their_alpha(format, mode, name, tmp_path, caplog):
    data = saved(Image.fromarray(RGBA).convert(mode), format)
    np.testing.assert_array_equal(first(data).alpha, ALPHA)
    np.testing.assert_array_equal(Image.open(io.BytesIO(converted(data, tmp_path / name))).getchannel("A"), ALPHA)
    assert "left out" not in caplog.text


@pytest.mark.parametrize("format", ["PNG", "GIF"])
def test_a_transparent_colour_of_a_palette(format):
    picture = Image.fromarray((ALPHA > 99).astype(np.uint8)).convert("P")
    picture.putpalette([255, 0, 0, 0, 0, 255])
    np.testing.assert_array_equal(first(saved(picture, format, transparency=0)).alpha, 255 * (ALPHA > 99))


@pytest.mark.skipif(not features.check("avif"), reason="this Pillow writes no AVIF")
def test_the_alpha_of_avif_is_a_picture_of_its_own():
    assert np.abs(first(saved(Image.fromarray(RGBA), "AVIF", quality=100)).alpha - ALPHA.astype(int)).max() <= 1


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.mkv"])
def test_deep_alpha_keeps_its_bits(name, tmp_path):
    deep = RGBA.astype(np.uint16) * 256 + COLUMNS[..., None].astype(np.uint16)
    deadzone.save(deadzone.Frame.from_ndarray(deep, "rgba64le"), tmp_path / name)
    np.testing.assert_array_equal(first(tmp_path / name).to_ndarray("rgba64le"), deep)


@pytest.mark.parametrize(("name", "codec", "error"), [("a.mkv", None, 0), ("a.mov", "prores", 1), ("a.webm", None, 2)])
def test_video_keeps_the_alpha_of_each_frame(name, codec, error, tmp_path, caplog):
    pictures = [np.roll(RGBA, 5 * number, axis=1) for number in range(6)]
    deadzone.save(pictures, tmp_path / name, codec=codec)
    with deadzone.open(tmp_path / name) as video:
        frames = [*video, video[4]]
    for frame, picture in zip(frames, [*pictures, pictures[4]], strict=True):
        assert np.abs(frame.to_ndarray("rgba")[..., 3] - picture[..., 3].astype(int)).mean() <= error
    assert "left out" not in caplog.text


@pytest.mark.parametrize(("name", "ground"), [("out.jpg", 255), ("out.mp4", 0)])
def test_an_output_without_alpha_shows_a_plain_ground_and_says_so(name, ground, tmp_path, caplog):
    deadzone.save(RGBA, tmp_path / name)
    wanted = RGBA[..., :3] * (ALPHA[..., None] / 255) + ground * (1 - ALPHA[..., None] / 255)
    assert np.abs(first(tmp_path / name).to_ndarray("rgb24") - wanted).mean() < 2
    assert caplog.messages[0] == "left out of the output: transparency"


def test_alpha_is_cropped_enlarged_and_turned_with_the_picture(tmp_path):
    tags = Image.Exif()
    tags[0x112] = 6
    (tmp_path / "in.png").write_bytes(saved(Image.fromarray(RGBA), "PNG", exif=tags))
    assert run(f"enhance {tmp_path}/in.png -o {tmp_path}/out.png --preset fast --scale 2 --crop 4,6,20,30")[0] == 0
    alpha = np.asarray(Image.open(tmp_path / "out.png").getchannel("A").reduce(2))
    assert np.abs(alpha - np.rot90(ALPHA, -1)[6:36, 4:24].astype(int)).max() <= 4


def test_hidden_colours_do_not_bleed_into_an_enlargement():
    is_seen = ALPHA > 99
    picture = np.where(is_seen[..., None], (200, 200, 200, 255), (0, 255, 0, 0)).astype(np.uint8)
    result = first(saved(Image.fromarray(picture), "PNG"), post=[deadzone.Upscale(2, "fast")]).to_ndarray("rgba")
    assert np.abs(result[result[..., 3] > 0][:, :3] - 200.0).max() <= 2


def test_a_deeper_picture_gets_deeper_alpha():
    frame = deadzone.Frame.from_ndarray(RGBA, "rgba")
    deep = frame.with_planes([plane.astype(np.uint16) * 4 for plane in frame.planes], bit_depth=10)
    np.testing.assert_array_equal(deep.alpha, np.rint(ALPHA * (1023 / 255)))


def test_the_spare_byte_of_a_screen_capture_is_no_alpha():
    with av.open(file := io.BytesIO(), "w", format="avi") as output:
        stream = output.add_stream("rawvideo", 25, width=48, height=32, pix_fmt="bgra")
        output.mux(stream.encode(av.VideoFrame.from_ndarray(RGBA * np.uint8([1, 1, 1, 0]), "bgra")))
    assert first(file.getvalue()).alpha is None


@pytest.mark.parametrize(("shape", "has_alpha"), [((32, 48, 4), True), ((32, 48, 1), False)])
def test_an_array_with_channels_is_one_picture(shape, has_alpha, tmp_path):
    deadzone.save(np.full(shape, 9, np.uint8), tmp_path / "out.mkv")
    (frame,) = media.decode(tmp_path / "out.mkv", fallback=True)
    assert (frame.width, frame.height, frame.alpha is not None) == (48, 32, has_alpha)


def test_an_array_with_two_channels_is_refused(tmp_path):
    with pytest.raises(ValueError, match="1, 3 or 4 channels"):
        deadzone.save(np.zeros((32, 48, 2), np.uint8), tmp_path / "out.mkv")


PICTURES = [np.roll(RGBA, 5 * number, axis=1) for number in range(4)]
FIRST, *LATER = map(Image.fromarray, PICTURES)
ANIMATION = saved(
    FIRST, "WEBP", save_all=True, append_images=LATER, duration=[40, 200, 70, 40], lossless=True, xmp=b"<x/>"
)


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_animated_webp_has_its_pictures_and_times(source):
    frames = media.decode(source(ANIMATION), fallback=True)
    assert [(frame.time, frame.xmp) for frame in frames] == [(time, b"<x/>") for time in (0, 0.04, 0.24, 0.31)]
    for frame, picture in zip(frames, PICTURES, strict=True):
        np.testing.assert_array_equal(frame.alpha, picture[..., 3])
        np.testing.assert_array_equal(frame.to_ndarray("rgba")[frame.alpha > 0], picture[frame.alpha > 0])


def test_animated_webp_gives_any_frame_and_keeps_to_the_limits():
    with deadzone.open(ANIMATION) as video:
        assert (len(video), video.duration, video[2].time, video[1].time) == (4, 0.35, 0.24, 0.04)
    with pytest.raises(deadzone.LimitError):
        deadzone.open(ANIMATION, limits=deadzone.Limits(pixels=100))
    with pytest.raises(deadzone.DamagedError, match="cut off"):
        first(ANIMATION[:-300])
