"""Goes from the footage in $DEADZONE_DATA/train to the weights that deadzone ships.

Each run goes on from the weights that are shipped. Everything is seeded.
Examples and checkpoints stay in the work folder under the key of what made them, so a run that was stopped carries on,
and one after a change starts afresh. Weights are replaced only by ones that validate better.
"""

import argparse
import functools
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch

from deadzone.kernels.threads import cores
from deadzone.postproc.networks.network import WEIGHTS_FOLDER

from ..provenance import ship_if_better
from .dataset import Examples, make_shards
from .export import write_weights
from .optimise import Run, train
from .recipes import CLIPS_PER_SHARD, RECIPES, SET_ASIDE_SHARDS, TRAINING_SHARDS
from .validate import score

_TINY_CLIPS, _TINY_STEPS, _TINY_PATCHES = 2, 3, 16
_CALIBRATION_PATCHES = 192
# Each process has one core. The last two keep glibc from handing every large tensor back to the system.
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}


def plan_run(work, name, *, is_tiny, is_afresh):
    recipe = RECIPES[name]._replace(steps=_TINY_STEPS) if is_tiny else RECIPES[name]

    def examples_of(job):
        sizes = (_TINY_CLIPS, 1, 1) if is_tiny else (CLIPS_PER_SHARD[job], TRAINING_SHARDS[job], SET_ASIDE_SHARDS[job])
        return Examples.of(work, job, *sizes)

    start = None if is_afresh else WEIGHTS_FOLDER / f"{name}.npz"
    return Run.of(work, name, recipe, list(map(examples_of, recipe.shares)), start)


def make_network(run, output, patches):
    torch.set_flush_denormal(True)
    candidate = run.checkpoint.with_suffix(".npz")
    draw = run.draw_batches()
    write_weights(candidate, train(run, draw), draw(patches, np.random.default_rng(0))["features"])
    ship_if_better(candidate, output / f"{run.name}.npz", functools.partial(score, run))


def run_stage(runs, output, patches):
    make_shards({examples for run in runs for examples in run.examples}, cores())
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        for task in [pool.submit(make_network, run, output, patches) for run in runs]:
            task.result()


def main():
    parser = argparse.ArgumentParser(prog="python -m training.prior", description=__doc__)
    parser.add_argument("folder", type=Path, help="the work folder, which needs about 30 GB")
    parser.add_argument("--only", nargs="+", choices=RECIPES, default=list(RECIPES), help="the networks to make")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FOLDER, help="the folder for the weights")
    parser.add_argument("--afresh", action="store_true", help="start from random weights, which needs longer runs")
    parser.add_argument("--tiny", action="store_true", help="only try every stage, on a few clips and steps")
    args = parser.parse_args()
    if args.tiny and args.output.resolve() == WEIGHTS_FOLDER.resolve():
        parser.error("--tiny validates on too little to replace the shipped weights, so give another --output")
    os.environ.update(_WORKER_ENVIRONMENT)
    args.output.mkdir(parents=True, exist_ok=True)

    # Many examples are made with the package's own estimators, so those come first.
    for is_estimator in True, False:
        names = [name for name in args.only if (RECIPES[name].task != "correction") == is_estimator]
        runs = [plan_run(args.folder, name, is_tiny=args.tiny, is_afresh=args.afresh) for name in names]
        run_stage(runs, args.output, _TINY_PATCHES if args.tiny else _CALIBRATION_PATCHES)
