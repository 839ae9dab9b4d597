"""Random clips with their motion and residuals, for a model that learns from compressed video.

An `IterableDataset` can wrap `samples`. Run it as `python data_loader.py clip.mp4`.
"""

import itertools
import sys

import numpy as np

import deadzone


def samples(paths, length=4, seed=0):
    """Endless clips of H.264, at its coded size.

    Each has the motion as (length, 2, H/4, W/4) in pixels a frame, and the luma residual as (length, H, W).
    """
    random = np.random.default_rng(seed)
    while True:
        # The loader's workers are the parallelism.
        with deadzone.open(paths[random.integers(len(paths))], fallback=False, threads=1) as video:
            start = random.integers(len(video) - length + 1)
            sides = [frame.side for frame in video[start : start + length]]
        yield {
            "motion": np.stack([side.motion.flow().transpose(2, 0, 1) for side in sides]),
            "residual": np.stack([side.planes[0].residual for side in sides], dtype=np.float32),
        }


if __name__ == "__main__":
    for sample in itertools.islice(samples(sys.argv[1:]), 8):
        print({name: (array.shape, round(float(abs(array).mean()), 2)) for name, array in sample.items()})
