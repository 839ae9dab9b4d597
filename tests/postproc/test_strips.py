import numpy as np
import pytest

import deadzone
from deadzone.postproc import strips
from deadzone.postproc.assessment.camera_finder import CameraFinder
from testbed import media

PHOTO = media.photo(451, 70)
STILLS = {
    "4:2:0": media.jpeg(PHOTO, quality=30),
    "4:4:4": media.jpeg(PHOTO, quality=30, subsampling=0),
    "h264": media.encode(media.clip(1, 450, 70), {"qp": "42"}),
    "deep": media.encode(media.clip(1, 450, 70), {"qp": "34"}, pix_fmt="yuv422p10le"),
    "fallback": media.encode(media.clip(1, 450, 70), {"qp": "34"}, pix_fmt="yuv444p"),
}


def enhanced(data, scale, filter="bicubic"):
    """The filter is named, as the survey for strips looks at other patches, and so finds a slightly different lens."""
    step = deadzone.Upscale(scale, filter=filter) if scale > 1 else deadzone.Restore()
    return media.decode(data, fallback=True, post=[step])


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize("kind", STILLS)
def test_a_still_in_strips_is_as_the_whole(kind, scale, monkeypatch):
    (whole,) = enhanced(STILLS[kind], scale)
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 1000)
    sizes, cut = [], strips.cut
    monkeypatch.setattr(strips, "cut", lambda frame, box: sizes.append(box.height) or cut(frame, box))
    (joined,) = enhanced(STILLS[kind], scale)
    assert sizes[:2] == [240, 288] and len(sizes) == 3
    for ours, theirs in zip(joined.planes, whole.planes, strict=True):
        assert np.abs(ours - theirs.astype(int)).mean(axis=1).max() < 0.6 * 2 ** (whole.bit_depth - 8)


def test_all_strips_have_one_lens(monkeypatch):
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 1000)
    lenses, follow = [], CameraFinder._follow_lens
    monkeypatch.setattr(CameraFinder, "_follow_lens", lambda self, found: lenses.append(found) or follow(self, found))
    enhanced(STILLS["4:2:0"], 3, filter=None)
    assert len(lenses) == 3 and len(set(lenses)) == 1


def test_a_still_that_was_enlarged_before_can_be_cut(monkeypatch):
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 40_000)
    (frame,) = media.decode(STILLS["4:2:0"], post=[deadzone.Upscale(2), deadzone.Upscale(2)])
    assert frame.planes[0].shape == (4 * 451, 4 * 70)


def test_a_large_video_is_not_cut_and_comes_no_later(monkeypatch):
    data = media.encode(media.clip(5), {"qp": "34"})
    wanted = enhanced(data, 1)
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 1000)
    restore = deadzone.Restore()
    early = [out for frame in media.decode(data) for out in restore.push(frame)]
    assert len(early) == 5 - restore.delay
    media.assert_same([*early, *restore.flush()], wanted)
