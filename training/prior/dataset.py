"""Keeps examples on disk in shards, and draws batches from them."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from deadzone.postproc.priors.learned.features import SYMMETRIES

from .error_examples import ERROR_JOBS, make_error_examples
from .examples import make_examples
from .field_examples import FIELD_JOB, make_field_examples

CLIPS_PER_VIDEO_SHARD = 50
CLIPS_PER_STILL_SHARD = 250


def shard_path(folder, job, plane, number):
    """Shards with negative numbers are from the scenes that are set aside."""
    return folder / f"{job.replace(' ', '-')}.{plane}.{number}.npy"


def make_shards(folder, wanted, processes):
    """Makes each (job, number) that is not there yet."""
    folder.mkdir(parents=True, exist_ok=True)
    missing = [(job, number) for job, number in wanted if not shard_path(folder, job, "luma", number).exists()]
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        for task in [pool.submit(_make_shard, folder, *each) for each in missing]:
            task.result()


def _make_shard(folder, job, number):
    count = CLIPS_PER_STILL_SHARD if "still" in job else CLIPS_PER_VIDEO_SHARD
    seeds = range(abs(number) * count, (abs(number) + 1) * count)
    if job in ERROR_JOBS:
        by_plane = {"luma": make_error_examples(job, seeds, is_set_aside=number < 0)}
    elif job == FIELD_JOB:
        by_plane = {"luma": make_field_examples(seeds, is_set_aside=number < 0)}
    else:
        luma, chroma = make_examples(job, seeds, is_set_aside=number < 0)
        by_plane = {"chroma": chroma, "luma": luma}  # luma last, as it marks the shard as made
    for plane, examples in by_plane.items():
        path = shard_path(folder, job, plane, number)
        np.save(draft := path.with_name(f"draft-{path.name}"), examples)
        draft.replace(path)


def load_shards(folder, job, plane, numbers):
    return [np.load(shard_path(folder, job, plane, number), mmap_mode="r") for number in numbers]


def draw_batch(shards, shares, size, random, *, is_symmetric=True):
    """Examples, under one random symmetry. `shards` has a list for each job, and `shares` says how common each is."""
    chosen = []
    for job in random.choice(len(shards), size, p=shares):
        shard = shards[job][random.integers(len(shards[job]))]
        place = random.integers(len(shard))
        chosen.append(shard[place : place + 1])
    batch = np.concatenate(chosen)
    if not is_symmetric:
        return batch
    symmetry = SYMMETRIES[random.integers(len(SYMMETRIES))]
    batch["features"] = symmetry.of_features(batch["features"])
    if "target" in batch.dtype.names:
        batch["target"] = symmetry.of_picture(batch["target"]).copy()
    return batch
