"""Trains one network. It saves its state often, and carries on from there when it is started again."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as functional

from deadzone.postproc.networks.error_estimator import LEAST_ERROR

from ..provenance import key_of, training_sources
from .dataset import draw_batch
from .model import Model, as_tensor
from .muon import Muon
from .recipes import Recipe

_BATCH = 16
_MUON_RATE = 0.012
_ADAM_RATE = 0.002
_WEIGHT_DECAY = 0.02
_WARM_UP_STEPS = 100
_FALLING_SHARE = 0.8  # of the steps, over which the rate falls to zero
_STEPS_PER_CHECKPOINT = 500
_ROUNDING_ERROR = 0.1  # in squared levels: what the output loses anyway
_SOURCES = "prior/model.py", "prior/muon.py", "prior/optimise.py", "prior/winograd.py"


class Run(NamedTuple):
    """The training of one network."""

    name: str
    recipe: Recipe
    examples: list
    """Those of each of the recipe's jobs."""
    checkpoint: Path
    """Its name has the key of the recipe, the examples, the optimiser and the run that it starts from."""
    parent: "Run | None"

    @classmethod
    def of(cls, work, name, recipe, examples, parent=None):
        made_of = [(each.folder.name, each.training) for each in examples], parent and parent.checkpoint.name
        key = key_of(recipe, made_of, *training_sources(*_SOURCES))
        return cls(name, recipe, examples, work / f"{name}.{key}.pt", parent)

    def draw_batches(self):
        """A function of a size and a random generator."""
        shards = [each.load(self.recipe.plane, each.training) for each in self.examples]
        shares = list(self.recipe.shares.values())
        return lambda size, random: draw_batch(shards, shares, size, random, is_symmetric=self.recipe.is_symmetric)


def correction_loss(model, batch):
    """The mean logarithm of the patches' squared errors, which is close to their mean PSNR. Nothing else is asked."""
    errors = model(as_tensor(batch["features"])) - torch.from_numpy(batch["target"].astype(np.float32))
    # A share of the whole plane's error keeps the easiest patches from counting most.
    floor = 0.3 * batch["plane_error"] + _ROUNDING_ERROR / batch["unit"] ** 2
    return torch.log(errors.square().mean(dim=(1, 2)) + torch.from_numpy(floor)).mean()


def estimation_loss(model, batch):
    """For the logarithm of the error it is absolute, so that an original is called one and not slightly wrong."""
    output = model(as_tensor(batch["features"]))
    log_error = torch.from_numpy(np.log((batch["error"] + LEAST_ERROR) / batch["unit"] ** 2))
    share = torch.from_numpy(batch["earlier_share"].copy())
    of_error = functional.smooth_l1_loss(output[:, 0::2].mean(dim=(1, 2)), log_error, beta=0.3)
    return of_error + functional.binary_cross_entropy_with_logits(output[:, 1::2].mean(dim=(1, 2)), share)


def train(run):
    """The run that it starts from is trained first, as far as that is not done."""
    name, recipe, path = run.name, run.recipe, run.checkpoint
    torch.manual_seed(0)
    model = train(run.parent) if run.parent else Model(recipe.width, recipe.blocks)
    matrices = [each for each in model.parameters() if each.ndim == 2 and each is not model.head.weight]
    others = [each for each in model.parameters() if each.ndim == 1 or each is model.head.weight]
    optimisers = Muon(matrices, _MUON_RATE, _WEIGHT_DECAY), torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
    done = seconds = 0
    if path.exists():
        state = torch.load(path)
        done, seconds = state["steps"], state["seconds"]
        model.load_state_dict(state["model"])
        for optimiser, saved in zip(optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)

    draw = run.draw_batches()
    started = time.process_time() - seconds
    loss_of = estimation_loss if recipe.estimates_error else correction_loss
    losses = []
    for step in range(done, recipe.steps):
        loss = loss_of(model, draw(_BATCH, np.random.default_rng([step, *name.encode()])))
        loss.backward()
        losses.append(loss.item())
        pace = min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / recipe.steps) / _FALLING_SHARE)
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
            optimiser.zero_grad()
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0 or step + 1 == recipe.steps:
            seconds = time.process_time() - started
            state = {"steps": step + 1, "seconds": seconds, "model": model.state_dict()}
            torch.save(state | {"optimisers": [each.state_dict() for each in optimisers]}, path.with_suffix(".draft"))
            path.with_suffix(".draft").replace(path)
            print(f"{name}: step {step + 1} of {recipe.steps}, loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
            losses.clear()
    return model
