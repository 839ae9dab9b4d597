"""Fits the gate weights of `Multiview`, and rewrites postproc/multiview/fitted.toml.

It records what each projection would add on the fitting scenes, with good maps and spoilt ones, and fits as
`fit_synthesize` does.
"""

import dataclasses
import itertools
import logging

import numpy as np
from PIL import Image

import deadzone
from deadzone.postproc.multiview.transfer import FITTED_FILE, GATE_WEIGHTS
from testbed import footage
from testbed import stereo_scenes as scenes
from training.fit_synthesize import fit, recorded_blends, rewrite, samples_of

SAMPLES = 8000
SETTINGS = {"exact": [None], "coded": [40, 75, 92, "high qp 26"], "chroma": [50, 90]}


def spoilt(scene):
    """Gives the low view a map in whole pixels, with misplaced edges and gaps, and the neighbour none."""
    coarse = (np.roll(scene.options["map"], (1, 2), (0, 1)) + 4) // 8 * 8
    gaps = np.random.default_rng(0).random((len(coarse) // 8, coarse.shape[1] // 8)) < 0.03
    neighbour = dataclasses.replace(scene.neighbour, map=None)
    return scenes.Scene(scene.truth, neighbour, scene.options | {"map": coarse * ~gaps.repeat(8, 0).repeat(8, 1)})


def misled(scene):
    """Gives the scene a neighbour that matches nowhere."""
    return scene._replace(neighbour=dataclasses.replace(scene.neighbour, frames=scene.neighbour.frames[::-1]))


def layered(name, mode):
    """Two parts of a photograph at two depths, with sensor noise and the soft edges that a lens gives."""
    photo = Image.open(footage.data_folder() / f"stills/colour/{name}.png").convert(mode)
    random = np.random.default_rng(0)
    rows, columns = np.indices((384, 512))
    layers = np.asarray(photo)[:384, :512], np.asarray(photo)[-384:, -512:][::-1]

    def view(far, near):
        is_near = np.sin((columns - near) / 37) * np.sin(rows / 43 + columns / 150 - near / 150) > 0.4
        seen = np.roll(layers[0], far, 1)
        seen[is_near] = np.roll(layers[1], near, 1)[is_near]
        seen = np.asarray(Image.fromarray(seen).resize((256, 192), Image.Resampling.LANCZOS))
        noise = random.normal(0, footage.FITTING_PHOTOS[name], seen.shape)
        return footage.to_bytes(seen + noise), np.where(is_near, 4 * 31, 4 * 7)[::2, ::2]

    truth, low_map = view(0, 0)
    left, left_map = view(7, 31)
    return scenes.Scene(truth, deadzone.Neighbour(left, "left", map=left_map), {"map": low_map, "disparity_scale": 8})


def fitting_scenes(mode):
    real = [scenes.load(name, mode) for name in scenes.FITTING]
    others = [scenes.load("breakdancers", mode, 2), *(layered(name, mode) for name in footage.FITTING_PHOTOS)]
    return (
        real + others + [spoilt(each) for each in real[:2]] + [misled(each) for each in (real[0], real[2], others[1])]
    )


def record(scene, setting, filter):
    """Returns the `samples_of` luma for a grey scene, and of Cb for one in colour."""
    data = scenes.coded(scenes.halved(scene.truth, filter), setting)
    with recorded_blends() as calls:
        scenes.enlarged(scene, data, downsampling=filter, threads=1)
    truth = scene.truth
    plane = 0
    if truth.ndim == 3:
        plane = 1
        truth = np.asarray(Image.fromarray(truth).convert("YCbCr").getchannel("Cb").reduce(2))
    y, x = (np.random.default_rng(side).integers(side, size=SAMPLES) for side in truth.shape)
    return samples_of(calls[plane], truth, y, x)


def main():
    filters = itertools.cycle(["dct", "bicubic", "lanczos"])
    gate_weights = {}
    for group, settings in SETTINGS.items():
        mode = "RGB" if group == "chroma" else "L"
        repeats = max(3 // len(settings), 1)  # so that a lone setting meets every filter
        cases = itertools.product(fitting_scenes(mode), settings * repeats)
        records = [record(scene, setting, next(filters)) for scene, setting in cases]
        names = [name for name in GATE_WEIGHTS if name.startswith(group)]
        start = [GATE_WEIGHTS[name] for name in names]
        gate_weights.update(zip(names, fit(records, start), strict=True))
    rewrite(FITTED_FILE, gate_weights)


if __name__ == "__main__":
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    main()
