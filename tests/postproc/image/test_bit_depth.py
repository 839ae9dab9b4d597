import numpy as np
import pytest

from deadzone import Frame
from deadzone.decoder.color import ColorModel, ColorRange
from deadzone.postproc.image.bit_depth import quantised, rescaled


def frame_of(**attributes):
    return Frame(planes=(), width=1, height=1, **attributes)


@pytest.mark.parametrize(
    ("attributes", "is_chroma", "shallow", "deep"),
    [
        ({"color_range": ColorRange.MPEG}, False, [16, 235], [64, 940]),
        ({}, True, [16, 128, 240], [64, 512, 960]),
        ({"color_range": ColorRange.JPEG}, False, [0, 255], [0, 1023]),
        ({"color_range": ColorRange.JPEG}, True, [1, 128, 255], [3, 512, 1021]),
        ({"color_model": ColorModel.RGB}, False, [0, 255], [0, 1023]),
    ],
)
def test_black_white_and_grey_keep_their_meaning(attributes, is_chroma, shallow, deep):
    deepened = rescaled(np.array(shallow), frame_of(**attributes), 10, is_chroma=is_chroma)
    assert quantised(deepened, 10).tolist() == deep
    reduced = rescaled(np.array(deep), frame_of(bit_depth=10, **attributes), 8, is_chroma=is_chroma)
    assert quantised(reduced, 8).tolist() == shallow


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_dither_keeps_the_mean_of_a_tile(bit_depth):
    for value in np.linspace(40, 41, 23):
        samples = quantised(np.full((8, 8), value), bit_depth, np.ones((8, 8)))
        assert samples.mean() == pytest.approx(value, abs=1 / 64)
