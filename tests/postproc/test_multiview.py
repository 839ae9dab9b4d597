import gc
import re
import weakref

import numpy as np
import pytest
from PIL import Image
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

import deadzone
from deadzone import Camera, Multiview, Neighbour
from deadzone.postproc.multiview import disparity
from deadzone.postproc.multiview.reprojection import filled, project, sideways
from support import stereo
from support.stereo import FAR, NEAR, png, psnr, reduced, view
from testbed import media

(LEFT, LEFT_MAP), (TRUTH, MAP), (RIGHT, RIGHT_MAP) = map(view, (-1, 0, 1))
FROM_LEFT, FROM_RIGHT = Neighbour(LEFT, "left", map=LEFT_MAP), Neighbour(RIGHT, "right", map=RIGHT_MAP)
LOW = png(reduced(TRUTH))
METHODS = "sparse", "hung"


def run(data, processor):
    return media.decode(data, post=[processor], fallback=True)


def enlarged(*neighbours, data=LOW, **options):
    (frame,) = run(data, Multiview(*neighbours, **{"map": MAP} | options))
    return frame.planes[0]


def gain(*neighbours, data=LOW, truth=TRUTH, **options):
    """Returns the gain in dB over `Upscale`."""
    (alone,) = run(data, deadzone.Upscale(2))
    return psnr(enlarged(*neighbours, data=data, **options), truth) - psnr(alone.planes[0], truth)


def in_blocks(picture, size, change):
    rows = np.split(picture.astype(float), len(picture) // size)
    return np.block([[change(block) for block in np.split(row, row.shape[1] // size, 1)] for row in rows])


def dct(block):
    return fft.dctn(block, norm="ortho")


def idct(block):
    return fft.idctn(block, norm="ortho")


def dct_halved(picture):
    return in_blocks(picture, 8, lambda block: idct(dct(block)[:4, :4] / 2))


DCT_LOW = dct_halved(TRUTH).round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("theirs", [LEFT_MAP.astype(np.float32), None])
def test_the_check_rejects_just_what_the_neighbour_cannot_see(theirs):
    shift, is_seen = project(sideways(1), MAP.astype(np.float32), theirs, 1.0)
    wanted = np.ones_like(is_seen)
    wanted[:, -FAR:] = wanted[16:48, 64 : 64 + NEAR - FAR] = False
    np.testing.assert_array_equal(is_seen, wanted)
    np.testing.assert_array_equal(shift, np.dstack([MAP, 0 * MAP]))


def test_gaps_in_a_map_take_the_background():
    np.testing.assert_array_equal(filled(np.array([[0, 9, 0, 0, 3], [0, 0, 0, 0, 0]])), [[9, 9, 3, 3, 3]] * 2)


def test_the_published_method_is_equation_7():
    enlargement = in_blocks(DCT_LOW, 4, lambda block: idct(np.pad(2 * dct(block), (0, 4))))
    is_seen = project(sideways(1), MAP.astype(np.float32), LEFT_MAP.astype(np.float32), 1.0).is_seen
    coefficients, lows = (in_blocks(each, 8, dct) for each in (np.where(is_seen, TRUTH, enlargement), enlargement))
    is_low = (np.indices(TRUTH.shape) % 8 < 4).all(axis=0)
    wanted = in_blocks(np.where(is_low, lows, coefficients), 8, idct).clip(0, 255)
    np.testing.assert_allclose(enlarged(FROM_LEFT, data=png(DCT_LOW), method="hung"), wanted, atol=0.51)


def test_an_uncompressed_low_view_is_kept_exactly():
    result = enlarged(FROM_LEFT, data=png(DCT_LOW), downsampling="dct")
    assert np.abs(dct_halved(result) - DCT_LOW).max() < 0.6  # the result is rounded
    assert psnr(result, TRUTH) > psnr(run(png(DCT_LOW), deadzone.Upscale(2, filter="dct"))[0].planes[0], TRUTH) + 7


@pytest.mark.parametrize("method", METHODS)
def test_two_neighbours_fill_each_others_holes(method):
    options = {"data": png(DCT_LOW), "downsampling": "dct", "method": method}
    left, right = gain(FROM_LEFT, **options), gain(FROM_RIGHT, **options)
    assert min(left, right) > 7
    assert gain(FROM_LEFT, FROM_RIGHT, **options) > max(left, right) + 3


@pytest.mark.parametrize(
    ("neighbour", "map"),
    [
        (Neighbour(LEFT, "left"), MAP),
        (Neighbour((0.6 * LEFT + 20).round().astype(np.uint8), "left"), MAP),
        (Neighbour(LEFT, "left"), MAP + 0.6),
        (Neighbour(LEFT, "left"), np.where(np.indices(MAP.shape)[1] % 12 == 5, np.nan, MAP)),
    ],
    ids=["no second map", "darker", "biased map", "gaps"],
)
def test_imperfect_inputs_cost_little(neighbour, map):
    assert gain(neighbour, map=map) > gain(FROM_LEFT) - 1.5 > 5


def test_a_neighbour_that_shows_something_else_earns_a_warning_and_does_no_harm(caplog):
    enlarged(FROM_LEFT)
    assert "little of the neighbours fits" not in caplog.text
    assert gain(Neighbour(view(-1, seed=5)[0], "left")) > -0.3
    assert "little of the neighbours fits" in caplog.text


@pytest.mark.parametrize("filter", ["bicubic", "box", "bilinear", "lanczos", "dct"])
def test_the_downsampling_is_found(filter):
    low = DCT_LOW if filter == "dct" else Image.fromarray(TRUTH).resize((48, 32), Image.Resampling[filter.upper()])
    data = png(np.asarray(low))
    np.testing.assert_array_equal(enlarged(FROM_LEFT, data=data), enlarged(FROM_LEFT, data=data, downsampling=filter))


def test_a_jpeg_low_view_is_cleaned_too():
    data = media.jpeg(Image.fromarray(DCT_LOW), quality=50)
    assert gain(FROM_LEFT, data=data, downsampling="dct") > gain(FROM_LEFT, data=data, method="hung") + 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("height", "width", "scale"), [(61, 75, 2), (63, 90, 3), (50, 67, 4), (3, 3, 2)])
@pytest.mark.parametrize("is_rounded_up", [False, True])
def test_any_size_and_scale(height, width, scale, is_rounded_up, method):
    (left, _), (truth, map) = view(-1, height, width), view(0, height, width)
    padded = np.pad(truth, (0, (scale - 1) * is_rounded_up), "edge")
    low = reduced(padded[: len(padded) // scale * scale, : padded.shape[1] // scale * scale], scale)
    result = enlarged(Neighbour(left, "left"), data=png(low), map=map, method=method)
    assert result.shape == truth.shape
    plain = np.asarray(Image.fromarray(low).resize((width, height), Image.Resampling.BILINEAR))
    assert psnr(result, truth) > psnr(plain, truth) + (4 if height > 3 else -3)


@pytest.mark.parametrize("size", [(37, 30), (38, 31), (18, 15)])
def test_a_low_view_that_was_stretched_to_its_size(size):
    (left, _), (truth, map) = view(-1, 61, 75), view(0, 61, 75)
    low = Image.fromarray(truth).resize(size, Image.Resampling.BICUBIC)
    plain = np.asarray(low.resize((75, 61), Image.Resampling.LANCZOS))
    assert psnr(enlarged(Neighbour(left, "left"), data=png(np.asarray(low)), map=map), truth) > psnr(plain, truth) + 4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("low", "high"), [("png", "png"), ("png", "4:4:4"), ("4:2:0", "png"), ("4:2:0", "4:2:2")])
def test_colour_in_any_pair_of_formats(low, high, method):
    def coded(picture, format):
        return png(picture) if format == "png" else media.jpeg(Image.fromarray(picture), quality=97, subsampling=format)

    truth = stereo.colour_view(0)
    data = coded(reduced(truth), low)
    left = media.decode(coded(stereo.colour_view(-1), high), fallback=True)
    (alone,) = run(data, deadzone.Upscale(2))
    (frame,) = run(data, Multiview(Neighbour(left, "left"), map=MAP, method=method))
    (wanted,) = media.decode(coded(truth, low), fallback=True)
    for plane in range(3):
        assert media.psnr([frame], [wanted], [plane]) > media.psnr([alone], [wanted], [plane]) + 1


@pytest.mark.parametrize("method", METHODS)
def test_a_grey_neighbour_gives_only_luma_detail(method):
    data = media.jpeg(Image.fromarray(reduced(TRUTH)).convert("RGB"), quality=95)
    (frame,) = run(data, Multiview(FROM_LEFT, map=MAP, method=method))
    assert gain(FROM_LEFT, data=data, method=method) > 3
    assert (frame.planes[1] == 128).all()


@pytest.mark.parametrize("origin", ["top-left", "bottom-left"])
@pytest.mark.parametrize("depth_axis", ["camera", "world"])
@pytest.mark.parametrize("encoding", [{"depth_range": (5, 20)}, {"depth_unit": 0.001}])
def test_calibrated_cameras_that_turn_towards_a_wall(origin, depth_axis, encoding):
    wall = ndimage.gaussian_filter(view(0, 200, 200)[0].astype(float), 0.6)
    rows, columns = np.indices((64, 96))
    intrinsics = np.array([[100, 0, 45], [0, 100, 25], [0, 0, 1]])

    def photograph(turn, centre):
        rotation = Rotation.from_rotvec(turn).as_matrix()
        pixels = np.dstack([columns, rows if origin == "top-left" else 63 - rows, np.ones_like(rows)])
        rays = pixels @ np.linalg.inv(intrinsics).T @ rotation
        distance = (10 - centre[2]) / rays[..., 2]
        places = (100 + 10 * (centre + rays * distance[..., None])[..., :2]).astype(np.float32)
        depth = distance if depth_axis == "camera" else np.full_like(distance, 10)
        values = 1000 * depth if "depth_unit" in encoding else 65535 * (1 / depth - 1 / 20) / (1 / 5 - 1 / 20)
        camera = Camera(intrinsics, rotation, -rotation @ centre, origin=origin, depth_axis=depth_axis, **encoding)
        picture = ndimage.map_coordinates(wall, [places[..., 1], places[..., 0]], order=5)
        return picture.round().clip(0, 255).astype(np.uint8), values.round().astype(np.uint16), camera

    truth, map, camera = photograph([0.02, -0.1, 0.0], np.array([-1.0, 0.2, 0.5]))
    high, high_map, high_camera = photograph([0.0, 0.05, 0.03], np.array([0.5, 0.0, -0.5]))
    options = {"data": png(reduced(truth)), "truth": truth, "map": map, "camera": camera}
    assert gain(Neighbour(high, high_camera, map=high_map), method="hung", **options) > 1
    assert gain(Neighbour(high, high_camera), **options) > 4


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_video_keeps_in_step_and_lets_go_of_its_neighbours(preset):
    truths, maps = zip(*(view(0, moment=n) for n in range(12)), strict=True)
    data = media.encode([stereo.with_chroma(reduced(each)) for each in truths], {"qp": "24"})
    lefts = media.encode([stereo.with_chroma(view(-1, moment=n)[0]) for n in range(12)], {"qp": "10"})
    alive = weakref.WeakSet()
    counts = []

    def watched():
        for frame in deadzone.open(lefts):
            gc.collect(0)
            alive.add(frame)
            counts.append(len(alive))
            yield frame

    frames = run(data, Multiview(Neighbour(watched(), "left"), map=maps, preset=preset))
    for frame, alone, truth in zip(frames, run(data, deadzone.Upscale(2, preset)), truths, strict=True):
        assert psnr(frame.planes[0], truth) > psnr(alone.planes[0], truth) + 5
    assert max(counts) < 10


@pytest.mark.parametrize("codec", ["jpeg", "h264"])
def test_best_differs_from_balanced_and_is_no_worse(codec):
    count = 1 if codec == "jpeg" else 4
    truths, maps = zip(*(view(0, moment=n) for n in range(count)), strict=True)
    lefts = [view(-1, moment=n)[0] for n in range(count)]
    if codec == "jpeg":
        data = media.jpeg(Image.fromarray(reduced(truths[0])), quality=50)
    else:
        data = media.encode([stereo.with_chroma(reduced(each)) for each in truths], {"qp": "30"})

    def luma(processor):
        return np.vstack([frame.planes[0] for frame in run(data, processor)])

    best = luma(Multiview(Neighbour(lefts, "left"), map=maps, preset="best"))
    balanced = luma(Multiview(Neighbour(lefts, "left"), map=maps, preset="balanced"))
    alone = luma(deadzone.Upscale(2, "best"))
    truth = np.vstack(truths)
    assert not np.array_equal(best, balanced)
    assert psnr(best, truth) > psnr(balanced, truth) - 0.2
    assert psnr(best, truth) > psnr(alone, truth) + 3


def test_the_scale_follows_a_low_view_that_changes_size():
    data = b"".join(media.jpeg(Image.fromarray(reduced(TRUTH, scale)), quality=95) for scale in (2, 2, 4))
    frames = run(data, Multiview(Neighbour([LEFT] * 3, "left"), map=MAP))
    assert [psnr(frame.planes[0], TRUTH) > 29 for frame in frames] == [True] * 3


def test_the_result_does_not_depend_on_threads():
    np.testing.assert_array_equal(*(enlarged(FROM_LEFT, FROM_RIGHT, threads=count) for count in (1, 2)))


@pytest.mark.parametrize(
    ("neighbour", "map", "message"),
    [
        (Neighbour([LEFT] * 2, "left"), MAP, "neighbour 1 ends after 2 frames"),
        (Neighbour(LEFT, "left", name="A"), MAP, "A ends after 1 frame,"),
        (Neighbour([LEFT] * 3, "left"), [MAP] * 2, "the low view's map ends after 2 frames"),
        (Neighbour([LEFT, LEFT[1:]], "left"), MAP, "neighbour 1 is 96×63"),
        (Neighbour(LEFT[:50], "left"), MAP, "neighbour 1 is 96×50, but must be 2, 3 or 4 times .* 48×32"),
        (Neighbour(LEFT, "left", map=MAP[::2]), MAP, "the map of neighbour 1 is 96×32"),
        (Neighbour(LEFT / 2, "left"), MAP, "must be uint8"),
    ],
)
def test_inputs_that_do_not_belong_together_are_named(neighbour, map, message):
    with pytest.raises(deadzone.MismatchError, match=message):
        run(media.jpeg(Image.fromarray(reduced(TRUTH))) * 3, Multiview(neighbour, map=map))


def test_wrong_arguments_are_refused_at_once():
    with pytest.raises(TypeError, match="one or two"):
        Multiview(LEFT, map=MAP)
    with pytest.raises(TypeError, match="open Video"):
        Multiview(FROM_LEFT, map="map.png")
    with pytest.raises(ValueError, match="every neighbour"):
        Multiview(FROM_LEFT, map=MAP, camera=Camera(np.eye(3), np.eye(3), np.zeros(3), depth_unit=1))
    with pytest.raises(ValueError, match="left, right"):
        Neighbour(LEFT, "above")


@pytest.mark.parametrize("method", METHODS)
def test_without_maps_it_keeps_most_of_the_gain(method, caplog):
    found = gain(Neighbour(LEFT, "left"), Neighbour(RIGHT, "right"), map=None, method=method)
    assert found > 0.6 * gain(FROM_LEFT, FROM_RIGHT, method=method) > 2
    assert "rectified" not in caplog.text


@pytest.mark.parametrize("shift", [0, 6, 14])
def test_the_disparity_is_found_whatever_its_sign(shift):
    """Cameras that converge see far things further the other way."""
    low, high = reduced(TRUTH).astype(np.float32), np.roll(LEFT, -shift, 1).astype(np.float32)
    assert np.percentile(np.abs(disparity.estimate_disparity(low, 0.7 * high + 20, 2) + shift - MAP), 75) < 0.5


def test_the_disparity_is_the_same_in_strips(monkeypatch):
    pictures = reduced(view(0, 256)[0]).astype(np.float32), view(-1, 256)[0].astype(np.float32)
    whole = disparity.estimate_disparity(*pictures, 2)
    monkeypatch.setattr(disparity, "_MOST_CELLS", 1000)
    assert np.mean(np.abs(disparity.estimate_disparity(*pictures, 2) - whole) < 0.2) > 0.98


@pytest.mark.parametrize("rows", [2, 7])
def test_a_pair_that_is_not_rectified_is_named_and_does_no_harm(rows, caplog):
    left, truth = (view(position, 128, 192)[0] for position in (-1, 0))
    neighbour = Neighbour(np.roll(left, rows, 0), "left", name="left.png")
    assert gain(neighbour, data=png(reduced(truth)), truth=truth, map=None) > -0.3
    (said,) = re.findall(r"left.png and the low view are not rectified: their rows are about (\S+) pixels", caplog.text)
    assert float(said) == pytest.approx(rows, abs=0.4)


def test_a_flat_or_tiny_pair_needs_no_map():
    for shape in (64, 96), (2, 2):
        flat = np.full(shape, 90, np.uint8)
        assert (enlarged(Neighbour(flat, "left"), data=png(reduced(flat)), map=None) == 90).all()


def test_only_rectified_neighbours_without_maps_can_do_without_the_low_views():
    with pytest.raises(ValueError, match="can be left out only"):
        Multiview(FROM_LEFT)
