"""Fits how far `Multiview` trusts each projection, and rewrites postproc/stereo/fitted.py.

It records what each loan offers on the fitting scenes, with good maps and spoilt ones, and fits as `fit_terms` does.
"""

import dataclasses
import itertools
import logging
from pathlib import Path

import footage
import numpy as np
import stereo_scenes as scenes
from PIL import Image

import deadzone
from deadzone.postproc.multiview import fitted
from deadzone.postproc.transfer.detail_transfer import DetailTransfer
from training.fit_synthesize import fit

SAMPLES = 8000
SETTINGS = {"exact": [None], "coded": [40, 75, 92, "high qp 26"], "chroma": [50, 90]}


def spoilt(scene):
    """With a map in whole pixels, whose edges are out of place and which has gaps, and none for the neighbour."""
    coarse = (np.roll(scene.options["map"], (1, 2), (0, 1)) + 4) // 8 * 8
    gaps = np.random.default_rng(0).random((len(coarse) // 8, coarse.shape[1] // 8)) < 0.03
    neighbour = dataclasses.replace(scene.neighbour, map=None)
    return scenes.Scene(scene.truth, neighbour, scene.options | {"map": coarse * ~gaps.repeat(8, 0).repeat(8, 1)})


def misled(scene):
    """With a neighbour that matches nowhere."""
    return scene._replace(neighbour=dataclasses.replace(scene.neighbour, frames=scene.neighbour.frames[::-1]))


def layered(name, mode):
    """Two parts of a photograph at two depths, with sensor noise and the soft edges that a lens gives."""
    photo = Image.open(footage.data_folder() / f"stills/colour/{name}.png").convert(mode)
    random, (rows, columns) = np.random.default_rng(0), np.indices((384, 512))
    layers = np.asarray(photo)[:384, :512], np.asarray(photo)[-384:, -512:][::-1]

    def view(far, near):
        is_near = np.sin((columns - near) / 37) * np.sin(rows / 43 + columns / 150 - near / 150) > 0.4
        seen = np.roll(layers[0], far, 1)
        seen[is_near] = np.roll(layers[1], near, 1)[is_near]
        seen = np.asarray(Image.fromarray(seen).resize((256, 192), Image.Resampling.LANCZOS))
        noise = random.normal(0, footage.FITTING_PHOTOS[name], seen.shape)
        return footage.to_bytes(seen + noise), np.where(is_near, 4 * 31, 4 * 7)[::2, ::2]

    (truth, low_map), (left, left_map) = view(0, 0), view(7, 31)
    return scenes.Scene(truth, deadzone.Neighbour(left, "left", map=left_map), {"map": low_map, "disparity_scale": 8})


def fitting_scenes(mode):
    real = [scenes.load(name, mode) for name in scenes.FITTING]
    others = [scenes.load("breakdancers", mode, 2), *(layered(name, mode) for name in footage.FITTING_PHOTOS)]
    return (
        real + others + [spoilt(each) for each in real[:2]] + [misled(each) for each in (real[0], real[2], others[1])]
    )


def record(scene, setting, filter):
    """Samples of (signs, log cover, changes, wanted change): of luma for a grey scene, and else of Cb."""
    calls, blend = [], DetailTransfer.blend

    def spy(self, references):
        calls.append((self.fine.copy(), [(self.evaluate(each), each.cover) for each in references]))
        return blend(self, references)

    DetailTransfer.blend = spy
    scenes.enlarged(scene, scenes.coded(scenes.halved(scene.truth, filter), setting), downsampling=filter, threads=1)
    DetailTransfer.blend, truth = blend, scene.truth
    own, candidates = calls[truth.ndim == 3]
    if truth.ndim == 3:
        truth = np.asarray(Image.fromarray(truth).convert("YCbCr").split()[1].reduce(2))
    y, x = (np.random.default_rng(side).integers(side, size=SAMPLES) for side in truth.shape)
    return (
        np.array([candidate.features[:, y // 2, x // 2] for candidate, _ in candidates]),
        np.log(np.array([cover[y // 2, x // 2] for _, cover in candidates]) + 1e-9),
        np.array([[candidate.detail[y, x], candidate.base[y, x]] for candidate, _ in candidates]),
        truth[y, x] - own[y, x],
    )


def main():
    path, lines, filters = Path(fitted.__file__), [], itertools.cycle(["dct", "bicubic", "lanczos"])
    for group, settings in SETTINGS.items():
        cases = itertools.product(
            fitting_scenes("RGB" if group == "chroma" else "L"), settings * (3 // len(settings) or 1)
        )
        records = [record(scene, setting, next(filters)) for scene, setting in cases]
        names = [name for name in fitted.GATE_WEIGHTS if name.startswith(group)]
        for name, bands in zip(names, fit(records, [fitted.GATE_WEIGHTS[name] for name in names]), strict=True):
            both = "".join(f"        Signs({', '.join(f'{value:.3f}' for value in band)}),\n" for band in bands)
            lines.append(f'    "{name}": Terms(\n{both}    ),\n')
    path.write_text(path.read_text().partition("TERMS")[0] + "TERMS = {\n" + "".join(lines) + "}\n")


if __name__ == "__main__":
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    main()
