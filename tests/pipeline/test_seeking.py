import io

import pytest

import deadzone
from support import media

CLIP = media.clip(60, 32, 32)
GOPS = "keyint=8:scenecut=0:b-adapt=0"
STREAMS = {
    **{name: media.encode(CLIP, {"x264-params": GOPS}, container=name) for name in ("h264", "mp4", "mpegts", "avi")},
    "open gop": media.encode(CLIP, {"x264-params": GOPS + ":open-gop=1"}, container="matroska"),
    "bare open gop": media.encode(CLIP, {"x264-params": GOPS + ":open-gop=1"}),
    "variable rate": media.encode(CLIP, {"g": "8"}, container="mp4", times=[n * n for n in range(60)]),
    "mjpeg": b"".join(media.jpegs(CLIP)),
    "fallback": media.encode(CLIP, {}, codec="mpeg4", container="mp4"),
}


@pytest.mark.parametrize("name", STREAMS)
def test_lands_exactly_in_any_direction(name):
    whole = media.decode(STREAMS[name], fallback=True)
    with deadzone.open(STREAMS[name], strict=True) as video:
        for place in 41, 0, 59, 7, 8, 31, 32, 33, 47:
            for target in {"frame": place}, {"time": whole[place].time}, {"time": whole[place].time - 0.0005}:
                video.seek(**target)
                frame = next(video)
                media.assert_same([frame], [whole[place]])
                assert (frame.time, frame.number, frame.damaged) == (whole[place].time, whole[place].number, False)
        media.assert_same(list(video), whole[48:])
        video.seek(frame=60)
        assert list(video) == []


def test_does_not_decode_from_the_start():
    with deadzone.open(STREAMS["mp4"]) as video:
        decoded = []
        video._context.picture_callbacks.append(decoded.append)
        video.seek(frame=50)
        next(video)
    assert decoded[0].number == 32


def test_a_pipe_goes_only_forwards():
    pipe = io.BytesIO(STREAMS["h264"])
    pipe.seekable = lambda: False
    with deadzone.open(pipe) as video:
        video.seek(frame=20)
        assert next(video).time == 0.8
        with pytest.raises(deadzone.FileError, match="cannot go back"):
            video.seek(0.4)
        assert next(video).time == 0.84
