"""Goes from the footage in $DEADZONE_DATA/train to the weights that deadzone ships.

Everything is seeded. The examples and checkpoints stay in the work folder, so a run that was stopped carries on.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch

from deadzone.kernels.threads import cores
from deadzone.postproc.priors.learned.network import WEIGHTS_FOLDER, read_network

from .dataset import draw_batch, make_shards
from .export import quantise, write_weights
from .optimise import train, training_shards
from .recipes import RECIPES, SET_ASIDE_SHARDS, TRAINING_SHARDS
from .validate import report_estimates, report_gains

_CALIBRATION_PATCHES = 192
# Each process has one core. The last two keep glibc from handing every large tensor back to the system.
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}


def export(folder, name, model, output):
    recipe = RECIPES[name]
    shards = training_shards(folder, recipe, TRAINING_SHARDS)
    shares, random = list(recipe.shares.values()), np.random.default_rng(0)
    batch = draw_batch(shards, shares, _CALIBRATION_PATCHES, random, is_symmetric=recipe.is_symmetric)
    path = output / f"{name}.npz"
    write_weights(path, quantise(model, batch["features"]))
    report = report_estimates if recipe.estimates_error else report_gains
    report(folder, name, recipe, SET_ASIDE_SHARDS, read_network(path))


def make_networks(folder, names, output):
    torch.set_flush_denormal(True)
    for name in names:
        export(folder, name, train(folder, name, RECIPES[name], TRAINING_SHARDS), output)


def run_stage(folder, names, output):
    jobs = sorted({job for name in names for job in RECIPES[name].shares})
    wanted = [(job, n) for job in jobs for n in (*range(TRAINING_SHARDS[job]), *SET_ASIDE_SHARDS[job])]
    make_shards(folder, wanted, cores())

    chains = {}  # a network that starts from another waits for it
    for name, recipe in RECIPES.items():
        if name in names:
            chains.setdefault(recipe.starts_from or name, []).append(name)
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        for task in [pool.submit(make_networks, folder, chain, output) for chain in chains.values()]:
            task.result()


def main():
    parser = argparse.ArgumentParser(prog="python -m training.prior", description=__doc__)
    parser.add_argument("folder", type=Path, help="the work folder, which needs about 12 GB")
    parser.add_argument("--only", nargs="+", choices=RECIPES, default=list(RECIPES), help="the networks to make")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FOLDER, help="the folder for the weights")
    args = parser.parse_args()
    os.environ.update(_WORKER_ENVIRONMENT)
    args.output.mkdir(parents=True, exist_ok=True)

    # The examples with estimated steps are made with the package's own estimator, so that comes first.
    for is_estimator in True, False:
        run_stage(
            args.folder, [name for name in args.only if RECIPES[name].estimates_error == is_estimator], args.output
        )
