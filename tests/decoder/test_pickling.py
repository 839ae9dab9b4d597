"""A frame that was pickled or copied has the same side information, though its arrays lie elsewhere in memory."""

import copy
import pickle

import numpy as np
import pytest

from testbed import media

H264 = media.encode(media.faded(media.clip(6)), {"x264-params": "b-adapt=0"})


def predictions(frames):
    return [[plane.prediction for plane in frame.side.planes] for frame in frames]


def pickled(frames):
    return pickle.loads(pickle.dumps(frames))


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy, lambda frames: pickled(pickled(frames))])
def test_a_copy_predicts_from_its_own_reference_pictures(duplicate):
    originals = media.decode(H264)
    copies = duplicate(originals)
    for frame in originals:
        frame.planes[0].base.fill(0)  # as if the memory had been used again
    media.assert_same(predictions(copies), predictions(media.decode(H264)))


def test_records_that_were_pickled_with_the_field_names_of_0_1_0_are_read():
    frame = media.decode(H264)[0]
    records = frame.side.syntax.macroblocks
    old_names = [{"cbp": "pattern", "total_coeff": "counts"}.get(name, name) for name in records.dtype.names]
    formats = [records.dtype[name] for name in records.dtype.names]
    frame.side.syntax.macroblocks = records.view(np.dtype({"names": old_names, "formats": formats}, align=True))
    media.assert_same(predictions([pickled(frame)]), predictions(media.decode(H264)[:1]))


def test_a_picture_without_any_levels_has_planes_of_zeros_after_pickling():
    grey = [np.full_like(plane, 128) for plane in media.clip(1)[0]]
    frame = pickle.loads(pickle.dumps(media.decode(media.encode([grey] * 3))[-1]))
    assert not len(frame.side.syntax.levels)
    assert not any(plane.levels.any() for plane in frame.side.planes)
