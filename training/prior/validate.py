"""Scores a network on the scenes that were set aside."""

from collections import defaultdict

import numpy as np

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.priors.learned.error_estimator import LEAST_ERROR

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


def report_estimates(folder, name, recipe, numbers, network):
    """By job and coding: how far the clips' estimated PSNR is off, and what share of their error is called earlier."""
    buffers = BufferPool()
    sums = defaultdict(lambda: defaultdict(lambda: np.zeros(3)))
    for job in recipe.shares:
        for example in np.concatenate(load_shards(folder, job, recipe.plane, numbers[job])):
            output = network(buffers, np.array(example["features"]))
            estimate = np.exp(output[0::2].mean()) * example["unit"] ** 2
            values = example["error"] + LEAST_ERROR, estimate, estimate / (1 + np.exp(-output[1::2].mean()))
            sums[job, str(example["label"])][int(example["clip"])] += values
    for (job, coding), clips in sorted(sums.items()):
        true, estimated, earlier = np.transpose(list(clips.values()))
        misses, shares = (
            np.percentile(each, [10, 50, 90]).round(2)
            for each in (10 * np.log10(estimated / true), earlier / estimated)
        )
        print(
            f"{name}: {job}, {coding}, {len(clips)} clips: deciles 1, 5, 9: off by {misses} dB, share {shares}",
            flush=True,
        )


def report_gains(folder, name, recipe, numbers, network):
    buffers = BufferPool()
    for (job, coding), each in sorted(
        gains(folder, recipe, numbers, lambda features: network(buffers, features)).items()
    ):
        figures = f"mean {np.mean(each):+.3f}, median {np.median(each):+.3f}, worst {min(each):+.3f} dB"
        print(f"{name}: {job}, {coding}, {len(each)} clips: {figures}", flush=True)
