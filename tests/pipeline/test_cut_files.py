"""Files that end too soon are reported, and those that lost their index are recovered."""

import pytest

import deadzone
from support.recordings import B_FRAMES, Pipe, recording
from testbed import media

FRAGMENTED = {"movflags": "frag_keyframe+empty_moov"}
WHOLE = {
    "matroska": recording("matroska"),
    "live matroska": recording("matroska", container_options={"live": "1"}),
    "fragmented mp4": recording("mp4", options={"g": "10"}, container_options=FRAGMENTED),
    "avi": recording("avi", audio="mp2"),
}


@pytest.mark.parametrize("share", [0.5, 0.67, 0.9])
@pytest.mark.parametrize("name", WHOLE)
def test_a_cut_is_reported_and_fails_strict(name, share, caplog):
    data = WHOLE[name][: int(share * len(WHOLE[name]))]
    assert 0 < len(media.decode(data, strict=False)) <= 50
    assert "damaged input" in caplog.text
    with pytest.raises(deadzone.DamagedError):
        media.decode(data)


@pytest.mark.parametrize("name", WHOLE)
def test_a_whole_file_is_not_called_cut(name):
    assert len(media.decode(WHOLE[name])) == len(media.decode(Pipe(WHOLE[name]))) == 50


def test_a_cut_is_seen_on_a_pipe_and_between_a_fragments_header_and_its_data():
    data = WHOLE["fragmented mp4"]
    for cut in Pipe(WHOLE["matroska"][:9000]), data[: data.rindex(b"mdat") - 4]:
        with pytest.raises(deadzone.DamagedError, match=r"cut off|breaks off"):
            media.decode(cut)


def without_index(data, size=0):
    """As a power cut leaves it: with no index, and the size of the media data not yet filled in."""
    at = data.index(b"mdat") - 4
    return data[:at] + size.to_bytes(4) + data[at + 4 : data.rindex(b"moov") - 4]


@pytest.mark.parametrize("size", [0, 8, 3, 2**32 - 1])
@pytest.mark.parametrize("audio", ["aac", "pcm_s16le", "pcm_s16be", None])
@pytest.mark.parametrize("options", [media.BASELINE, B_FRAMES | {"slices": "2"}], ids=["baseline", "high"])
def test_h264_is_recovered_with_another_files_parameter_sets(options, audio, size, tmp_path, caplog):
    def turned(output):
        output.streams.video[0].set_display_rotation(180)

    whole = recording("mov", 3, options, audio=audio, setup=turned)
    (good := tmp_path / "good.mov").write_bytes(recording("mov", 0.2, options, audio=audio, setup=turned))
    frames = media.decode(without_index(whole, size), like=good, strict=False)
    media.assert_same(frames, media.decode(whole))
    assert (frames[-1].time, frames[-1].rotation, frames[-1].damaged) == (pytest.approx(2.96), 180, False)
    assert "recovered, without any sound" in caplog.text


def test_a_stream_with_its_own_parameter_sets_needs_no_other_file():
    whole = recording("mp4", options={"x264-params": "repeat-headers=1"})
    media.assert_same(media.decode(without_index(whole)[:-700], strict=False)[:40], media.decode(whole)[:40])
    with pytest.raises(deadzone.DamagedError, match="before its index"):
        media.decode(without_index(whole))


def test_mjpeg_is_recovered():
    whole = recording("mov", 1, {"strict": "-1"}, codec="mjpeg", audio="pcm_s16le")
    media.assert_same(media.decode(without_index(whole), strict=False), media.decode(whole))


def test_the_error_names_the_cure_or_the_wrong_file(tmp_path):
    data = without_index(recording("mp4"))
    with pytest.raises(deadzone.DamagedError, match="--like"):
        deadzone.open(data)
    (other := tmp_path / "other.mp4").write_bytes(recording("mp4", 1, {}, codec="mpeg4"))
    with pytest.raises(deadzone.MismatchError, match="has mpeg4 video"):
        deadzone.open(data, like=other)
