import gc
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deadzone
from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.model.codecs import QUANTISER_BOUNDS
from deadzone.postproc.model.observation import observe
from deadzone.postproc.networks import correction
from deadzone.postproc.networks.features import SYMMETRIES, Features, Group, Inputs
from deadzone.postproc.networks.network import WEIGHTS_FOLDER, read_network, shipped_network
from deadzone.postproc.solver.sliding_window import SlidingWindow
from support.public_files import public_folder
from testbed import media
from testbed.footage import flicker
from testbed.plates import SHARP, Plates

WORKSPACE = Workspace(2)
CLIP = media.clip(8, 104, 136)
STREAMS = {"mjpeg": b"".join(media.jpegs(CLIP, 25)), "h264": media.encode(CLIP, media.BASELINE | {"qp": "30"})}


def inputs_of(height=48, width=64, change=lambda picture: picture):
    """`change` is applied to every picture and map."""
    random = np.random.default_rng(0)
    base = media.texture(height, width)
    pictures = {group: base + random.normal(0, 5, base.shape) for group in (Group.MEAN, Group.NEXT, Group.DECODED)}
    steps, weights, stillness = (np.array(change(each)) for each in random.uniform(1, 3, (3, height // 8, width // 8)))
    (frame,) = media.decode(media.jpeg(media.photo(*change(base).shape, "L"), quality=30))
    observed = observe(WORKSPACE, frame).planes[0]._replace(level_counts=steps)
    planes = {group: working(WORKSPACE, change(picture)) for group, picture in pictures.items()}
    return Inputs(observed, 1, False, working(WORKSPACE, change(base)), planes, None, 10 * steps, weights, stillness)


def features_of(inputs):
    height, width = inside(inputs.base).shape
    result = np.empty((len(Group), height // 2, width // 2, 4), np.uint8)
    Features(inputs).write(0, 0, result)
    return result


def test_the_pictures_among_the_features_match_the_twin():
    inputs = inputs_of()
    base, unit = inside(inputs.base), Features(inputs).unit
    high_pass = base - np.lib.stride_tricks.sliding_window_view(np.pad(base, 1, "edge"), (3, 3)).mean((2, 3))
    differences = {Group.MEAN: 3 * (inside(inputs.pictures[Group.MEAN]) - base), Group.HIGH_PASS: high_pass / 2}
    wanted = {group: 128 + 32 * each / (unit + np.abs(each) / 4) for group, each in differences.items()}
    wanted |= {Group.BRIGHTNESS: base.clip(1, 255), Group.PREVIOUS: 128}
    pictures = features_of(inputs).reshape(-1, 24, 32, 2, 2).swapaxes(2, 3).reshape(-1, 48, 64)
    for group, picture in wanted.items():
        assert np.abs(pictures[group] - picture).max() < 0.51


def test_some_groups_equal_those_among_all():
    inputs, groups = inputs_of(), [Group.MEAN, Group.PREVIOUS, Group.DECODED, Group.HIGH_PASS, Group.MOTION]
    some = np.empty((len(groups), 8, 12, 4), np.uint8)
    Features(inputs).write(16, 8, some, groups)
    np.testing.assert_array_equal(some, features_of(inputs)[groups, 8:16, 4:16])


@pytest.mark.parametrize("symmetry", SYMMETRIES)
def test_mirrored_features_are_those_of_the_mirrored_picture(symmetry):
    mirrored = symmetry.of_features(features_of(inputs_of()))
    assert np.abs(mirrored.astype(int) - features_of(inputs_of(change=symmetry.of_picture))).max() <= 1
    np.testing.assert_array_equal(symmetry.undo(symmetry.of_picture(CLIP[0][0])), CLIP[0][0])


@pytest.mark.parametrize(
    ("name", "views"),
    [("tiny-h264", 1), ("small-jpeg", 1), *itertools.product(["restore-small", "restore-large"], [1, 2])],
)
def test_tiles_leave_no_seam(name, views, monkeypatch):
    inputs, network = inputs_of(88, 136), shipped_network(name)
    whole = inside(correction.corrected(WORKSPACE, inputs, network, views=views))
    assert np.abs(whole - inside(inputs.base)).mean() > 0.1
    monkeypatch.setattr(correction, "_TILE_WIDTH", 40)
    monkeypatch.setattr(correction, "_TILE_HEIGHT", 24)
    np.testing.assert_array_equal(inside(correction.corrected(WORKSPACE, inputs, network, views=views)), whole)


def test_a_damaged_tile_is_not_corrected():
    inputs = inputs_of()
    inputs.observed.is_intact[2, 3] = False
    is_same = inside(correction.corrected(WORKSPACE, inputs, shipped_network("restore-small"))) == inside(inputs.base)
    assert is_same[16:24, 24:32].all() and is_same.sum() < 80


def test_the_weights_are_small_and_all_open():
    paths = list(WEIGHTS_FOLDER.glob("*.npz"))
    assert paths and sum(path.stat().st_size for path in paths) < 8e6
    card = (WEIGHTS_FOLDER / "MODEL_CARD.md").read_text()
    assert all(read_network(path).cost and path.stem in card for path in paths)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "version 3"),
        ({"version": 2, "architecture": "spiral"}, "spiral"),
        ({"0.bias": np.array([print], object)}, "allow_pickle"),
        ({"1.weights": np.zeros((32, 3, 3, 8), np.int8)}, "do not fit"),
        ({"blocks": 40}, "it lacks '6.weights'"),
    ],
)
def test_other_weights_are_refused(change, cause, tmp_path):
    with np.load(WEIGHTS_FOLDER / "chroma.npz") as file:
        np.savez(tmp_path / "weights.npz", **dict(file) | change)
    with pytest.raises(deadzone.FileError, match=cause):
        read_network(tmp_path / "weights.npz")


def both_methods(data, preset):
    return [media.decode(data, post=[deadzone.Restore(preset, method=each)]) for each in ("learned", "sparse")]


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
@pytest.mark.parametrize("codec", STREAMS)
def test_it_is_the_default_gains_more_and_flickers_no_more(codec, preset):
    learned, sparse = both_methods(STREAMS[codec], preset)
    media.assert_same(media.decode(STREAMS[codec], post=[deadzone.Restore(preset)]), learned)
    assert media.psnr(learned, CLIP) > media.psnr(sparse, CLIP) + (0.02 if preset == "fast" else 0.05)
    truth = [planes[0] for planes in CLIP]
    assert flicker([f.planes[0] for f in learned], truth) <= flicker([f.planes[0] for f in sparse], truth)


def with_and_without_the_second_pass(clip, codec, monkeypatch):
    data = media.encode(clip, {"qp": "32"}) if codec == "h264" else b"".join(media.jpegs(clip, 25))
    twice = media.decode(data, post=[deadzone.Restore("best")])
    monkeypatch.setattr(SlidingWindow, "_revisit", lambda *_: None)
    return twice, media.decode(data, post=[deadzone.Restore("best")])


@pytest.mark.parametrize("codec", STREAMS)
def test_the_second_pass_gains_on_camera_footage(codec, monkeypatch):
    clip = media.ffmpeg_clip((public_folder() / "clips/foreman.mkv").read_bytes())[:6]
    twice, once = with_and_without_the_second_pass(clip, codec, monkeypatch)
    assert media.psnr(twice, clip) > media.psnr(once, clip) + 0.03


@pytest.mark.parametrize("codec", STREAMS)
def test_the_second_pass_builds_nothing_up_in_a_frozen_picture(codec, monkeypatch):
    clip = media.clip(1, 64, 96) * 40
    twice, once = with_and_without_the_second_pass(clip, codec, monkeypatch)
    assert media.psnr(twice, clip) > media.psnr(once, clip) - 0.1
    assert media.psnr(twice[28:32], clip[:4]) > media.psnr(twice[8:12], clip[:4]) - 0.03


@pytest.mark.parametrize("qp", ["24", "30", "40"])
def test_chroma_with_as_much_detail_as_luma_is_not_blurred(qp):
    learned, sparse = both_methods(media.encode(CLIP, {"qp": qp}), "balanced")
    assert media.psnr(learned, CLIP, (1, 2)) > media.psnr(sparse, CLIP, (1, 2)) - 0.08


def test_the_chroma_of_camera_footage_gains_more():
    clip = media.ffmpeg_clip((public_folder() / "clips/foreman.mkv").read_bytes())[:4]
    learned, sparse = both_methods(media.encode(clip, {"qp": "32"}), "balanced")
    assert media.psnr(learned, clip, (1, 2)) > media.psnr(sparse, clip, (1, 2)) + 0.06


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
def test_it_adds_no_delay(preset):
    assert deadzone.Restore(preset).delay == deadzone.Restore(preset, method="sparse").delay


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_a_restored_jpeg_lies_within_its_intervals_but_for_rounding(preset):
    data = media.jpeg(media.photo(64, 96, "L"), quality=15)
    (plane,) = observe(WORKSPACE, media.decode(data)[0]).planes
    (restored,) = media.decode(data, post=[deadzone.Restore(preset)])
    assert plane.project(WORKSPACE, QUANTISER_BOUNDS, working(WORKSPACE, restored.planes[0])).mean() < 1 / 12


def test_deep_samples_gain():
    data = media.encode(CLIP, {"qp": "44"}, pix_fmt="yuv420p10le")
    results = [
        media.decode(data, fallback=True, post=[deadzone.Restore(method=each)]) for each in ("learned", "sparse")
    ]
    assert results[0][0].planes[0].dtype == np.uint16
    learned, sparse = (media.psnr([[frame.planes[0] / 4] for frame in frames], CLIP) for frames in results)
    assert learned > sparse


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize(
    ("size", "setting", "scale"), [(8, 5, 1), (8, {"qp": "48"}, 1), (12, 50, 2), (16, 40, 4), (12, {"qp": "36"}, 3)]
)
def test_a_character_that_is_not_determined_is_blurred_and_never_forged(size, setting, scale, preset):
    plates = Plates(size)
    processor = deadzone.Upscale(scale, preset) if scale > 1 else deadzone.Restore(preset)
    reading = plates.read(media.decode(plates.compress(setting, scale), post=[processor])[-1].planes[0])
    assert reading.misread >= 3  # else the case shows nothing
    assert reading.forged == 0
    assert np.median(reading.sharpness) < SHARP

    guessed = np.block([list(line) for line in plates.glyphs[reading.nearest.reshape(plates.text.shape)]])
    assert plates.read(guessed).forged == reading.misread  # the measure catches a restorer that draws its best guess


@pytest.mark.parametrize("objects_between_collections", range(20, 120, 11))
def test_threads_may_read_weights_at_once(objects_between_collections):
    """Python's parser fails if a collection lets in another thread, whose stack has another depth."""

    def read(depth):
        return read(depth - 1) if depth else read_network(WEIGHTS_FOLDER / "tiny-h264.npz").features

    thresholds = gc.get_threshold()
    gc.callbacks.append(lambda *_: time.sleep(1e-4))
    gc.set_threshold(objects_between_collections, 1000, 1000)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(read, range(12))) == {shipped_network("tiny-h264").features}
    finally:
        gc.callbacks.pop()
        gc.set_threshold(*thresholds)
