"""JPEG beyond what cameras write: arithmetic coding, 12 bits, a late height, and two fields in a frame."""

import io
import shutil
import struct
import subprocess

import av
import numpy as np
import pytest

import deadzone
from deadzone.decoder.fields import BOTTOM_FIRST, TOP_FIRST
from support import twins
from support.public_files import public_files
from testbed import jpeg_writer, media
from testbed.jpeg_writer import segment

needs_jpegtran = pytest.mark.skipif(not shutil.which("jpegtran"), reason="libjpeg-turbo's jpegtran is not installed")


def arithmetic(data, *options):
    return subprocess.run(["jpegtran", "-arithmetic", *options], input=data, capture_output=True, check=True).stdout


@needs_jpegtran
@pytest.mark.parametrize("options", [(), ("-progressive",), ("-restart", "3B"), ("-progressive", "-restart", "1")])
@pytest.mark.parametrize("quality", [5, 75, 100])
def test_arithmetic_coding_holds_the_same_levels(options, quality):
    data = media.jpeg(media.photo(75, 99), quality=quality)
    (ours,), (wanted,) = media.decode(arithmetic(data, *options)), media.decode(data)
    media.assert_same([ours], [wanted])
    np.testing.assert_array_equal(ours.side.planes[1].levels, wanted.side.planes[1].levels)


@needs_jpegtran
def test_a_cut_arithmetic_picture_is_damaged():
    data = arithmetic(media.jpeg(media.photo(96, 96)))
    (frame,), (whole,) = media.decode(data[: len(data) // 2], strict=False), media.decode(data)
    assert frame.damage[-1].all() and not frame.damage[0].any()
    np.testing.assert_array_equal(frame.planes[0][~frame.damage], whole.planes[0][~frame.damage])


def assert_is_the_inverse_transform(frame):
    for side, plane in zip(frame.side.planes, frame.planes, strict=True):
        exact = twins.unblocks(twins.dct_matrix().T @ twins.blocks(side.levels * side.steps, 8) @ twins.dct_matrix())
        assert np.abs((exact + 2048).clip(0, 4095)[: len(plane), : plane.shape[1]] - plane).max() < 1.5


def test_twelve_bits():
    data, levels = jpeg_writer.write(24, 40, [(2, 2), (1, 1), (1, 1)], steps=(2, 20, 40))
    (frame,) = media.decode(data.replace(b"\xff\xc1\0\x11\x08", b"\xff\xc1\0\x11\x0c"))
    assert (frame.bit_depth, frame.planes[0].dtype, frame.to_ndarray("rgb24").shape) == (12, np.uint16, (24, 40, 3))
    np.testing.assert_array_equal(frame.side.planes[2].levels, levels[2])
    assert_is_the_inverse_transform(frame)


@pytest.mark.parametrize("row", public_files("jpeg/", lambda features: "12bit" in features))
def test_public_files_of_twelve_bits(row):
    (frame,) = media.decode(row["file"].read_bytes())
    assert_is_the_inverse_transform(frame)
    if "arithmetic" not in row["features"]:
        in_16_bits = media.ffmpeg_clip(row["file"].read_bytes())[0][0]
        assert np.abs(in_16_bits / 16 - frame.planes[0]).max() <= 2


def test_the_height_may_follow_the_first_scan():
    data = media.jpeg(media.photo(41, 56))
    without = data.replace(struct.pack(">BHH", 8, 41, 56), struct.pack(">BHH", 8, 0, 56))
    media.assert_same(media.decode(without[:-2] + segment(0xDC, b"\0\x29") + b"\xff\xd9"), media.decode(data))
    with pytest.raises(deadzone.DamagedError, match="no DNL segment"):
        media.decode(without)


def two_fields(packets, container):
    file = io.BytesIO()
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream("mjpeg", 25, width=96, height=64, pix_fmt="yuvj420p")
        for number, data in enumerate(packets):
            packet = av.Packet(data)
            packet.stream, packet.pts, packet.dts, packet.is_keyframe = stream, number, number, True
            packet.time_base = 1 / stream.codec_context.framerate
            output.mux(packet)
    return file.getvalue()


FIELDS = media.jpegs(media.clip(6, 32, 96))
PAIRS = [first + second for first, second in zip(FIELDS[::2], FIELDS[1::2], strict=True)]


@pytest.mark.parametrize(("container", "order"), [("avi", BOTTOM_FIRST), ("mov", TOP_FIRST)])
def test_two_fields_are_woven_as_ffmpeg_weaves_them(container, order):
    data = two_fields(PAIRS, container)
    frames = media.decode(data)
    assert [(each.number, each.height, each.field_order) for each in frames] == [(n, 64, order) for n in range(3)]
    assert media.psnr(frames, media.ffmpeg_clip(data), (0, 1, 2)) > 50
    first = frames[1].side.planes[0].levels[order == BOTTOM_FIRST :: 2]
    np.testing.assert_array_equal(first, media.decode(FIELDS[2])[0].side.planes[0].levels)
    with deadzone.open(data) as video:
        media.assert_same([video[2]], frames[2:])


def test_a_frame_that_lacks_a_field_is_damaged():
    frames = media.decode(two_fields([PAIRS[0], FIELDS[2], PAIRS[2]], "avi"), strict=False)
    assert [(each.height, each.damaged) for each in frames] == [(64, False), (64, True), (64, False)]
