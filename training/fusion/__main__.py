"""Usage: python -m training.fusion WORK_FOLDER [--shards N]. It goes on from the examples that the folder has."""

import argparse
from pathlib import Path

import numpy as np
import torch

from deadzone.postproc.fuse.trust import LAYERS, VERSION, WEIGHTS_FILE

from .examples import make_examples

_CLIPS_IN_SHARD = 100
_WIDTH = 48
_STEPS, _BATCH = 12_000, 48
_HARM = 10.0  # how much more a loss counts than a gain
_MARGIN = 0.08  # what a weight of 1 must gain, since a mean is restored a little worse than its parts
_PRICE = 0.02  # of a weight of 1, as a share of the error, so that a copy which adds nothing gets none


def load(folder, numbers):
    """Negative numbers are set aside."""
    shards = []
    for number in numbers:
        path = folder / f"fusion{number}.npz"
        if not path.exists():
            seeds = range(abs(number) * _CLIPS_IN_SHARD, (abs(number) + 1) * _CLIPS_IN_SHARD)
            np.savez(path.with_suffix(".part.npz"), *make_examples(seeds, is_set_aside=number < 0))
            path.with_suffix(".part.npz").rename(path)
        with np.load(path) as file:
            shards.append([file[name] for name in file.files])
    return [torch.from_numpy(np.concatenate(each)) for each in zip(*shards, strict=True)]


def log_errors(weights, terms):
    """For each picture, the logarithm of its error with those weights over that without the copy."""
    left = (terms[..., 0] + weights * terms[..., 1] + weights**2 * terms[..., 2]).mean(dim=1)
    return torch.log((left + 0.1) / (terms[..., 0].mean(dim=1) + 0.1))


def train(values, terms):
    torch.manual_seed(0)
    sample = values[::8].float().flatten(0, 1)
    mean, deviation = sample.mean(dim=0), sample.std(dim=0) + 1e-3
    sizes = [values.shape[-1], *[_WIDTH] * (LAYERS - 1), 1]
    layers = [torch.nn.Linear(*sizes[n : n + 2]) for n in range(LAYERS)]
    model = torch.nn.Sequential(*(part for layer in layers for part in (torch.nn.ReLU(), layer)))[1:]
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=_STEPS)
    for _ in range(_STEPS):
        batch = torch.randint(len(values), (_BATCH,))
        # Features of the whole picture have few independent examples, and noise keeps them from being learned by heart.
        inputs = (values[batch].float() - mean) / deviation + 0.12 * torch.randn(_BATCH, 1, len(mean))
        weights = torch.sigmoid(model(inputs)[..., 0])
        errors = log_errors(weights, terms[batch])
        optimiser.zero_grad()
        shares = weights.mean(dim=1)
        (errors + _HARM * (errors + _MARGIN * shares).relu() + _PRICE * shares).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= deviation
        layers[0].bias -= layers[0].weight @ mean
    return model, layers


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shards", type=int, default=44)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    model, layers = train(*load(arguments.folder, range(arguments.shards)))
    arrays = {}
    for number, layer in enumerate(layers):
        arrays |= {f"{number}.weights": layer.weight.detach().numpy(), f"{number}.bias": layer.bias.detach().numpy()}
    np.savez(WEIGHTS_FILE, version=VERSION, **arrays)
    values, terms = load(arguments.folder, (-1, -2, -3))
    with torch.no_grad():
        gains = -10 / np.log(10) * log_errors(torch.sigmoid(model(values.float())[..., 0]), terms)
    losers = (gains < -0.1).float().mean()
    print(f"set aside: {gains.mean():+.2f} dB; {losers:.1%} lose over 0.1 dB, at worst {gains.min():+.2f}")


main()
