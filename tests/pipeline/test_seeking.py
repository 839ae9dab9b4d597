import io
import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest

import deadzone
from deadzone.bitstream.h264.picture import CodedPicture
from deadzone.decoder.h264 import frame_builder
from deadzone.decoder.h264.sequence import Sequence
from deadzone.pipeline.readers.byte_stream import ByteStream
from deadzone.pipeline.readers.demuxer import Demuxer
from support.public_files import public_files
from support.recordings import Pipe, joined_flv, recording, retimed
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(60, 32, 32)
GOPS = "keyint=8:scenecut=0:b-adapt=0"
OPEN = {"x264-params": GOPS + ":open-gop=1"}
MPEG = {"g": "9", "bf": "2"}
HEVC = {"x265-params": "keyint=10:scenecut=0:b-adapt=0:log-level=none"}


def without_sync_table(mp4):
    """Then every sample passes for a key frame."""
    return mp4.replace(b"stss", b"free")


def tables_once(pictures):
    start, end = pictures[0].index(b"\xff\xdb"), pictures[0].index(b"\xff\xc0")
    return pictures[0] + b"".join(each[:start] + each[end:] for each in pictures[1:])


def sets_once(stream):
    units = media.nal_units(stream)
    return media.annex_b(units[:2] + [unit for unit in units[2:] if unit[0] & 31 not in (7, 8)])


STREAMS = {
    **{
        name: media.encode(CLIP, {"x264-params": GOPS}, container=name)
        for name in ("h264", "mp4", "mpegts", "avi", "flv", "matroska")
    },
    **{f"open gop in {name}": media.encode(CLIP, OPEN, container=name) for name in ("h264", "matroska", "mp4", "avi")},
    "variable rate": media.encode(CLIP, {"g": "8"}, container="mp4", times=[n * n for n in range(60)]),
    "edit list": retimed(media.encode(CLIP, {"x264-params": GOPS}, container="mp4"), "mp4", lambda *_: -0.44),
    "fragments": media.encode(CLIP, OPEN, container="mp4", container_options={"movflags": "frag_keyframe+empty_moov"}),
    "no sync table": without_sync_table(media.encode(CLIP, {"x264-params": GOPS}, container="mp4")),
    "intra refresh": media.encode(CLIP, {"x264-params": "keyint=8:intra-refresh=1"}, container="mp4"),
    **{
        f"intra refresh with {count} B frames in {name}": media.encode(
            media.clip(60, 32, 96), {"x264-params": f"{GOPS}:intra-refresh=1:bframes={count}"}, container=name
        )
        for name in ("mp4", "mpegts", "h264")
        for count in (0, 2)
    },
    "4:4:4 with intra refresh": media.encode(
        CLIP, {"x264-params": "keyint=8:intra-refresh=1"}, container="mp4", pix_fmt="yuv444p"
    ),
    "parameter sets once": sets_once(media.encode(CLIP, {"x264-params": GOPS})),
    "late start": media.encode(CLIP, {"x264-params": GOPS}, container="mpegts")[188 * 14 :],
    "joined flv": joined_flv(*[recording("flv", 1, {"x264-params": GOPS})] * 2),
    "moved pids": b"".join(
        recording("mpegts", 1, OPEN, container_options={"mpegts_start_pid": n}) for n in ("256", "99")
    ),
    "mjpeg": b"".join(media.jpegs(CLIP)),
    "mjpeg with tables once": tables_once(media.jpegs(CLIP)),
    "mjpeg in avi": media.encode(CLIP, {}, codec="mjpeg", container="avi", pix_fmt="yuvj420p"),
    "4:4:4": media.encode(CLIP, OPEN, container="mp4", pix_fmt="yuv444p"),
    "4:4:4 in mpegts": media.encode(CLIP, OPEN, container="mpegts", pix_fmt="yuv444p"),
    **{f"mpeg4 in {name}": media.encode(CLIP, MPEG, codec="mpeg4", container=name) for name in ("mp4", "avi")},
    **{f"mpeg2 in {name}": media.encode(CLIP, MPEG, codec="mpeg2video", container=name) for name in ("vob", "mpegts")},
    **{
        f"{codec} in matroska": media.encode(CLIP, MPEG, codec=codec, container="matroska")
        for codec in ("mpeg1video", "mpeg2video", "mpeg4")
    },
    "mpeg2 with a late start": media.encode(CLIP, MPEG, codec="mpeg2video", container="mpegts")[188 * 12 :],
    **{
        f"hevc in {name}": media.encode(CLIP, HEVC, codec="libx265", container=name)
        for name in ("mp4", "matroska", "hevc")
    },
    "vp9": media.encode(CLIP, {"g": "12"}, codec="libvpx-vp9", container="webm"),
    "ffv1": media.encode(CLIP, {}, codec="ffv1", container="matroska"),
}


def assert_same(got, wanted):
    media.assert_same(got, wanted)
    assert [(f.time, f.number, f.damaged) for f in got] == [(f.time, f.number, f.damaged) for f in wanted]


def in_order(source, **options):
    """With no length asked for."""
    with deadzone.open(source, **options) as video:
        return [frame for frame in video]  # noqa: C416


@pytest.mark.parametrize("name", STREAMS)
def test_lands_exactly_in_any_direction(name):
    whole = in_order(STREAMS[name])
    with deadzone.open(STREAMS[name], strict="late" not in name) as video:
        for place in 41, 0, len(whole) - 1, 7, 8, 31, 32, 33, 15, 47:
            for target in {"frame": place}, {"time": whole[place].time}, {"time": whole[place].time - 0.0005}:
                video.seek(**target)
                assert_same([next(video)], [whole[place]])
        assert_same(list(video), whole[48:])
        video.seek(frame=len(whole))
        assert list(video) == []


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", STREAMS)
def test_every_frame_by_its_place(name, threads):
    whole = in_order(STREAMS[name])
    with deadzone.open(STREAMS[name], threads=threads) as video:
        order = np.random.default_rng(0).permutation(len(whole))
        assert_same([video[place] for place in order], [whole[place] for place in order])
        assert len(video) == len(whole)
        assert_same(
            [video[-1], *video[10:40:3], *video[[3, 44, 4, 3]]],
            [whole[n] for n in (-1, *range(10, 40, 3), 3, 44, 4, 3)],
        )
        for outside in len(whole), -len(whole) - 1:
            with pytest.raises(IndexError):
                video[outside]


@pytest.mark.parametrize("row", [*public_files("h264/wild"), *public_files("other/"), *public_files("mjpeg/")])
def test_public_files_by_place(row):
    with deadzone.open(row["file"]) as video:
        count = len(video)
        wanted = sorted({0, count // 3, count // 2, count - 1}, reverse=True)
        kept = {place: frame.without_side() for place, frame in enumerate(video) if place in wanted or place >= count}
        assert max(kept) == count - 1
        assert_same([video[place] for place in wanted], [kept[place] for place in wanted])
        assert video.frame_count == count or row["file"].suffix != ".mp4"


def decoded_pictures(video):
    decoded = []
    video.random_access._options.diagnostics.picture_callbacks.append(decoded.append)
    return decoded


@pytest.mark.parametrize("name", [name for name in STREAMS if "intra refresh" not in name])
def test_decodes_from_a_near_key_frame(name):
    with deadzone.open(STREAMS[name], threads=1) as video:
        decoded = decoded_pictures(video)
        video[45]
    assert len(decoded) <= 14


def test_a_list_or_a_run_of_places_decodes_each_picture_once():
    with deadzone.open(STREAMS["mp4"], threads=1) as video:
        decoded = decoded_pictures(video)
        video[[23, 17, 20, 18]]
        for place in range(40, 50):
            video[place]
    assert len(decoded) == len({frame.number for frame in decoded}) <= 22


@pytest.mark.parametrize("container", ["h264", "mp4", "mpegts", "matroska", "avi"])
def test_a_frame_costs_no_more_reading_in_a_longer_file(container, monkeypatch):
    data = media.encode(
        media.clip(20, 64, 64) * 100, {"qp": "4", "g": "10", "preset": "ultrafast"}, container=container
    )
    with deadzone.open(data) as video:
        video[len(video) - 1]
        sizes, read = [], ByteStream._read_file
        monkeypatch.setattr(ByteStream, "_read_file", lambda *given: sizes.append(len(got := read(*given))) or got)
        video[1500]
    assert 0 < sum(sizes) < len(data) / 20


def test_an_edit_list_shortens_the_count():
    with deadzone.open(STREAMS["edit list"]) as video, av.open(io.BytesIO(STREAMS["edit list"])) as container:
        assert (video.frame_count, container.streams.video[0].frames) == (49, 60)


@pytest.mark.parametrize("post", [list, lambda: [deadzone.Restore("fast")]], ids=["plain", "restored"])
def test_picking_does_not_move_the_iteration(post):
    with deadzone.open(STREAMS["mpegts"], post=post()) as video:
        times = [next(video).time, next(video).time]
        assert video[40].time == pytest.approx(times[0] + 1.6)
        times += [frame.time for frame in video]
    np.testing.assert_allclose(np.diff(times), [0.04] * 59)


def test_picked_frames_are_post_processed_with_their_neighbours():
    data = b"".join(media.jpegs(CLIP, 30))
    whole = in_order(data, post=[deadzone.Restore()])
    with deadzone.open(data, post=[deadzone.Restore()]) as video:
        picked = video[[59, 0, 30, 31]]
    assert [frame.time for frame in picked] == [whole[n].time for n in (59, 0, 30, 31)]
    assert media.psnr(picked, [whole[n] for n in (59, 0, 30, 31)]) > 50


_shared = None


def luma_sum(place):
    return int(_shared[place].planes[0].sum())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_one_open_file_serves_threads_and_forked_workers(tmp_path):
    global _shared
    (tmp_path / "clip.mp4").write_bytes(STREAMS["mp4"])
    places = [*range(59, 0, -1)] * 3
    wanted = [int(frame.planes[0].sum()) for frame in in_order(STREAMS["mp4"])]
    with deadzone.open(tmp_path / "clip.mp4", threads=1) as _shared, ThreadPoolExecutor(3) as pool:
        assert list(pool.map(luma_sum, places)) == [wanted[n] for n in places]
        context = multiprocessing.get_context("fork")
        results = context.Queue()
        workers = [context.Process(target=lambda: results.put(list(map(luma_sum, places)))) for _ in range(2)]
        for worker in workers:
            worker.start()
        assert [results.get(timeout=120) for _ in workers] == [[wanted[n] for n in places]] * 2


def test_a_pipe_goes_only_forwards_and_has_no_length():
    with deadzone.open(Pipe(STREAMS["h264"])) as video:
        for ask in len, lambda video: video[3]:
            with pytest.raises(TypeError, match="has no length"):
                ask(video)
        assert video and (video.width, video.duration) == (32, None)
        video.seek(frame=20)
        assert next(video).time == 0.8
        with pytest.raises(deadzone.FileError, match="cannot go back"):
            video.seek(0.4)
        assert [frame.time for frame in list(video)[:1]] == [0.84]


@pytest.mark.parametrize("name", ["mp4", "h264", "mpegts", "mjpeg", "vp9"])
def test_a_video_describes_itself_before_its_first_frame(name):
    with deadzone.open(STREAMS[name]) as video:
        assert (video.width, video.height, video.duration, video.metadata) == (32, 32, pytest.approx(2.4), {})
        assert f"{video.codec}, 32×32" in repr(video)
        assert len(list(video)) == 60
    assert "closed" in repr(video)
    with deadzone.open(STREAMS[name], post=[deadzone.Upscale(2, "fast")]) as video:
        assert (video.width, len(list(video))) == (64, 60)


@pytest.mark.parametrize("name", STREAMS)
def test_the_key_frames_are_those_that_iterating_flags(name):
    flagged = [n for n, frame in enumerate(media.decode(STREAMS[name], fallback=True)) if frame.key_frame or not n]
    with deadzone.open(STREAMS[name]) as video:
        assert video.key_frames == flagged


@pytest.mark.parametrize("name", [name for name in STREAMS if name.startswith("intra refresh with")])
def test_a_pick_from_intra_refresh_starts_at_a_recovery_point(name, monkeypatch):
    started = []
    monkeypatch.setattr(
        Sequence, "end_frame", lambda *words, own=Sequence.end_frame: started.append(words[1].number) or own(*words)
    )
    with deadzone.open(STREAMS[name]) as video:
        assert not video[58].damaged
    assert min(started) >= 32


def test_the_first_key_frame_is_listed_where_others_are_shown_before_it():
    units = media.nal_units(STREAMS["open gop in h264"])
    data = media.annex_b(units[[n for n, unit in enumerate(units) if unit[0] & 31 == 7][1] :])
    flagged = [n for n, frame in enumerate(media.decode(data)) if frame.key_frame]
    with deadzone.open(data) as video:
        assert flagged[0] > 0 and video.key_frames == [0, *flagged]


@pytest.mark.parametrize("name", ["mp4", "open gop in mp4", "variable rate", "edit list"])
def test_a_seek_in_mp4_reads_no_packet_before_its_key_frame(name, monkeypatch):
    read = []
    monkeypatch.setattr(
        Demuxer, "_position_of", lambda *words, own=Demuxer._position_of: read.append(words[1].pts) or own(*words)
    )
    with deadzone.open(STREAMS[name]) as video:
        key = video[video.key_frames[4]]
        video[0]
        read.clear()
        video[video.key_frames[4] + 1]
    assert read[0] == key.pts


def test_no_picture_is_parsed_twice_and_those_on_the_way_get_no_frame(monkeypatch):
    parsed, made = [], []
    monkeypatch.setattr(
        CodedPicture, "add_slice", lambda *w, own=CodedPicture.add_slice: parsed.append(w[2]) or own(*w)
    )
    monkeypatch.setattr(frame_builder, "make_frame", lambda *w, own=frame_builder.make_frame: made.append(1) or own(*w))
    data = media.encode(CLIP, media.BASELINE | {"x264-params": "scenecut=0"}, container="mp4")
    media.decode(data, threads=1)
    assert len(parsed) == len(made) == 60
    with deadzone.open(data, threads=1) as video:
        video[50]
    assert len(made) <= 63
