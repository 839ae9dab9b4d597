"""Reading ahead changes neither the frames nor where an error comes."""

import numpy as np
import pytest

import deadzone
from deadzone.decoder.h264.codec import H264Codec
from testbed import media

CLIP = media.clip(30)


def outcome(data, **options):
    frames = []
    try:
        with deadzone.open(data, fallback=False, **options) as video:
            for frame in video:
                levels = frame.side.planes[0].levels
                frames.append([frame.number, *(each.tobytes() for each in (*frame.planes, frame.damage, levels))])
    except deadzone.Error as error:
        return frames, str(error)
    return frames, None


def harmed(seed):
    random = np.random.default_rng(seed)
    coding = ["cabac=0:bframes=0", "b-adapt=0", "b-adapt=0:interlaced=1"][seed % 3]
    units = media.nal_units(media.encode(CLIP, {"x264-params": f"slices={1 + seed % 2}:keyint=12:qp=26:{coding}"}))
    place = int(random.integers(10, len(units) - 3))
    unit = units[place]
    units[place : place + 1] = [[], [unit[: len(unit) // 2]], [unit, unit], [b"\x80" + unit[1:]]][seed // 3 % 4]
    return media.annex_b(units)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_harmed_stream_gives_what_it_gives_unit_by_unit(seed, strict, monkeypatch):
    data = harmed(seed)
    ahead = [outcome(data, threads=threads, strict=strict) for threads in (1, 2, 4)]
    monkeypatch.setattr(H264Codec, "_depth", lambda self: 0)
    wanted = outcome(data, threads=1, strict=strict)
    assert wanted[0] and ahead == [wanted] * 3


@pytest.mark.parametrize("threads", [1, 2])
def test_the_frames_before_an_unsupported_sequence_all_come_out(threads):
    first = media.encode(CLIP[:11])
    frames, error = outcome(first + media.encode(CLIP[:3], {"qp": "0"}), threads=threads)
    assert frames == outcome(first)[0] and len(frames) == 11
    assert "lossless" in error


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("codec", ["h264", "mjpeg"])
def test_a_strict_push_decoder_delivers_the_frames_before_the_damage(codec, threads):
    if codec == "h264":
        units = media.nal_units(media.encode(CLIP[:12]))
        units[-7] = units[-7][:20]
        data = media.annex_b(units)
    else:
        pictures = media.jpegs(CLIP[:12])
        pictures[5] = pictures[5][:-100] + b"\xff\xd9"
        data = b"".join(pictures)
    decoder, frames = deadzone.Decoder(codec, strict=True, threads=threads), []
    decoder.on_frame(frames.append)
    with pytest.raises(deadzone.DamagedError):
        decoder.feed(data)
    assert [frame.number for frame in frames] == list(range(5))


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_a_container_that_breaks_off_gives_the_frames_before_the_error(threads, monkeypatch):
    data = media.encode(CLIP, container="matroska")
    data = data[: 2 * len(data) // 3]
    ahead = outcome(data, threads=threads, strict=True)
    monkeypatch.setattr(H264Codec, "_depth", lambda self: 0)
    assert ahead[0] and ahead[1] and ahead == outcome(data, threads=1, strict=True)


def test_jpeg_pictures_before_the_fallback_takes_over_keep_their_side_information():
    pictures = media.jpegs(CLIP[:9])
    pictures[5:7] = [each.replace(b"\xff\xc0", b"\xff\xc3", 1) for each in pictures[5:7]]
    with deadzone.open(b"".join(pictures), threads=1) as video:
        assert all(next(video).side is not None for _ in range(5))


def test_a_strict_push_decoder_raises_each_of_two_errors_in_jpeg():
    pictures = media.jpegs(CLIP[:8])
    pictures[3] = pictures[3][:-100] + b"\xff\xd9"
    pictures[5] = pictures[5].replace(b"\xff\xc0", b"\xff\xe5", 1)
    decoder = deadzone.Decoder("mjpeg", strict=True)
    for data, cause in (b"".join(pictures), "cut off or corrupt"), (b"", "no frame header"):
        with pytest.raises(deadzone.DamagedError, match=cause):
            decoder.feed(data)
