"""What `Fuse` gains, how well it aligns, and how long it takes. Prints Markdown tables."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import deadzone
from deadzone.postproc.fuse.sync.synchroniser import Synchroniser
from testbed import footage

from .tables import signed, table, unseen

SAME_GOP = ["main qp 33 g 10 bf 1", "main qp 31 g 10 bf 1", "main qp 29 g 10 bf 1"]
OTHER_GOPS = ["main qp 33 g 9 bf 0", "main qp 31 g 10 bf 1", "main qp 29 g 12 bf 2"]
SAME_RATE = ["main qp 30 g 9 bf 0", "main qp 30 g 10 bf 1", "main qp 30 g 12 bf 2"]
# What the paper assumes: every block is quantised with a plain dead zone, in 4×4 transforms.
PLAIN = "trellis=0:dct-decimate=0:fast-pskip=0:psy=0:subme=5:no-deblock=1"
SCENARIOS = {
    "2 copies, different rates, same GOP": SAME_GOP[1:],
    "3 copies, different rates, same GOP": SAME_GOP,
    "2 copies, different rates and GOPs": OTHER_GOPS[1:],
    "3 copies, different rates and GOPs": OTHER_GOPS,
    "2 copies, same rate, different GOPs": SAME_RATE[1:],
    "3 copies, same rate, different GOPs": SAME_RATE,
    "3 copies, plain quantiser": [f"{each} x264-params {PLAIN}".replace("qp 30", "qp 24") for each in SAME_RATE],
    "3 High profile copies": ["high crf 26 g 12", "high crf 26 g 10 bf 1", "high crf 27 g 9 bf 0"],
    "2 MJPEG copies": [40, 50],
    "MJPEG and H.264": [60, "high crf 26"],
}
SPOILERS = {
    "A duplicate": lambda truth, data: data,
    "A re-encode, same QP": lambda truth, data: footage.compress(footage.decode(data), "main qp 30 g 7"),
    "A re-encode, QP 16": lambda truth, data: footage.compress(footage.decode(data), "high qp 16"),
    "A re-encode as MJPEG": lambda truth, data: footage.compress(footage.decode(data), 75),
    "A copy at QP 38": lambda truth, data: footage.compress(truth, "high qp 38"),
    "A copy at QP 48": lambda truth, data: footage.compress(truth, "high qp 48"),
    "That, re-encoded at QP 20": lambda truth, data: footage.compress(
        footage.decode(footage.compress(truth, "high qp 48")), "high qp 20"
    ),
    "A copy at CRF 51": lambda truth, data: footage.compress(truth, "high crf 51"),
}


def fused(copies, **options):
    first, *others = copies
    return footage.decode(first, deadzone.Fuse(*map(deadzone.open, others), **options))


def gains(truth, settings):
    copies = [footage.compress(truth, setting) for setting in settings]
    plain = [footage.decode(data) for data in copies]
    scores = [footage.score(clip, truth) for clip in plain]
    lumas = np.array([[planes[0] for planes in clip] for clip in plain], float).swapaxes(0, 1)
    weighted = []
    for frames, planes in zip(lumas, truth, strict=True):
        errors = (frames - planes[0]).reshape(len(frames), -1)
        weights = np.linalg.pinv(errors @ errors.T).sum(axis=1)
        weighted.append([footage.to_bytes(np.tensordot(weights / weights.sum(), frames, 1))])
    results = [
        footage.decode(copies[np.argmax(scores)], deadzone.Restore()),
        footage.to_bytes(lumas.mean(axis=1, keepdims=True)),
        weighted,
    ]
    results += [fused(copies, method=method) for method in ("nguyen-laplace", "nguyen")]
    results += [fused(copies, preset=preset) for preset in ("fast", "balanced")]
    return [footage.score(result, truth) - max(scores) for result in results]


def gain_table():
    heading = ["Copies", "Best one, restored", "Average", "Best weights", "Laplace", "Cauchy", "`fast`", "`balanced`"]
    table(heading, ((name, signed(unseen(gains, settings))) for name, settings in SCENARIOS.items()))


def spoiler_table():
    def change(truth, spoil):
        good = footage.compress(truth, SAME_RATE[2])
        other, alone = spoil(truth, good), footage.score(footage.decode(good, deadzone.Restore()), truth)
        return [footage.score(fused(copies), truth) - alone for copies in ((good, other), (other, good))]

    clips = [footage.read(*entry) for entry in footage.UNSEEN]
    results = ((name, [change(truth, spoil) for truth in clips]) for name, spoil in SPOILERS.items())
    table(["Beside one good copy", "Mean", "Worst"], ((name, signed([np.mean(r), np.min(r)])) for name, r in results))


def surviving_frames(length, chance):
    """The frames of a copy that starts late and loses a tenth of the rest."""
    start = chance.randrange(length // 3)
    return [number for number in range(start, length) if chance.random() > 0.1]


def alignment_counts(truth, seed):
    """How many frames two copies share, how many of those are found, and how many pairs are wrong."""
    chance = random.Random(seed)
    first_frames = surviving_frames(len(truth), chance)
    other_frames = surviving_frames(len(truth), chance)
    first = deadzone.open(footage.compress([truth[n] for n in first_frames], SAME_RATE[0]))
    other = deadzone.open(footage.compress([truth[n] for n in other_frames], SAME_RATE[1]))
    synchroniser = Synchroniser([other], ["first", "other"])
    found = [matches for frame in first for matches in synchroniser.push(frame)] + list(synchroniser.flush())
    pairs = [(n, other_frames[each[1].frame_index]) for n, each in zip(first_frames, found, strict=True) if 1 in each]
    right = sum(wanted == matched for wanted, matched in pairs)
    return len(set(first_frames) & set(other_frames)), right, len(pairs) - right


def alignment_table():
    def cells(name):
        truth = footage.read(name, frames=60)
        return map(str, np.sum([alignment_counts(truth, seed) for seed in range(10)], axis=0))

    names = [name for name, _ in footage.UNSEEN] + ["extra/bus.mkv", "extra/carphone.mkv"]
    table(["Clip", "Shared frames", "Found", "Wrong pairs"], ((Path(name).stem, cells(name)) for name in names))


def speed_table():
    def seconds(work):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    def cells(name, settings):
        def decode_all():
            return [sum(1 for _ in deadzone.open(data)) for data in copies]

        def fuse_all():
            fuse = deadzone.Fuse(*map(deadzone.open, copies[1:]), preset="fast")
            return sum(1 for _ in deadzone.open(copies[0], post=[fuse]))

        copies = [footage.compress(footage.back_and_forth(footage.read(name), 60), each) for each in settings]
        decoding, fusing = np.median([(seconds(decode_all), seconds(fuse_all)) for _ in range(5)], axis=0)
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, str(number)) for number in range(len(copies))]
            for path, data in zip(paths, copies, strict=True):
                path.write_bytes(data)
            commands = command("fuse", *paths, "--preset", "fast") / sum(command("decode", path) for path in paths)
        return [f"{decoding:.2f} s", f"{fusing:.2f} s", f"{fusing / decoding:.1f}", f"{commands:.1f}"]

    def command(*words):
        words = [sys.executable, "-m", "deadzone", *words, "-o", "-"]
        return seconds(lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    clips = {"720p": "720p/reds020.mkv", "352×288": "clips/walk.mkv"}
    rows = (
        (f"{scenario}, {size}", cells(name, SCENARIOS[scenario]))
        for size, name in clips.items()
        for scenario in ("3 High profile copies", "2 MJPEG copies")
    )
    table(["Copies, 60 frames", "Decoding all", "`fast`", "Ratio", "Ratio of whole commands"], rows)


TABLES = {"gains": gain_table, "spoilers": spoiler_table, "alignment": alignment_table, "speed": speed_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
