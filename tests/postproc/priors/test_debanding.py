import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.decoder.pixels.geometry import Box
from deadzone.postproc import strips
from deadzone.postproc.region import Region
from testbed import media


def ramp(height=96, width=192, start=30, rise=8):
    y, x = np.mgrid[:height, :width]
    return start + rise * (x + y) / (width + height)


TRUTH = [ramp(), ramp(48, 96, 120, 6), ramp(48, 96, 135, -6)]
ROUNDED = [np.rint(plane).astype(np.uint8) for plane in TRUTH]
STREAMS = {
    "h264": media.encode([ROUNDED] * 3, {"qp": "20"}),
    "jpeg": media.jpegs([ROUNDED], 80)[0],
    "nearly lossless": media.jpegs([ROUNDED], 100)[0],
}


def restored(data, preset="fast", **options):
    return media.decode(data, fallback=True, post=[deadzone.Restore(preset, **options)])


def grey_jpeg(values, quality):
    return media.jpeg(Image.fromarray(np.rint(values).astype(np.uint8)), quality=quality)


def contour_error(plane, truth):
    """The deviation of the error's mean over 4×4 samples, in which dither cancels and bands do not."""
    error = (plane - truth)[8:-8, 8:-8]
    return error.reshape(len(error) // 4, 4, -1, 4).mean(axis=(1, 3)).std()


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
@pytest.mark.parametrize("kind", STREAMS)
def test_bands_become_ramps_in_every_plane(kind, preset):
    plain = media.decode(STREAMS[kind])[-1]
    smooth = restored(STREAMS[kind], preset, deband=True)[-1]
    assert smooth.bit_depth == 8
    for ours, decoded, truth in zip(smooth.planes, plain.planes, TRUTH, strict=True):
        assert contour_error(ours, truth) < 0.7 * contour_error(decoded, truth)


@pytest.mark.parametrize("kind", STREAMS)
def test_ten_bits_hold_the_ramp_more_exactly_than_eight_can(kind):
    deep = restored(STREAMS[kind], bit_depth=10)[-1]
    assert deep.bit_depth == 10 and deep.planes[0].dtype == np.uint16
    gain = 4 if kind == "h264" else 1023 / 255
    assert (deep.planes[0] / gain - TRUTH[0]).std() < 0.7 * (ROUNDED[0] - TRUTH[0]).std()


def test_the_tall_bands_of_a_coarse_jpeg_are_not_taken_for_edges():
    truth = ramp(rise=24)
    data = grey_jpeg(truth, 30)
    plain, smooth = (restored(data, deband=deband)[0].planes[0] for deband in (False, True))
    assert contour_error(smooth, truth) < 0.6 * contour_error(plain, truth)


def test_enlarged_bands_become_ramps():
    truth = TRUTH[0].repeat(2, 0).repeat(2, 1)
    plain, smooth = (
        media.decode(STREAMS["jpeg"], post=[deadzone.Upscale(2, "fast", deband=deband)])[0] for deband in (False, True)
    )
    assert contour_error(smooth.planes[0], truth) < 0.5 * contour_error(plain.planes[0], truth)


def test_a_nearly_lossless_plane_moves_by_half_a_level_at_most():
    picture = ramp()
    picture[16:80:32, 16:176:32] += 1  # specks, which a smooth ramp would miss by a whole level
    data = grey_jpeg(picture, 100)
    change = restored(data, bit_depth=10)[0].planes[0] * (255 / 1023) - media.decode(data)[0].planes[0]
    assert 0.4 < np.abs(change).max() <= 0.5 + 1 / 8


@pytest.mark.parametrize("quality", [90, 100])
def test_texture_and_flat_graphics_stay(quality):
    picture = np.full((96, 192), 60.0)
    picture[16:48, 16:64] = 63
    picture[64:80, 16:64] = 200
    picture[:, 96:] = ramp(96, 96) + np.random.default_rng(0).normal(0, 4, (96, 96))
    data = grey_jpeg(picture, quality)
    plain, debanded = (restored(data, deband=deband)[0].planes[0] for deband in (False, True))
    assert np.mean(plain != debanded) <= (0 if quality == 100 else 0.002)


def test_the_dither_stays_in_place_and_needs_no_certain_number_of_threads():
    data = STREAMS["nearly lossless"] * 3
    frames = restored(data, deband=True, threads=1)
    media.assert_same(frames[1:], frames[:-1])
    media.assert_same(restored(data, deband=True, threads=3), frames)


def test_a_strength_of_zero_changes_nothing():
    media.assert_same(restored(STREAMS["h264"], deband=True, strength=0), media.decode(STREAMS["h264"]))


@pytest.mark.parametrize("options", [{"deband": True}, {"bit_depth": 10}])
def test_strips_have_no_seams(options, monkeypatch):
    planes = [ramp(448, 64, 30, 14), ramp(224, 32, 120, 9), ramp(224, 32, 135, -9)]
    (data,) = media.jpegs([[np.rint(plane).astype(np.uint8) for plane in planes]], 80)
    (whole,) = restored(data, "balanced", **options)
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 1000)
    (joined,) = restored(data, "balanced", **options)
    assert joined.bit_depth == whole.bit_depth
    level = 2 ** (whole.bit_depth - 8)
    for ours, theirs in zip(joined.planes, whole.planes, strict=True):
        assert np.abs(ours - theirs.astype(int)).mean(axis=1).max() < 0.1 * level


def test_a_region_has_the_dither_of_the_whole():
    box = Box(70, 20, 40, 30)
    (whole,) = restored(STREAMS["jpeg"], deband=True)
    (part,) = media.decode(STREAMS["jpeg"], post=[Region(deadzone.Restore("fast", deband=True), box)])
    assert np.mean(part.planes[0] != whole.planes[0][box.area()]) < 0.05


def test_deep_input_stays_deep_unless_asked():
    data = media.encode([ROUNDED] * 2, {"qp": "30"}, pix_fmt="yuv420p10le")
    assert restored(data, deband=True)[0].bit_depth == 10
    media.assert_same(restored(data, bit_depth=10), restored(data))
    shallow = restored(data, bit_depth=8)[0]
    assert shallow.bit_depth == 8 and np.abs(shallow.planes[0] - TRUTH[0]).mean() < 0.5


def test_a_depth_of_eight_alone_changes_nothing_for_eight_bits():
    media.assert_same(restored(STREAMS["h264"], bit_depth=8), restored(STREAMS["h264"]))


def test_the_options_outlast_a_lower_preset():
    restore = deadzone.Restore(bit_depth=10)
    restore.rung = restore.rungs[1]
    assert {frame.bit_depth for frame in media.decode(STREAMS["h264"], post=[restore])} == {10}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bit_depth": 12}, "one of 8, 10"),
        ({"deband": True, "method": "gunturk"}, "as published"),
        ({"bit_depth": 10, "method": "pocs"}, "as published"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        deadzone.Restore(**options)
