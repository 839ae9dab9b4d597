import collections
import io
import itertools
import json
import re
from pathlib import Path
from uuid import UUID

import av
import av.bitstream
import numpy as np
import pytest

import deadzone
from support.command import run
from support.public_files import public_files
from support.recordings import Pipe
from testbed import media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream, Syntax

CLIP = media.faded(media.clip(10))
BUFFERED = "nal-hrd=vbr:bitrate=200:vbv-maxrate=300:vbv-bufsize=300:pic-struct=1:open-gop=1:keyint=4:slices=2:aud=1"
STREAM = media.encode(CLIP, {"x264-params": BUFFERED})
PHOTO = media.jpeg(media.photo(), quality=70, comment="a note", restart_marker_rows=1)
PADDING = "rbsp_alignment_zero_bit", "cabac_alignment_one_bit", "bit_equal_to_one", "bit_equal_to_zero", "ff_byte"
FFMPEGS_NAMES = {"gaps_in_frame_num_allowed_flag": "gaps_in_frame_num_value_allowed_flag"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(unit):
    return {each.name: each.value for each in unit.elements}


def counted(elements):
    bare = ((FFMPEGS_NAMES.get(name, name.partition("[")[0]), int(bit), int(value)) for bit, name, value in elements)
    return collections.Counter(each for each in bare if each[0] not in (*PADDING, "rbsp_stop_one_bit"))


def assert_read_as_by_ffmpeg(data):
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    av.logging.set_skip_repeated(False)
    try:
        with av.open(io.BytesIO(data), format="h264") as container:
            bitstream_filter = av.bitstream.BitStreamFilterContext("trace_headers", container.streams.video[0])
            with av.logging.Capture() as log:
                for packet in container.demux():
                    bitstream_filter.filter(packet if packet.size else None)
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(True)
    theirs = re.findall(r"(\d+) +(\S+) +[01]+ = (-?\d+)", "\n".join(line for _, _, line in log))
    assert len(theirs) > 30
    assert counted(each for unit in deadzone.trace(data) for each in unit.elements) == counted(theirs)


@pytest.mark.parametrize(
    ("settings", "pix_fmt"),
    [
        (BUFFERED, "yuv420p"),
        ("cqm=jvt:weightp=2:b-pyramid=normal:cabac=0:deblock=1,-2:sar=7/5:colorprim=bt709:chromaloc=1", "yuv420p"),
        ("interlaced=1:frame-packing=3", "yuv422p10le"),
        ("mastering-display=G(1,2)B(3,4)R(5,6)WP(7,8)L(900,1):cll=1000,400:alternative-transfer=bt709", "yuv420p"),
        ("cqm=jvt", "yuv444p"),
        ("qp=0", "gray"),
    ],
)
def test_every_element_is_read_as_ffmpeg_reads_it(settings, pix_fmt):
    assert_read_as_by_ffmpeg(media.encode(CLIP, {"x264-params": settings}, pix_fmt=pix_fmt))


@pytest.mark.parametrize("row", public_files("h264/jvt", lambda features: "mvc" not in features))
def test_the_vectors_are_read_as_ffmpeg_reads_them(row):
    assert_read_as_by_ffmpeg(row["file"].read_bytes())


def with_message(kind, payload):
    stream = Stream(has_pic_struct=True).flat(0, 50, idr=True)
    data = payload.u(1, 1).align().bits.to_bytes()
    stream.units.append(Syntax().u(8, kind, len(data), *data).nal_unit(0, 6))
    return bytes(stream.flat(1, 60))


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        (1, Syntax().u(4, 3).u(1, 1).u(8, 0).u(3, 4).u(8, 7).u(6, 1, 2).u(5, 3).u(24, 2**24 - 5).u(1, 0)),
        (1, Syntax().u(4, 0).u(1, 1).u(8, 0).u(3, 0).u(8, 7).u(1, 1).u(6, 9).u(1, 0).u(24, 5)),
        (2, Syntax().ue(1).u(1, 0).ue(1).se(1, -2, 3, -4, 5, -6, 7, -8).ue(1)),
        (19, Syntax().u(4, 0).u(6, 3).u(3, 4).u(8, 0).u(3, 1).u(8, 10, 200).se(5, 3).ue(1)),
        (47, Syntax().u(3, 2).u(16, 16384).ue(1).u(1, 0)),
    ],
)
def test_rarer_messages_are_read_as_ffmpeg_reads_them(kind, payload):
    assert_read_as_by_ffmpeg(with_message(kind, payload))


def test_a_switching_slice_has_its_header_read_though_it_cannot_be_decoded():
    stream = Stream(profile=88).flat(0, 50, idr=True)
    stream.units.append(Syntax().ue(0, 3, 0).u(4, 1).u(3, 0).se(2).u(1, 1).se(-3).ue(1, 4).nal_unit(1, 1))
    *_, switching, last = deadzone.trace(bytes(stream.flat(1, 60)))
    assert [values(switching)[name] for name in ("slice_qp_delta", "sp_for_switch_flag", "slice_qs_delta")] == [
        2,
        1,
        -3,
    ]
    assert switching.errors == [f"H.264 with switching slices is not supported (byte {switching.offset})"]
    assert last.picture == 1 and not last.errors


def test_a_picture_set_may_come_before_its_sequence_set():
    stream = Stream()
    stream.units.reverse()
    pps = next(deadzone.trace(bytes(stream.flat(0, 50, idr=True))))
    assert pps.name == "PPS" and values(pps)["deblocking_filter_control_present_flag"] == 1 and not pps.errors


CONTAINERS = {
    "mp4": {},
    "mov": {"container_options": {"movflags": "frag_keyframe+empty_moov"}},
    "matroska": {},
    "flv": {},
    "avi": {},
    "nut": {},
    "mpegts": {},
    "m2ts": {"container_options": {"mpegts_m2ts_mode": "1"}},
    "mpeg": {},
    "vob": {},
    "h264": {},
}


def contained(name):
    audio = {"h264": None, "mpeg": "mp2", "vob": "mp2"}.get(name, "aac")
    settings = {"x264-params": "slices=3:keyint=5:qp=12"}
    return media.encode(CLIP, settings, container=name.replace("m2ts", "mpegts"), audio=audio, **CONTAINERS[name])


@pytest.mark.parametrize("name", CONTAINERS)
def test_each_offset_is_that_of_the_unit_in_the_file(name):
    data = contained(name)
    units = list(deadzone.trace(data))
    slices = [unit for unit in units if unit.type in (1, 5)]
    assert len(slices) == 30 and {7, 8} < {unit.type for unit in units}
    assert len({unit.offset for unit in units}) == len(units)
    assert [unit.offset for unit in slices] == sorted(unit.offset for unit in slices)
    for unit in units:
        assert (data[unit.offset], unit.offset_note) == (values(unit)["nal_ref_idc"] << 5 | unit.type, "")
    for unit in slices:  # another byte there is another unit there
        changed = bytearray(data)
        changed[unit.offset] ^= 0x80
        if name in ("mp4", "mpegts"):
            assert [each.offset for each in deadzone.trace(changed) if values(each)["forbidden_zero_bit"]] == [
                unit.offset
            ]


def test_offsets_go_on_through_a_second_programme():
    first = contained("mpegts")
    moved = {"mpegts_start_pid": "700", "mpegts_pmt_start_pid": "600"}
    data = first + media.encode(CLIP, container="mpegts", container_options=moved)
    units = list(deadzone.trace(data))
    assert sum(unit.offset > len(first) for unit in units) > 10
    assert all(data[unit.offset] & 31 == unit.type for unit in units)


def test_a_pipe_says_where_its_offsets_are_only_those_of_packets():
    for name, has_note in ("h264", False), ("mov", False), ("mpegts", True):
        exact = list(deadzone.trace(contained(name)))
        for unit, wanted in zip(deadzone.trace(Pipe(contained(name))), exact, strict=True):
            assert bool(unit.offset_note) == has_note and unit.elements == wanted.elements
            assert unit.offset <= wanted.offset if has_note else unit.offset == wanted.offset


def test_numbered_files_name_the_file():
    for number in 1, 2:
        Path(f"{number}.jpg").write_bytes(PHOTO)
    starts = [(unit.offset, unit.offset_note, unit.picture) for unit in deadzone.trace("%d.jpg") if unit.name == "SOI"]
    assert starts == [(0, "of 1.jpg", 0), (0, "of 2.jpg", 1)]


class Endless(io.RawIOBase):
    def __init__(self, head, repeated):
        self.count = 0
        self._parts = itertools.chain([head], itertools.repeat(repeated))

    def read(self, size=-1):
        self.count += 1
        assert self.count < 20_000
        return next(self._parts)


@pytest.mark.parametrize(
    "parts", [(STREAM, STREAM), (PHOTO, PHOTO), (STREAM, b"\0\0\1\6\6\1\xc4\x80")], ids=["h264", "jpeg", "no slices"]
)
def test_it_streams(parts):
    assert len(list(itertools.islice(deadzone.trace(Endless(*parts)), 300))) == 300


def test_every_unit_names_its_picture_and_the_output_order_is_the_decoders():
    units = list(deadzone.trace(STREAM))
    assert [unit.picture for unit in units if unit.name == "access unit delimiter"] == list(range(10))
    assert [unit.picture for unit in units] == sorted(unit.picture for unit in units)
    buffers = [unit.state["buffer"] for unit in units if "buffer" in unit.state]
    order = [number for each in buffers for number in each["output"]] + buffers[-1]["waiting"]
    assert order == [frame.number for frame in media.decode(STREAM)] != sorted(order)
    assert sum(unit.state.get("macroblocks", 0) for unit in units) == 10 * 24


def test_it_carries_on_past_damage_and_keeps_what_was_read():
    units = media.nal_units(STREAM)
    slices = [index for index, unit in enumerate(units) if unit[0] & 31 in (1, 5)]
    units[slices[0]] = units[slices[0]][:60]
    units[slices[5]] = Syntax().ue(0, 11).nal_unit(2, 1)
    traced = list(deadzone.trace(media.annex_b(units)))
    assert len(traced) == len(units)
    assert "slice_data is cut off" in traced[slices[0]].errors[0]
    wrong = traced[slices[5]]
    assert wrong.elements[-1] == (9, "slice_type", 11)
    assert wrong.errors == [f"H.264 slice header: slice_type is 11, outside 0..9 (byte {wrong.offset + 1})"]
    assert "buffer" in traced[slices[-1]].state and not traced[slices[-1]].errors


def test_a_long_message_is_listed_only_so_far():
    stream = Stream()
    stream.units.append(b"\6\5" + b"\xff" * 400 + b"\1" + b"x" * 102_001 + b"\x80")
    sei = list(deadzone.trace(bytes(stream.flat(0, 50, idr=True))))[2]
    assert sei.elements[-1][1:] == ("user_data_payload_byte[4095]", ord("x")) and not sei.errors


def test_jpeg_segments_cover_the_file_and_have_the_standards_names():
    units = list(deadzone.trace(PHOTO + PHOTO))
    assert [unit.offset for unit in units] == [0, *itertools.accumulate(unit.size for unit in units[:-1])]
    assert all((PHOTO + PHOTO)[unit.offset :][:2] == bytes([255, unit.type]) for unit in units)
    assert [unit.picture for unit in units] == [0] * (len(units) // 2) + [1] * (len(units) // 2)
    by_name = {unit.name: unit for unit in reversed(units)}
    assert values(by_name["SOF0"]).items() >= {"P": 8, "Y": 40, "X": 56, "Nf": 3, "H[1]": 2, "Tq[3]": 1}.items()
    assert values(by_name["SOS"]).items() >= {"Ns": 3, "Cs[2]": 2, "Ta[2]": 1, "Se": 63}.items()
    assert values(by_name["DRI"])["Ri"] == 4 and values(by_name["COM"])["Cm[1]"] == ord("a")
    assert values(by_name["DQT"])["Q[1]"] == media.decode(PHOTO)[0].side.planes[0].steps[0, 1]
    for unit in units[: len(units) // 2]:  # the elements of these follow each other without a gap
        bits = int.from_bytes(PHOTO[unit.offset :][: unit.size])
        for element, following in itertools.pairwise(unit.elements):
            assert bits >> (8 * unit.size - following.bit) & ((1 << (following.bit - element.bit)) - 1) == element.value


def test_a_jpeg_that_cannot_be_decoded_is_listed_all_the_same():
    units = list(deadzone.trace(PHOTO.replace(b"\xff\xc0\0", b"\xff\xc3\0")))
    (frame,) = (unit for unit in units if unit.errors)
    assert frame.name == "SOF3" and "lossless JPEG" in frame.errors[0] and units[-1].name == "EOI"


def test_other_codecs_are_refused():
    with pytest.raises(deadzone.UnsupportedError, match=r"only JPEG and H\.264"):
        next(deadzone.trace(media.encode(CLIP, {}, container="avi", codec="mpeg4")))


def test_the_command_writes_a_line_for_each_unit():
    Path("in.264").write_bytes(STREAM)
    status, said, _ = run("trace in.264 -o out.jsonl")
    lines = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert (status, said) == (0, f"deadzone: wrote {len(lines)} units to out.jsonl")
    for line, unit in zip(lines, deadzone.trace(STREAM), strict=True):
        assert (line["version"], line["offset"], line["size"], line["type"]) == (1, unit.offset, unit.size, unit.type)
        assert line["elements"] == [each._asdict() for each in unit.elements]
        assert (line["picture"], line.get("state", {})) == (unit.picture, unit.state)
    assert run("trace in.264")[2] == Path("out.jsonl").read_text()
    assert "exists" in run("trace in.264 -o out.jsonl")[1] and ".jsonl or .txt" in run("trace in.264 -o in.264 -f")[1]
    Path("in.264").rename("in")
    assert "is an input" in run("trace in -o in -f")[1]


def test_the_text_shows_the_state_and_obeys_no_control_characters():
    stream = Stream(references=4).user_data(UUID(int=1), b"\x1b[2Jred").flat(0, 50, idr=True, long_term=True)
    Path("in.264").write_bytes(bytes(stream.user_data(UUID(int=1), b"plain").slice(1, [SKIP] * 4).flat(3, 9)))
    status, said, text = run("trace in.264 --text")
    assert status == 0 and "errors in 1 unit; the first: frame_num skips 1" in said
    assert "\x1b" not in text and re.search(r"user_data_payload_byte ×5 +plain", text)
    assert re.search(r"List 0: +picture 0 \(order count 0, long-term\)", text)
    assert re.search(r"Marking: +IDR; picture 0 long-term 0", text) and "gap at frame_num 2" in text


def explained(data, place):
    Path("in").write_bytes(data)
    status, said, text = run(f"trace in --macroblock {place}")
    assert status == 0, said
    assert run(f"trace in --macroblock {place} --text")[2].startswith("Picture")
    return json.loads(text)


def test_a_macroblock_has_its_vector_with_the_predictor_and_the_reference():
    picture = media.clip(1, 32, 32)[0]
    stream = Stream(references=2).slice(0, [Pcm.cut_from(picture, n) for n in range(4)], idr=True).flat(1, 90)
    stream.slice(2, [Copy(1, (8, 4)), Copy(1, (4, 0)), Copy(0), Copy(1, (-4, 4))], list_size=2)
    facts = explained(bytes(stream), "2,1,1")
    assert (facts["type"], facts["address"], facts["qp"]["Y"]) == ("P_16X16", 3, 26)
    assert facts["partitions"][0]["motion"] == [
        {"list": 0, "ref_idx": 1, "picture": 0, "poc": 0, "is_long_term": False}
        | {"vector": [4, 8], "predictor": [8, 4], "mvd": [-4, 4]}
        | {
            "neighbours": {
                "A": {"ref_idx": 0, "vector": [8, 4]},
                "B": {"ref_idx": 1, "vector": [12, 4]},
                "C": {"ref_idx": 1, "vector": [8, 4]},
            }
        }
    ]
    assert facts["planes"]["Y"]["prediction"] == np.pad(picture[0], (0, 2), "edge")[18:34, 17:33].tolist()


@pytest.mark.parametrize("settings", ["qp=30", "qp=30:interlaced=1"])
def test_a_macroblocks_stages_lead_to_the_decoded_samples(settings):
    data = media.encode(media.combed(6)[0], {"x264-params": settings + ":b-adapt=0"}, container="mp4")
    frame = media.decode(data)[1]
    is_filtered = False
    for column, row in itertools.product(range(0, 6, 2), range(4)):
        facts = explained(data, f"1,{column},{row}")
        stages = {name: np.array(values) for name, values in facts["planes"]["Y"].items()}
        rows = np.s_[16 * row :] if facts["structure"] == "frame" else np.s_[row // 2 * 32 + row % 2 :: 2]
        assert np.array_equal(stages["decoded"], frame.planes[0][rows][:16, 16 * column :][:, :16])
        assert np.array_equal(stages["unfiltered"], np.clip(stages["prediction"] + stages["residual"], 0, 255))
        assert facts["bits"] == frame.side.bits[row, column]
        is_filtered |= not np.array_equal(stages["decoded"], stages["unfiltered"])
    assert is_filtered and frame.number != 1
    assert explained(data, f"p{frame.number},4,3") == facts


def test_a_jpeg_unit_is_explained():
    frame, planes = media.decode(PHOTO)[0], explained(PHOTO, "0,2,1")["planes"]
    assert planes["Y"]["decoded"] == frame.planes[0][16:32, 32:48].tolist()
    assert planes["Cr"]["levels"] == frame.side.planes[2].levels[8:16, 16:24].tolist()


@pytest.mark.parametrize(
    ("place", "words"),
    [("0,6,0", "0,0 to 5,3"), ("10,0,0", "ends before"), ("p10,0,0", "no picture 10"), ("1,2", "as in")],
)
def test_a_macroblock_that_is_not_there(place, words):
    Path("in.264").write_bytes(STREAM)
    status, said, _ = run(f"trace in.264 --macroblock {place}")
    assert status and words in said


def test_order_counts_of_a_macroblock_are_the_traces_in_an_open_gop():
    data = media.encode(media.clip(40), {"x264-params": "open-gop=1:keyint=8:b-adapt=0:scenecut=0"}, container="mp4")
    facts = explained(data, "35,2,2")
    (state,) = (unit.state for unit in deadzone.trace(data) if unit.picture == facts["picture"] and unit.type == 1)
    used = facts["partitions"][0]["motion"][0]
    assert used["poc"] == state["lists"][used["list"]][used["ref_idx"]]["poc"] > 48


@pytest.mark.parametrize("start", [0, 2000])
def test_a_bare_stream_without_its_sequence_set_names_that(start):
    data = media.annex_b([unit for unit in media.nal_units(STREAM) if unit[0] & 31 != 7])[start:]
    with pytest.raises(deadzone.DamagedError, match=r"needs \w+ parameter set 0.*byte") as caught:
        media.decode(data)
    assert any(error in str(caught.value) for unit in deadzone.trace(data) for error in unit.errors)


def test_a_small_mp4_with_its_index_at_the_end_comes_through_a_pipe():
    data = media.encode(CLIP * 6, {"qp": "26"}, container="mp4")
    assert 32768 < data.index(b"moov") < 65536
    assert list(deadzone.trace(io.BufferedReader(Unseekable(data)))) == list(deadzone.trace(data))


class Unseekable(io.BytesIO):
    def seekable(self):
        return False
