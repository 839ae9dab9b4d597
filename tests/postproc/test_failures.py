"""A failure in the solver ends its stream, and leaves nothing behind."""

import itertools

import pytest

import deadzone
from deadzone.postproc.solver import sliding_window
from testbed import media

CLIP = media.clip(14)
SMALL = [[plane[::2, ::2] for plane in planes] for planes in CLIP]
DATA = media.encode(CLIP, {"qp": "32"}, container="mp4")
FIELDS = media.encode(media.combed(10)[0], media.MBAFF | {"qp": "32"}, container="mp4")
OTHER = media.decode(media.encode(CLIP, {"qp": "33", "g": "3"}))
CASES = {
    "restore": (DATA, deadzone.Restore),
    "fields": (FIELDS, deadzone.Restore),
    "upscale": (FIELDS, lambda: deadzone.Upscale(2, "fast")),
    "synthesize": (media.encode(SMALL), lambda: deadzone.Synthesize(OTHER[0], scale=2, preset="fast")),
    "fuse": (DATA, lambda: deadzone.Fuse(OTHER)),
}

each_failure = pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])


@pytest.fixture
def fail_once(monkeypatch):
    """Has the solver fail in the middle of a frame. Gives the list of the iterations that were started after that."""

    def arm(failure):
        iterate, calls, later = sliding_window.iterate, itertools.count(), []

        def failing(workspace, own, *arguments):
            number = -1 if own.observed.is_chroma else next(calls)
            if number == 4:
                raise failure
            if number > 4:
                later.append(number)
            iterate(workspace, own, *arguments)

        monkeypatch.setattr(sliding_window, "iterate", failing)
        return later

    return arm


@each_failure
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_a_video_works_again_after_a_seek(case, threads, failure, fail_once):
    data, make = CASES[case]
    wanted = media.decode(data, post=[make()])
    later = fail_once(failure)
    processor = make()
    with deadzone.open(data, post=[processor], threads=threads) as video:
        with pytest.raises(failure):
            list(video)
        assert later == []
        video.seek(frame=0)
        again = list(video)
    for frames in again, media.decode(data, post=[processor], threads=threads):
        assert [each.pts for each in frames] == [each.pts for each in wanted]
        if case == "fuse":  # which keeps what it has found of its copies
            assert media.psnr(frames, wanted) > 45
        else:
            media.assert_same(frames, wanted)


@each_failure
def test_a_processor_that_is_pushed_by_hand_starts_afresh(failure, fail_once):
    frames, restore = media.decode(DATA), deadzone.Restore()
    wanted = media.decode(DATA, post=[deadzone.Restore()])
    fail_once(failure)
    with pytest.raises(failure):
        for frame in frames:
            list(restore.push(frame))
    assert list(restore.flush()) == []
    media.assert_same([*(each for frame in frames for each in restore.push(frame)), *restore.flush()], wanted)


@each_failure
def test_a_decoder_gives_no_frame_of_the_stream_that_failed(failure, fail_once):
    decoder, frames = deadzone.Decoder("mjpeg"), []
    decoder.attach(deadzone.Restore())
    decoder.on_frame(frames.append)
    pictures = media.jpegs(CLIP)
    fail_once(failure)
    with pytest.raises(failure):
        for picture in pictures:
            decoder.feed(picture)
    frames.clear()
    decoder.flush()
    assert frames == []


@pytest.mark.parametrize("end", [deadzone.Video.close, lambda video: video.seek(frame=0)], ids=["close", "seek"])
def test_ending_a_stream_early_solves_nothing(end, monkeypatch):
    with deadzone.open(DATA, post=[deadzone.Restore()], threads=1) as video:
        next(video)
        monkeypatch.setattr(sliding_window, "iterate", lambda *_: pytest.fail("the solver ran"))
        end(video)
