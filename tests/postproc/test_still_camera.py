import numpy as np
import pytest

import deadzone
from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.observation import observe
from deadzone.postproc.networks.covering import covering_boxes
from deadzone.postproc.solver import activity
from testbed import media

HEIGHT, WIDTH, FRAMES = 192, 320, 16


@pytest.fixture(scope="module")
def scene():
    """A small patch crosses a still picture."""
    (still,) = media.clip(1, HEIGHT, WIDTH)
    clip = [[plane.copy() for plane in still] for _ in range(FRAMES)]
    for number, planes in enumerate(clip):
        planes[0][40:64, 30 + 3 * number :][:, :24] = still[0][150:174, 200:224]
    return clip


def restored(data, preset, **options):
    return np.array([f.planes[0] for f in media.decode(data, post=[deadzone.Restore(preset, **options)])], float)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("codec", ["h264", "mjpeg"])
def test_static_tiles_keep_their_result_without_a_seam(codec, preset, scene, monkeypatch):
    data = media.encode(scene, {"qp": "34", "bf": "0"}) if codec == "h264" else b"".join(media.jpegs(scene, 30))
    skipping = restored(data, preset)
    assert np.array_equal(skipping, restored(data, preset, threads=1))
    assert np.array_equal(skipping[-1, 120:], skipping[-6, 120:])

    monkeypatch.setattr(activity, "_MOST_MASKED", -1)
    whole = restored(data, preset)
    truth = np.array([planes[0] for planes in scene])
    errors, errors_of_whole = (np.square(each - truth)[8:] for each in (skipping, whole))
    assert errors.mean() < 1.01 * errors_of_whole.mean()
    for axes in (0, 1), (0, 2):  # a seam would be a row or a column of greater error
        assert (errors.mean(axes) < 1.15 * errors_of_whole.mean(axes) + 0.5).all()


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_what_the_skipped_tiles_hold_does_not_matter(preset, scene, monkeypatch):
    data = media.encode(scene, {"qp": "34", "bf": "0"})
    wanted = media.decode(data, post=[deadzone.Restore(preset)])
    empty = BufferPool.empty

    def poisoned(pool, shape, dtype):
        array = empty(pool, shape, dtype)
        if array.dtype == np.float32:
            array.fill(np.nan)
        return array

    monkeypatch.setattr(BufferPool, "empty", poisoned)
    media.assert_same(media.decode(data, post=[deadzone.Restore(preset)]), wanted)


def test_a_cut_after_a_still_scene_leaves_no_ghost(scene, monkeypatch):
    other = [[255 - plane for plane in planes] for planes in scene[:4]]
    data = media.encode(scene + other, {"qp": "30", "bf": "0"})
    truth = np.array([planes[0] for planes in scene + other])
    errors = np.square(restored(data, "balanced") - truth).mean((1, 2))
    monkeypatch.setattr(activity, "_MOST_MASKED", -1)
    assert (errors < 1.02 * np.square(restored(data, "balanced") - truth).mean((1, 2))).all()


def activities(changed):
    """What a tracker says of a picture that stands still, and then brightens by two levels in an area."""
    (frame,) = media.decode(media.encode(media.clip(1, HEIGHT, WIDTH), {"qp": "34"}))
    plane = observe(Workspace(1), frame).planes[0]
    brighter = plane.decoded.copy()
    inside(brighter)[changed] += 2
    tracker = activity.ActivityTracker()
    return [tracker.follow(each) for each in [plane] * 5 + [plane._replace(decoded=brighter)]]


def test_an_isolated_refresh_leaves_a_tile_static_and_shows_in_its_result():
    *_, before, after = activities(np.s_[40:48, 64:72])
    assert not before.is_active.any() and not after.is_active.any()
    earlier, result = np.zeros((2, *after.decoded[0].shape), np.float32)
    activity.keep_static(result, earlier, after)
    assert (inside(result)[40:48, 64:72] == 2).all() and inside(result).sum() == 2 * 64


def test_the_same_change_over_a_wide_area_wakes_it():
    after = activities(np.s_[40:120, 64:160])[-1]
    assert after.is_active[5:15, 8:20].all() and not after.is_active[:, 22:].any()


@pytest.mark.parametrize("seed", range(20))
def test_boxes_cover_each_marked_tile_once(seed):
    random = np.random.default_rng(seed)
    marks = random.random(random.integers(1, 70, 2)) < 0.002 * seed
    counts = np.zeros(marks.shape, int)
    for rows, columns in covering_boxes(marks):
        counts[np.ix_(rows, columns)] += 1
        assert marks[np.ix_(rows, columns)].any()
    assert counts.max() <= 1 and counts[marks].all()
