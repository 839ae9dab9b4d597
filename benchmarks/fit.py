"""Fits the restorers' constants, and rewrites postproc/tunings.py.

It maximises the mean PSNR gain over the fitting footage, by damped Gauss-Newton steps from the present values.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import footage
import numpy as np

import deadzone
from deadzone.postproc import tunings
from deadzone.postproc.causal import CausalEstimator
from deadzone.postproc.observation import observe
from deadzone.postproc.planes import Workspace, inside
from deadzone.postproc.tracking import MotionTracker

FRAMES = 12
SETTINGS = {
    "jpeg": [12, 25, 50, 88, 98],
    "h264": [
        {"profile": "baseline", "qp": "14"},
        {"profile": "baseline", "qp": "26"},
        {"profile": "baseline", "qp": "34"},
        {"profile": "baseline", "crf": "28"},
        {"crf": "20"},
        {"crf": "29"},
    ],
    "steps": [{"crf": "20"}, {"crf": "29"}, {"profile": "baseline", "qp": "32"}],
}
# Shares stay within 0..1, and these others above 0.
SHARES = {"firmness", "empty_firmness", "most", "memory", "inherited", "inherited_if_empty"}
POSITIVE = {"deviation", "ceiling", "zero", "inward", "outward", "excess", "difference"}
WORKSPACE = Workspace(threads=1)


def flatten(tuning):
    """(name, value) for every constant in a nest of named tuples."""
    for name, value in tuning._asdict().items():
        yield from flatten(value) if isinstance(value, tuple) else [(name, value)]


def rebuild(like, values):
    return type(like)(*(rebuild(part, values) if isinstance(part, tuple) else float(next(values)) for part in like))


class CausalCase:
    """One compressed clip, with all that does not depend on the constants worked out."""

    def __init__(self, truth, setting, has_intervals):
        self.truth = truth
        with deadzone.open(footage.compress(truth, setting)) as video:
            self.observations = [observe(WORKSPACE, f if has_intervals else f.with_planes(f.planes)) for f in video]
        tracker = MotionTracker(WORKSPACE)
        self.flows = [tracker.follow(observation) for observation in self.observations]

    def restore(self, index, tuning):
        estimator = CausalEstimator(WORKSPACE, tuning)
        pairs = zip(self.observations, self.flows, strict=True)
        return [estimator.restore(each.planes[index], flows[index]) for each, flows in pairs]


def errors(case, index, tuning):
    """(frames, samples): the restored plane less the original."""
    window = case.observations[0].planes[index].window
    pairs = zip(case.restore(index, tuning), case.truth, strict=True)
    return np.array([(inside(plane)[window] - truth[index]).ravel() for plane, truth in pairs])


def fit(table, kind, rounds):
    codec, channel = kind.split()
    start = getattr(tunings, table)[kind]
    names, values = zip(*flatten(start), strict=True)
    low = [0.0 if name in SHARES else 0.01 if name in POSITIVE else -np.inf for name in names]
    high = [1.0 if name in SHARES else np.inf for name in names]
    clips = [footage.read(name, crop, FRAMES) for name, crop in footage.FITTING]
    clips += [footage.pan(name, grain, FRAMES) for name, grain in footage.FITTING_STILLS]
    cases = [CASES[table](clip, setting, codec != "steps") for clip in clips for setting in SETTINGS[codec]]
    jobs = [(case, 0 if channel == "luma" else 1 + number % 2) for number, case in enumerate(cases)]

    def loss(point):
        tuning = rebuild(start, iter(point))
        return np.mean([10 * np.log10(np.mean(errors(*job, tuning) ** 2, axis=1)).mean() for job in jobs])

    def normal_equations(point, scale):
        matrix, gradient = 0, 0
        for job in jobs:
            base, *moved = (errors(*job, rebuild(start, iter(p))) for p in [point, *(point + 0.05 * np.diag(scale))])
            weight = 1 / np.linalg.norm(base, axis=1, keepdims=True) / np.sqrt(len(base) * len(jobs))
            jacobian = np.array([((each - base) * weight).ravel() / 0.05 for each in moved])
            matrix, gradient = matrix + jacobian @ jacobian.T, gradient + jacobian @ (base * weight).ravel()
        return matrix, gradient

    point = np.array(values)
    first = best = loss(point)
    for _ in range(rounds):
        scale = np.maximum(np.abs(point), 0.4)
        matrix, gradient = normal_equations(point, scale)
        is_free = ~((point <= low) & (gradient > 0) | (point >= high) & (gradient < 0))
        matrix, gradient = matrix * np.outer(is_free, is_free), gradient * is_free
        steps = [np.linalg.solve(matrix + damping * np.eye(len(point)), -gradient) for damping in (3e-4, 3e-3, 3e-2)]
        tried = [np.clip(point + step * scale, low, high) for step in steps]
        best, point = min([(best, point), *((loss(each), each) for each in tried)], key=lambda pair: pair[0])
    print(f"{table} {kind}: {first - best:+.3f} dB", flush=True)
    return rebuild(start, iter(point.round(3)))


CASES = {"CAUSAL": CausalCase}


def write(tables):
    path = Path(tunings.__file__)
    head = path.read_text().partition("\n\n" + next(iter(CASES)))[0]
    path.write_text(head + "\n\n" + "\n".join(f"{name} = {table!r}\n" for name, table in tables.items()))
    subprocess.run([sys.executable, "-m", "ruff", "format", "-q", path], check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=CASES)
    parser.add_argument("--only", default="", help="fit only the kinds of plane whose name has this text")
    parser.add_argument("--rounds", type=int, default=4)
    args = parser.parse_args()
    tables = {name: dict(getattr(tunings, name)) for name in CASES}
    with ProcessPoolExecutor() as pool:
        kinds = [kind for kind in tables[args.table] if args.only in kind]
        jobs = {kind: pool.submit(fit, args.table, kind, args.rounds) for kind in kinds}
    tables[args.table] |= {kind: job.result() for kind, job in jobs.items()}
    write(tables)


if __name__ == "__main__":
    main()
