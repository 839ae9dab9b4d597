"""Slice groups, arbitrary slice order and redundant slices, which FFmpeg lacks."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import twins
from testbed import media
from testbed.h264_writer import SKIP, Pcm, Stream, Syntax, corners

# Each map type on 4×3 macroblocks: the groups, the type, its fields, slice_group_change_cycle, and the map.
CASES = {
    "interleaved": (3, 0, Syntax().ue(1, 0, 1), None, "0012 2001 2200"),
    "dispersed": (3, 1, Syntax(), None, "0120 1201 0120"),
    "foreground": (3, 2, Syntax().ue(5, 6, 2, 11), None, "2211 2001 2211"),
    "box-out": (2, 3, Syntax().u(1, 0).ue(0), (4, 5), "1000 1001 1111"),
    "raster": (2, 4, Syntax().u(1, 0).ue(2), (3, 2), "0000 0011 1111"),
    "raster backwards": (2, 4, Syntax().u(1, 1).ue(4), (2, 1), "1111 1110 0000"),
    "wipe": (2, 5, Syntax().u(1, 0).ue(1), (3, 2), "0011 0111 0111"),
    "wipe backwards": (2, 5, Syntax().u(1, 1).ue(1), (3, 2), "1110 1110 1100"),
    "explicit": (4, 6, Syntax().ue(11).u(2, 3, 0, 1, 1, 2, 0, 3, 3, 0, 2, 1, 0), None, "3011 2033 0210"),
}


def check_groups(stream, groups, change_cycle):
    """Sends the groups last to first. Then a P picture changes every other macroblock of each."""
    tools = {"change_cycle": change_cycle} if change_cycle else {}
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)[::-1]]
    for addresses in members:
        stream.slice(0, [Pcm.flat(1 + address) for address in addresses], first=addresses[0], idr=True, **tools)
    for addresses in members:
        stream.slice(1, [Pcm.flat(200) if address % 2 else SKIP for address in addresses], first=addresses[0], **tools)
    first, second = media.decode(bytes(stream))
    assert corners(first) == list(range(1, groups.size + 1))
    assert corners(second) == [200 if address % 2 else address + 1 for address in range(groups.size)]
    assert [np.flatnonzero(first.side.slices == n).tolist() for n in range(len(members))] == [
        m.tolist() for m in members
    ]


@pytest.mark.parametrize("name", CASES)
def test_map_types(name):
    *slice_groups, change_cycle, drawing = CASES[name]
    groups = np.array([int(digit) for digit in drawing.replace(" ", "")])
    check_groups(Stream(4, 3, slice_groups=slice_groups), groups, change_cycle)


@given(st.integers(1, 7), st.integers(1, 7), st.integers(0, 1), st.floats(0, 1))
def test_box_out_follows_the_standard(width, height, direction, share):
    count = round(share * width * height)
    stream = Stream(width, height, slice_groups=(2, 3, Syntax().u(1, direction).ue(0)))
    check_groups(stream, twins.box_out(width, height, direction, count), ((width * height).bit_length(), count))


def test_slices_may_come_in_any_order():
    ordered = media.encode(media.clip(), media.BASELINE | {"x264-params": "slice-max-mbs=5"})
    units = media.nal_units(ordered)
    headers = units[:3]
    slices = units[3:]
    assert len(slices) == 8 * 5
    shuffled = [unit for at in range(0, 40, 5) for unit in random.Random(at).sample(slices[at : at + 5], 5)]
    media.assert_same(media.decode(media.annex_b(headers + shuffled)), media.ffmpeg_clip(ordered))


@pytest.mark.parametrize(
    ("primary_slices", "wanted"),
    [((0, 2), [20, 20, 20, 20]), ((2,), [99, 99, 20, 20]), ((0,), [20, 20, 99, 99]), ((), [99, 99, 99, 99])],
)
def test_redundant_slices_serve_only_where_primary_ones_are_lost(primary_slices, wanted):
    stream = Stream(has_redundant=True).flat(0, 10, idr=True).flat(0, 77, idr=True, redundant=1)
    for first in primary_slices:
        stream.slice(1, [Pcm.flat(20)] * 2, first=first)
    for first in 0, 2:
        stream.slice(1, [Pcm.flat(99)] * 2, first=first, redundant=1)
    frames = media.decode(bytes(stream.slice(2, [SKIP] * 4)))
    assert [corners(frame) for frame in frames] == [[10] * 4, wanted, wanted]


def test_a_redundant_slice_may_be_cut_differently_from_the_lost_one():
    stream = Stream(has_redundant=True).flat(0, 10, idr=True)
    stream.slice(1, [Pcm.flat(20)], first=0).slice(1, [Pcm.flat(20)], first=3).flat(1, 99, redundant=1)
    assert corners(media.decode(bytes(stream))[1]) == [20, 99, 99, 20]
