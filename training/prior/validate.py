"""Scores a network on the scenes that were set aside."""

from collections import defaultdict

import numpy as np

from deadzone.kernels.buffers import BufferPool

from .dataset import load_shards


def gains(folder, recipe, numbers, correct):
    """By job and coding, each clip's gain over the sparse estimate in dB. `correct` maps features to a correction."""
    errors = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for job in recipe.shares:
        for shard in load_shards(folder, job, recipe.plane, numbers[job]):
            for example in shard[::3]:
                target = example["target"].astype(np.float32)
                remaining = target - correct(np.array(example["features"]))
                rounding = 1 / 12 / example["unit"] ** 2
                pair = np.mean(target**2) + rounding, np.mean(remaining**2) + rounding
                errors[job, str(example["label"])][int(example["clip"])] += pair
    return {kind: [10 * np.log10(before / after) for before, after in clips.values()] for kind, clips in errors.items()}


def report(folder, name, recipe, numbers, network):
    buffers = BufferPool()
    for (job, coding), each in sorted(
        gains(folder, recipe, numbers, lambda features: network(buffers, features)).items()
    ):
        figures = f"mean {np.mean(each):+.3f}, median {np.median(each):+.3f}, worst {min(each):+.3f} dB"
        print(f"{name}: {job}, {coding}, {len(each)} clips: {figures}", flush=True)
