import av
import numpy as np
import pytest

import deadzone
from deadzone.decoder.pixels import exporting


@pytest.fixture
def frame():
    picture = av.VideoFrame.from_ndarray(np.random.default_rng(0).integers(0, 256, (32, 32, 3), np.uint8), "rgb24")
    return deadzone.Frame.from_av(picture.reformat(format="yuv420p10le"))


@pytest.mark.parametrize(("stated", "used"), [(3, 6), (8, 6), (10, 9), (14, 6), (200, 6)])
@pytest.mark.parametrize("format", ["rgb24", "rgb48le", "gray", "yuv420p"])
def test_a_matrix_that_ffmpeg_lacks_converts_as_the_nearest(stated, used, format, frame):
    ours, wanted = (frame.replace(colorspace=each).to_ndarray(format) for each in (stated, used))
    np.testing.assert_array_equal(ours, wanted)


@pytest.mark.parametrize("name", ["out.png", "out.webm", "out.mp4", "out.mkv"])
@pytest.mark.parametrize("stated", [8, 200])
def test_such_a_frame_can_be_saved(stated, name, frame, tmp_path):
    deadzone.save([frame.replace(colorspace=stated)], tmp_path / name)
    assert len(list(deadzone.open(tmp_path / name))) == 1


def test_wrong_colours_come_with_a_warning(frame, caplog):
    exporting._warn_of_matrix.cache_clear()
    frame.replace(colorspace=8).to_ndarray("rgb24")
    assert "YCgCo cannot be converted" in caplog.text
