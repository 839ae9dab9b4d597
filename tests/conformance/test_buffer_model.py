import json
from fractions import Fraction
from pathlib import Path

import pytest

import deadzone
from deadzone.bitstream.h264.sei_syntax import InitialDelay
from deadzone.bitstream.h264.vui import Schedule
from deadzone.conformance.syntax.h264_annex_c import CodedPictureBuffer
from support.command import run
from support.public_files import public_files
from testbed import media

CLIP = media.clip(30)
CONSTANT = "nal-hrd=cbr:bitrate=400:vbv-maxrate=400:vbv-bufsize=120:keyint=8:bframes=0:level=3"
STREAM = media.encode(CLIP, {"x264-params": CONSTANT})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def checked(data):
    Path("in").write_bytes(data)
    status, _, text = run("check in --json")
    report = json.loads(text)
    assert status == bool(report["breaches"])
    return report["hrd"], {each["rule"]: each["first_picture"] for each in report["breaches"]}


def rules_broken(sizes, schedule, *, delay=90_000, offset=0, late_tick=None):
    """An access unit leaves each second."""
    buffer = CodedPictureBuffer("it")
    periods = [InitialDelay(delay, offset)] + [None] * (len(sizes) - 1)
    found = (buffer.add(bits, schedule, Fraction(n), periods[n], late_tick) for n, bits in enumerate(sizes))
    return [[rule for rule, _ in each] for each in found]


def test_a_buffer_may_be_just_full_and_a_picture_just_in_time():
    constant = Schedule(1000, 1000, cbr_flag=True)
    assert rules_broken([1000, 1000, 1000], constant) == [[], [], []]
    assert rules_broken([1000, 1001], constant) == [[], ["CPB underflow", "CPB overflow"]]
    assert rules_broken([1000, 999, 1001], constant) == [[], [], ["CPB overflow"]]
    assert rules_broken([1000, 999, 1001], constant._replace(cpb_size=1001)) == [[], [], []]


def test_a_variable_rate_pauses_until_the_earliest_arrival():
    variable = Schedule(1000, 1500, cbr_flag=False)
    assert rules_broken([10] * 9, variable) == [[]] * 9
    assert rules_broken([10, 10, 1200], variable) == [[], [], ["CPB underflow"]]
    assert rules_broken([10, 10, 1200], variable, offset=18_000) == [[], [], []]


def test_with_low_delay_a_large_picture_leaves_late():
    assert rules_broken([10, 1200, 10], Schedule(1000, 1500, False), late_tick=Fraction(1, 2)) == [[], [], []]


@pytest.mark.parametrize("container", ["h264", "mp4", "mpegts"])
@pytest.mark.parametrize(
    "settings", [CONSTANT, CONSTANT.replace("cbr:bitrate=400", "vbr:bitrate=200") + ":interlaced=1:slices=2"]
)
def test_an_encoder_that_keeps_to_its_buffer_passes(settings, container):
    hrd, breaches = checked(media.encode(CLIP, {"x264-params": settings + ":aud=1"}, container=container))
    assert not breaches and not hrd["gaps"] and "buffer of 120,000 bits" in hrd["schedules"][0]


@pytest.mark.parametrize("row", public_files("h264/jvt/CVSE"))
def test_the_vectors_with_both_kinds_of_schedule_pass(row):
    hrd, breaches = checked(row["file"].read_bytes())
    assert not breaches and [each.split()[1] for each in hrd["schedules"]] == ["NAL", "VCL"]


def test_the_first_picture_that_comes_too_late_is_named():
    end = next(unit.offset for unit in deadzone.trace(STREAM) if unit.picture == 12) - 4
    filler = b"\0\0\1\x0c" + b"\xff" * 15_000 + b"\x80"
    assert checked(STREAM[:end] + filler + STREAM[end:])[1]["CPB underflow"] == 11
    assert "CPB underflow: in the NAL buffer of 120,000 bits" in run("check in")[2]


def test_a_constant_rate_with_half_its_filler_overflows_at_the_picture_that_is_arriving():
    still = media.encode(CLIP[:1] * 30, {"x264-params": CONSTANT + ":qpmin=20:keyint=99"})
    data = media.annex_b([unit[: len(unit) // 2] if unit[0] & 31 == 12 else unit for unit in media.nal_units(still)])
    units = list(deadzone.trace(data))
    starts = [min(unit.offset for unit in units if unit.picture == number) - 4 for number in range(30)]
    delay = next(value for unit in units for _, name, value in unit.elements if name == "initial_cpb_removal_delay[0]")
    removals = [delay / 90_000 + number / 25 for number in range(30)]

    def fullness(byte):
        return 8 * (byte - starts[sum(time < 8 * byte / 400_000 for time in removals)])

    byte = next(byte for byte in range(len(data)) if fullness(byte) > 120_000)
    assert not checked(still)[1]
    assert checked(data)[1] == {"CPB overflow": sum(start < byte for start in starts) - 1}


def test_a_stream_without_its_messages_says_that_it_was_not_followed():
    hrd, breaches = checked(media.annex_b([unit for unit in media.nal_units(STREAM) if unit[0] & 31 != 6]))
    assert hrd["gaps"] == ["a picture has no picture timing message"] and not breaches
    assert checked(media.encode(CLIP))[0] == {"schedules": [], "gaps": [], "warning": None}


def test_too_small_a_picture_buffer():
    data = bytearray(media.encode(CLIP, {"x264-params": CONSTANT + ":ref=4"}))
    for unit in deadzone.trace(bytes(data)):
        for bit, name, value in unit.elements:
            if name == "max_dec_frame_buffering":  # 00101 becomes 00100
                assert value == 4
                last = bit + 4 + 8 * data[unit.offset :][: unit.size].count(b"\0\0\3")
                data[unit.offset + last // 8] ^= 0x80 >> last % 8
    assert checked(data)[1] == {"DPB overflow": 3}


def test_frames_that_only_wait_for_their_output_time_give_a_warning():
    hrd, breaches = checked(
        media.encode(CLIP, {"x264-params": CONSTANT + ":keyint=6:open-gop=1:bframes=3:b-adapt=0:ref=4"})
    )
    assert not breaches and "DPB of 4 frames first holds 5" in hrd["warning"]
    assert run("check in")[2].endswith("No other rule is broken.\n")
