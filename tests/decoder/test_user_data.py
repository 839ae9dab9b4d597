"""`Frame.user_data` holds the unregistered SEI messages that are in force."""

from uuid import UUID

import deadzone
from testbed import media
from testbed.h264_writer import Stream

FIRST, SECOND = UUID(int=1), UUID(int=2)


def user_data_of(stream):
    return [frame.user_data for frame in media.decode(bytes(stream))]


def test_a_message_holds_from_the_next_picture_until_an_idr_picture():
    stream = Stream(1, 1).flat(0, 0, idr=True)
    stream.user_data(FIRST, b"\0\0\1 note").flat(1, 0).flat(2, 0)
    stream.flat(0, 0, idr=True, idr_pic_id=1)
    assert user_data_of(stream) == [{}, {FIRST: b"\0\0\1 note"}, {FIRST: b"\0\0\1 note"}, {}]


def test_a_message_replaces_only_the_one_with_its_uuid():
    stream = Stream(1, 1).user_data(FIRST, b"old").user_data(SECOND, b"").flat(0, 0, idr=True)
    stream.user_data(FIRST, b"new").flat(1, 0)
    assert user_data_of(stream) == [{FIRST: b"old", SECOND: b""}, {FIRST: b"new", SECOND: b""}]


def test_the_first_16_uuids_are_kept_and_can_still_change():
    stream = Stream(1, 1)
    for number in range(40):
        stream.user_data(UUID(int=number), b"old")
    stream.flat(0, 0, idr=True)
    stream.user_data(UUID(int=99), b"new").user_data(FIRST, b"new").flat(1, 0)
    kept = {UUID(int=number): b"old" for number in range(16)}
    assert user_data_of(stream) == [kept, kept | {FIRST: b"new"}]


def test_a_message_after_the_last_picture_does_not_reach_the_next_stream():
    decoder = deadzone.Decoder("h264")
    frames = []
    decoder.on_frame(frames.append)
    for _ in range(2):
        decoder.feed(bytes(Stream(1, 1).flat(0, 0, idr=True).user_data(FIRST, b"late")))
        decoder.flush()
    assert [frame.user_data for frame in frames] == [{}, {}]


def test_only_a_frame_of_the_same_size_keeps_its_messages():
    (frame,) = media.decode(bytes(Stream(1, 1).user_data(FIRST, b"note").flat(0, 0, idr=True)))
    assert frame.with_planes([255 - plane for plane in frame.planes]).user_data == {FIRST: b"note"}
    assert frame.with_planes([plane[::2, ::2] for plane in frame.planes]).user_data == {}
