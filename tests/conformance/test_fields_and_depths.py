"""The conformance tools and `inspect` on interlaced and deep streams."""

import json
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.apps.inspect import Layer
from deadzone.conformance.diagnosis.search import diagnose
from deadzone.conformance.syntax.coding_tools import tools_of
from deadzone.conformance.syntax.h264_annex_a import audit
from support.command import run
from testbed import media
from testbed.faulty import bare
from testbed.h264_writer import Stream

pytestmark = pytest.mark.slow

WOVEN, _ = media.combed(4, 96, 128)
STREAMS = {
    "mbaff": media.encode(WOVEN, media.MBAFF | {"qp": "30"}),
    "deep": media.encode(WOVEN, media.MBAFF | {"qp": "40"}, pix_fmt="yuv422p10le"),
    "fields": bytes(Stream(profile=77, has_fields=True).flat(0, 9, idr=True, field=0).flat(0, 99, field=1)),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "tools"), [("mbaff", {"MBAFF"}), ("deep", {"MBAFF", "4:2:2 chroma"}), ("fields", {"field pictures"})]
)
def test_coverage_names_the_tools(name, tools):
    found = set().union(*map(tools_of, media.decode(STREAMS[name], pixels=False)))
    assert found & {"MBAFF", "4:2:2 chroma", "field pictures"} == tools


@pytest.mark.parametrize(("name", "lower_profile"), [("mbaff", 66), ("deep", 100), ("fields", 66)])
def test_check_passes_them_only_in_their_own_profile(name, lower_profile):
    data = bytearray(STREAMS[name])
    if name != "fields":  # whose PCM is too large for its level
        assert not audit(bytes(data), deadzone.Limits(), None, int).breaches
    before = set(audit(bytes(data), deadzone.Limits(), None, int).breaches)
    place = data.index(b"\0\0\1\x67") + 4
    data[place + (name == "mbaff")] = 0x80 if name == "mbaff" else lower_profile  # constraint_set0_flag
    assert set(audit(bytes(data), deadzone.Limits(), None, int).breaches) > before


@pytest.mark.parametrize("name", ["mbaff", "deep"])
def test_diagnose_finds_the_field_macroblock(name):
    frames = media.decode(STREAMS[name])
    assert frames[0].side.field_macroblocks[2, 1]
    clip = [[plane.copy() for plane in frame.planes] for frame in frames]
    clip[0][0][39, 23] ^= 9  # in the pair's upper half, and in its bottom field
    Path("out.yuv").write_bytes(bare(clip))
    found = diagnose(STREAMS[name], Path("out.yuv"), deadzone.Limits())
    assert (found.picture, found.block["row"], found.block["column"]) == (0, 3, 1)
    assert np.argwhere(found.samples["difference"]).tolist() == [[3, 7]]
    assert found.samples["unfiltered"] == frames[0].side.planes[0].unfiltered[33:64:2, 16:32].tolist()


@pytest.mark.parametrize("name", STREAMS)
def test_inspect(name):
    Path("in.264").write_bytes(STREAMS[name])
    assert "field first" in run("inspect in.264")[2]
    assert json.loads(run("inspect in.264 --json")[2])["frames"][0]["macroblocks"]
    for layer in Layer:
        assert run(f"inspect in.264 --overlay {layer.value} -o {layer.value}.y4m")[0] == 0
    assert run("inspect in.264 -o side.npz")[0] == 0
    with np.load("side.npz") as arrays:
        np.testing.assert_array_equal(
            arrays["field_macroblocks"][0], media.decode(STREAMS[name])[0].side.field_macroblocks
        )
