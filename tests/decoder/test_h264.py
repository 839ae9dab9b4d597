"""Streams that must match: x264's against FFmpeg, and the public vectors against their checksums."""

import hashlib

import pytest

import deadzone
from support import media
from support.h264_writer import Pcm, Stream
from support.public_files import public_files


@pytest.mark.parametrize(
    "parameters",
    ["qp=1", "qp=51", "crf=24:partitions=all:ref=5:aq-strength=2", "constrained-intra=1:intra-refresh=1:keyint=4",
     "deblock=-6,6:chroma-qp-offset=-9", "slices=3:sliced-threads=0:no-deblock=1", "keyint=1:qp=12"],
)  # fmt: skip
@pytest.mark.parametrize("size", [(64, 96), (18, 34)])
def test_baseline_equals_ffmpeg(parameters, size):
    data = media.encode(media.clip(8, *size), media.BASELINE | {"x264-params": parameters})
    media.assert_same(media.decode(data), media.ffmpeg_clip(data))


def test_cropping_on_all_sides():
    (planes,) = media.clip(1, 32, 32)
    stream = Stream(crop=(1, 2, 3, 4)).slice(0, [Pcm.cut_from(planes, n) for n in range(4)], idr=True)
    (frame,) = media.decode(bytes(stream))
    media.assert_same([frame], [[planes[0][6:-8, 2:-4], planes[1][3:-4, 1:-2], planes[2][3:-4, 1:-2]]])
    assert (frame.side.origin, frame.side.planes[0].levels.shape) == ((6, 2), (32, 32))


@pytest.mark.parametrize("row", public_files(("h264/jvt", "h264/fmo"), lambda features: "baseline" in features))
def test_public_vectors(row):
    checksum = hashlib.md5()
    with deadzone.open(row["file"], fallback=False, strict=True) as video:
        for frame in video:
            checksum.update(b"".join(plane.tobytes() for plane in frame.planes))
            checksum.update(b"\x80" * (frame.width * frame.height // 2) * (len(frame.planes) == 1))
    assert checksum.hexdigest() == row["md5"]
