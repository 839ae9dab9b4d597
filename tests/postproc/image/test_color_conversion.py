import dataclasses

import numpy as np
import pytest

import deadzone
from deadzone.postproc.image.color_conversion import converted
from testbed import media

SOURCE = media.decode(media.jpeg(media.photo(), subsampling=0))[0]


@pytest.mark.parametrize("colorspace", [1, 5])
@pytest.mark.parametrize("color_range", [deadzone.ColorRange.JPEG, deadzone.ColorRange.MPEG])
def test_the_colours_stay_the_same(colorspace, color_range):
    like = dataclasses.replace(SOURCE, colorspace=colorspace, color_range=color_range)
    frame = like.with_planes([plane.round().clip(0, 255).astype(np.uint8) for plane in converted(SOURCE, like)])
    assert np.abs(frame.to_ndarray("rgb24").astype(int) - SOURCE.to_ndarray("rgb24")).max() <= 3


def test_a_grey_source_gives_no_chroma():
    grey = media.decode(media.jpeg(media.photo(mode="L")))[0]
    (luma,) = converted(grey, SOURCE)
    np.testing.assert_allclose(luma, grey.planes[0], atol=1e-3)
