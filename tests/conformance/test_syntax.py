import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.conformance.syntax.coding_tools import TOOLS, tools_of
from deadzone.conformance.syntax.h264_annex_a import audit
from support.command import run
from support.public_files import public_files
from testbed import media
from testbed.h264_writer import SKIP, Copy, DcLevel, Pcm, Stream, Syntax

CLIP = media.clip(8)
HIGH = media.encode(CLIP, {"bf": "2", "b_strategy": "0"})
DISPERSED = bytes(
    Stream(slice_groups=(2, 1, Syntax()))
    .slice(0, [Pcm.flat(9)] * 2, first=1, idr=True)
    .slice(0, [Pcm.flat(9)] * 2, idr=True)
)


def tools(data):
    return set().union(*map(tools_of, media.decode(data, pixels=False)))


def test_tools_follow_the_encoders_settings():
    baseline, high = tools(media.encode(CLIP)), tools(HIGH)
    assert {"CAVLC", "P_16X16", "quarter-sample vectors"} <= baseline <= set(TOOLS["H.264"])
    assert {"CABAC", "B slices", "8×8 transform in inter macroblocks", "bi-prediction"} <= high - baseline
    assert {"slice group map type 1", "arbitrary slice order", "I_PCM"} <= tools(DISPERSED) - high
    assert {"progressive", "4:4:4"} <= tools(media.jpeg(media.photo(), progressive=True, subsampling=0))
    assert tools(media.jpeg(media.photo(16, 16, "L"))) == {"sequential", "GRAY colour"}


def declaring(data, *, profile=None, flags=None, level=None):
    at, changed = data.index(b"\0\0\1\x67") + 4, bytearray(data)
    for offset, value in enumerate((profile, flags, level)):
        changed[at + offset] = changed[at + offset] if value is None else value
    return bytes(changed)


def broken_rules(data, rate=None):
    return set(audit(data, deadzone.Limits(), rate, int).breaches)


def far_vector(down):
    return bytes(Stream().flat(0, 9, idr=True).slice(1, [Copy(mvd=(0, down)), SKIP, SKIP, SKIP]))


def in_slices(count, **options):
    stream = Stream(count, 1, **options)
    for first in range(count):
        stream.slice(0, [Pcm.flat(9)], first=first, idr=True)
    return bytes(stream)


def with_level(level, **options):
    return bytes(Stream(1, 1, **options).slice(0, [DcLevel(level)], idr=True))


NOT_INFERRED = bytes(Stream(profile=100, direct_8x8_inference=False).flat(0, 9, idr=True))
MAIN = media.encode(CLIP, {"profile": "main", "bf": "2", "b_strategy": "0", "weightp": "0"})


@pytest.mark.parametrize(
    ("data", "rate", "rules"),
    [
        (HIGH, None, set()),
        (DISPERSED, None, set()),
        (declaring(MAIN, profile=66), None, {"CABAC", "B slices", "weighted prediction"}),
        (declaring(DISPERSED, level=9), None, {"level_idc"}),
        (DISPERSED, Fraction(173), {"frame rate"}),
        (declaring(DISPERSED, flags=0x40), None, {"slice groups", "arbitrary slice order"}),
        (declaring(HIGH, flags=0x04), None, {"B slices"}),
        (declaring(HIGH, level=99), None, {"level_idc"}),
        (declaring(bytes(Stream(10, 10).flat(0, 9, idr=True)), level=10), None, {"MaxFS", "MinCR"}),
        (declaring(bytes(Stream(29, 1).flat(0, 9, idr=True)), level=10), None, {"picture shape", "MinCR"}),
        (declaring(bytes(Stream(9, 11, references=5).flat(0, 9, idr=True)), level=10), None, {"MaxDpbMbs", "MinCR"}),
        (far_vector(1023), None, set()),
        (far_vector(-1024), None, set()),
        (far_vector(1024), None, {"MaxVmvR"}),
        (declaring(HIGH, level=10), Fraction(62), {"MaxMBPS"}),
        (declaring(bytes(Stream(9, 11).flat(0, 9, idr=True)), level=10), Fraction(15), {"MaxBR and MaxCPB", "MinCR"}),
        (bytes(Stream().flat(0, 0, idr=True)), None, {"PCM samples"}),
        (bytes(Stream(profile=100).flat(0, 0, idr=True)), None, set()),
        (declaring(bytes(Stream(22, 18).flat(0, 9, idr=True)), level=30), None, {"MinCR"}),
        (declaring(bytes(Stream(22, 18).flat(0, 9, idr=True)), level=41), None, set()),
        (in_slices(10, profile=77), None, set()),
        (in_slices(11, profile=77), None, {"SliceRate"}),
        (in_slices(11, profile=66), None, set()),
        (NOT_INFERRED, None, {"direct_8x8_inference_flag"}),
        (declaring(NOT_INFERRED, flags=0x0C), None, set()),
        (declaring(NOT_INFERRED, profile=110, flags=0x10), None, set()),
        (with_level(2063, profile=66), None, set()),
        (with_level(2066, profile=66), None, {"level_prefix"}),
        (with_level(2066, profile=100), None, set()),
    ],
    ids=lambda value: " ".join(sorted(value)) if isinstance(value, set) else "",
)
def test_rules(data, rate, rules):
    assert broken_rules(data, rate) == rules


def test_high_has_a_limit_on_the_bits_of_a_macroblock():
    noise = np.random.default_rng(1).integers(0, 2, (48, 32), np.uint8) * 255
    planes = noise[:32], noise[32:, :16], noise[32:, 16:]
    data = media.encode([planes], {"qp": "1", "x264-params": "subme=1:8x8dct=1"})
    assert "macroblock size" in broken_rules(data)


def test_too_many_vectors():
    busy = media.encode(CLIP, {"profile": "baseline", "qp": "8", "partitions": "all", "level": "2.1"})
    assert "MaxMvsPer2Mb" in broken_rules(declaring(busy, level=31)) - broken_rules(busy)


@pytest.mark.parametrize("row", public_files("h264/jvt", lambda features: "baseline" in features))
def test_baseline_vectors_keep_their_level(row):
    assert not broken_rules(row["file"])


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    streams = {"high.264": HIGH, "lie.264": declaring(MAIN, profile=66), "a.jpg": media.jpeg(media.photo())}
    for name, data in (streams | {"444.264": media.encode(CLIP, {}, pix_fmt="yuv444p")}).items():
        Path(name).write_bytes(data)
    assert run("check high.264")[::2] == (
        0,
        "Declares High, level 1, at a steady 25 frames a second.\nNo rule is broken.\n",
    )
    status, _, shown = run("check lie.264 --json")
    assert status == 1 and {each["rule"]: each["pictures"] for each in json.loads(shown)["breaches"]}["CABAC"] == 8
    assert run("check a.jpg")[0] == run("check 444.264")[0] == 3
    status, _, shown = run("coverage .")
    assert status == 0 and "never: slice groups" in shown and "444.264: 4:4:4" in shown and "JPEG tool" in shown
    assert json.loads(run("coverage high.264 --json")[2])["formats"]["H.264"]["CABAC"] == {"high.264": 8}
    assert run("coverage 444.264")[0] == run("coverage absent.264")[0] == 1
