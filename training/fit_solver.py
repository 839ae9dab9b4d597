"""Fits the constants of `Restore` and `Upscale`, and rewrites postproc/solver/fitted.toml.

It maximises the mean PSNR over the fitting footage, by damped Gauss-Newton steps from the present values.
"""

import argparse
import re
import tomllib
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import deadzone
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.noise import NoiseTracker
from deadzone.postproc.model.observation import observe
from deadzone.postproc.solver.estimate import Estimate
from deadzone.postproc.solver.iteration import iterate
from deadzone.postproc.solver.jobs import Job
from deadzone.postproc.solver.plans import plan_for
from deadzone.postproc.solver.sliding_window import tracking_window
from deadzone.postproc.solver.tuning import FITTED_FILE, tunings_of
from testbed import footage

from .merging import merged

FRAMES = 8
SETTINGS = {
    "restore jpeg": [12, 25, 50, 75, 90, 97],
    "restore h264": [
        "baseline qp 24",
        "high crf 29",
        "baseline qp 34",
        "high crf 19",
        "baseline crf 28",
        "high crf 24",
    ],
    "restore fused-jpeg": [(20, 24), (40, 50, 58), (70, 78), (15, 19, 24), (45, 55), (80, 85, 90)],
    "restore fused-h264": [
        ("baseline qp 30 g 5", "baseline qp 30 g 7", "baseline qp 31 g 3"),
        ("high crf 24 g 6", "high crf 25 bf 0"),
        ("baseline qp 27 g 6", "high qp 29 g 4", "baseline qp 32"),
        ("high crf 29", "high crf 28 bf 1 g 5", "high crf 30 bf 0 g 3"),
        ("baseline qp 34", "baseline qp 35 g 3"),
        ("high crf 19", "baseline crf 21 g 5"),
    ],
    "upscale jpeg": [30, 50, 65, 80, 90, 96],
    "upscale h264": ["baseline qp 18", "high crf 17", "baseline qp 24", "high crf 23", "baseline qp 30", "high qp 22"],
}
SHARES = {
    "relaxation", "empty_relaxation", "feedback", "input_mix", "pilot", "still_exponent_loss", "inherited",
    "inherited_if_empty",
}  # fmt: skip
POSITIVE = {
    "deviation", "ceiling", "floor", "zero", "inward", "outward", "most", "next_frame_weight", "excess", "difference",
}  # fmt: skip
PROBE = 0.04
WORKSPACE = Workspace(threads=1)


def flatten(tuning):
    """(name, value) for every constant in a nest of named tuples."""
    for name, value in tuning._asdict().items():
        yield from flatten(value) if isinstance(value, tuple) else [(name, value)]


def rebuild(like, values):
    return type(like)(*(rebuild(part, values) if isinstance(part, tuple) else float(next(values)) for part in like))


def observations(clip, setting, plan, codec):
    if not codec.startswith("fused"):
        frames = deadzone.open(footage.compress(clip, setting), threads=1)
        return [observe(WORKSPACE, frame.with_planes(frame.planes) if codec == "steps" else frame) for frame in frames]
    return merged(WORKSPACE, plan, [deadzone.open(footage.compress(clip, each), threads=1) for each in setting])


class Case:
    """One plane of one compressed clip. Its motion is found once, with the present constants."""

    def __init__(self, truth, setting, plan, index, codec):
        small = truth if plan.scale == 1 else footage.resize(truth, 1 / plan.scale)
        self.truth, self.plan, self.estimates = [planes[index] for planes in truth], plan, []

        def record(job, estimates):
            self.estimates.append(estimates[index])
            return [each.result for each in estimates]

        quick = plan._replace(effort=plan.effort._replace(non_local_iterations=0))
        window = tracking_window(WORKSPACE, quick, record)
        for observation in observations(small, setting, plan, codec):
            list(window.push(Job.of(quick, observation)))
        list(window.flush())

    def errors(self, tuning):
        """(frames, samples): the result less the original."""
        effort, tracker = self.plan.effort, NoiseTracker()
        chain = [
            Estimate(each.observed, tracker.measure(each.observed, tuning.noise), each.downsampler)
            for each in self.estimates
        ]
        for number in range(effort.iterations):
            for place, (own, aligned) in enumerate(zip(chain, self.estimates, strict=True)):
                own.flows, neighbours = aligned.flows, [None, *chain, None][place : place + 3 : 2]
                iterate(WORKSPACE, own, neighbours, tuning, effort._replace(shifts=8).iteration(number, own.observed))
        pairs = zip(chain, self.truth, strict=True)
        return np.array([(inside(own.result)[: len(truth), : truth.shape[1]] - truth).ravel() for own, truth in pairs])


def make_cases(table, kind):
    """Each clip at every third setting, in turn."""
    (job, preset, *is_still), (codec, channel) = table.split(), kind.split()
    plan = plan_for(preset, "sparse", 1 if job == "restore" else 2, "bicubic")
    plan = plan.for_still if is_still else plan
    settings = SETTINGS[f"{job} {codec.replace('steps', 'h264')}"]
    clips = footage.fitting_stills() if is_still else footage.fitting_clips(FRAMES)
    return [
        Case(clip, setting, plan, 0 if channel == "luma" else 1 + number % 2, codec)
        for number, clip in enumerate(clips)
        for setting in settings[number % 3 :: 3]
    ]


def fit(table, kind, steps):
    start, cases = tunings_of(table)[kind], make_cases(table, kind)
    names, values = zip(*flatten(start), strict=True)
    low = [0.0 if name in SHARES else 0.005 if name in POSITIVE else -np.inf for name in names]
    high = [1.0 if name in SHARES else np.inf for name in names]

    def loss(point):
        tuning = rebuild(start, iter(point))
        return np.mean([10 * np.log10(np.mean(case.errors(tuning) ** 2, axis=1)).mean() for case in cases])

    def normal_equations(point, scale, is_live):
        matrix, gradient = 0, 0
        for case in cases:
            base = case.errors(rebuild(start, iter(point)))
            weight = 1 / np.linalg.norm(base, axis=1, keepdims=True) / np.sqrt(len(base) * len(cases))
            jacobian = np.zeros((len(point), base.size), np.float32)
            for n in np.flatnonzero(is_live):
                moved = point + PROBE * scale * (np.arange(len(point)) == n)
                jacobian[n] = ((case.errors(rebuild(start, iter(moved))) - base) * weight).ravel() / PROBE
            matrix, gradient = matrix + jacobian @ jacobian.T, gradient + jacobian @ (base * weight).ravel()
        return matrix, gradient

    point, is_live = np.array(values), np.array([name not in ("floor", "bm3d_log_variance") for name in names])
    is_live[names.index("floor")], is_live[names.index("bm3d_log_variance")] = (
        "upscale" in table,
        cases[0].plan.effort.non_local_iterations,
    )
    first = best = loss(point)
    for _ in range(steps):
        scale = np.maximum(np.abs(point), [0.05 if name in POSITIVE else 0.5 for name in names])
        matrix, gradient = normal_equations(point, scale, is_live)
        is_live = np.diag(matrix) > 1e-9
        is_free = ~((point <= low) & (gradient > 0) | (point >= high) & (gradient < 0))
        matrix, gradient = matrix * np.outer(is_free, is_free), gradient * is_free
        moves = [np.linalg.solve(matrix + damping * np.eye(len(point)), -gradient) for damping in (2e-4, 1.5e-3, 1e-2)]
        tried = [np.clip(point + np.maximum(move, -0.8) * scale, low, high) for move in moves]
        best, point = min([(best, point), *((loss(each), each) for each in tried)], key=lambda pair: pair[0])
    print(f"{table}, {kind}: {first - best:+.3f} dB", flush=True)
    return rebuild(start, iter(point.round(3)))


def write(tables):
    lines = ["# The solver's constants, which `Tuning` describes. training/fit_solver.py writes this file."]
    for table, kinds in tables.items():
        for kind, tuning in kinds.items():
            lines += ["", f'["{table}"."{kind}"]']
            lines += [f"{name} = {as_toml(value)}" for name, value in tuning._asdict().items()]
    FITTED_FILE.write_text("\n".join(lines) + "\n")


def as_toml(value):
    if isinstance(value, tuple):
        return "{ " + ", ".join(f"{name} = {as_toml(each)}" for name, each in value._asdict().items()) + " }"
    return repr(float(value))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", help='a regular expression for what to fit, such as "restore best, jpeg"')
    parser.add_argument("--steps", type=int, default=4)
    args = parser.parse_args()
    tables = {table: dict(tunings_of(table)) for table in tomllib.loads(FITTED_FILE.read_text("utf-8"))}
    chosen = [
        (table, kind) for table in tables for kind in tables[table] if re.search(args.pattern, f"{table}, {kind}")
    ]
    with ProcessPoolExecutor() as pool:
        jobs = {pair: pool.submit(fit, *pair, args.steps) for pair in chosen}
    for (table, kind), job in jobs.items():
        tables[table][kind] = job.result()
    write(tables)


if __name__ == "__main__":
    main()
