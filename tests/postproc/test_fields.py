"""Interlaced video in the post-processors."""

from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import pytest

import deadzone
from deadzone import Deinterlace, Frame, Restore, Upscale
from deadzone.decoder.fields import BOTTOM_FIRST, TOP_FIRST
from deadzone.postproc.fields.combing import CombDetector
from deadzone.postproc.fields.deinterlace import QuickDeinterlace
from support.command import run
from testbed import media

WOVEN, FIELDS = media.combed(8, 96, 128)
MOVING = np.s_[:, 8:56]
CODED = {
    "h264": media.encode(WOVEN, media.MBAFF | {"qp": "34"}, container="mp4"),
    "deep": media.encode(WOVEN, media.MBAFF | {"qp": "46"}, container="mp4", pix_fmt="yuv420p10le"),
    "mpeg2": media.encode(WOVEN, media.MBAFF | {"qmin": "12", "qmax": "12"}, codec="mpeg2video", container="matroska"),
}


def frames_of(clip, field_order=TOP_FIRST):
    height, width = clip[0][0].shape
    return [
        Frame(planes=tuple(each), width=width, height=height, number=n, field_order=field_order)
        for n, each in enumerate(clip)
    ]


def through(processor, frames):
    return [result for frame in frames for result in processor.push(frame)] + list(processor.flush())


def combing(plane):
    """How much more adjacent rows differ than those of one field."""
    luma = plane.astype(float)
    return np.abs(luma[1:] - luma[:-1]).mean() / np.abs(luma[2:] - luma[:-2]).mean()


@pytest.mark.parametrize(("first", "order"), [(0, TOP_FIRST), (1, BOTTOM_FIRST)])
def test_the_pictures_tell_combs_and_their_order(first, order):
    detector = CombDetector()
    assert all([detector.is_interlaced(each) for each in frames_of(media.interlaced(FIELDS, first), 0)][1:])
    assert detector.order_of(frames_of(FIELDS, 0)[0]) == order
    assert [detector.is_interlaced(each) for each in frames_of(FIELDS)][4:] == [False] * 12


@pytest.mark.parametrize("name", CODED)
def test_restoring_gains_and_keeps_the_fields(name):
    plain, restored = (media.decode(CODED[name], fallback=True, post=post) for post in ([], [Restore()]))
    truth = [[planes[0].astype(int) << (plain[0].bit_depth - 8)] for planes in WOVEN]
    assert media.psnr(restored, truth) > media.psnr(plain, truth) + 0.1
    assert [each.field_order for each in restored] == [each.field_order for each in plain] != [0] * 8


def test_a_restored_field_owes_nothing_to_the_other():
    def restored(clip):
        frames = [frame.replace(qp_steps=np.full((6, 8), 30, np.float32)) for frame in frames_of(clip)]
        return np.array([each.planes[0] for each in through(Restore(method="sparse"), frames)])

    changed = [[plane.copy() for plane in planes] for planes in WOVEN]
    for planes in changed:
        planes[0][1::2] = 255 - planes[0][1::2]
    np.testing.assert_array_equal(restored(changed)[1:, ::2], restored(WOVEN)[1:, ::2])
    assert (restored(WOVEN)[2] != WOVEN[2][0]).any()


def test_progressive_video_that_is_flagged_is_restored_as_progressive():
    frames = media.decode(media.encode(media.clip(6), {"qp": "34"}))
    flagged = [each.replace(field_order=TOP_FIRST) for each in frames]
    for make in Restore, lambda: Upscale(2):
        media.assert_same(through(make(), flagged), through(make(), frames))
    media.assert_same(through(Deinterlace("frame"), flagged), frames)


@pytest.mark.parametrize(("first", "order"), [(0, TOP_FIRST), (1, BOTTOM_FIRST)])
def test_each_field_becomes_a_frame(first, order):
    frames = through(Deinterlace(), frames_of(media.interlaced(FIELDS, first), order))
    assert [(each.number, each.field_order) for each in frames] == [(n, 0) for n in range(16)]
    means = []
    for number, (frame, truth) in enumerate(zip(frames, FIELDS, strict=True)):
        parity = (first + number) % 2
        np.testing.assert_array_equal(frame.planes[0][parity::2], truth[0][parity::2])
        mean = truth[0].astype(float)
        mean[1 + parity : -1 : 2] = (mean[parity:-2:2] + mean[parity + 2 :: 2]) / 2
        means.append([mean])
    assert media.psnr(frames, FIELDS) > media.psnr(means, FIELDS) + 3


@pytest.mark.parametrize("kind", [Deinterlace, QuickDeinterlace])
def test_the_motion_overrules_a_wrong_flag_from_the_first_frame_on(kind):
    right, wrong = (through(kind(), frames_of(WOVEN, order)) for order in (TOP_FIRST, BOTTOM_FIRST))
    media.assert_same(wrong, right)


@pytest.mark.parametrize("kind", [Deinterlace, QuickDeinterlace])
def test_still_lettering_is_woven(kind):
    lettering = np.random.default_rng(0).choice(np.array([16, 235], np.uint8), (16, 128))
    clip = [[np.vstack([lettering, luma[16:]]), *chroma] for luma, *chroma in WOVEN]
    frames = through(kind(), frames_of(clip))
    assert all(np.array_equal(each.planes[0][:14], lettering[:14]) for each in frames)
    assert max(combing(each.planes[0][16:, 8:56]) for each in frames) < 0.85


def test_losing_half_of_the_fields_is_told(caplog):
    through(Deinterlace(), frames_of(FIELDS[:4] + WOVEN, 0))
    through(Upscale(2, "fast"), frames_of(WOVEN))
    assert ["--field-order" in caplog.messages[0], "--deinterlace" in caplog.messages[1]] == [True, True]


def test_a_frame_for_each_pair_is_its_first_field():
    frames = frames_of(WOVEN)
    media.assert_same(through(Deinterlace("frame", threads=1), frames), through(Deinterlace(threads=3), frames)[::2])


@pytest.mark.parametrize("size", [(2, 2), (6, 10), (38, 50)])
@pytest.mark.parametrize("count", [1, 2])
def test_small_and_short_videos(size, count):
    frames = frames_of([[np.random.default_rng(n).integers(0, 256, size, np.uint8)] for n in range(count)])
    frames = [each.replace(color_model=deadzone.ColorModel.GRAY, sampling=((1, 1),)) for each in frames]
    assert [each.planes[0].shape for each in through(Deinterlace(), frames)] == [size] * 2 * count


@pytest.mark.parametrize("name", CODED)
def test_upscaling_enlarges_no_comb(name):
    frames = media.decode(CODED[name], fallback=True, post=[Upscale(2, preset="fast")])
    assert [(each.height, each.field_order) for each in frames] == [(192, 0)] * 8
    reduced = [each.planes[0][::2, ::2][MOVING] for each in frames]
    woven = [each.planes[0][MOVING] for each in media.decode(CODED[name], fallback=True)]
    assert max(map(combing, reduced)) < 0.85 < min(map(combing, woven))


def test_fusing_gains_and_keeps_the_fields():
    other = media.decode(media.encode(WOVEN, media.MBAFF | {"qp": "34", "g": "3"}))
    alone, fused = (media.decode(CODED["h264"], post=[post]) for post in (Restore(), deadzone.Fuse(other)))
    assert media.psnr(fused, WOVEN) > media.psnr(alone, WOVEN) + 0.3
    assert all(each.field_order for each in fused)


@pytest.mark.parametrize(("options", "count"), [("", 16), (" --deinterlace-rate frame", 8), (" --scale 2", 16)])
@pytest.mark.parametrize("suffix", ["mkv", "mp4", "y4m"])
def test_the_command_keeps_the_duration(options, count, suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.mp4").write_bytes(CODED["h264"])
    assert run(f"enhance in.mp4 -o out.{suffix} --preset fast --deinterlace{options}")[0] == 0
    with av.open(f"out.{suffix}") as file:
        frames = list(file.decode(video=0))
    assert len(frames) == count and not any(each.interlaced_frame for each in frames)
    assert [b.time - a.time for a, b in pairwise(frames)] == pytest.approx([0.32 / count] * (count - 1))
