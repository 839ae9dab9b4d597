import pytest

from deadzone import LimitError, Limits
from deadzone.bitstream.h264.nal import NalSplitter, parse_nal_unit

UNITS = [b"\x67abc", b"\x68\0\0\3\1", b"\x65" + bytes(range(1, 200))]


def split(splitter, data, size):
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    return [unit for chunk in chunks for unit in splitter.feed(chunk)] + list(splitter.flush())


def avcc(prefix_bytes):
    return bytes([1, 66, 0, 30, 0xFB + prefix_bytes, 0xE1, 0, 4]) + UNITS[0] + bytes([1, 0, 5]) + UNITS[1]


@pytest.mark.parametrize("size", [1, 2, 3, 5, 999])
def test_annex_b_with_junk_and_padding(size):
    data = b"junk\0\0\0\1" + UNITS[0] + b"\0\0\1" + UNITS[1] + b"\0\0\0\0\0\1\0\0\1" + UNITS[2] + b"\0\0"
    assert split(NalSplitter(Limits()), data, size) == UNITS


@pytest.mark.parametrize("size", [1, 3, 999])
@pytest.mark.parametrize("prefix_bytes", [1, 2, 4])
def test_length_prefixes(prefix_bytes, size):
    splitter = NalSplitter(Limits())
    assert splitter.configure(avcc(prefix_bytes)) == UNITS[:2]
    assert split(splitter, b"".join(len(unit).to_bytes(prefix_bytes) + unit for unit in UNITS), size) == UNITS


def test_start_codes_under_an_avcc_record_are_told_from_a_length_that_looks_like_one():
    splitter = NalSplitter(Limits())
    splitter.configure(avcc(4))
    assert list(splitter.packet(b"\0\0\0\1" + UNITS[2])) == [UNITS[2]]
    assert list(splitter.packet(b"\0\0\1\x2c" + b"e" * 300)) == [b"e" * 300]


def test_emulation_prevention_is_removed():
    assert parse_nal_unit(b"\x65\0\0\3\0\0\3\3") == (3, 5, b"\0\0\0\0\3")


def test_an_endless_unit_is_refused_before_it_ends():
    with pytest.raises(LimitError):
        list(NalSplitter(Limits(unit_bytes=100)).feed(b"\0\0\1" + b"x" * 200))
