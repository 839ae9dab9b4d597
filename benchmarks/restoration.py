"""What `Restore` and `Upscale` gain, on footage that the fit did not see. Prints Markdown tables."""

import argparse
import dataclasses
import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import deadzone
from deadzone.conformance.quality.metrics import ssim
from deadzone.conformance.quality.vmaf import Vmaf
from deadzone.pipeline.save import save
from testbed import footage
from testbed.footage import flicker

from .tables import signed, table, unseen

PRESETS = "fast", "balanced", "best"
FILTERS = [
    *(f"spp=quality=6:qp={qp}" for qp in (1, 2, 3, 4, 6, 8, 11)),
    *(f"pp7=qp={qp}" for qp in (1, 2, 4, 8)),
    *(f"hqdn3d={strength}" for strength in (2, 4)),
    "nlmeans=s=2:p=5:r=9",
    "deblock",
]
GUESSED_STEP = 16.0


def filtered(clip, graph):
    height, width = clip[0][0].shape
    words = f"ffmpeg -v error -f rawvideo -s {width}x{height} -i - -vf {graph},extractplanes=y -f rawvideo -".split()
    raw = b"".join(plane.tobytes() for planes in clip for plane in planes)
    output = subprocess.run(words, input=raw, capture_output=True, check=True).stdout
    return np.frombuffer(output, np.uint8).reshape(len(clip), 1, height, width)


def restoration(truth, setting):
    data = footage.compress(truth, setting)
    plain, results = footage.decode(data), [footage.decode(data, deadzone.Restore(preset)) for preset in PRESETS]
    peer = max(footage.score(filtered(plain, graph), truth) for graph in FILTERS)
    gains = np.array([peer, *(footage.score(result, truth) for result in results)]) - footage.score(plain, truth)
    pair, lumas = (plain, results[1]), [planes[0] for planes in truth]
    chroma = footage.score(results[1], truth, (1, 2)) - footage.score(plain, truth, (1, 2))
    before, after = (flicker([planes[0] for planes in clip], lumas) for clip in pair)
    return [*gains, chroma, *(footage.score(clip, truth, metric=ssim) for clip in pair), after / before]


def restore_table():
    settings = [20, 50, 92, "baseline qp 32", "baseline crf 28", "high crf 28", "high crf 18"]
    rows = ((setting, unseen(restoration, setting)) for setting in settings)
    heading = ["Stream", "FFmpeg's best", *(f"`{preset}`" for preset in PRESETS), "Chroma", "SSIM", "Flicker"]
    table(heading, ((name, [*signed(m[:5]), f"{m[5]:.4f} → {m[6]:.4f}", f"× {m[7]:.2f}"]) for name, m in rows))


def vmaf(frames, truth):
    meter = Vmaf(frames[0])
    for frame, planes in zip(frames, truth, strict=True):
        meter.add(frame.with_planes(planes), frame)
    return np.mean(meter.finish())


def saved_share(truth, setting, size, score):
    """The share of the bits that is saved, against a plain decode of the same PSNR."""
    if isinstance(setting, int):
        finer = [round(100 - (100 - setting) * share) for share in (0.9, 0.8, 0.6, 0.4, 0.3)]
    else:
        words, number = setting.rsplit(maxsplit=1)
        finer = [f"{words} {int(number) - less}" for less in (1, 2, 4)]
    streams = [footage.compress(truth, each) for each in (setting, *finer)]
    scores = [footage.score(footage.decode(data), truth) for data in streams]
    return 1 - size / np.exp(np.interp(score, scores, np.log([len(data) for data in streams]), right=np.nan))


def worth(truth, setting):
    data = footage.compress(truth, setting)
    chains = [], [deadzone.Restore(method="sparse")], [deadzone.Restore()]
    clips = [list(deadzone.open(data, post=chain)) for chain in chains]
    plain, sparse, learned = (footage.score([frame.planes for frame in clip], truth) for clip in clips)
    before, after = (flicker([f.planes[0] for f in clip], [planes[0] for planes in truth]) for clip in clips[1:])
    saved = saved_share(truth, setting, len(data), learned)
    return [sparse - plain, *(vmaf(clip, truth) for clip in clips), after / before, saved]


def worth_table():
    rows = ((each, unseen(worth, each)) for each in (20, 50, "baseline qp 32", "high crf 28", "high crf 18"))
    heading = ["Stream", "Gain of `sparse`", "VMAF, plain", "`sparse`", "`learned`", "Flicker", "Bits saved"]
    cells = (
        (name, [*signed(m[:1]), *(f"{v:.1f}" for v in m[1:4]), f"× {m[4]:.2f}", f"{m[5]:.0%}"]) for name, m in rows
    )
    table(heading, cells)


def still_table():
    def gains(path, quality):
        truth, file = [[np.asarray(Image.open(path).convert("L"))]], io.BytesIO()
        Image.fromarray(truth[0][0]).save(file, "JPEG", quality=quality)
        posts = [[], *([deadzone.Restore(preset)] for preset in PRESETS)]
        plain, *scores = (footage.score(footage.decode(file.getvalue(), *post), truth) for post in posts)
        return np.array(scores) - plain

    paths = sorted((footage.data_folder() / "stills/test").iterdir())
    rows = ((f"JPEG quality {q}", signed(np.mean([gains(path, q) for path in paths], axis=0))) for q in (10, 40))
    table(["Still", *(f"`{preset}`" for preset in PRESETS)], rows)


class Forget:
    """Takes the intervals and vectors from a frame and, unless `keeps_qp`, its steps too."""

    delay, flush = 0, list

    def __init__(self, keeps_qp):
        self.keeps_qp = keeps_qp

    def push(self, frame):
        guess = np.full((1, 1), GUESSED_STEP)
        yield (
            frame.with_planes(frame.planes) if self.keeps_qp else dataclasses.replace(frame, side=None, qp_steps=guess)
        )


def side_information(truth, setting):
    data = footage.compress(truth, setting)
    chains = [Forget(False)], [Forget(True)], []
    scores = [footage.score(footage.decode(data, *chain, deadzone.Restore()), truth) for chain in chains]
    with tempfile.TemporaryDirectory() as folder, deadzone.open(data, post=[deadzone.Restore()]) as video:
        save(video, Path(folder, "out.mp4"))
        scores.append(footage.score(footage.read(Path(folder, "out.mp4")), truth))
    return np.array(scores) - footage.score(footage.decode(data), truth)


def side_table():
    settings = [50, "baseline qp 32", "high crf 28", "high crf 18"]
    rows = ((setting, signed(unseen(side_information, setting))) for setting in settings)
    table(["Stream", "None", "Only QP", "All", "All, saved as .mp4"], rows)


def enlargement(truth, setting, scale):
    truth = [[plane[:, : plane.shape[1] * 21 // 22] for plane in planes] for planes in truth] if scale == 3 else truth
    data = footage.compress(footage.resize(truth, 1 / scale), setting)
    lanczos = footage.resize(footage.decode(data), scale, Image.Resampling.LANCZOS)
    processors = [deadzone.Upscale(scale, method=method) for method in ("gunturk", "segall")]
    results = [
        footage.decode(data, each) for each in processors + [deadzone.Upscale(scale, preset) for preset in PRESETS]
    ]
    gains = [footage.score(result, truth) - footage.score(lanczos, truth) for result in results]
    return [*gains, *(footage.score(clip, truth, metric=ssim) for clip in (lanczos, results[-1]))]


def upscale_table():
    cases = [(50, 2), (80, 2), ("baseline qp 24", 2), (80, 3), (80, 4)]
    rows = (
        (f"{f'MJPEG quality {s}' if isinstance(s, int) else s}, × {n}", unseen(enlargement, s, n)) for s, n in cases
    )
    heading = ["Stream", "`gunturk`", "`segall`", *(f"`{preset}`" for preset in PRESETS), "SSIM"]
    table(heading, ((name, [*signed(m[:5]), f"{m[5]:.4f} → {m[6]:.4f}"]) for name, m in rows))


TABLES = {
    "restore": restore_table,
    "worth": worth_table,
    "stills": still_table,
    "side": side_table,
    "upscale": upscale_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
