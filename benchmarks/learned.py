"""What the network adds in `Fuse`, `Synthesize` and `Multiview`. Prints a Markdown table."""

import logging

import numpy as np

from deadzone.conformance.quality.metrics import psnr
from testbed import footage
from testbed import stereo_scenes as scenes

from . import fusing, multiview, synthesis
from .tables import signed, table, unseen

METHODS = "sparse", "learned"


def fusion(truth, scenario):
    """Over the best single copy."""
    copies = [footage.compress(truth, setting) for setting in fusing.SCENARIOS[scenario]]
    best = max(footage.score(footage.decode(data), truth) for data in copies)
    return [footage.score(fusing.fused(copies, method), truth) - best for method in METHODS]


def with_a_still(truth):
    """Over Lanczos, in frames 1 to 19."""
    return [synthesis.gains(truth, method)[-1] for method in METHODS]


def with_a_neighbour(setting):
    """Over Lanczos, on the scenes that no fit saw."""

    def gains(scene):
        data = scenes.coded(scenes.halved(scene.truth, "dct"), setting)
        lanczos = psnr(multiview.doubled(footage.decode(data)[0][0]), scene.truth)
        results = (scenes.enlarged(scene, data, downsampling="dct", method=method)[0] for method in METHODS)
        return [psnr(result, scene.truth) - lanczos for result in results]

    return np.mean([gains(scenes.load(name)) for name in scenes.MIDDLEBURY if name not in scenes.FITTING], axis=0)


def rows():
    for scenario in (
        "2 copies, different rates, same GOP",
        "2 copies, same rate, different GOPs",
        "3 High profile copies",
        "2 MJPEG copies",
    ):
        yield f"`Fuse`, {scenario}", signed(unseen(fusion, scenario))
    yield "`Synthesize`, MJPEG quality 50", signed(unseen(with_a_still))
    yield "`Multiview`, uncompressed", signed(with_a_neighbour(None))
    yield "`Multiview`, JPEG quality 50", signed(with_a_neighbour(50))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table(["Task", *(f"`{method}`" for method in METHODS)], rows())
