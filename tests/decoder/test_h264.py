"""Streams that must match: x264's against FFmpeg, and the public vectors against their checksums."""

import hashlib
import multiprocessing
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deadzone
from support.public_files import public_files
from testbed import media
from testbed.h264_writer import Pcm, Stream

NOT_OURS = {"444"}


@pytest.mark.parametrize(
    "parameters",
    ["qp=1", "qp=51", "crf=24:partitions=all:ref=5:aq-strength=2", "constrained-intra=1:intra-refresh=1:keyint=4",
     "deblock=-6,6:chroma-qp-offset=-9", "slices=3:sliced-threads=0:no-deblock=1", "keyint=1:qp=12"],
)  # fmt: skip
@pytest.mark.parametrize("size", [(64, 96), (18, 34)])
def test_baseline_equals_ffmpeg(parameters, size):
    data = media.encode(media.clip(8, *size), media.BASELINE | {"x264-params": parameters})
    media.assert_same(media.decode(data), media.ffmpeg_clip(data))


def random_settings(chance):
    choices = {
        "cabac": [0, 1, 1], "8x8dct": [0, 1], "bframes": [0, 1, 3, 5], "b-adapt": [0, 1], "ref": [1, 3, 8],
        "b-pyramid": ["none", "strict", "normal"], "direct": ["spatial", "temporal"], "weightb": [0, 1],
        "weightp": [0, 1, 2], "partitions": ["all", "none", "p8x8,b8x8,i8x8"], "cqm": ["flat", "jvt"],
        "crf": [3, 18, 26, 45], "keyint": [4, 250], "min-keyint": [1], "open-gop": [0, 1], "slice-max-mbs": [0, 0, 3],
        "constrained-intra": [0, 0, 1], "deblock": ["0,0", "-3,2", "5,5"], "chroma-qp-offset": [-7, 0, 8],
        "fake-interlaced": [0, 0, 0, 1], "subme": [2, 7], "psy": [0, 1],
    }  # fmt: skip
    return {"x264-params": ":".join(f"{name}={chance.choice(values)}" for name, values in choices.items())}


@pytest.mark.parametrize("seed", range(80))
def test_random_x264_settings_equal_ffmpeg(seed):
    chance = random.Random(seed)
    clip = media.clip(12, 4 * chance.randint(1, 24), 2 * chance.randint(1, 60), seed)
    if chance.random() < 0.5:
        clip = media.faded(clip)
    pix_fmt = chance.choice(["yuv420p"] * 5 + ["gray"])
    container = chance.choice(["h264", "mp4"])
    data = media.encode(clip, random_settings(chance), pix_fmt=pix_fmt, container=container)
    frames = media.decode(data, threads=chance.randint(1, 3))
    media.assert_same(frames, [planes[: len(frames[0].planes)] for planes in media.ffmpeg_clip(data)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_interlaced_and_deep_x264_settings_equal_ffmpeg(seed):
    chance = random.Random(seed)
    is_interlaced = seed % 3 != 0
    pix_fmt = chance.choice(["yuv420p"] * 3 * is_interlaced + ["yuv420p10le", "yuv422p", "yuv422p10le", "gray10le"])
    clip = media.clip(24 if is_interlaced else 12, 8 * chance.randint(1, 16), 2 * chance.randint(1, 60), seed)
    if chance.random() < 0.5:
        clip = media.faded(clip[:12])
    settings = random_settings(chance)
    if is_interlaced:
        clip = media.interlaced(clip)
        settings["x264-params"] += ":interlaced=1"
    data = media.encode(clip, settings, pix_fmt=pix_fmt, container=chance.choice(["h264", "mp4"]))
    frames = media.decode(data, threads=chance.randint(1, 3))
    media.assert_same(frames, [planes[: len(frames[0].planes)] for planes in media.ffmpeg_clip(data)])


def test_cabac_pcm_equals_ffmpeg():
    noise = [
        [np.random.default_rng(n).integers(0, 256, p.shape, np.uint8) for p in f] for n, f in enumerate(media.clip(3))
    ]
    data = media.encode(noise, {"x264-params": "qp=2:psy=0"})
    frames = media.decode(data)
    assert deadzone.MacroblockType.I_PCM in frames[1].side.macroblock_types
    media.assert_same(frames, media.ffmpeg_clip(data))


def decode_and_compare(data):
    media.assert_same(media.decode(data, threads=2), media.ffmpeg_clip(data))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_safe_from_several_threads_and_in_forked_workers():
    streams = [media.encode(media.clip(12, seed=seed), {}) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert len(list(pool.map(decode_and_compare, streams * 5))) == 20
    with multiprocessing.get_context("fork").Pool(2) as workers:
        assert len(workers.map_async(decode_and_compare, streams).get(120)) == 4


def test_cropping_on_all_sides():
    (planes,) = media.clip(1, 32, 32)
    stream = Stream(crop=(1, 2, 3, 4)).slice(0, [Pcm.cut_from(planes, n) for n in range(4)], idr=True)
    (frame,) = media.decode(bytes(stream))
    media.assert_same([frame], [[planes[0][6:-8, 2:-4], planes[1][3:-4, 1:-2], planes[2][3:-4, 1:-2]]])
    assert (frame.side.origin, frame.side.planes[0].levels.shape) == ((6, 2), (32, 32))


@pytest.mark.parametrize("row", public_files(("h264/jvt", "h264/fmo"), lambda features: not features & NOT_OURS))
@pytest.mark.parametrize("threads", [1, 2])
def test_public_vectors(row, threads):
    checksum = hashlib.md5()
    with deadzone.open(row["file"], fallback=False, strict=True, threads=threads) as video:
        for frame in video:
            checksum.update(b"".join(plane.tobytes() for plane in frame.planes))
            if len(frame.planes) == 1:  # the checksums are of 4:2:0, with grey chroma
                checksum.update(b"\x80" * (frame.width * frame.height // 2))
    assert checksum.hexdigest() == row["md5"]
