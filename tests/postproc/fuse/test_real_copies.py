"""Copies that were scaled, cropped, turned, graded or worse."""

import functools
import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.postproc.fuse.report import Reason
from support.command import run
from testbed import copies, media

pytestmark = pytest.mark.slow

LARGE = media.clip(8, 240, 320)
CLIP = copies.scaled(LARGE, 160, 120)
LANCZOS = Image.Resampling.LANCZOS
FOURFOLD = copies.scaled(CLIP, 640, 480, LANCZOS)
HALF_SHIFTED = copies.scaled(copies.cropped(FOURFOLD, 2, 6, 624, 464), 156, 116, LANCZOS)
FIRST = media.encode(CLIP, {"qp": "30", "g": "5"})


def coded(clip, qp=30):
    return media.encode(clip, {"qp": str(qp), "g": "3"})


def fused(*others, first=FIRST, **options):
    fuse = deadzone.Fuse(*(media.decode(each, fallback=True) for each in others), **options)
    return media.decode(first, post=[fuse]), fuse


@functools.cache
def alone():
    return media.decode(FIRST, post=[deadzone.Restore()])


def gains(frames):
    return np.array(
        [media.psnr([a], [t]) - media.psnr([b], [t]) for a, b, t in zip(frames, alone(), CLIP, strict=True)]
    )


# Each with the offset, scale, rotation and mirroring that the report must give.
PLACEMENTS = {
    "shifted": (copies.cropped(copies.boxed(CLIP, 2, 2), 0, 4, 160, 120), (-2, 2), (1, 1), 0, False),
    "half a sample": (HALF_SHIFTED, (0.5, 1.5), (1, 1), 0, False),
    "cropped": (copies.cropped(CLIP, 10, 6, 128, 104), (10, 6), (1, 1), 0, False),
    "letterboxed": (copies.boxed(CLIP, 0, 18), (0, -18), (1, 1), 0, False),
    "larger": (LARGE, (0, 0), (2, 2), 0, False),
    "stretched": (copies.scaled(CLIP, 200, 108), (0, 0), (1.25, 0.9), 0, False),
    "mirrored": (copies.turned(CLIP, 0, mirrored=True), (0, 0), (1, 1), 0, True),
    "turned": (copies.turned(copies.cropped(CLIP, 4, 2, 150, 110), 1), (4, 2), (1, 1), 90, False),
    "turned back and mirrored": (copies.turned(CLIP, -1, mirrored=True), (0, 0), (1, 1), -90, True),
    "upside down": (copies.turned(CLIP, 2), (0, 0), (1, 1), 180, False),
}  # fmt: skip


@pytest.mark.parametrize("name", PLACEMENTS)
def test_a_copy_is_placed_matched_and_used(name):
    clip, offset, scale, rotation, mirrored = PLACEMENTS[name]
    frames, fuse = fused(coded(clip))
    found = fuse.copies[1]
    assert found.size == clip[0][0].shape[::-1]
    assert found.placement.offset == pytest.approx(offset, abs=0.1)
    assert found.placement.scale == pytest.approx(scale, rel=0.001)
    assert (found.placement.rotation, found.placement.mirrored) == (rotation, mirrored)
    assert fuse.stretches[1][:6] == (1, 0, 7, 0, 7, 8)
    assert gains(frames).mean() > 0.4 and sum(each.share for each in fuse.copies) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("gamma", [0.8, 1.1])
def test_another_gamma_gains_and_keeps_the_first_grade(gamma):
    frames, fuse = fused(coded(copies.graded(CLIP, gamma)))
    assert fuse.copies[1].grading.gamma == pytest.approx(gamma, abs=0.02)
    assert gains(frames).mean() > 0.4
    assert max(abs(f.planes[0].mean() - t[0].mean()) for f, t in zip(frames, CLIP, strict=True)) < 0.35


def test_another_colour_matrix_gains_in_every_plane():
    frames, fuse = fused(coded(copies.recoloured(CLIP), 28))
    np.testing.assert_allclose(fuse.copies[1].grading.chroma_matrix, [[0.8, 0.1], [0.06, 0.8]], atol=0.03)
    assert gains(frames).mean() > 0.4
    assert media.psnr(frames, CLIP, (1, 2)) > media.psnr(alone(), CLIP, (1, 2)) + 0.3


def test_the_first_may_be_the_one_that_shows_less():
    part = copies.cropped(CLIP, 50, 8, 96, 80)
    first = coded(part)
    frames, fuse = fused(FIRST, first=first)
    assert fuse.copies[1].placement.offset == (-50, -8)
    assert media.psnr(frames, part) > media.psnr(media.decode(first, post=[deadzone.Restore()]), part) + 0.4


@pytest.mark.parametrize(
    "change", [lambda clip: clip, lambda clip: copies.scaled(clip, 200, 150)], ids=["same", "scaled"]
)
def test_a_large_overlay_prevents_no_match_and_stays_out(change):
    frames, fuse = fused(coded(change(copies.overlaid(CLIP, 0, 84, 160, 36))))
    assert fuse.stretches[1][:6] == (1, 0, 7, 0, 7, 8) and 0.2 < fuse.copies[1].disagreeing < 0.5
    under = functools.partial(copies.cropped, left=0, top=84, width=160, height=36)
    own, wanted = (media.psnr(under(media.planes_of(each)), under(CLIP)) for each in (frames, alone()))
    assert own > wanted - 0.2 and gains(frames).mean() > 0.2


def test_a_copy_that_prevails_is_not_said_to_be_kept_out():
    _, fuse = fused(media.encode(LARGE, {}, codec="ffv1", container="matroska"), size="largest")
    assert fuse.copies[1].share > 0.9 and fuse.copies[1].disagreeing < 0.1


def test_a_partial_copy_leaves_no_seam():
    frames, fuse = fused(coded(copies.graded(copies.cropped(CLIP, 0, 0, 84, 120), 1.2), 24))
    assert fuse.copies[1].placement.coverage == pytest.approx(84 / 160, abs=0.01)
    own, other = (
        np.square([f.planes[0] - t[0].astype(float) for f, t in zip(each, CLIP, strict=True)])
        for each in (frames, alone())
    )
    assert (own.mean(axis=(0, 1)) < 1.1 * other.mean(axis=(0, 1))).all()


@pytest.mark.parametrize(("codec", "pix_fmt"), [("mpeg4", "yuv420p"), ("libvpx-vp9", "yuv420p"), ("png", "rgb24")])
def test_any_codec_can_be_a_copy(codec, pix_fmt):
    options = {"mpeg4": {"qmin": "4", "qmax": "4"}, "libvpx-vp9": {"crf": "30", "b": "0"}}.get(codec, {})
    clip = copies.cropped(CLIP, 4, 2, 152, 112)
    frames, _ = fused(media.encode(clip, options, codec=codec, pix_fmt=pix_fmt, container="avi"))
    assert gains(frames).mean() > 0.4


@pytest.mark.parametrize("seed", range(24))
def test_no_frame_is_worse_than_the_first_restored_alone(seed):
    random = np.random.default_rng(seed)
    clip = copies.at_random(CLIP, random, is_modelled=seed % 3 == 0)
    frames, _ = fused(coded(clip, random.integers(24, 36)))
    assert gains(frames).min() > -0.1


def test_a_copy_that_cannot_agree_is_left_out_with_its_reason():
    grain = np.random.default_rng(0)
    frames, fuse = fused(coded(copies.each_luma(lambda luma: luma + grain.normal(0, 14, luma.shape), CLIP), 20))
    assert np.abs(gains(frames)).max() < 0.1
    assert fuse.copies[1].share < 0.01 and sum(fuse.copies[1].left_out.values()) == 8
    assert set(fuse.copies[1].left_out) <= {Reason.DISAGREES, Reason.UNMATCHED}


@pytest.mark.parametrize(
    ("first", "other"),
    [(range(130, 150), range(180)), (range(30), range(12, 30)), (range(20), [0, 1, 2, 3, 6, 7, *range(9, 20)])],
)
def test_alignment_in_time_works_through_the_changes(first, other):
    long = [planes for seed in range(3) for planes in media.clip(60, 72, 96, seed=3 * seed)]
    changed = copies.graded(copies.turned(copies.cropped([long[n] for n in other], 6, 4, 84, 64), 1), 1.2)
    _, fuse = fused(coded(changed, 22), first=coded([long[n] for n in first], 22), preset="fast")
    stretch = fuse.stretches[-1]
    assert (first[stretch.first], first[stretch.last]) == (other[stretch.copy_first], other[stretch.copy_last])
    assert stretch.matched >= len(set(first) & set(other)) - 3


def test_the_largest_size_has_the_detail_of_the_larger_copy():
    frames, _ = fused(coded(copies.graded(LARGE, 1.1), 26), size="largest")
    assert (frames[0].width, frames[0].height) == (320, 240)
    assert media.psnr(frames, LARGE) > media.psnr(media.decode(FIRST, post=[deadzone.Upscale(2)]), LARGE) + 2


def test_another_size_keeps_the_shape_of_the_picture():
    frames, _ = fused(coded(CLIP), size=(80, 120), preset="fast")
    assert frames[0].sample_aspect_ratio == Fraction(2)
    assert media.psnr(frames, copies.scaled(CLIP, 80, 120)) > 33
    with pytest.raises(ValueError, match="size must be"):
        fused(FIRST, size=(0, 4))
    with pytest.raises(deadzone.LimitError):
        fused(FIRST, size=(60_000, 60_000))


def test_the_command_says_what_it_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.264").write_bytes(FIRST)
    Path("b.264").write_bytes(coded(copies.graded(copies.boxed(LARGE, 0, 20), 1.2)))
    status, _, shown = run("fuse a.264 b.264 -o out.y4m --size largest --preset fast")
    assert status == 0 and re.search(r"320×280, scaled by 2, starting at 0,-10, .*gamma 1\.(19|20|21) ", shown)
    assert b" W320 H240 " in Path("out.y4m").read_bytes()[:40]
    _, copy = json.loads(run("fuse a.264 b.264 -o two.y4m --json --preset fast")[2])["inputs"]
    assert (copy["size"], copy["placement"]["offset"], copy["left_out"]) == ([320, 280], [0, -10], {})
    assert run("fuse a.264 b.264 -o three.y4m --size big")[0] == 2
