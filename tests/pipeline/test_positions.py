"""Indexing, iterating and threads under post-processors, and what a closed video lets go of."""

import gc
import io
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deadzone
from deadzone import Deinterlace, Restore, VideoCapture
from deadzone.decoder.h264.codec import H264Codec
from deadzone.decoder.jpeg.codec import JpegCodec
from deadzone.kernels.threads import cores, start_helpers
from deadzone.postproc.image.planes import Workspace
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(30)
CODING = {"qp": "32", "g": "8"}
DATA = media.encode(CLIP, CODING, container="mp4")
SHARED_TIMES = media.encode(CLIP, CODING | {"bf": "0"}, container="matroska", times=[n // 2 * 80 for n in range(30)])
COMBED = media.combed(10, 32, 64)[0]
FIELDS = media.encode(COMBED, CODING | media.MBAFF)
INTERLACED = {
    "flagged": FIELDS,
    "progressive": media.encode(CLIP[:10], CODING),
    "combed late, and not flagged": media.encode(media.clip(9, 32, 64) + COMBED, {"qp": "10", "g": "5"}),
    "changing size": FIELDS + media.encode(CLIP[:5], CODING) + FIELDS,
}


class Echo:
    """A user's processor with a memory and a delay: the mean of each frame and the two beside it."""

    delay = 1

    def __init__(self, *, makes_new_frames=False):
        self.frames, self.makes_new_frames = [], makes_new_frames

    def push(self, frame):
        self.frames = [*(self.frames or [frame])[-2:], frame]
        if len(self.frames) == 3:
            own, mean = self.frames[1], np.mean([each.planes[0] for each in self.frames], axis=0).astype(np.uint8)
            if self.makes_new_frames:
                yield deadzone.Frame.from_ndarray(mean, "gray", number=own.number)
            else:
                yield own.with_planes([mean, *own.planes[1:]])

    def flush(self):
        last = list(self.push(self.frames[-1])) if self.frames else []
        self.frames = []
        return last


POSTS = {
    "fast": lambda: [Restore("fast")],
    "balanced": lambda: [Restore()],
    "fuse": lambda: [deadzone.Fuse(deadzone.open(media.encode(CLIP, {"qp": "33", "g": "5"})), preset="fast")],
    "own": lambda: [Echo()],
    "own, with new frames": lambda: [Echo(makes_new_frames=True)],
}


def assert_same(got, wanted):
    assert [(each.number, each.time) for each in got] == [(each.number, each.time) for each in wanted]
    media.assert_same(got, wanted)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("data", [DATA, SHARED_TIMES], ids=["mp4", "shared times"])
@pytest.mark.parametrize("post", POSTS)
def test_indexing_leaves_the_iteration_as_it_would_be(post, data, threads):
    wanted, got = media.decode(data, post=POSTS[post]()), []
    with deadzone.open(data, post=POSTS[post](), threads=threads) as video:
        assert video.width == 96
        for count in range(30):
            if count % 7 == 0:
                picked = video[29 - count]
                assert picked.number == wanted[29 - count].number
                assert media.psnr([picked], [wanted[29 - count]]) > 45
            got.append(next(video))
        assert video[3].number == wanted[3].number
        assert next(video, None) is None
    assert_same(got, wanted)


@pytest.mark.parametrize("post", ["fast", "own"])
def test_threads_index_while_another_iterates(post):
    data = media.encode(CLIP, CODING)  # whose index is built on the way
    wanted = media.decode(data, post=POSTS[post]())
    with deadzone.open(data, post=POSTS[post]()) as video, ThreadPoolExecutor(2) as pool:
        picked = pool.map(video.__getitem__, range(29, 0, -3))
        video.seek(frame=0)
        assert_same([frame for frame in video], wanted)  # noqa: C416
        assert [each.number for each in picked] == [each.number for each in wanted[29:0:-3]]


def test_one_processor_serves_two_videos_at_once():
    restore, wanted = Restore(), media.decode(DATA, post=[Restore()])
    with deadzone.open(DATA, post=[restore]) as first, deadzone.open(DATA, post=[restore]) as second:
        for frames in zip(*zip(first, second, strict=True), strict=True):
            assert_same(frames, wanted)


def test_picking_leaves_the_findings_and_the_report_alone():
    restore, (fuse,) = Restore("fast"), POSTS["fuse"]()
    with deadzone.open(DATA, post=[restore]) as restored, deadzone.open(DATA, post=[fuse]) as fused:
        for video in restored, fused:
            video[20]
            list(video)
    assert restore.findings.frames == 30
    assert [each.matched for each in fuse.stretches] == [30, 30]


def test_a_fusion_with_a_copy_that_cannot_be_searched_is_not_indexed():
    with deadzone.open(DATA, post=[deadzone.Fuse(iter(media.decode(DATA)))]) as video:
        with pytest.raises(TypeError, match="can only be iterated"):
            video[3]
        assert len(list(video)) == 30


def test_a_subclass_has_its_own_methods_called():
    class Counting(Restore):
        pushes = 0

        def push(self, frame):
            self.pushes += 1
            return super().push(frame)

    counting = Counting("fast")
    assert_same(media.decode(DATA, post=[counting]), media.decode(DATA, post=[Restore("fast")]))
    assert counting.pushes == 30


@pytest.mark.parametrize("name", INTERLACED)
def test_counts_indices_and_seeks_are_those_of_the_deinterlaced_frames(name):
    data = INTERLACED[name]
    wanted = media.decode(data, post=[Deinterlace()])
    with deadzone.open(data, post=[Deinterlace()]) as video:
        for index in *range(len(wanted) - 1, 0, -3), 1, 0:
            video.seek(frame=index)
            assert_same([next(video), video[index]], [wanted[index]] * 2)
            video.seek(wanted[index].time)
            assert_same([next(video)], [wanted[index]])
        assert len(video) == len(wanted)
        assert_same(video[:], wanted)
        with pytest.raises(IndexError):
            video[len(wanted)]
        video.seek(frame=len(wanted))
        assert next(video, None) is None


def test_the_count_follows_what_reaches_the_deinterlacer():
    for post, count in ([deadzone.Upscale(2, "fast"), Deinterlace()], 10), ([Restore("fast"), Deinterlace()], 20):
        with deadzone.open(FIELDS, post=post) as video:
            assert len(video) == sum(1 for _ in video) == count


def test_a_pipe_is_sought_by_its_deinterlaced_frames():
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    wanted = media.decode(FIELDS, post=[Deinterlace()])
    with deadzone.open(Pipe(FIELDS), post=[Deinterlace()]) as video:
        video.seek(frame=7)
        assert_same([next(video)], [wanted[7]])
        video.seek(wanted[13].time)
        assert_same([next(video)], [wanted[13]])
        with pytest.raises(deadzone.FileError, match="cannot go back"):
            video.seek(frame=13)


def test_a_capture_counts_and_seeks_the_deinterlaced_frames():
    data = media.encode(COMBED, CODING | media.MBAFF, container="mp4")
    wanted = media.decode(data, post=[Deinterlace()])
    with VideoCapture(data, post=[Deinterlace()]) as capture:
        assert (capture.get(capture.CAP_PROP_FRAME_COUNT), capture.get(capture.CAP_PROP_FPS)) == (20, 50)
        for name, value, index in ("POS_FRAMES", 13, 13), ("POS_MSEC", 140, 7), ("POS_AVI_RATIO", 0.75, 15):
            assert capture.set(getattr(capture, f"CAP_PROP_{name}"), value) and capture.grab()
            assert_same([capture.frame], [wanted[index]])
            assert capture.get(capture.CAP_PROP_POS_FRAMES) == index + 1


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("post", [list, POSTS["balanced"], lambda: [Deinterlace()]], ids=["plain", "restore", "fields"])
@pytest.mark.parametrize("data", [DATA, FIELDS, b"".join(media.jpegs(CLIP))], ids=["mp4", "h264", "mjpeg"])
def test_closing_frees_the_decoders_and_the_solver_without_the_collector(data, post, threads, monkeypatch):
    alive = weakref.WeakSet()
    for kind in H264Codec, JpegCodec, Workspace:

        def noting(self, *arguments, initialise=kind.__init__):
            alive.add(self)
            initialise(self, *arguments)

        monkeypatch.setattr(kind, "__init__", noting)
    media.decode(data, post=post())  # compiling leaves cycles of its own
    gc.collect()
    gc.disable()
    try:
        with deadzone.open(data, post=post(), threads=threads) as video:
            next(video), video[5], len(video)
            assert alive
        wait_for_helpers()
        assert list(alive) == []
    finally:
        gc.enable()


def wait_for_helpers():
    """One that is done with its last task may still have it in hand."""
    barrier = threading.Barrier(2 * cores(), timeout=60)  # every thread of the pool
    for helper in start_helpers(barrier.wait, 2 * cores()):
        helper.result()
