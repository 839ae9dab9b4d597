"""Pictures that must match libjpeg-turbo, as Pillow has it, to the bit."""

import io
import re

import numpy as np
import PIL
import pytest
from PIL import Image, ImageOps

import deadzone
from support.public_files import public_files
from testbed import jpeg_writer, media
from testbed.jpeg_writer import segment

NOT_PILLOWS = {"12bit", "lossless-jpeg", "dnl"}


def assert_like_libjpeg(data, reference=None):
    (frame,) = media.decode(data)
    wanted = ImageOps.exif_transpose(Image.open(io.BytesIO(reference or data))).convert("RGB")
    np.testing.assert_array_equal(frame.to_ndarray("rgb24", upright=True), wanted)
    return frame


def without_huffman_tables(data):
    while (at := data.find(b"\xff\xc4")) >= 0:
        data = data[:at] + data[at + 2 + int.from_bytes(data[at + 2 : at + 4]) :]
    return data


@pytest.mark.parametrize("size", [(1, 1), (3, 4), (17, 33), (40, 56)])
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
@pytest.mark.parametrize(
    "options",
    [{"quality": 3}, {"quality": 100, "optimize": True}, {"progressive": True}, {"restart_marker_blocks": 1},
     {"progressive": True, "quality": 95, "restart_marker_blocks": 2}],
)  # fmt: skip
def test_what_libjpeg_writes(size, subsampling, options):
    assert_like_libjpeg(media.jpeg(media.photo(*size), subsampling=subsampling, **options))


@pytest.mark.parametrize(("mode", "options"), [("L", {}), ("CMYK", {}), ("RGB", {"keep_rgb": True})])
def test_colour_models(mode, options):
    frame = assert_like_libjpeg(media.jpeg(media.photo(mode=mode), **options))
    assert frame.color_model.name == {"L": "GRAY"}.get(mode, mode)


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize(
    "sampling",
    ["22", "12 11 11", "41 11 11", "14 11 11", "42 11 11", "32 11 11", "22 21 12", "11 22 22", "22 11 11 22"],
)
def test_sampling_layouts(sampling, interleaved):
    factors = [(int(pair[0]), int(pair[1])) for pair in sampling.split()]
    data, _ = jpeg_writer.write(37, 43, factors, interleaved=interleaved, adobe=2 if len(factors) == 4 else None)
    assert_like_libjpeg(data)


def test_levels_and_16_bit_steps_are_those_written():
    data, levels = jpeg_writer.write(16, 32, [(2, 1), (1, 1), (1, 1)], steps=(30, 300, 2))
    for side, plane, step in zip(media.decode(data)[0].side.planes, levels, (30, 300, 2), strict=True):
        np.testing.assert_array_equal(side.levels, plane)
        np.testing.assert_array_equal(side.steps, np.full(plane.shape, step))


def test_factors_that_do_not_divide_still_decode():
    (frame,) = media.decode(jpeg_writer.write(20, 25, [(3, 1), (2, 1), (1, 1)])[0])
    assert [plane.shape[1] for plane in frame.planes] == [25, 17, 9]
    assert frame.to_ndarray("rgb24").shape == (20, 25, 3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    assert_like_libjpeg(media.jpeg(media.photo(), exif=exif))


def test_a_thumbnail_and_what_trails_a_photo_are_no_frames():
    plain = media.jpeg(media.photo())
    thumbnail = media.jpeg(media.photo(8, 8))
    photo = plain[:2] + segment(0xE1, b"Exif\0\0II*\0" + thumbnail) + plain[2:]
    assert_like_libjpeg(photo + b"maker's data\xff\xd8\xff\xe0junk" + thumbnail, plain)


def test_camera_habits():
    clip = media.clip(4)
    pictures = [media.jpegs([planes], 20 + 20 * n, optimize=n == 1)[0] for n, planes in enumerate(clip)]
    habits = [
        without_huffman_tables(pictures[0]) + bytes(77),
        pictures[1].replace(b"\xff\xc0", b"stray\xff\xff\xff\xc0") + b"\xff" * 9,
        without_huffman_tables(pictures[2])[:-2],
        pictures[3][:-2] + b"\0\0\xff\xd9",
    ]
    media.assert_same(media.decode(b"".join(habits)), [media.decode(picture)[0] for picture in pictures])


def test_an_abbreviated_stream_keeps_earlier_tables():
    whole = media.jpeg(media.photo(), optimize=True)
    bare = re.sub(rb"\xff\xdb\0C.{65}", b"", without_huffman_tables(whole), flags=re.DOTALL)
    media.assert_same(media.decode(whole + bare), media.decode(whole + whole))


@pytest.mark.parametrize(("marker", "feature"), [(0xC3, "lossless"), (0xCB, "lossless"), (0xC5, "hierarchical")])
def test_other_processes_are_named(marker, feature):
    with pytest.raises(deadzone.UnsupportedError, match=feature):
        media.decode(media.jpeg(media.photo()).replace(b"\xff\xc0", bytes([0xFF, marker])))


@pytest.mark.parametrize("row", public_files("jpeg/", lambda features: not features & NOT_PILLOWS))
def test_public_files(row):
    assert_like_libjpeg(row["file"].read_bytes())


def test_a_video_may_start_with_a_photo_of_another_size():
    plain = media.jpeg(media.photo())
    small = media.jpeg(media.photo(8, 8))
    frames = media.decode(plain[:2] + segment(0xE1, b"Exif\0\0II*\0") + plain[2:] + small * 3)
    assert [frame.width for frame in frames] == [56, 8, 8, 8]


@pytest.mark.skipif(PIL.__version__.startswith(("11.0", "11.1", "11.2")), reason="it spoils an MPO of three pictures")
def test_of_a_multi_picture_file_only_the_first_picture_is_decoded():
    pictures = [media.photo().rotate(angle) for angle in (0, 90, 180)]
    file = io.BytesIO()
    pictures[0].save(file, "MPO", save_all=True, append_images=pictures[1:])
    assert_like_libjpeg(file.getvalue(), media.jpeg(pictures[0]))
    assert len(media.push("jpeg", [file.getvalue()])) == 1
    unmarked = file.getvalue().replace(b"MPF\0", b"XYZ\0")  # pictures of one size in a row are otherwise a video
    assert len(media.decode(unmarked)) == 3
