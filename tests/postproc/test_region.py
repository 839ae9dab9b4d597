import dataclasses

import numpy as np
import pytest

import deadzone
from deadzone.decoder.pixels.geometry import Box
from deadzone.postproc.region import Region
from testbed import media

CLIP = media.clip(3, 200, 250)


def run(processor, frames):
    return [out for frame in frames for out in processor.push(frame)] + list(processor.flush())


@pytest.mark.parametrize("rotation", [0, 90, 180, -90])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_box_is_on_the_upright_picture(rotation, mirrored):
    frame = dataclasses.replace(media.decode(media.jpegs(CLIP)[0])[0], rotation=rotation, mirrored=mirrored)
    (part,) = run(Region(deadzone.Restore(strength=0), Box(71, 103, 30, 21)), [frame])
    np.testing.assert_array_equal(
        part.to_ndarray("rgb24", upright=True), frame.to_ndarray("rgb24", upright=True)[103:124, 71:101]
    )


@pytest.mark.parametrize(
    "data", [b"".join(media.jpegs(CLIP, 30)), media.encode(CLIP, {"qp": "32"})], ids=["mjpeg", "h264"]
)
@pytest.mark.parametrize("box", [Box(100, 90, 40, 30), Box(210, 170, 40, 30)])
def test_a_region_is_restored_as_the_whole_is(data, box):
    frames = media.decode(data)
    part, whole = run(Region(deadzone.Restore(), box), frames)[1], run(deadzone.Restore(), frames)[1]
    change = np.abs(whole.planes[0].astype(int) - frames[1].planes[0])[box.area()].mean()
    assert np.abs(whole.planes[0][box.area()].astype(int) - part.planes[0]).mean() < change / 4
