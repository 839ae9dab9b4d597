import numpy as np
import pytest

import deadzone
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(10, 104, 136)
COPIES = [
    media.encode(CLIP, {"profile": "baseline", "qp": str(qp), "g": str(gop)}) for qp, gop in ((29, 3), (30, 4), (31, 7))
]


def fused(first, *others, **options):
    return media.decode(first, post=[deadzone.Fuse(*map(deadzone.open, others), **options)], strict=False)


def alone(data, truth=CLIP, planes=(0,)):
    return media.psnr(media.decode(data, post=[deadzone.Restore()]), truth, planes)


def best_average(copies):
    errors = np.array(
        [[f.planes[0] - t[0].astype(float) for f, t in zip(media.decode(d), CLIP, strict=True)] for d in copies]
    )
    products = errors.reshape(len(copies), -1) @ errors.reshape(len(copies), -1).T / errors[0].size
    return 10 * np.log10(255**2 * np.linalg.inv(products).sum())


def test_the_default_beats_the_best_average_the_paper_and_each_copy():
    result = fused(*COPIES)
    assert media.psnr(result, CLIP) > max(best_average(COPIES), media.psnr(fused(*COPIES, method="nguyen"), CLIP)) + 0.1
    assert media.psnr(result, CLIP, (1, 2)) > max(alone(data, planes=(1, 2)) for data in COPIES)
    assert media.psnr(fused(*COPIES, preset="fast"), CLIP) > best_average(COPIES) - 0.2  # which knows the original


@pytest.mark.parametrize("method", ["nguyen", "nguyen-laplace"])
@pytest.mark.parametrize("planes", [(0,), (1, 2)])
def test_the_published_method_gains_where_the_intervals_hold(method, planes):
    plain = "keyint=1:trellis=0:dct-decimate=0:psy=0:no-deblock=1:partitions={}:8x8dct=0:qp={}"
    copies = [
        media.encode(CLIP[:2], {"x264-params": plain.format(*each)})
        for each in (("none", 20), ("all", 21), ("all", 22))
    ]
    best = media.psnr(media.decode(copies[0]), CLIP[:2], planes)
    assert media.psnr(fused(*copies, method=method), CLIP[:2], planes) > best + 1


def full_range(clip):
    gains = (255 / 219, -16 * 255 / 219), *[(255 / 224, 128 - 128 * 255 / 224)] * 2
    return [
        [(p * a + b).round().clip(0, 255).astype(np.uint8) for p, (a, b) in zip(f, gains, strict=True)] for f in clip
    ]


@pytest.mark.parametrize(
    "other",
    [
        media.encode(CLIP, {"qp": "30", "g": "5"}),
        b"".join(media.jpegs(CLIP, 65)),
        b"".join(media.jpegs(full_range(CLIP), 60)),
        media.encode(CLIP, {"qmin": "4", "qmax": "4"}, codec="mjpeg", pix_fmt="yuvj422p", container="avi"),
        media.encode(CLIP, {"qp": "30", "g": "5"}, pix_fmt="yuv444p"),
        media.encode(CLIP, {"qp": "30", "g": "5"}, pix_fmt="yuv422p"),
    ],
    ids=["8x8", "mjpeg with the same values", "mjpeg in full range", "mjpeg 4:2:2", "fallback 4:4:4", "4:2:2"],
)
def test_mixed_copies_gain(other):
    assert media.psnr(fused(COPIES[0], other), CLIP) > alone(COPIES[0]) + 0.3


def test_mjpeg_first_keeps_its_range():
    first = b"".join(media.jpegs(full_range(CLIP), 60))
    assert media.psnr(fused(first, COPIES[0]), full_range(CLIP)) > alone(first, full_range(CLIP)) + 0.3


def again(data, options):
    return media.encode(media.planes_of(media.decode(data)), options)


POOR = media.encode(CLIP, {"qp": "46"})
SPOILERS = {
    "duplicate": COPIES[0],
    "re-encode": again(COPIES[0], {"qp": "29", "g": "5"}),
    "fine re-encode": again(COPIES[0], {"qp": "12"}),
    "very poor": POOR,
    "very poor in fine steps": again(POOR, {"qp": "18"}),
}


@pytest.mark.parametrize("name", SPOILERS)
@pytest.mark.parametrize("order", [1, -1])
def test_a_worthless_copy_does_no_harm(name, order):
    assert media.psnr(fused(*[COPIES[0], SPOILERS[name]][::order]), CLIP) > alone(COPIES[0]) - 0.01


def test_a_damaged_copy_gives_its_intact_parts():
    units = media.nal_units(media.encode(CLIP, {"profile": "baseline", "qp": "27", "slices": "2"}))
    del units[[n for n, unit in enumerate(units) if unit[0] & 31 == 1][3]]
    damaged = media.annex_b(units)
    for copies in (damaged, COPIES[1]), (COPIES[1], damaged):
        result = fused(*copies)
        assert media.psnr(result, CLIP) > alone(COPIES[1]) + 0.5
        assert not any(frame.damage.any() for frame in result)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_delay_threads_and_stretches(preset):
    fuse = deadzone.Fuse(media.decode(COPIES[1])[3:], media.decode(COPIES[0]), preset=preset, threads=1)
    early = [out for frame in media.decode(COPIES[0]) for out in fuse.push(frame)]
    assert len(early) == 10 - fuse.delay
    other = deadzone.Fuse(media.decode(COPIES[1])[3:], media.decode(COPIES[0]), preset=preset, threads=3)
    media.assert_same(early + list(fuse.flush()), media.decode(COPIES[0], post=[other]))
    used = 7 if preset == "fast" else 6  # one frame has far coarser steps, and is judged to add nothing
    assert fuse.stretches == [(0, 0, 9, 0, 9, 10, 10), (1, 3, 9, 0, 6, 7, used), (2, 0, 9, 0, 9, 10, 0)]


def test_other_footage_is_named():
    with pytest.raises(deadzone.MismatchError, match="input 3 shows other footage"):
        fused(COPIES[0], COPIES[1], media.encode(media.clip(10, 104, 136, seed=7)))
    with pytest.raises(deadzone.MismatchError, match="input 2 shows other footage"):
        fused(COPIES[0], media.encode(media.clip(2, seed=7)))
    with pytest.raises(TypeError, match="open Video"):
        deadzone.Fuse("other.mp4")


def test_a_lagging_first_copy_does_not_upset_a_good_one():
    slow = [[(a * (1 - t) + b * t).astype(np.uint8) for a, b in zip(*CLIP[:2], strict=True)] for t in (0, 0.5, 1)]
    clip = [*slow, *CLIP[2:]]
    good, lagging = media.encode(clip, {"qp": "22"}), media.encode([clip[0], *clip[:-1]], {"qp": "50"})
    assert media.psnr(fused(lagging, good), clip) > alone(good, clip) - 0.01


def test_another_copys_logo_stays_out():
    marked = [[plane.copy() for plane in planes] for planes in CLIP]
    for luma, blue, _ in marked:
        luma[10:20, 100:124], blue[5:10, 50:62] = 255, 30
    result = fused(COPIES[0], media.encode(marked, {"qp": "27", "g": "4"}))
    for index, corner in (0, np.s_[10:20, 100:124]), (1, np.s_[5:10, 50:62]):
        assert media.psnr(*([[p[index][corner]] for p in media.planes_of(each)] for each in (result, CLIP))) > 30
    assert media.psnr(result, CLIP) > alone(COPIES[0]) + 0.5


def test_a_blank_first_copy_matches_only_a_blank_one():
    black = media.encode([[np.full_like(plane, 16) for plane in CLIP[0]]] * 5)
    assert len(fused(black, black)) == 5
    with pytest.raises(deadzone.MismatchError, match="input 2 shows other footage"):
        fused(black, COPIES[0])


def test_more_effort_gains_more():
    fast, balanced, best = (media.psnr(fused(*COPIES, preset=preset), CLIP) for preset in ("fast", "balanced", "best"))
    assert fast < balanced < best
