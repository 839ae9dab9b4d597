"""A macroblock's boundary strengths (8.7.2.1) and vector predictions (8.4.1.3), held against a twin of the standard."""

import itertools
from collections import Counter

import numpy as np
import pytest

import deadzone
from deadzone.bitstream.h264.macroblock import inner
from deadzone.bitstream.h264.picture import CodedPicture
from deadzone.conformance.syntax.picture import in_grid_order
from deadzone.conformance.trace.macroblock import Dissection
from support.public_files import public_folder
from testbed import media

NO_MOTION = {"ref_idx": -1, "vector": [0, 0]}
DIRECTIONAL = {(16, 8, 0, 0): "B", (16, 8, 0, 8): "A", (8, 16, 0, 0): "A", (8, 16, 8, 0): "C"}
"""The neighbour that a partition tries first, by its width, height, x and y."""


class Macroblock:
    def __init__(self, facts, column, row, levels):
        self.facts, self.column, self.row = facts, column, row
        self.is_field = facts["structure"] != "frame"
        self.is_intra = facts["type"].startswith("I_")
        size = 8 if facts["transform_size_8x8_flag"] else 4
        coded = levels.reshape(16 // size, size, 16 // size, size).any(axis=(1, 3))
        self.has_levels = coded.repeat(size // 4, 0).repeat(size // 4, 1).tolist()
        self.partitions = {
            (x // 4, y // 4): each
            for each in facts.get("partitions", [])
            for x in range(each["x"], each["x"] + each["width"], 4)
            for y in range(each["y"], each["y"] + each["height"], 4)
        }

    def frame_row(self, y):
        return 32 * (self.row // 2) + self.row % 2 + 2 * y if self.is_field else 16 * self.row + y


def decoding_place(partition):
    return partition["y"] // 8, partition["x"] // 8, partition["y"], partition["x"]


def are_far_apart(first, second, is_field):
    (x0, y0), (x1, y1) = first["vector"], second["vector"]
    return abs(x0 - x1) >= 4 or abs(y0 - y1) * (2 if is_field else 1) >= 4


def picture_of(motion):
    return motion["picture"], motion.get("field")


class Twin:
    """Finds neighbours by where their samples lie in the frame, which is what table 6-4 comes to."""

    def __init__(self, dissection):
        self.rows, self.columns = dissection.shape
        self.is_mbaff = dissection.coded.is_mbaff
        levels = in_grid_order(dissection.stages[0]["levels"], dissection.coded)
        self.macroblocks = {
            (column, row): Macroblock(
                dissection.syntax(column, row), column, row, levels[16 * row :, 16 * column :][:16, :16]
            )
            for row, column in np.ndindex(dissection.shape)
        }

    def address(self, mb):
        if self.is_mbaff:
            return 2 * (mb.row // 2 * self.columns + mb.column) + mb.row % 2
        return (mb.row // 2 if mb.is_field else mb.row) * self.columns + mb.column

    def at(self, x, y):
        """The macroblock with a sample of the frame, and the 4×4 block in it."""
        if x < 0 or y < 0 or x >= 16 * self.columns:
            return None, None
        if self.macroblocks[x // 16, y // 16].is_field:
            return self.macroblocks[x // 16, y // 32 * 2 + y % 2], (x % 16 // 4, y % 32 // 8)
        return self.macroblocks[x // 16, y // 16], (x % 16 // 4, y % 16 // 4)

    def strengths(self, mb, filter_idc):
        """A vertical edge has a value for each row, and a horizontal one for each block. One that is left out has 0."""
        left, skipped = 16 * mb.column, (4, 12) if mb.facts["transform_size_8x8_flag"] else ()

        def strength(edge, p_place, q_block, is_vertical):
            p, p_block = self.at(*p_place)
            if p is None or edge in skipped or filter_idc == 1:
                return 0
            if filter_idc == 2 and p.facts["slice"] != mb.facts["slice"]:
                return 0
            return boundary_strength(p, p_block, mb, q_block, is_vertical)

        vertical, horizontal = [], []
        for edge in range(0, 16, 4):
            step = 4 if edge else 1
            along = [
                strength(edge, (left + edge - 1, mb.frame_row(y)), (edge // 4, y // 4), True)
                for y in range(0, 16, step)
            ]
            vertical.append(np.repeat(along, step).tolist())
            rows = [mb.frame_row(edge - 1)]
            above, _ = self.at(left, rows[0])
            if above and above.is_field and not mb.is_field:
                rows.insert(0, rows[0] - 1)
            horizontal.append(
                [strength(edge, (left + 4 * x, y), (x, edge // 4), False) for y in rows for x in range(4)]
            )
        return vertical, horizontal

    def neighbour(self, mb, partition, which, x, y):
        """8.4.1.3.2. None is for one that is not available."""
        other, block = self.at(16 * mb.column + partition["x"] + x, mb.frame_row(partition["y"] + y))
        if other is None or other.facts["slice"] != mb.facts["slice"] or self.address(other) > self.address(mb):
            return None
        if other is mb and decoding_place(mb.partitions[block]) > decoding_place(partition):
            return None
        used = [] if other.is_intra else [each for each in other.partitions[block]["motion"] if each["list"] == which]
        if not used:
            return NO_MOTION
        index, (across, down) = used[0]["ref_idx"], used[0]["vector"]
        if mb.is_field and not other.is_field:
            index, down = 2 * index, int(down / 2)
        elif other.is_field and not mb.is_field:
            index, down = index // 2, 2 * down
        return {"ref_idx": index, "vector": [across, down]}

    def neighbours(self, mb, partition, which):
        places = (-1, 0), (0, -1), (partition["width"], -1), (-1, -1)
        a, b, c, d = (self.neighbour(mb, partition, which, *place) for place in places)
        return {"A": a, "B": b, "C": c or d}


def boundary_strength(p, p_block, q, q_block, is_vertical):
    if p.is_intra or q.is_intra:
        return 4 if p is not q and (is_vertical or not (p.is_field or q.is_field)) else 3
    if p.has_levels[p_block[1]][p_block[0]] or q.has_levels[q_block[1]][q_block[0]]:
        return 2
    first, second = p.partitions[p_block]["motion"], q.partitions[q_block]["motion"]
    if p.is_field != q.is_field or len(first) != len(second):
        return 1
    for ordered in itertools.permutations(second):
        pairs = zip(first, ordered, strict=True)
        if all(picture_of(a) == picture_of(b) and not are_far_apart(a, b, q.is_field) for a, b in pairs):
            return 0
    return 1


def predictor(partition, ref_idx, neighbours):
    found = {name: each or NO_MOTION for name, each in neighbours.items()}
    first = found.get(DIRECTIONAL.get(tuple(partition[name] for name in ("width", "height", "x", "y"))))
    if first and first["ref_idx"] == ref_idx:
        return first["vector"]
    if neighbours["A"] and not neighbours["B"] and not neighbours["C"]:
        found["B"] = found["C"] = found["A"]
    matching = [each for each in found.values() if each["ref_idx"] == ref_idx]
    if len(matching) == 1:
        return matching[0]["vector"]
    return [sorted(each["vector"][axis] for each in found.values())[1] for axis in range(2)]


@pytest.fixture
def differences(monkeypatch):
    """By the id of each slice's header, the mvd that the parser read, before the vectors take its place."""
    found, add_slice = {}, CodedPicture.add_slice

    def noting(picture, header, rbsp):
        bits = add_slice(picture, header, rbsp)
        found[id(header)] = header, inner(picture.motion)["vectors"].copy()[..., None].view(np.int16)
        return bits

    monkeypatch.setattr(CodedPicture, "add_slice", noting)
    return found


def check_motion(twin, mb, parsed, seen):
    for partition in mb.facts.get("partitions", []):
        for motion in partition["motion"]:
            if "direct" in partition:
                assert not motion.keys() & {"predictor", "mvd", "neighbours"}
                continue
            neighbours = twin.neighbours(mb, partition, motion["list"])
            expected = predictor(partition, motion["ref_idx"], neighbours)
            assert (motion["neighbours"], motion["predictor"]) == (neighbours, expected)
            seen["predictions"] += 1
            if mb.facts["type"] == "P_SKIP":  # 8.4.1.1
                is_still = any(neighbours[name] in (None, {"ref_idx": 0, "vector": [0, 0]}) for name in "AB")
                assert motion["vector"] == ([0, 0] if is_still else expected)
                assert "mvd" not in motion
                continue
            mvd = parsed[motion["list"], partition["y"] + partition["x"] // 4].tolist()
            assert (motion["mvd"], motion["vector"]) == (mvd, np.add(expected, mvd).tolist())


def check(source, differences, frames=None):
    """Returns how often each kind of macroblock and edge came up."""
    seen, filter_idcs = Counter(), {}
    for unit in deadzone.trace(source):
        if "lists" in unit.state:
            values = {each.name: each.value for each in unit.elements}
            filter_idcs.setdefault(unit.picture, []).append(values.get("disable_deblocking_filter_idc", 0))
    with deadzone.open(source, fallback=False, strict=True) as video:
        for frame in itertools.islice(video, frames):
            twin = Twin(dissection := Dissection(frame))
            for mb in twin.macroblocks.values():
                place = f"macroblock {mb.column},{mb.row} of picture {frame.number}"
                assert mb.facts["address"] == twin.address(mb), place
                vertical, horizontal = twin.strengths(mb, filter_idc := filter_idcs[frame.number][mb.facts["slice"]])
                shown = mb.facts["strengths"]
                assert [np.repeat(each, 16 // len(each)).tolist() for each in shown["vertical"]] == vertical, place
                if not any(horizontal[0]):  # an edge that is left out is not split by field
                    horizontal[0] = [0] * len(shown["horizontal"][0])
                assert shown["horizontal"] == horizontal, place
                _, parsed = differences[id(dissection.coded.headers[mb.facts["slice"]])]
                check_motion(
                    twin, mb, parsed[mb.row // 2 if mb.is_field and not twin.is_mbaff else mb.row, mb.column], seen
                )
                seen.update([mb.facts["type"], mb.facts["structure"], f"idc {filter_idc}"])
                seen.update({value for edge in vertical + horizontal for value in edge})
                seen.update({"mixed left": len(shown["vertical"][0]) == 16, "mixed top": len(horizontal[0]) == 8})
    return +seen


MIXED = {"top", "bottom", "frame", "mixed left", "mixed top"}
TOOLS = "partitions=all:ref=3:bframes=2:b-adapt=0:qp=30"


@pytest.mark.parametrize(
    ("settings", "pix_fmt", "wanted"),
    [
        ("cabac=0:8x8dct=0:slices=2", "yuv420p", {"P_8X8", "P_SKIP"}),
        ("direct=temporal:slice-max-mbs=7", "yuv420p", {"I_8X8", "B_SKIP"}),
        ("cabac=0", "yuv422p10le", {"I_8X8"}),
        ("interlaced=1", "yuv420p", MIXED),
        ("interlaced=1:cabac=0:slices=2", "yuv420p", MIXED),
        ("interlaced=1", "yuv422p", MIXED),
    ],
)
def test_generated_streams_have_the_standards_strengths_and_predictors(settings, pix_fmt, wanted, differences):
    frames, _ = media.combed(7, 128, 96)
    data = media.encode(frames, {"x264-params": f"{TOOLS}:{settings}"}, pix_fmt=pix_fmt)
    assert wanted | {0, 1, 2, 3, 4, "predictions"} <= check(data, differences).keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "frames", "wanted"),
    [
        ("HCAFF1_HHI.264", 5, {"top", "bottom", "B_8X8"}),
        ("HCAMFF1_HHI.264", 5, MIXED),
        ("FRExt2_Panasonic.avc", 6, {"top", "bottom"}),
        ("CACQP3_Sony_D.jsv", 6, {"idc 2"}),
        ("MR1_BT_A.h264", 12, {"P_8X8"}),
        ("NL3_SVA_E.264", 4, {"idc 1"}),
    ],
)
def test_public_vectors_have_the_standards_strengths_and_predictors(name, frames, wanted, differences):
    assert wanted | {"predictions"} <= check(public_folder() / "h264/jvt" / name, differences, frames).keys()
