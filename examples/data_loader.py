"""A PyTorch dataset of random clips with their motion and residuals, for a model that learns from compressed video.

It is a plain class, so only the loader needs PyTorch. Run it as `python data_loader.py clip.mp4`.
"""

import sys

import numpy as np

import deadzone


class Clips:
    """Each item is a random square of a video, in frames that are evenly spaced, as (length, channels, size, size)."""

    def __init__(self, paths, length=8, size=224):
        self.paths, self.length, self.size = paths, length, size

    def __len__(self):
        return len(self.paths)

    def __getitem__(self, number):
        random = np.random.default_rng()
        with deadzone.open(self.paths[number], threads=1) as video:  # the loader's workers are the parallelism
            indices = ((np.arange(self.length) + random.random()) * len(video) / self.length).astype(int)
            height, width = video[0].to_ndarray("gray", upright=True).shape
            side = int(min(height, width) * random.uniform(0.7, 1))
            crop = random.integers(width - side + 1), random.integers(height - side + 1), side, side
            arrays = video.arrays(indices, size=(self.size, self.size), crop=crop, flip=random.random() < 0.5)
        return {
            "rgb": arrays["rgb"].transpose(0, 3, 1, 2) / np.float32(255),
            "motion": arrays["motion"].transpose(0, 3, 1, 2),
            "residual": arrays["residual"].transpose(0, 3, 1, 2) / np.float32(255),
            "estimated": arrays["estimated"],
        }


if __name__ == "__main__":
    clips = Clips(sys.argv[1:])
    try:
        from torch.utils.data import DataLoader
    except ImportError:
        print("PyTorch is not installed, so these are single clips and not batches")
        batches = clips
    else:
        batches = DataLoader(clips, batch_size=4, shuffle=True, num_workers=2)
    for batch in batches:
        print({name: tuple(values.shape) for name, values in batch.items()})
