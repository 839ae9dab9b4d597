"""Field pictures, which no encoder at hand writes, and the side information and damage of interlaced and deep video."""

import pickle

import numpy as np
import pytest

import deadzone
from deadzone import Transform
from deadzone.decoder.fields import BOTTOM_FIRST, PROGRESSIVE, TOP_FIRST
from support import twins
from testbed import media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream

TOP, BOTTOM = 0, 1
WOVEN, _ = media.combed(8, 96, 128)
MBAFF = media.encode(WOVEN, media.MBAFF | {"qp": "26", "g": "4", "slices": "2"})


def fields(**options):
    return Stream(2, 1, **{"profile": 77, "has_fields": True, "references": 2} | options)


def values(frame):
    """The first sample of the top field and of the bottom one."""
    return frame.planes[0][:2, 0].tolist()


def two_frames(**options):
    stream = fields(**options).flat(0, 10, idr=True, field=TOP).flat(0, 20, field=BOTTOM)
    return stream.flat(1, 30, field=TOP).flat(1, 40, field=BOTTOM)


@pytest.mark.parametrize(("first", "order"), [(TOP, TOP_FIRST), (BOTTOM, BOTTOM_FIRST)])
def test_two_fields_are_one_frame(first, order):
    stream = fields(poc_type=0).flat(0, 10, idr=True, field=first).flat(0, 20, field=1 - first, poc=1)
    (frame,) = media.decode(bytes(stream))
    assert (frame.height, frame.field_order) == (32, order)
    assert (frame.planes[1][first::2] == 10).all() and (frame.planes[1][1 - first :: 2] == 20).all()
    assert frame.side.field_macroblocks.tolist() == [[True] * 2] * 2


@pytest.mark.parametrize(("index", "wanted"), [(0, [30, 40]), (1, [40, 30]), (2, [10, 30]), (3, [20, 40])])
def test_a_fields_list_takes_turns_in_parity_from_its_own(index, wanted):
    """The second field's list also has the first field of its own frame, here a copy."""
    stream = two_frames(references=3)
    stream.slice(2, [Copy(index)] * 2, list_size=4, field=TOP)
    stream.slice(2, [Copy((0, 3, 3, 0)[index])] * 2, list_size=4, field=BOTTOM)
    frames = media.decode(bytes(stream))
    assert values(frames[2]) == wanted
    media.assert_same(frames, media.ffmpeg_clip(bytes(stream)))


def test_frames_and_fields_predict_from_each_other():
    (planes,) = media.clip(1, 32, 32)
    stream = fields().slice(0, [Pcm.cut_from(planes, n) for n in range(4)], idr=True)
    stream.slice(1, [Copy(1, (3, 5)), SKIP], list_size=2, field=TOP).slice(1, [Copy(0, (-2, 1)), SKIP], field=BOTTOM)
    stream.slice(2, [Copy(0, (1, -6))] + [SKIP] * 3)
    frames = media.decode(bytes(stream))
    media.assert_same(frames, media.ffmpeg_clip(bytes(stream)))
    np.testing.assert_array_equal(frames[1].planes[0][::2, :16], twins.moved_luma(planes[0][1::2], 3, 5)[:, :16])
    assert frames[1].side.motion.vectors[0, 0, 0].tolist() == [3, 2 * 5 + 4]  # the other field lies a row lower
    assert frames[1].side.motion.references[0, 0, 0] == 0


def test_marking_takes_single_fields():
    stream = two_frames(references=3).flat(2, 50, field=TOP, mmco=[(1, 1)]).flat(2, 60, field=BOTTOM)  # drops 30
    stream.slice(3, [Copy(2)] * 2, list_size=3, field=TOP).flat(3, 70, field=BOTTOM)
    assert values(media.decode(bytes(stream))[3]) == [10, 70]


def test_an_unpaired_field_stands_for_both():
    stream = two_frames().flat(2, 50, field=TOP).flat(3, 60, field=TOP).flat(3, 70, field=BOTTOM)
    frames = media.decode(bytes(stream.flat(4, 80, field=BOTTOM)))
    assert [values(each) for each in frames[2:]] == [[50, 50], [60, 70], [80, 80]]


@pytest.mark.parametrize(
    ("pic_struct", "order"), [(0, PROGRESSIVE), (3, TOP_FIRST), (4, BOTTOM_FIRST), (7, PROGRESSIVE)]
)
def test_pic_struct_gives_a_frame_its_field_order(pic_struct, order):
    stream = fields(has_pic_struct=True).pic_struct(pic_struct).slice(0, [Pcm.flat(9)] * 4, idr=True)
    assert media.decode(bytes(stream))[0].field_order == order


@pytest.mark.parametrize("options", [{}, {"pix_fmt": "yuv420p10le"}])
def test_each_fields_levels_give_its_residual(options):
    frames = media.decode(media.encode(WOVEN, media.MBAFF | {"qp": "26"}, **options))
    for frame in frames:
        is_field = frame.side.field_macroblocks
        assert is_field[:, :4].any() and not is_field.all()
        for side in frame.side.planes:
            in_field = is_field.repeat(len(side.levels) // 6, 0).repeat(len(side.levels) // 6, 1)
            arrays = side.levels, side.steps, side.transforms
            wanted = twins.h264_residual(*arrays)
            for rows in np.s_[0::2], np.s_[1::2]:
                by_field = twins.h264_residual(*(each[rows] for each in arrays))
                wanted[rows] = np.where(in_field[rows], by_field, wanted[rows])
            np.testing.assert_array_equal(side.residual, wanted)
            peak = (1 << frame.bit_depth) - 1
            np.testing.assert_array_equal(np.clip(side.prediction + wanted, 0, peak), side.unfiltered)


def test_deep_422_has_wide_arrays_and_its_own_chroma_transform():
    data = media.encode(media.clip(2), {"qp": "35", "g": "1"}, pix_fmt="yuv422p10le")
    frames = media.decode(data)
    cb = frames[0].side.planes[1]
    assert (cb.levels.shape, cb.levels.dtype, cb.prediction.dtype) == ((64, 48), np.int32, np.uint16)
    assert set(cb.transforms.flat) == {Transform.INTEGER_4X4_DC_2X4}
    unfiltered = [[side.unfiltered for side in frame.side.planes] for frame in frames]
    media.assert_same(unfiltered, media.ffmpeg_clip(data, skip_loop_filter="all"))


def test_progressive_streams_have_no_field_macroblocks():
    assert not media.decode(media.encode(media.clip(1)))[0].side.field_macroblocks.any()


def test_without_pixels_and_after_pickling_the_side_information_is_the_same():
    for whole, bare in zip(media.decode(MBAFF), media.decode(MBAFF, pixels=False), strict=True):
        for other in bare, pickle.loads(pickle.dumps(whole)):
            np.testing.assert_array_equal(other.side.planes[0].levels, whole.side.planes[0].levels)
            np.testing.assert_equal(other.side.motion, whole.side.motion)


def test_a_lost_slice_is_concealed_and_marked_until_the_next_key_frame():
    units = media.nal_units(MBAFF)
    lost = [place for place, unit in enumerate(units) if unit[0] & 31 == 1][1]
    frames = media.decode(media.annex_b(units[:lost] + units[lost + 1 :]), strict=False)
    clean = media.decode(MBAFF)
    assert any(each.damaged for each in frames[:4]) and not any(each.damaged for each in frames[4:])
    for frame, wanted in zip(frames, clean, strict=True):
        is_sound = ~frame.damage if frame.damaged else np.s_[:]
        np.testing.assert_array_equal(frame.planes[0][is_sound], wanted.planes[0][is_sound])
    assert media.psnr(frames, clean) > 20


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le"])
@pytest.mark.parametrize("cabac", [0, 1])
def test_random_damage_is_survived(pix_fmt, cabac):
    data = media.encode(WOVEN, media.MBAFF | {"x264-params": f"cabac={cabac}"}, pix_fmt=pix_fmt)
    random = np.random.default_rng(cabac)
    start = data.index(b"\0\0\1\x65") + 8
    for _ in range(25):
        changed = np.frombuffer(data, np.uint8).copy()
        changed[random.integers(start, len(data), 6)] = random.integers(0, 256, 6)
        try:
            frames = media.decode(changed.tobytes(), strict=False)
        except deadzone.UnsupportedError:
            continue
        assert frames and all(each.side.planes[0].steps.shape == (96, 128) for each in frames)
