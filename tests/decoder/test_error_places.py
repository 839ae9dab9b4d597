"""Every error says where in the input it lies."""

import random
import re

import pytest

import deadzone
from testbed import media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream, Syntax

CLIP = media.clip(6)


def error_of(data, **options):
    with pytest.raises(deadzone.Error) as caught:
        media.decode(data, strict=True, fallback=False, **options)
    return str(caught.value)


def byte_in(message):
    return int(re.search(r"\(byte (\d+)[,)]", message)[1])


def started(**options):
    return Stream(**options).flat(0, 50, idr=True)


def test_a_missing_parameter_set_is_named():
    for absent, name in (1, "picture"), (0, "sequence"):
        stream = started()
        other = Syntax().u(8, 66, 0, 30).ue(1, 0, 2, 1).u(1, 0).ue(1, 1).u(4, 0b1100).nal_unit(3, 7)
        stream.units[absent] = other
        data = bytes(stream)
        message = error_of(data)
        assert f"a slice needs {name} parameter set 0, which has not been sent" in message
        assert byte_in(message) == data.index(stream.units[2]) + 1


def test_a_fault_in_a_picture_parameter_set_lies_there_and_not_in_the_slice():
    stream = started()
    stream.units[1] = Syntax().ue(0, 0).u(2, 0).ue(0, 0, 0).u(3, 0).se(0, 0, 13).u(3, 4).nal_unit(3, 8)
    message = error_of(bytes(stream))
    assert "chroma_qp_index_offset is 13" in message and byte_in(message) == bytes(stream).index(stream.units[1]) + 3


@pytest.mark.parametrize(
    ("macroblocks", "words"),
    [
        (
            [Pcm.flat(1), Copy(), Copy(5), Pcm.flat(1)],
            "ref_idx is out of range (byte N, picture 1, macroblock 2 at 0,1)",
        ),
        (
            [Pcm.flat(1), Copy(0, (2**30, 0)), Pcm.flat(1)],
            "mvd is out of range (byte N, picture 1, macroblock 1 at 1,0)",
        ),
        ([Pcm.flat(1), SKIP, Copy()], "lacks some of its macroblocks (byte N, picture 1, macroblock 3 at 1,1)"),
    ],
)
def test_slice_data_names_the_element_and_the_macroblock(macroblocks, words):
    data = bytes(started().slice(1, macroblocks, list_size=3))
    message = error_of(data)
    assert re.sub(r"byte \d+", "byte N", message).endswith(words)
    assert 0 <= byte_in(message) - (data.index(bytes([1]) * 384) + 384) < 10


def test_a_fields_macroblock_has_its_own_address_and_the_frames_row():
    stream = Stream(has_fields=True).flat(0, 50, idr=True, field=0)
    assert "picture 0, macroblock 3 at 1,3" in error_of(bytes(stream.slice(0, [Pcm.flat(1)] * 3, field=1)))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("container", ["h264", "mp4", "matroska", "mpegts", "flv"])
def test_the_byte_is_that_of_the_file(container, threads):
    data = bytearray(media.encode(CLIP, {"x264-params": "qp=10:cabac=0:keyint=3"}, container=container))
    unit = [each for each in deadzone.trace(data) if each.type == 5][1]
    at = unit.offset + 1000
    at += next(n for n in range(188) if container != "mpegts" or 8 < (at + n) % 188 < 150)
    data[at : at + 12] = b"\0\0\3" * 4
    message = error_of(bytes(data), threads=threads)
    # Within a residual block, it is the block's first byte.
    assert at - 24 <= byte_in(message) <= at + 24 and "picture 3, macroblock" in message


@pytest.mark.parametrize(
    "make", [lambda: media.encode(media.clip(12), {"g": "3"}), lambda: b"".join(media.jpegs(CLIP) * 2)]
)
def test_the_byte_is_the_same_after_a_seek(make):
    data = make()[:-40]
    with deadzone.open(data, strict=True) as video, pytest.raises(deadzone.DamagedError) as caught:
        video.seek(frame=10)
        list(video)
    assert str(caught.value) == error_of(data) and byte_in(str(caught.value)) > len(data) - 400


def test_the_push_decoder_counts_what_it_was_fed():
    data = bytes(started().slice(1, [Pcm.flat(1)]))
    with pytest.raises(deadzone.DamagedError) as caught:
        media.push("h264", [data[at : at + 7] for at in range(0, len(data), 7)], strict=True)
    assert str(caught.value) == error_of(data)


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}])
def test_a_jpeg_names_the_block(options):
    data = media.jpeg(media.photo(64, 96), quality=95, **options)
    cut = len(data) * 3 // 4
    message = error_of(data[:cut])
    unit, column, row, component = map(
        int, re.search(r"MCU (\d+), block (\d+),(\d+) of component (\d)", message).groups()
    )
    assert cut - 100 < byte_in(message) <= cut
    assert (column // (1 if component else 2), row // (1 if component else 2)) == (unit % 6, unit // 6)
    damage = media.decode(data[:cut], strict=False)[0].damage[::16, ::16].ravel()
    assert damage.argmax() == unit


def test_a_jpeg_header_names_the_element():
    data = bytearray(media.jpeg(media.photo()))
    at = data.index(b"\xff\xc0") + 15
    data[at] = 9
    assert error_of(bytes(data)) == f"JPEG frame header: Tq[2] is 9, outside 0..3 (byte {at})"


@pytest.mark.parametrize(
    "data",
    [
        media.encode(CLIP, {"x264-params": "slices=2"}),
        media.encode(media.combed(4)[0], {"x264-params": "interlaced=1:cabac=0"}),
        b"".join(media.jpegs(CLIP[:3])),
        media.jpeg(media.photo(), progressive=True),
    ],
    ids=["cabac", "mbaff", "mjpeg", "progressive"],
)
def test_any_damage_names_a_byte_of_the_input(data):
    chance, errors = random.Random(1), 0
    for _ in range(150):
        damaged = bytearray(data)
        at = chance.randrange(10, len(data))
        damaged[at : at + chance.choice([1, 3, 200])] = chance.randbytes(1)
        try:
            media.push(
                "jpeg" if data[0] else "h264", [bytes(damaged)], strict=True, limits=deadzone.Limits(pixels=2**18)
            )
        except deadzone.Error as error:
            errors += 1
            assert byte_in(str(error)) <= len(damaged), error
            assert "slice_data" not in str(error) or "macroblock" in str(error)
        assert list(deadzone.trace(bytes(damaged), limits=deadzone.Limits(pixels=2**18)))
    assert errors > 40
