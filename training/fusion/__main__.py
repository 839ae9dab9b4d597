"""Usage: python -m training.fusion WORK_FOLDER [--shards N].

It goes on from the examples in the folder that today's sources made. The shipped weights give way only to better ones.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from deadzone.postproc.fuse.trust import LAYERS, VERSION, WEIGHTS_FILE, log_odds, read_layers
from deadzone.postproc.networks.network import WEIGHTS_FOLDER

from ..provenance import key_of, key_of_examples, ship_if_better
from .examples import make_examples

_CLIPS_IN_SHARD = 100
_SOURCES = (
    "fusion/changes.py",
    "fusion/examples.py",
    *(f"prior/{name}.py" for name in ("encoders", "graphics", "histories", "scenes")),
)
_WIDTH = 48
_STEPS, _BATCH = 12_000, 48
_HARM = 10.0  # how much more a loss counts than a gain
_MARGIN = 0.08  # what a weight of 1 must gain, since a mean is restored a little worse than its parts
_PRICE = 0.02  # of a weight of 1, as a share of the error, so that a copy which adds nothing gets none


def load(folder, numbers, clips):
    """Shards of so many clips each. Negative numbers are set aside."""
    key = key_of(key_of_examples(*_SOURCES), WEIGHTS_FOLDER / "error.npz", clips)
    shards = []
    for number in numbers:
        path = folder / f"fusion.{key}.{number}.npz"
        if not path.exists():
            seeds = range(abs(number) * clips, (abs(number) + 1) * clips)
            np.savez(path.with_suffix(".part.npz"), *make_examples(seeds, is_set_aside=number < 0))
            path.with_suffix(".part.npz").rename(path)
        with np.load(path) as file:
            shards.append([file[name] for name in file.files])
    return [torch.from_numpy(np.concatenate(each)) for each in zip(*shards, strict=True)]


def log_errors(weights, terms):
    """For each picture, the logarithm of its error with those weights over that without the copy."""
    left = (terms[..., 0] + weights * terms[..., 1] + weights**2 * terms[..., 2]).mean(dim=1)
    return torch.log((left + 0.1) / (terms[..., 0].mean(dim=1) + 0.1))


def loss_of(weights, terms):
    errors, shares = log_errors(weights, terms), weights.mean(dim=1)
    return (errors + _HARM * (errors + _MARGIN * shares).relu() + _PRICE * shares).mean()


def score(path, values, terms):
    """The negative of the loss, for a file of weights as the product reads it."""
    odds = log_odds(read_layers(path), values.float().flatten(0, 1).numpy().T)
    weights = torch.sigmoid(torch.from_numpy(odds)).view(values.shape[:2])
    gains = -10 / np.log(10) * log_errors(weights, terms)
    losers = (gains < -0.1).float().mean()
    print(f"{path.name}: {gains.mean():+.2f} dB; {losers:.1%} lose over 0.1 dB, at worst {gains.min():+.2f}")
    return -float(loss_of(weights, terms))


def train(values, terms, steps):
    torch.manual_seed(0)
    sample = values[::8].float().flatten(0, 1)
    mean, deviation = sample.mean(dim=0), sample.std(dim=0) + 1e-3
    sizes = [values.shape[-1], *[_WIDTH] * (LAYERS - 1), 1]
    layers = [torch.nn.Linear(*sizes[n : n + 2]) for n in range(LAYERS)]
    model = torch.nn.Sequential(*(part for layer in layers for part in (torch.nn.ReLU(), layer)))[1:]
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=steps)
    for _ in range(steps):
        batch = torch.randint(len(values), (_BATCH,))
        # Features of the whole picture have few independent examples, and noise keeps them from being learned by heart.
        inputs = (values[batch].float() - mean) / deviation + 0.12 * torch.randn(_BATCH, 1, len(mean))
        optimiser.zero_grad()
        loss_of(torch.sigmoid(model(inputs)[..., 0]), terms[batch]).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= deviation
        layers[0].bias -= layers[0].weight @ mean
    return layers


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shards", type=int, default=44)
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE, help="the file for the weights")
    parser.add_argument("--tiny", action="store_true", help="only try every stage, on a few clips and steps")
    arguments = parser.parse_args()
    if arguments.tiny and arguments.output.resolve() == WEIGHTS_FILE.resolve():
        parser.error("--tiny validates on too little to replace the shipped weights, so give another --output")
    shards, clips, steps = (1, 2, 10) if arguments.tiny else (arguments.shards, _CLIPS_IN_SHARD, _STEPS)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    layers = train(*load(arguments.folder, range(shards), clips), steps)
    arrays = {}
    for number, layer in enumerate(layers):
        arrays |= {f"{number}.weights": layer.weight.detach().numpy(), f"{number}.bias": layer.bias.detach().numpy()}
    np.savez(candidate := arguments.folder / "candidate.npz", version=VERSION, **arrays)
    set_aside = load(arguments.folder, (-1, -2, -3), clips)
    ship_if_better(candidate, arguments.output, lambda path: score(path, *set_aside))


main()
