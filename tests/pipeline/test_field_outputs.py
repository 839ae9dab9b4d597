"""Cropping, scaling and converting never mix two fields, and every output says which comes first."""

from fractions import Fraction

import av
import numpy as np
import pytest

import deadzone
from deadzone.decoder.fields import BOTTOM_FIRST, TOP_FIRST, is_top_first
from deadzone.decoder.pixels import geometry
from deadzone.decoder.pixels.formats import av_planes
from deadzone.pipeline.fallback_fields import FieldPairer
from deadzone.pipeline.field_flags import FieldFlags
from support.recordings import converted
from testbed import discs, media

LEVELS = (70, 170), (105, 150), (150, 105)  # of each plane, in the top field and in the bottom one


def striped(field_order=TOP_FIRST, down=2, **attributes):
    """Each field is flat, in a colour of its own."""
    shapes = (48, 64), (48 // down, 32), (48 // down, 32)
    planes = tuple(
        np.tile(np.array(levels, np.uint8)[:, None], (rows // 2, columns))
        for levels, (rows, columns) in zip(LEVELS, shapes, strict=True)
    )
    sampling = (2, down), (1, 1), (1, 1)
    return deadzone.Frame(planes=planes, width=64, height=48, sampling=sampling, field_order=field_order, **attributes)


def assert_striped(planes, first=0, tolerance=0):
    for plane, levels in zip(planes, LEVELS, strict=True):
        for parity in 0, 1:
            np.testing.assert_allclose(plane[parity::2], levels[parity ^ first], atol=tolerance)


@pytest.mark.parametrize("top", range(4))
def test_a_crop_keeps_each_field_with_its_chroma_and_its_turn(top):
    part = geometry.cropped(striped(), geometry.Box(2, top, 20, 24))
    assert_striped(part.planes, top % 2)
    assert is_top_first(part.field_order) == (top % 2 == 0) and (part.sampling[0] == (2, 2)) == (top % 2 == 0)


@pytest.mark.parametrize("size", [(64, 72), (40, 20), (90, 100)])
def test_scaling_keeps_the_fields_apart(size):
    assert_striped(geometry.resized(striped(), *size).planes)


def test_scaling_puts_both_fields_in_their_places():
    ramp = np.tile(np.arange(0, 240, 5, dtype=np.uint8)[:, None], 8)
    frame = deadzone.Frame.from_ndarray(ramp, "gray", field_order=TOP_FIRST)
    wanted = 5 * ((np.arange(16) + 0.5) * 3 - 0.5)
    np.testing.assert_allclose(geometry.resized(frame, 8, 16).planes[0][4:-4, 0], wanted[4:-4], atol=1)


@pytest.mark.parametrize("format", ["rgb24", "rgb48le", "bgra"])
def test_rgb_has_each_field_in_its_own_colour(format):
    ours, wanted = striped().to_ndarray(format), striped(0, down=1).to_ndarray(format)
    np.testing.assert_allclose(ours, wanted, atol=np.iinfo(ours.dtype).max // 100)


def test_rgb_becomes_420_with_the_fields_apart():
    rgb = deadzone.Frame.from_ndarray(striped().to_ndarray("rgb24"), field_order=TOP_FIRST)
    assert_striped(av_planes(geometry.converted(rgb, "yuv420p", dst_color_range=1)), tolerance=3)


def test_a_half_turn_swaps_the_fields():
    assert geometry.upright(striped(rotation=180)).field_order == BOTTOM_FIRST


@pytest.mark.parametrize("order", [TOP_FIRST, BOTTOM_FIRST])
@pytest.mark.parametrize(
    ("name", "options"), [("a.mkv", {}), ("a.mp4", {}), ("a.mp4", {"share": True}), ("a.mov", {"codec": "prores"})]
)
@pytest.mark.parametrize("down", [1, 2])
def test_an_output_flags_each_frame(order, name, options, down, tmp_path, caplog):
    deadzone.save([striped(order, down)] * 3, tmp_path / name, **options)
    with av.open(tmp_path / name) as container:
        frames = list(container.decode(video=0))
    assert [FieldFlags().order_of(each) for each in frames] == [order] * 3
    assert_striped([plane >> (frames[0].format.components[0].bits - 8) for plane in av_planes(frames[0])], tolerance=3)
    assert ("--deinterlace" in caplog.text) == ("share" in options)


@pytest.mark.parametrize(("name", "codec"), [("a.webm", None), ("a.mkv", "hevc")])
def test_a_codec_without_field_flags_says_so(name, codec, tmp_path, caplog):
    deadzone.save([striped(down=1, sample_aspect_ratio=Fraction(3, 4))] * 3, tmp_path / name, codec=codec)
    assert_striped(media.decode(tmp_path / name, fallback=True)[0].planes, tolerance=12)
    assert "the order of the fields" in caplog.text


def test_an_order_that_changes_is_kept(tmp_path):
    parts = [discs.mpeg2(media.clip(3), order, container="mpeg2video") for order in (TOP_FIRST, BOTTOM_FIRST)]
    frames = media.decode(converted(b"".join(parts), tmp_path / "a.mkv"), fallback=True)
    assert [is_top_first(each.field_order) for each in frames] == [True] * 3 + [False] * 3


def test_fields_of_hevc_are_paired_and_a_lone_one_stands_for_both():
    def field(number):
        picture = np.full((4, 8), number, np.uint8)
        times = {"pts": number, "duration": 1, "time_base": Fraction(1, 50)}
        return deadzone.Frame.from_ndarray(picture, "gray", field_order=2 + number % 2, key_frame=number == 2, **times)

    pairer = FieldPairer(Fraction(50))
    frames = [frame for number in range(1, 7) for frame in pairer.push(field(number))] + list(pairer.flush())
    assert [each.planes[0][:, 0].tolist() for each in frames] == [[1] * 8, [2, 3] * 4, [4, 5] * 4, [6] * 8]
    assert {(each.duration, each.carried.rate) for each in frames} == {(2, 25)}


@pytest.mark.parametrize("container", ["mpegts", "mp4"])
def test_hevc_that_is_coded_as_fields_is_counted_in_frames(container):
    options = {"x265-params": "interlace=tff:keyint=8:min-keyint=8:open-gop=0:bframes=0:log-level=none"}
    data = media.encode(media.clip(24, 32, 64), options, codec="libx265", container=container)
    frames = media.decode(data, fallback=True)
    assert [(each.height, each.field_order) for each in frames] == [(64, TOP_FIRST)] * 12
    with deadzone.open(data) as video:
        assert len(video) == 12
        media.assert_same(video[[9, 2, 11]], [frames[9], frames[2], frames[11]])
