"""Scores a network on the scenes that were set aside. A higher score is better."""

from collections import defaultdict

import numpy as np
import torch

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.networks.camera_estimator import Verdict, evidence_in, verdict_on
from deadzone.postproc.networks.error_estimator import LEAST_ERROR
from deadzone.postproc.networks.network import read_network

from .losses import camera_misses

_DECIBELS_PER_SHARE = 4.3  # the two count as they do in the loss, which has the natural logarithm
_BUFFERS = BufferPool()


def score(run, path):
    """Prints figures for each job and coding. The score weighs the jobs as training does."""
    network = read_network(path)
    of_job = {"correction": _gains, "error": _estimates, "camera": _verdicts}[run.recipe.task]
    scores, shares = [], []
    for examples, share in zip(run.examples, run.recipe.shares.values(), strict=True):
        if shards := examples.load(run.recipe.plane, examples.set_aside):
            title = f"{path.name}: {examples.job}"
            scores.append(np.mean(of_job(title, shards, network)))
            shares.append(share)
    if not scores:
        raise SystemExit(f"no example for {run.name} is set aside, so it cannot be validated")
    return np.average(scores, weights=shares)


def _output(network, example):
    return network(_BUFFERS, example["features"][list(network.features)])


def _sums_by_clip(examples, values_of):
    """For each coding, an array with a row for each value and a column for each clip."""
    sums = defaultdict(lambda: defaultdict(float))
    for example in examples:
        sums[str(example["label"])][int(example["clip"])] += np.array(values_of(example))
    return {coding: np.transpose(list(clips.values())) for coding, clips in sorted(sums.items())}


def _gains(title, shards, network):
    """Each clip's gain over the sparse estimate."""

    def errors(example):
        target, rounding = example["target"].astype(np.float32), 1 / 12 / example["unit"] ** 2
        return np.mean(target**2) + rounding, np.mean((target - _output(network, example)) ** 2) + rounding

    scores = []
    for coding, (before, after) in _sums_by_clip((each for shard in shards for each in shard[::3]), errors).items():
        gains = 10 * np.log10(before / after)
        figures = f"mean {np.mean(gains):+.3f}, median {np.median(gains):+.3f}, worst {min(gains):+.3f} dB"
        print(f"{title}, {coding}, {len(gains)} clips: {figures}", flush=True)
        scores += list(gains)
    return scores


def _estimates(title, shards, network):
    """For each clip, the negative of how far its estimated PSNR and the earlier share of its error are off."""

    def errors(example):
        output, true = _output(network, example), example["error"] + LEAST_ERROR
        estimate = np.exp(output[0::2].mean()) * example["unit"] ** 2
        return true, true * example["earlier_share"], estimate, estimate / (1 + np.exp(-output[1::2].mean()))

    scores = []
    for coding, (true, true_earlier, total, earlier) in _sums_by_clip(np.concatenate(shards), errors).items():
        misses, shares = 10 * np.log10(total / true), earlier / total
        deciles = [np.percentile(each, [10, 50, 90]).round(2) for each in (misses, shares)]
        print(f"{title}, {coding}, {len(true)} clips: deciles 1, 5, 9: off by {deciles[0]} dB, share {deciles[1]}")
        scores += list(-np.abs(misses) - _DECIBELS_PER_SHARE * np.abs(shares - true_earlier / true))
    return scores


def _verdicts(title, shards, network):
    """For each clip, the negative of the loss."""
    examples = np.concatenate(shards)

    def verdict_of(example):
        evidence = np.mean([evidence_in(_BUFFERS, network, np.array(patch)) for patch in example["features"]], axis=0)
        return verdict_on(evidence, example["facts"], network)

    verdict = Verdict(*torch.tensor(list(map(verdict_of, examples))).T)
    misses = {name: each.numpy() for name, each in camera_misses(verdict, examples).items()}
    for label in np.unique(examples["label"]):
        figures = ", ".join(f"{name} {each[examples['label'] == label].mean():.3f}" for name, each in misses.items())
        print(f"{title}, {label}: the loss of {figures}", flush=True)
    return -sum(misses.values())
