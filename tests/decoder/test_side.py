import numpy as np
import pytest

import deadzone
from deadzone import MacroblockType, Transform
from support import twins
from testbed import media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream


def streams():
    clip = media.clip(6)
    for parameters in "qp=4", "qp=45", "crf=22:partitions=all:ref=3:aq-strength=2:chroma-qp-offset=5":
        yield media.encode(clip, media.BASELINE | {"x264-params": parameters})
    for parameters in "crf=20:cqm=jvt:partitions=all:b-adapt=0", "crf=28:cabac=0:direct=temporal:b-adapt=0":
        yield media.encode(media.faded(media.clip(9, 96, 128)), {"x264-params": parameters})
    stream = Stream().slice(0, [Pcm.cut_from(clip[0], n) for n in range(4)], idr=True)
    yield bytes(stream.slice(1, [Copy(0, (5, -3)), Pcm.flat(0), SKIP, Pcm.flat(255)]))


def test_prediction_plus_dequantised_levels_is_the_unfiltered_picture():
    types = set()
    transforms = set()
    for data in streams():
        for frame in media.decode(data):
            types |= set(frame.side.macroblock_types.flat)
            for side in frame.side.planes:
                transforms |= set(side.transforms.flat)
                residual = twins.h264_residual(side.levels, side.steps, side.transforms)
                np.testing.assert_array_equal(side.residual, residual)
                np.testing.assert_array_equal(np.clip(side.prediction + residual, 0, 255), side.unfiltered)
    assert types == set(MacroblockType) - {MacroblockType.MISSING}
    assert transforms == set(Transform) - {Transform.DCT_8X8, Transform.INTEGER_4X4_DC_2X4}


def test_the_unfiltered_picture_is_ffmpegs_without_its_loop_filter():
    data = media.encode(media.clip(3), media.BASELINE | {"g": "1", "qp": "35"})
    frames = media.decode(data)
    unfiltered = [[side.unfiltered for side in frame.side.planes] for frame in frames]
    media.assert_same(unfiltered, media.ffmpeg_clip(data, skip_loop_filter="all"))
    assert (unfiltered[0][0] != frames[0].planes[0]).any()


def test_the_prediction_is_the_referenced_frame_moved_by_the_vector():
    frames = media.decode(media.encode(media.clip(5), media.BASELINE | {"x264-params": "partitions=all:ref=3:qp=20"}))
    side = frames[-1].side
    vectors = side.motion.vectors[0]
    references = side.motion.references[0]
    assert len(set(references.flat) - {-1}) > 1
    for row, column in np.argwhere(references >= 0)[::7]:
        moved = twins.moved_luma(frames[references[row, column]].planes[0], *vectors[row, column].tolist())
        np.testing.assert_array_equal(*(twins.blocks(p, 4)[row, column] for p in (side.planes[0].prediction, moved)))


def test_a_bipredicted_block_is_the_mean_of_the_two_frames_that_it_names():
    frames = media.decode(media.encode(media.clip(6), {"x264-params": "b-adapt=0:weightb=0:weightp=0:qp=20"}))
    by_number = {frame.number: frame for frame in frames}
    side = frames[1].side
    vectors, references = side.motion
    places = np.argwhere((references >= 0).all(axis=0))[::5]
    assert len(places) > 5
    for row, column in places:
        sources = zip(references[:, row, column], vectors[:, row, column].tolist(), strict=True)
        mean = (sum(twins.moved_luma(by_number[number].planes[0], *vector) for number, vector in sources) + 1) >> 1
        np.testing.assert_array_equal(*(twins.blocks(p, 4)[row, column] for p in (side.planes[0].prediction, mean)))


def test_qps_are_those_that_ffmpeg_exports():
    data = media.encode(media.clip(), media.BASELINE | {"crf": "25"})
    theirs = media.ffmpeg_frames(data, export_side_data="venc_params")
    for ours, frame in zip(media.decode(data), theirs, strict=True):
        np.testing.assert_array_equal(ours.side.qp, frame.side_data["VIDEO_ENC_PARAMS"].qp_map())


def test_modes_slices_and_bits():
    data = media.encode(media.clip(2), media.BASELINE | {"slices": "2", "qp": "20"})
    key, predicted = (frame.side for frame in media.decode(data))
    assert key.slices[:, 0].tolist() == [0, 0, 1, 1]
    assert key.bits.sum() == pytest.approx(8 * sum(len(u) for u in media.nal_units(data) if (u[0] & 31) == 5), abs=150)
    assert set(key.intra_modes.flat) == set(range(9))
    assert (key.motion.references == -1).all()
    np.testing.assert_array_equal(predicted.intra_modes < 0, predicted.motion.references[0] == 0)
    np.testing.assert_array_equal(predicted.chroma_intra_modes < 0, predicted.intra_modes[::4, ::4] < 0)


def test_jpeg_levels_times_steps_are_the_dct_of_the_residual():
    (frame,) = media.decode(media.jpeg(media.photo(), quality=40))
    for side, plane in zip(frame.side.planes, frame.planes, strict=True):
        exact = twins.unblocks(twins.dct_matrix().T @ twins.blocks(side.levels * side.steps, 8) @ twins.dct_matrix())
        assert np.abs(exact - side.residual).max() < 0.75
        np.testing.assert_array_equal(np.clip(side.prediction + side.residual, 0, 255), side.unfiltered)
        np.testing.assert_array_equal(side.unfiltered[: plane.shape[0], : plane.shape[1]], plane)
    assert frame.side.qp is frame.side.motion is None


@pytest.mark.parametrize(
    "data", [media.encode(media.clip(3)), b"".join(media.jpegs(media.clip(3)))], ids=["h264", "jpeg"]
)
def test_without_pixels_the_rest_is_the_same(data):
    for bare, whole in zip(media.decode(data, pixels=False), media.decode(data), strict=True):
        assert (bare.planes, bare.width) == ((), whole.width)
        np.testing.assert_array_equal(bare.side.planes[2].levels, whole.side.planes[2].levels)
        np.testing.assert_array_equal(bare.side.planes[1].steps, whole.side.planes[1].steps)
        np.testing.assert_equal(bare.side.motion, whole.side.motion)
    with pytest.raises(deadzone.Error, match="pixels=False"):
        bare.to_ndarray("rgb24")
    with pytest.raises(deadzone.Error, match="pixels=False"):
        bare.side.planes[0].unfiltered.sum()


@pytest.mark.parametrize("codec", ["h264", "jpeg"])
def test_side_information_names_its_codec(codec):
    data = media.encode(media.clip(1)) if codec == "h264" else media.jpeg(media.photo())
    (frame,) = media.decode(data)
    assert frame.side.codec == codec
    assert deadzone.SideInfo(frame.side.planes, frame.side.size).codec == codec
