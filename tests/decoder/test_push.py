import io
import itertools

import av
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import deadzone
from testbed import media

CLIP = media.clip(4, 32, 48)
H264 = media.encode(CLIP, media.BASELINE | {"slices": "2"})
MJPEG = b"\0\0".join(media.jpegs(CLIP[:2], restart_marker_blocks=1) + media.jpegs(CLIP[2:], progressive=True))
STREAMS = {
    "h264": ("h264", H264),
    "high": ("h264", media.encode(CLIP, {"x264-params": "b-adapt=0"})),
    "mjpeg": ("mjpeg", MJPEG),
    "damaged h264": ("h264", H264[:-300] + H264[-250:]),
    "damaged mjpeg": ("mjpeg", MJPEG[:700] + MJPEG[800:-90]),
}


class Delay:
    def __init__(self):
        self.delay = 1
        self.held = []
        self.flushes = 0

    def push(self, frame):
        self.held.append(frame.with_planes([255 - plane for plane in frame.planes]))
        if len(self.held) > self.delay:
            yield self.held.pop(0)

    def flush(self):
        self.flushes += 1
        while self.held:
            yield self.held.pop(0)


@pytest.mark.parametrize("name", STREAMS)
@given(sizes=st.lists(st.integers(1, 400), min_size=1, max_size=9))
@example(sizes=[1])
def test_how_the_input_is_cut_never_changes_the_output(name, sizes):
    codec, data = STREAMS[name]
    file = io.BytesIO(data)
    chunks = itertools.takewhile(bool, (file.read(size) for size in itertools.cycle(sizes)))
    media.assert_same(media.push(codec, chunks), media.push(codec, [data]))


def test_packets_bring_their_header_and_times_and_come_out_at_once():
    data = media.encode(CLIP, container="mp4")
    decoder = deadzone.Decoder("h264")
    frames = []
    decoder.on_frame(frames.append)
    with av.open(io.BytesIO(data)) as container:
        for count, packet in enumerate(container.demux(video=0), 1):
            decoder.feed(packet)
            assert len(frames) == min(count, 4)
    assert [frame.time for frame in frames] == [0, 0.04, 0.08, 0.12]
    media.assert_same(frames, media.ffmpeg_clip(data))


def test_length_prefixed_bytes_with_extradata():
    data = media.encode(CLIP, container="mp4")
    with av.open(io.BytesIO(data)) as container:
        extradata = container.streams.video[0].extradata
        body = b"".join(map(bytes, container.demux(video=0)))
    frames = media.push("h264", [body[at : at + 7] for at in range(0, len(body), 7)], extradata=extradata)
    media.assert_same(frames, media.ffmpeg_clip(data))


def test_processors_run_in_order_and_are_flushed_at_a_size_change():
    data = H264 + media.encode(media.clip(2, 16, 16))
    processors = [Delay(), Delay()]
    media.assert_same(media.decode(data, post=processors), media.decode(data))
    assert [processor.flushes for processor in processors] == [2, 2]


def test_a_decoder_serves_a_second_stream_after_flush():
    decoder = deadzone.Decoder("h264")
    frames = []
    decoder.attach(Delay())
    decoder.on_frame(frames.append)
    for _ in range(2):
        decoder.feed(H264)
        decoder.flush()
    media.assert_same(frames, [[255 - plane for plane in planes] for planes in media.ffmpeg_clip(H264)] * 2)


@pytest.mark.parametrize("data", [H264, MJPEG], ids=["h264", "mjpeg"])
def test_frames_cannot_be_written_and_outlast_later_decoding(data):
    with deadzone.open(data * 8) as video:
        first = next(video)
        plane = first.planes[0]
        levels = first.side.planes[0].levels
        copies = np.copy(first.planes[0])
        wanted_levels = levels.copy()
        del first
        assert sum(1 for _ in video) == 31
    np.testing.assert_array_equal(plane, copies)
    np.testing.assert_array_equal(levels, wanted_levels)
    assert not plane.flags.writeable


def test_misuse_is_named():
    with pytest.raises(ValueError, match="h264, jpeg, mjpeg"):
        deadzone.Decoder("vp9")
    with pytest.raises(TypeError, match="no post-processor"):
        deadzone.Decoder("h264").attach(deadzone.Restore)
    with pytest.raises(ValueError, match="pixels=False"):
        deadzone.Decoder("h264", pixels=False).attach(Delay())
