"""Keeps examples on disk in shards, and draws batches from them."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from deadzone.postproc.priors.learned.features import SYMMETRIES

from .examples import make_examples

CLIPS_PER_SHARD = {"video": 50, "still": 250, "upscale video": 50, "upscale still": 250}


def shard_path(folder, job, plane, number):
    """Shards with negative numbers are from the scenes that are set aside."""
    return folder / f"{job.replace(' ', '-')}.{plane}.{number}.npy"


def make_shards(folder, wanted, processes):
    """Makes each (job, number) that is not there yet."""
    folder.mkdir(parents=True, exist_ok=True)
    missing = [(job, number) for job, number in wanted if not shard_path(folder, job, "chroma", number).exists()]
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        for task in [pool.submit(_make_shard, folder, *each) for each in missing]:
            task.result()


def _make_shard(folder, job, number):
    count = CLIPS_PER_SHARD[job]
    seeds = range(abs(number) * count, (abs(number) + 1) * count)
    for plane, examples in zip(("luma", "chroma"), make_examples(job, seeds, is_set_aside=number < 0), strict=True):
        path = shard_path(folder, job, plane, number)
        np.save(draft := path.with_name(f"draft-{path.name}"), examples)
        draft.replace(path)


def load_shards(folder, job, plane, numbers):
    return [np.load(shard_path(folder, job, plane, number), mmap_mode="r") for number in numbers]


def draw_batch(shards, shares, size, random):
    """Examples under one random symmetry. `shards` has a list for each job, and `shares` says how often each occurs."""
    chosen = []
    for job in random.choice(len(shards), size, p=shares):
        shard = shards[job][random.integers(len(shards[job]))]
        place = random.integers(len(shard))
        chosen.append(shard[place : place + 1])
    batch = np.concatenate(chosen)
    symmetry = SYMMETRIES[random.integers(len(SYMMETRIES))]
    batch["features"] = symmetry.of_features(batch["features"])
    batch["target"] = symmetry.of_picture(batch["target"]).copy()
    return batch
