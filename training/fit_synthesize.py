"""Fits how far `Synthesize` trusts a still, and rewrites postproc/synthesis/fitted.py.

It records what each loan offers on the fitting footage, and minimises the mean logarithm of the frames' errors.
"""

import io
import sys
from pathlib import Path

import footage
import numpy as np
from PIL import Image

import deadzone
from deadzone.postproc.synthesize import fitted
from deadzone.postproc.transfer.detail_transfer import DetailTransfer, Features

KINDS = "rigid", "local"
SETTINGS = [30, 50, 75, 90, "high crf 22", "baseline qp 28"]
FRAMES, SAMPLES, STEPS = 16, 500, 500
RIDGE = 1e-4  # keeps signs that say much the same from being set against each other


def photo_of(planes, number):
    """As coded, or retaken: larger, turned and darker."""
    data = footage.compress([planes], 95)
    if number % 2:
        picture, file = Image.open(io.BytesIO(data)), io.BytesIO()
        picture = picture.resize((picture.width * 2, picture.height * 2), Image.Resampling.LANCZOS)
        picture.rotate(-5, Image.Resampling.BICUBIC).point(lambda v: 240 * (v / 255) ** 1.1).save(
            file, "JPEG", quality=92
        )
        data = file.getvalue()
    return next(deadzone.open(data))


def record(clip, setting, number):
    """For luma and chroma: samples of (signs, log cover, changes, wanted change) for each frame that has loans."""
    random, calls, blend = np.random.default_rng(number), [], DetailTransfer.blend

    def spy(self, references):
        calls.append((self.fine.copy(), [(self.evaluate(each), each.cover) for each in references]))
        return blend(self, references)

    DetailTransfer.blend, found = spy, {"luma": [], "chroma": []}
    synthesize = deadzone.Synthesize(photo_of(clip[(0, 0, len(clip) // 2)[number % 3]], number), scale=2)
    data = footage.compress(footage.resize(clip, 0.5), setting)
    for truth, _ in zip(clip, deadzone.open(data, post=[synthesize], threads=1), strict=True):
        for index, (own, candidates) in enumerate(calls[:3]):
            y, x = (random.integers(side, size=SAMPLES) for side in truth[index].shape)
            found["chroma" if index else "luma"].append((
                np.array([candidate.features[:, y // 2, x // 2] for candidate, _ in candidates]),
                np.log(np.array([cover[y // 2, x // 2] for _, cover in candidates]) + 1e-9),
                np.array([[candidate.detail[y, x], candidate.base[y, x]] for candidate, _ in candidates]),
                truth[index][y, x] - own[y, x],
            ))  # fmt: skip
        del calls[:3]
    DetailTransfer.blend = blend
    return found


def fit(frames, start):
    """By Adam. `start` is (loans, bands, signs)."""
    features, covers, changes, wanted = (np.array(each, np.float32) for each in zip(*frames, strict=True))
    point, mean, square = np.array(start, np.float32), 0, 0
    for step in range(1, STEPS + 1):
        weights = np.exp(np.minimum(point @ features + covers[:, :, None], 30))
        shares = weights / (1 + weights.sum(axis=1, keepdims=True))
        mixed = (shares * changes).sum(axis=1, keepdims=True)
        error = mixed.sum(axis=(1, 2)) - wanted
        power = (error**2).mean(axis=1, keepdims=True)
        slopes = (error / power)[:, None, None] * shares * (changes - mixed)
        gradient = (slopes @ features.swapaxes(2, 3)).mean(axis=0) / SAMPLES + RIDGE * point
        mean, square = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
        point -= 0.05 * (1 - step / STEPS) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-9)
    print(f"{np.mean(10 * np.log10((wanted**2).mean(axis=1) / power[:, 0])):+.2f} dB over no still", file=sys.stderr)
    return point


def main():
    clips = footage.fitting_clips(FRAMES) + [footage.read("extra/carphone.mkv", frames=60)[::3]] * 2
    cases = [(clip, setting) for n, clip in enumerate(clips) for setting in SETTINGS[n % 2 :: 2]]
    records = [record(clip, setting, number) for number, (clip, setting) in enumerate(cases)]
    path, lines = Path(fitted.__file__), []
    for plane in "luma", "chroma":
        kinds = [kind for kind in KINDS if f"{kind} {plane}" in fitted.GATE_WEIGHTS]
        frames = [frame for each in records for frame in each[plane]]
        for kind, bands in zip(
            kinds, fit(frames, [fitted.GATE_WEIGHTS[f"{kind} {plane}"] for kind in kinds]), strict=True
        ):
            both = "".join(f"        {Features.__name__}({', '.join(f'{v:.3f}' for v in band)}),\n" for band in bands)
            lines.append(f'    "{kind} {plane}": Terms(\n{both}    ),\n')
    path.write_text(path.read_text().partition("TERMS")[0] + "TERMS = {\n" + "".join(lines) + "}\n")


if __name__ == "__main__":
    main()
