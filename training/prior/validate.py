"""Scores a network on the scenes that were set aside. A higher score is better."""

from collections import defaultdict

import numpy as np

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.networks.error_estimator import LEAST_ERROR
from deadzone.postproc.networks.network import read_network

_DECIBELS_PER_SHARE = 4.3  # the two count as they do in the loss, which has the natural logarithm


def score(run, path):
    """Prints figures for each job and coding. The score weighs the jobs as training does, and is in dB."""
    network, buffers = read_network(path), BufferPool()
    of_job = _estimates if run.recipe.estimates_error else _gains
    scores, shares = [], []
    for examples, share in zip(run.examples, run.recipe.shares.values(), strict=True):
        if shards := examples.load(run.recipe.plane, examples.set_aside):
            title = f"{path.name}: {examples.job}"
            scores.append(np.mean(of_job(title, shards, lambda each: network(buffers, np.array(each["features"])))))
            shares.append(share)
    if not scores:
        raise SystemExit(f"no example for {run.name} is set aside, so it cannot be validated")
    return np.average(scores, weights=shares)


def _sums_by_clip(examples, values_of):
    """For each coding, an array with a row for each value and a column for each clip."""
    sums = defaultdict(lambda: defaultdict(float))
    for example in examples:
        sums[str(example["label"])][int(example["clip"])] += np.array(values_of(example))
    return {coding: np.transpose(list(clips.values())) for coding, clips in sorted(sums.items())}


def _gains(title, shards, output_of):
    """Each clip's gain over the sparse estimate."""

    def errors(example):
        target, rounding = example["target"].astype(np.float32), 1 / 12 / example["unit"] ** 2
        return np.mean(target**2) + rounding, np.mean((target - output_of(example)) ** 2) + rounding

    scores = []
    for coding, (before, after) in _sums_by_clip((each for shard in shards for each in shard[::3]), errors).items():
        gains = 10 * np.log10(before / after)
        figures = f"mean {np.mean(gains):+.3f}, median {np.median(gains):+.3f}, worst {min(gains):+.3f} dB"
        print(f"{title}, {coding}, {len(gains)} clips: {figures}", flush=True)
        scores += list(gains)
    return scores


def _estimates(title, shards, output_of):
    """For each clip, the negative of how far its estimated PSNR and the earlier share of its error are off."""

    def errors(example):
        output, true = output_of(example), example["error"] + LEAST_ERROR
        estimate = np.exp(output[0::2].mean()) * example["unit"] ** 2
        return true, true * example["earlier_share"], estimate, estimate / (1 + np.exp(-output[1::2].mean()))

    scores = []
    for coding, (true, true_earlier, total, earlier) in _sums_by_clip(np.concatenate(shards), errors).items():
        misses, shares = 10 * np.log10(total / true), earlier / total
        deciles = [np.percentile(each, [10, 50, 90]).round(2) for each in (misses, shares)]
        print(f"{title}, {coding}, {len(true)} clips: deciles 1, 5, 9: off by {deciles[0]} dB, share {deciles[1]}")
        scores += list(-np.abs(misses) - _DECIBELS_PER_SHARE * np.abs(shares - true_earlier / true))
    return scores
