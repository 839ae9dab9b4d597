import math

import av
import numpy as np
import pytest

from deadzone.conformance.quality.metrics import psnr, ssim
from testbed import media
from testbed.footage import flicker

ORIGINAL = media.texture(48, 64).astype(np.uint8)
CODED = media.decode(media.jpeg(media.Image.fromarray(ORIGINAL), quality=20))[0].planes[0]


def test_psnr():
    assert psnr(np.full((2, 2), 255, np.uint8), np.full((2, 2), 250, np.uint8)) == pytest.approx(20 * math.log10(51))
    assert psnr(ORIGINAL, ORIGINAL) == math.inf


@pytest.mark.skipif(not hasattr(av.VideoFrame, "metadata"), reason="this PyAV cannot read a filter's scores")
def test_ssim_agrees_with_ffmpegs_filter():
    graph = av.filter.Graph()
    inputs = [graph.add_buffer(width=64, height=48, format="gray", time_base=av.AVRational(1, 25)) for _ in range(2)]
    meter = graph.add("ssim")
    meter.link_to(graph.add("buffersink"))
    for number, source in enumerate(inputs):
        source.link_to(meter, 0, number)
    graph.configure()
    for source, plane in zip(inputs, (CODED, ORIGINAL), strict=True):
        frame = av.VideoFrame.from_ndarray(np.array(plane), "gray")
        frame.pts = 0
        source.push(frame)
        source.push(None)
    assert ssim(CODED, ORIGINAL) == pytest.approx(float(graph.pull().metadata["lavfi.ssim.Y"]), abs=1e-5)


def test_a_steady_error_is_no_flicker():
    assert flicker([CODED, CODED], [ORIGINAL, ORIGINAL]) == 0
    assert flicker([np.full(3, 2), np.full(3, 5)], [np.zeros(3)] * 2) == 3
