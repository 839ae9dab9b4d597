"""Trains one network. It saves its state often, and carries on from there when it is started again."""

import itertools
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from deadzone.postproc.networks.network import WEIGHTS_FOLDER

from ..provenance import key_of, training_sources
from . import losses
from .dataset import draw_batch
from .distillation import teach
from .export import read_into
from .model import Model, Pooled
from .muon import Muon
from .recipes import Recipe

_MUON_RATE = 0.012
_ADAM_RATE = 0.002
_WEIGHT_DECAY = 0.02
_WARM_UP_STEPS = 100
_FALLING_SHARE = 0.8  # of the steps, over which the rate falls to zero
_STEPS_PER_CHECKPOINT = 500
_SOURCES = [f"prior/{name}.py" for name in ("distillation", "losses", "model", "muon", "optimise", "winograd")]
_TASKS = {  # the model, its loss and the size of a batch
    "correction": (Model, losses.correction_loss, 16),
    "error": (Model, losses.estimation_loss, 16),
    "camera": (Pooled, losses.camera_loss, 6),
}


class Run(NamedTuple):
    """The training of one network."""

    name: str
    recipe: Recipe
    examples: list
    """Those of each of the recipe's jobs."""
    checkpoint: Path
    """Its name has the key of the recipe, the examples, the optimiser and the weights that it starts from."""
    start: Path | None
    """A file of weights. Without one, it starts at random."""

    @classmethod
    def of(cls, work, name, recipe, examples, start=None):
        made_of = [(each.folder.name, each.training) for each in examples]
        teacher = recipe.teacher and WEIGHTS_FOLDER / f"{recipe.teacher}.npz"
        key = key_of(recipe, made_of, start, teacher, *training_sources(*_SOURCES))
        return cls(name, recipe, examples, work / f"{name}.{key}.pt", start)

    def draw_batches(self):
        """A function of a size and a random generator."""
        shards = [each.load(self.recipe.plane, each.training) for each in self.examples]
        for shard in itertools.chain(*shards) if self.recipe.teacher else ():
            teach(shard, self.recipe.teacher)
        shares = list(self.recipe.shares.values())
        return lambda size, random: draw_batch(shards, shares, size, random, is_symmetric=self.recipe.is_symmetric)


def train(run, draw):
    """`draw` is what `Run.draw_batches` gives."""
    name, recipe, path = run.name, run.recipe, run.checkpoint
    torch.manual_seed(0)
    new_model, loss_of, batch_size = _TASKS[recipe.task]
    model = new_model(recipe)
    if run.start:
        read_into(model, run.start)
    matrices = [each for each in model.parameters() if each.ndim == 2 and each is not model.last.weight]
    others = [each for each in model.parameters() if each.ndim == 1 or each is model.last.weight]
    optimisers = Muon(matrices, _MUON_RATE, _WEIGHT_DECAY), torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
    done = seconds = 0
    if path.exists():
        state = torch.load(path)
        done, seconds = state["steps"], state["seconds"]
        model.load_state_dict(state["model"])
        for optimiser, saved in zip(optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)

    started = time.process_time() - seconds
    recent = []
    for step in range(done, recipe.steps):
        loss = loss_of(model, draw(batch_size, np.random.default_rng([step, *name.encode()])))
        loss.backward()
        recent.append(loss.item())
        pace = min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / recipe.steps) / _FALLING_SHARE)
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace * (recipe.pace if run.start else 1)
            optimiser.step()
            optimiser.zero_grad()
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0 or step + 1 == recipe.steps:
            seconds = time.process_time() - started
            state = {"steps": step + 1, "seconds": seconds, "model": model.state_dict()}
            torch.save(state | {"optimisers": [each.state_dict() for each in optimisers]}, path.with_suffix(".draft"))
            path.with_suffix(".draft").replace(path)
            print(f"{name}: step {step + 1} of {recipe.steps}, loss {np.mean(recent):.4f}, {seconds:.0f} s", flush=True)
            recent.clear()
    return model
