"""Keeps examples on disk in shards, and draws batches from them."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deadzone.postproc.networks.features import SYMMETRIES
from deadzone.postproc.networks.network import WEIGHTS_FOLDER

from ..provenance import key_of, key_of_examples
from .camera_examples import CAMERA_JOB, make_camera_examples
from .error_examples import ERROR_JOBS, make_error_examples
from .examples import make_examples
from .field_examples import FIELD_JOB, make_field_examples

_SOURCES = (
    "merging.py",
    *(
        f"prior/{name}.py"
        for name in ("*examples", "cameras", "dataset", "encoders", "graphics", "histories", "scenes")
    ),
)

_MADE_WITH = {
    **dict.fromkeys(("blind", "noisy", "upscale"), ("error", "camera")),
    "revisited": ("restore-large", "revisit"),
}
"""The shipped networks that take part in the jobs which have a word in their names."""


class Examples(NamedTuple):
    """Those of one job. Shards with negative numbers are from the scenes that are set aside."""

    job: str
    folder: Path
    """Its name has the key of all that made them."""
    clips_per_shard: int
    training: range
    set_aside: range

    @classmethod
    def of(cls, work, job, clips_per_shard, training, set_aside):
        """Those that today's sources make, with so many shards for training and so many set aside."""
        weights = (WEIGHTS_FOLDER / f"{name}.npz" for word in job.split() for name in _MADE_WITH.get(word, ()))
        key = key_of(key_of_examples(*_SOURCES), *weights, clips_per_shard)
        folder = work / f"{job.replace(' ', '-')}.{key}"
        return cls(job, folder, clips_per_shard, range(training), range(-1, -1 - set_aside, -1))

    def path(self, plane, number):
        return self.folder / f"{plane}.{number}.npy"

    def load(self, plane, numbers):
        """The shards that hold any example. A change to one does not reach its file."""
        return [shard for number in numbers if len(shard := np.load(self.path(plane, number), mmap_mode="c"))]


def make_shards(all_examples, processes):
    """Makes those that are not there yet."""
    wanted = [(each, number) for each in all_examples for number in (*each.training, *each.set_aside)]
    missing = [(each, number) for each, number in wanted if not each.path("luma", number).exists()]
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        for task in [pool.submit(make_shard, *each) for each in missing]:
            task.result()


def make_shard(examples, number):
    job, count = examples.job, examples.clips_per_shard
    seeds = range(abs(number) * count, (abs(number) + 1) * count)
    if job in ERROR_JOBS:
        by_plane = {"luma": make_error_examples(job, seeds, is_set_aside=number < 0)}
    elif job == CAMERA_JOB:
        by_plane = {"luma": make_camera_examples(seeds, is_set_aside=number < 0)}
    elif job == FIELD_JOB:
        by_plane = {"luma": make_field_examples(seeds, is_set_aside=number < 0)}
    else:
        luma, chroma = make_examples(job, seeds, is_set_aside=number < 0)
        by_plane = {"chroma": chroma, "luma": luma}  # luma last, as it marks the shard as made
    examples.folder.mkdir(parents=True, exist_ok=True)
    for plane, shard in by_plane.items():
        path = examples.path(plane, number)
        np.save(draft := path.with_name(f"draft-{path.name}"), shard)
        draft.replace(path)


def draw_batch(shards, shares, size, random, *, is_symmetric=True):
    """Examples, under one random symmetry. `shards` has a list for each job, and `shares` says how common each is."""
    chosen = []
    chances = np.array(shares) * [len(each) > 0 for each in shards]
    for job in random.choice(len(shards), size, p=chances / chances.sum()):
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
    if "response" in batch.dtype.names and symmetry.transposes:
        batch["response"] = batch["response"].swapaxes(1, 2).copy()
        for name in "correlations", "unevenness":
            batch[name] = batch[name][:, ::-1].copy()
    return batch
