"""What `denoise` gains on noisy clips, and `Upscale` on those of imperfect cameras. Prints Markdown tables."""

import argparse

import numpy as np
from PIL import Image

import deadzone
from testbed import defects, footage

from .restoration import PRESETS, filtered
from .tables import signed, table, unseen

CODINGS = {"MJPEG quality 80": 80, "High CRF 18": "high crf 18"}
DENOISERS = [
    *(f"fftdnoiz=sigma={sigma}:prev=1:next=1" for sigma in (4, 7, 12, 20)),
    *(f"nlmeans=s={strength}:p=5:r=9" for strength in (3, 6, 9)),
    *(f"hqdn3d={strength}" for strength in (6, 12, 20)),
]


def denoising(truth, level, setting):
    data = footage.compress(defects.noisy(truth, level, in_white=0.8), setting)
    plain, restores = footage.decode(data), [deadzone.Restore(preset, denoise=True) for preset in PRESETS]
    results = [footage.decode(data, each) for each in (deadzone.Restore(), *restores)]
    peer = max(footage.score(filtered(plain, graph), truth) for graph in DENOISERS)
    gains = np.array([peer, *(footage.score(each, truth) for each in results)]) - footage.score(plain, truth)
    chroma = footage.score(results[2], truth, (1, 2)) - footage.score(plain, truth, (1, 2))
    return [*gains, chroma, restores[1].findings.noise]


def noise_table():
    cases = {f"{level}, {name}": (level, each) for level in (4, 10) for name, each in CODINGS.items()}
    rows = ((name, unseen(denoising, *case)) for name, case in cases.items())
    heading = ["Noise and stream", "FFmpeg's best", "No `denoise`", *(f"`{each}`" for each in PRESETS)]
    table([*heading, "Chroma", "Level found"], ((name, [*signed(m[:-1]), f"{m[-1]:.1f}"]) for name, m in rows))


def enlarging(truth, sampling):
    truth = defects.cut_to(truth, 48)
    data = footage.compress(defects.sampled(truth, sampling), 80)
    lanczos = footage.resize(footage.decode(data), 3, Image.Resampling.LANCZOS)
    upscales = deadzone.Upscale(3, filter="bicubic"), *(deadzone.Upscale(3, preset) for preset in PRESETS)
    return [footage.score(footage.decode(data, each), truth) - footage.score(lanczos, truth) for each in upscales]


def lens_table():
    heading = ["Sampling", "Assuming `bicubic`", *(f"`{preset}`" for preset in PRESETS)]
    table(heading, ((name, signed(unseen(enlarging, name))) for name in defects.SAMPLINGS))


TABLES = {"noise": noise_table, "lenses": lens_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    TABLES[parser.parse_args().table]()
