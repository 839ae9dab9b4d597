import json
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.conformance.diagnosis.finding import Stage
from deadzone.conformance.diagnosis.search import diagnose
from support.command import run
from testbed import faulty, media
from testbed.faulty import bare
from testbed.h264_writer import Pcm, Stream, Syntax

CLIP = media.clip(8, 104, 136)
STREAM = media.encode(media.faded(CLIP), {"qp": "30", "bf": "2", "b_strategy": "0"})
FRAMES = media.decode(STREAM)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.264").write_bytes(STREAM)


def finding_for(output, stream=STREAM):
    Path("out.yuv").write_bytes(output)
    return diagnose(stream, Path("out.yuv"), deadzone.Limits())


def copy():
    return [[plane.copy() for plane in frame.planes] for frame in FRAMES]


@pytest.mark.parametrize("name", faulty.FAULTS)
def test_names_the_stage(name):
    decode, stage = faulty.FAULTS[name]
    assert finding_for(decode(STREAM)).stage == stage


def test_the_first_picture_is_first_in_decoding_order():
    clip = copy()
    later = next(place for place, frame in enumerate(FRAMES) if frame.number == 1)
    assert later > 1
    clip[1][0][0, 0] ^= 9
    clip[later][2][20, 35] ^= 9
    clip[later][0][70, 5] ^= 9
    found = finding_for(bare(clip))
    assert (found.picture, found.place, found.plane) == (1, later, "Cr")
    assert (found.block["row"], found.block["column"]) == (2, 4)
    side = FRAMES[later].side
    assert found.block["qp"] == side.qp[2, 4]
    assert found.block["vectors"][0]["vector"] == side.motion.vectors[0, 8, 16].tolist()
    for name in "levels", "prediction", "unfiltered":
        assert found.samples[name] == getattr(side.planes[2], name)[16:24, 32:40].tolist()
    assert np.argwhere(found.samples["difference"]).tolist() == [[4, 3]]
    assert "P slices" in found.new_tools


def test_an_error_that_deblocking_carries_back_is_blamed_on_its_source():
    clip = copy()
    clip[0][0][29:48, 45:64] ^= 16
    assert [finding_for(bare(clip)).block[key] for key in ("row", "column")] == [2, 3]


def uncropped():
    return bare([[np.pad(p, (0, 8 >> min(n, 1))) for n, p in enumerate(frame.planes)] for frame in FRAMES])


@pytest.mark.parametrize(
    ("output", "stage", "words"),
    [
        (lambda: bare(sorted(FRAMES, key=lambda frame: frame.number)), Stage.ORDER, "belongs"),
        (lambda: bare(FRAMES[:4] + FRAMES[5:]), Stage.FRAME_COUNT, "lacks frame 4"),
        (lambda: bare(FRAMES[:4] + FRAMES[3:]), Stage.FRAME_COUNT, "repeats frame 3"),
        (lambda: bare(FRAMES[:-1]), Stage.FRAME_COUNT, "8 frames, and the output 7"),
        (lambda: bare(FRAMES)[:-1], Stage.FRAME_COUNT, "the output 7"),
        (lambda: bare(FRAMES + FRAMES[:1]), Stage.FRAME_COUNT, "more"),
        (lambda: b"", Stage.FRAME_COUNT, "the output 0"),
        (lambda: bare([[y, cr, cb] for y, cb, cr in copy()]), Stage.FORMAT, "swapped"),
        (lambda: bare([[y, np.dstack(chroma)] for y, *chroma in copy()]), Stage.FORMAT, "NV12"),
        (uncropped, Stage.FORMAT, "not cropped"),
        (lambda: bare([map(np.rot90, planes) for planes in copy()]), Stage.FORMAT, "turned"),
    ],
)
def test_right_pictures_written_wrongly(output, stage, words):
    found = finding_for(output())
    assert found.stage == stage and words in found.reason


def test_the_lists_or_the_strengths_that_are_blamed_are_shown():
    shown = set()
    for decode, stage in faulty.FAULTS.values():
        if stage not in (Stage.MOTION, Stage.DEBLOCKING):
            continue
        found = finding_for(decode(STREAM))
        facts = json.loads(
            run(f"trace in.264 --macroblock {found.place},{found.block['column']},{found.block['row']}")[2]
        )
        text = "\n".join(found.as_text())
        if stage == Stage.DEBLOCKING:
            assert found.strengths == facts["strengths"] and "bS, vertical edges" in text and not found.lists
        else:
            (state,) = (
                unit.state for unit in deadzone.trace(STREAM) if unit.picture == found.picture and unit.type == 1
            )
            assert found.lists == state["lists"] and "List 0" in text and not found.strengths
        shown.add(stage)
    assert len(shown) == 2


@pytest.mark.parametrize(("kept", "place"), [(FRAMES[:1], 1), (FRAMES[:4] + FRAMES[5:], 4)])
def test_the_first_missing_picture_is_named(kept, place):
    found = finding_for(bare(kept))
    assert (found.place, found.picture, found.pict_type) == (place, FRAMES[place].number, FRAMES[place].pict_type.name)
    assert f"frame {place}" in found.headline and not found.rare_tools


@pytest.mark.parametrize("output", [b"", b"YUV4MPEG2 W32 H32 F25:1 C420\n"])
def test_no_output_at_all_names_the_rare_tools(output):
    stream = Stream(slice_groups=(2, 1, Syntax()))
    stream.slice(0, [Pcm.flat(9)] * 2, idr=True).slice(0, [Pcm.flat(9)] * 2, first=1, idr=True)
    assert "the stream uses slice groups" in finding_for(output, bytes(stream)).headline
    assert finding_for(output).rare_tools == []


def test_jpeg():
    data = media.jpeg(media.photo(), quality=60)
    planes = [plane.copy() for plane in media.decode(data)[0].planes]
    assert finding_for(bare([planes]), data) is None
    planes[0][9, 17] ^= 1
    found = finding_for(bare([planes]), data)
    assert (found.stage, found.plane, found.block["row"], found.block["column"]) == (Stage.TRANSFORM, "Y", 1, 2)


def test_the_command():
    for name in "right.yuv", "right.y4m", "right.mkv":
        assert run(f"decode in.264 -o {name}")[0] == 0
        assert run(f"diagnose in.264 {name}")[::2] == (0, "Every frame is the same.\n")
    Path("wrong.yuv").write_bytes(faulty.decode_with(faulty.vectors, STREAM))
    status, said, shown = run("diagnose in.264 wrong.yuv")
    assert status == 1 and "most likely motion" in said
    assert all(word in shown for word in ("QP", "Vectors", "Levels", "Prediction", "Unfiltered"))
    assert json.loads(run("diagnose in.264 wrong.yuv --json")[2])["difference"]["picture"] == 1
    assert run("diagnose in.264 absent.yuv")[:2] == (1, "deadzone: cannot open absent.yuv: no such file or directory")
    assert run("decode in.264 -o lossy.mp4")[0] == 0
    assert "give bare planes" in run("diagnose in.264 lossy.mp4")[1]


def test_a_change_of_size_that_the_output_does_not_follow():
    at_old_size = [[plane[::-1] for plane in FRAMES[0].planes]]
    found = finding_for(bare(FRAMES + at_old_size), STREAM + media.encode(media.clip(1)))
    assert found.reason == "frame 8 has a new size, which the output seems not to follow"
