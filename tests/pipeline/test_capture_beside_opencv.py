"""`VideoCapture` seeks as OpenCV's does."""

from fractions import Fraction

import numpy as np
import pytest

import deadzone
from testbed import media

cv2 = pytest.importorskip("cv2")

COUNT = 40
CLIP = [[np.full((32, 32), 20 + 5 * n, np.uint8), *[np.full((16, 16), 128, np.uint8)] * 2] for n in range(COUNT)]


def observed(capture, name, value):
    def position():
        return capture.get(cv2.CAP_PROP_POS_FRAMES), round(capture.get(cv2.CAP_PROP_POS_MSEC) + 0.01)

    is_set, before = capture.set(name, value), position()
    is_read, picture = capture.read()
    number = round((picture[..., 1].mean() * 219 / 255 - 4) / 5) if is_read else None
    return is_set, before, number, position() if is_read else position()[0]


@pytest.mark.parametrize("rate", [Fraction(30000, 1001), Fraction(25)], ids=str)
@pytest.mark.parametrize(("codec", "container"), [("libx264", "mp4"), ("libx264", "matroska"), ("mpeg4", "avi")])
def test_seeks(codec, container, rate, tmp_path):
    path = tmp_path / "clip"
    path.write_bytes(media.encode(CLIP, {"g": "10", "qp": "4"}, codec=codec, container=container, rate=rate))
    ours, theirs = deadzone.VideoCapture(str(path)), cv2.VideoCapture(str(path))
    times = [*(int(1000 * n / rate) for n in range(1, COUNT, 3)), 0, 10, 25, 510, 995, -5, 1e6]
    seeks = [(cv2.CAP_PROP_POS_MSEC, each) for each in times]
    seeks += [(cv2.CAP_PROP_POS_FRAMES, each) for each in (17, 1, 0, 9.7, COUNT - 1, COUNT, 1000, -3)]
    for seek in seeks:
        assert observed(ours, *seek) == observed(theirs, *seek), seek


def test_the_nearest_frame_of_a_varying_rate():
    """OpenCV goes by the mean rate there."""
    data = media.encode(CLIP[:6], {"g": "3", "qp": "4"}, container="mp4", times=[0, 40, 80, 2000, 2040, 2080])
    with deadzone.VideoCapture(data) as capture:
        assert [observed(capture, cv2.CAP_PROP_POS_MSEC, each)[2] for each in (1000, 1100, 2030)] == [2, 3, 4]
