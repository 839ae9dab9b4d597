"""Fits the gate weights of `Synthesize`, and rewrites postproc/synthesize/fitted.toml.

It records what each reference would add on the fitting footage, and minimises the mean logarithm of the frames' errors.
"""

import contextlib
import io
import sys

import numpy as np
from PIL import Image

import deadzone
from deadzone.postproc.synthesize.transfer import FITTED_FILE, GATE_WEIGHTS
from deadzone.postproc.transfer.detail_transfer import DetailTransfer, Features, GateWeights
from testbed import footage

SETTINGS = [30, 50, 75, 90, "high crf 22", "baseline qp 28"]
FRAMES = 16
SAMPLES = 500  # of each plane of each frame
STEPS = 500
RIDGE = 1e-4  # keeps features that say much the same from being set against each other


def photo_of(planes, number):
    """Makes a photo of a frame. For an odd number it is larger, turned and darker."""
    data = footage.compress([planes], 95)
    if number % 2:
        picture = Image.open(io.BytesIO(data))
        picture = picture.resize((picture.width * 2, picture.height * 2), Image.Resampling.LANCZOS)
        picture = picture.rotate(-5, Image.Resampling.BICUBIC)
        picture = picture.point(lambda level: 240 * (level / 255) ** 1.1)
        file = io.BytesIO()
        picture.save(file, "JPEG", quality=92)
        data = file.getvalue()
    return next(deadzone.open(data))


@contextlib.contextmanager
def recorded_blends():
    """Yields a list that gains the estimate, the candidates and their covers at each `DetailTransfer.blend`."""
    calls = []
    blend = DetailTransfer.blend

    def spy(self, references):
        candidates = [self.evaluate(each) for each in references]
        calls.append((self.fine.copy(), candidates, [each.cover for each in references]))
        return blend(self, references)

    DetailTransfer.blend = spy
    try:
        yield calls
    finally:
        DetailTransfer.blend = blend


def samples_of(call, truth, y, x):
    """Returns the features, log covers, changes and wanted change of a recorded blend at the given pixels."""
    estimate, candidates, covers = call
    return (
        np.array([candidate.features[:, y // 2, x // 2] for candidate in candidates]),
        np.log(np.array([cover[y // 2, x // 2] for cover in covers]) + 1e-9),
        np.array([[candidate.detail[y, x], candidate.base[y, x]] for candidate in candidates]),
        truth[y, x] - estimate[y, x],
    )


def record(clip, setting, number):
    """Returns the `samples_of` each frame that has references, for luma and for chroma."""
    random = np.random.default_rng(number)
    found = {"luma": [], "chroma": []}
    key_frame = clip[len(clip) // 2 if number % 3 == 2 else 0]
    synthesize = deadzone.Synthesize(photo_of(key_frame, number), scale=2)
    data = footage.compress(footage.resize(clip, 0.5), setting)
    with recorded_blends() as calls:
        for truth, _ in zip(clip, deadzone.open(data, post=[synthesize], threads=1), strict=True):
            for index, call in enumerate(calls[:3]):
                y, x = (random.integers(side, size=SAMPLES) for side in truth[index].shape)
                found["chroma" if index else "luma"].append(samples_of(call, truth[index], y, x))
            del calls[:3]
    return found


def fit(frames, start):
    """Fits the gate weights with Adam, from a `start` of (references, bands, features)."""
    features, covers, changes, wanted = (np.array(each, np.float32) for each in zip(*frames, strict=True))
    point = np.array(start, np.float32)
    mean = square = 0
    for step in range(1, STEPS + 1):
        weights = np.exp(np.minimum(point @ features + covers[:, :, None], 30))
        shares = weights / (1 + weights.sum(axis=1, keepdims=True))
        mixed = (shares * changes).sum(axis=1, keepdims=True)
        error = mixed.sum(axis=(1, 2)) - wanted
        power = (error**2).mean(axis=1, keepdims=True)
        slopes = (error / power)[:, None, None] * shares * (changes - mixed)
        gradient = (slopes @ features.swapaxes(2, 3)).mean(axis=0) / SAMPLES + RIDGE * point
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.99 * square + 0.01 * gradient**2
        point -= 0.05 * (1 - step / STEPS) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-9)
    print(f"{np.mean(10 * np.log10((wanted**2).mean(axis=1) / power[:, 0])):+.2f} dB over no still", file=sys.stderr)
    return point


def rewrite(path, gate_weights):
    """Replaces the tables in a fitted file. `gate_weights` has an array of (bands, features) for each name."""
    lines = path.read_text().splitlines()[:1]
    for name, bands in gate_weights.items():
        lines += ["", f'["{name}"]']
        for band, weights in zip(GateWeights._fields, bands, strict=True):
            entries = (f"{feature} = {weight:.3f}" for feature, weight in zip(Features._fields, weights, strict=True))
            lines.append(f"{band} = {{ {', '.join(entries)} }}")
    path.write_text("\n".join(lines) + "\n")


def main():
    clips = footage.fitting_clips(FRAMES) + [footage.read("extra/carphone.mkv", frames=60)[::3]] * 2
    cases = [(clip, setting) for n, clip in enumerate(clips) for setting in SETTINGS[n % 2 :: 2]]
    records = [record(clip, setting, number) for number, (clip, setting) in enumerate(cases)]
    gate_weights = {}
    for plane in "luma", "chroma":
        names = [name for name in GATE_WEIGHTS if name.endswith(plane)]
        frames = [frame for each in records for frame in each[plane]]
        start = [GATE_WEIGHTS[name] for name in names]
        gate_weights.update(zip(names, fit(frames, start), strict=True))
    rewrite(FITTED_FILE, gate_weights)


if __name__ == "__main__":
    main()
