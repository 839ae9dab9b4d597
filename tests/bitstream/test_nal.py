import pytest

from deadzone import LimitError, Limits
from deadzone.bitstream.h264.nal import NalSplitter, parse_nal_unit

UNITS = [b"\x67abc", b"\x68\0\0\3\1", b"\x65" + bytes(range(1, 200))]


def split(splitter, data, size):
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    return found_in(data, [cut for chunk in chunks for cut in splitter.feed(chunk)] + list(splitter.flush()))


def found_in(data, cuts):
    assert all(data.startswith(unit, start) for start, unit in cuts)
    return [unit for _, unit in cuts]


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
    assert found_in(avcc(prefix_bytes), splitter.configure(avcc(prefix_bytes))) == UNITS[:2]
    assert split(splitter, b"".join(len(unit).to_bytes(prefix_bytes) + unit for unit in UNITS), size) == UNITS


def test_start_codes_under_an_avcc_record_are_told_from_a_length_that_looks_like_one():
    splitter = NalSplitter(Limits())
    splitter.configure(avcc(4))
    assert list(splitter.packet(b"\0\0\0\1" + UNITS[2])) == [(4, UNITS[2])]
    assert list(splitter.packet(b"\0\0\1\x2c" + b"e" * 300)) == [(8 + len(UNITS[2]), b"e" * 300)]


def test_emulation_prevention_is_removed():
    assert parse_nal_unit(b"\x65\0\0\3\0\0\3\3")[:3] == (3, 5, b"\0\0\0\0\3")


def test_a_bit_of_the_payload_is_found_among_the_emulation_prevention_bytes():
    unit = parse_nal_unit(b"\x65a\0\0\3\0\0\3\1b")
    assert [unit.site(8 * byte).position for byte in range(8)] == [1, 2, 3, 5, 6, 8, 9, 9]


def test_an_endless_unit_is_refused_before_it_ends():
    with pytest.raises(LimitError):
        list(NalSplitter(Limits(unit_bytes=100)).feed(b"\0\0\1" + b"x" * 200))
