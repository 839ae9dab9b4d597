"""Each case ends in a picture whose macroblocks copy reference 0, 1, 2 and 3, which shows the whole list."""

import pytest

from testbed import media
from testbed.h264_writer import Copy, Stream, corners


def reference_list(stream, frame_num, size, **tools):
    stream.slice(
        frame_num, [Copy(min(index, size - 1)) for index in range(4)], list_size=size, reference=False, **tools
    )
    frames = media.decode(bytes(stream))
    pointed_to = frames[-1].side.motion.references[0, ::4, ::4].ravel()[:size]
    assert [corners(frames[number])[0] for number in pointed_to] == corners(frames[-1])[:size]
    return corners(frames[-1])[:size]


def three_frames(**options):
    return Stream(references=4, **options).flat(0, 10, idr=True).flat(1, 11).flat(2, 12)


def test_the_window_slides_across_the_wrap_of_frame_num():
    stream = Stream(references=3).flat(0, 0, idr=True)
    for number in range(1, 18):
        stream.flat(number, number)
    assert reference_list(stream, 18, 3) == [17, 16, 15]


@pytest.mark.parametrize(
    ("mmco", "wanted"),
    [
        ([(1, 1)], [13, 12, 10]),
        ([(3, 0, 1), (3, 2, 0)], [13, 11, 10, 12]),
        ([(3, 0, 0), (3, 1, 0)], [13, 10, 11]),
        ([(3, 0, 0), (3, 1, 1), (2, 0)], [13, 10, 11]),
        ([(3, 0, 0), (3, 1, 1), (4, 1)], [13, 10, 12]),
        ([(6, 1), (3, 0, 0)], [11, 10, 12, 13]),
    ],
)
def test_memory_management(mmco, wanted):
    assert reference_list(three_frames().flat(3, 13, mmco=[(4, 2), *mmco]), 4, len(wanted)) == wanted


def test_mmco_5_starts_afresh():
    assert reference_list(three_frames().flat(3, 13, mmco=[(5,)]).flat(1, 14), 2, 2) == [14, 13]


def test_a_long_term_idr_outlasts_the_window():
    stream = Stream(references=2).flat(0, 10, idr=True, long_term=True).flat(1, 11).flat(2, 12).flat(3, 13)
    assert reference_list(stream, 4, 2) == [13, 10]


@pytest.mark.parametrize(
    ("reorder", "wanted"),
    [([(0, 2)], [11, 13, 12, 10]), ([(0, 2), (1, 0)], [11, 12, 13, 10]), ([(2, 0), (0, 0), (0, 15)], [10, 13, 13, 12])],
)
def test_list_modification(reorder, wanted):
    stream = three_frames().flat(3, 13, mmco=[(4, 1), (3, 2, 0)])
    assert reference_list(stream, 4, 4, reorder=reorder) == wanted


def test_a_gap_in_frame_num_takes_places_in_the_list_and_gives_no_frames():
    stream = three_frames(allows_gaps=True).flat(5, 15).slice(6, [Copy(0), Copy(3)] * 2, list_size=4)
    assert [corners(frame)[:2] for frame in media.decode(bytes(stream))][2:] == [[12, 12], [15, 15], [15, 12]]


def test_a_gap_that_is_not_allowed_is_damage():
    with pytest.raises(ValueError, match="pictures are lost"):
        media.decode(bytes(three_frames().flat(5, 15)))
