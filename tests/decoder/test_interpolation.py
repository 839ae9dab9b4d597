import numpy as np
import pytest

from support import twins
from testbed import media
from testbed.h264_writer import Copy, Pcm, Stream

FRACTIONS = [(x - 8, y + 4) for x in range(8) for y in range(8)]
FAR = [(x, y) for x in (-8190, -83, -77, 0, 189, 198, 8189) for y in (-2045, -81, 2, 127, 135, 2046)]


@pytest.mark.parametrize("values", [range(256), (0, 255)], ids=["random", "extreme"])
def test_every_fraction_and_far_vectors_match_the_twin(values):
    random = np.random.default_rng(1)
    planes = [random.choice(values, shape).astype(np.uint8) for shape in ((32, 48), (16, 24), (16, 24))]
    stream = Stream(3, 2, poc_type=1, poc_cycle=()).slice(0, [Pcm.cut_from(planes, n) for n in range(6)], idr=True)
    for number, vector in enumerate(FRACTIONS + FAR):
        stream.slice(1, [Copy(0, vector)] + [Copy()] * 5, reference=False, poc=1 + number)
    wanted = [
        [twins.moved_luma(planes[0], *vector), *(twins.moved_chroma(plane, *vector) for plane in planes[1:])]
        for vector in FRACTIONS + FAR
    ]
    media.assert_same(media.decode(bytes(stream)), [planes, *wanted])
