"""Fits the constants of `Restore` and `Upscale`, and rewrites postproc/solver/fitted.toml.

It maximises the mean PSNR over the fitting footage, by damped Gauss-Newton steps from the present values.
The constants for noisy planes are fitted on the training footage.
"""

import argparse
import logging
import re
import tomllib
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import deadzone
from deadzone.postproc.assessment.findings import Findings
from deadzone.postproc.assessment.selector import ObservationSelector
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.noise import NoiseTracker, with_sensor
from deadzone.postproc.model.observation import observe
from deadzone.postproc.solver.estimate import Estimate
from deadzone.postproc.solver.iteration import iterate
from deadzone.postproc.solver.jobs import Job
from deadzone.postproc.solver.plans import plan_for
from deadzone.postproc.solver.sliding_window import tracking_window
from deadzone.postproc.solver.tuning import FITTED_FILE, tunings_of
from testbed import footage

from .merging import merged
from .prior import encoders
from .prior.cameras import draw_level, pick, with_noise
from .prior.histories import as_original, decoded, to_bytes
from .prior.scenes import Scenes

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
    "inherited_if_empty", "coding_share",
}  # fmt: skip
POSITIVE = {
    "deviation", "ceiling", "floor", "zero", "inward", "outward", "most", "next_frame_weight", "excess", "difference",
    "neighbour_margin",
}  # fmt: skip
NOISY_CODINGS = {"x264": 0.45, "libjpeg": 0.4, "mpeg": 0.08, "lossless": 0.07}
NOISY_CASES = 36
OF_THE_CODING = "noise", "neighbour_bounds", "bounds"
"""The parts of a tuning that a noisy plane takes from its codec's."""
PROBE = 0.04
WORKSPACE = Workspace(threads=1)


def own_parts(tuning, kind):
    """The fields that a tuning of that kind has a use for, as a nest of dictionaries."""
    parts = {name: each._asdict() if isinstance(each, tuple) else each for name, each in tuning._asdict().items()}
    for name in "neighbour_bounds", "bounds":
        del parts[name]["margin"]
    unused = OF_THE_CODING if kind.startswith("noisy") else ("sensor",)
    return {name: each for name, each in parts.items() if name not in unused}


def flatten(parts):
    """(name, value) for every constant in a nest of dictionaries."""
    for name, value in parts.items():
        yield from flatten(value) if isinstance(value, dict) else [(name, value)]


def rebuild(like, parts, values):
    """`like` with the next values in the places of `parts`."""
    return like._replace(**{
        name: rebuild(getattr(like, name), part, values) if isinstance(part, dict) else float(next(values))
        for name, part in parts.items()
    })  # fmt: skip


def observations(clip, setting, plan, codec):
    if not codec.startswith("fused"):
        frames = deadzone.open(footage.compress(clip, setting), threads=1)
        return [observe(WORKSPACE, frame.with_planes(frame.planes) if codec == "steps" else frame) for frame in frames]
    return merged(WORKSPACE, plan, [deadzone.open(footage.compress(clip, each), threads=1) for each in setting])


class Case:
    """One plane of one compressed clip. Its motion is found once, with the present constants."""

    def __init__(self, truth, observed, plan, index):
        self.truth, self.plan, self.estimates = [planes[index] for planes in truth], plan, []

        def record(job, estimates):
            self.estimates.append(estimates[index])
            return [each.result for each in estimates]

        quick = plan._replace(effort=plan.effort._replace(non_local_iterations=0))
        window = tracking_window(WORKSPACE, quick, record)
        for observation in observed:
            list(window.push(Job.of(quick, observation)))
        list(window.flush())

    def errors(self, tuning):
        """(frames, samples): the result less the original."""
        effort, tracker = self.plan.effort, NoiseTracker()
        chain = []
        if (first := self.estimates[0].observed).sensor:
            tuning = self.plan.tunings[first.kind].towards(tuning, first.sensor)
        for each in self.estimates:
            noise = with_sensor(tracker.measure(each.observed, tuning.noise), each.observed, tuning.sensor, each.scale)
            chain.append(Estimate(each.observed, noise, each.downsampler))
        for number in range(effort.iterations):
            for place, (own, aligned) in enumerate(zip(chain, self.estimates, strict=True)):
                own.flows, neighbours = aligned.flows, [None, *chain, None][place : place + 3 : 2]
                iterate(WORKSPACE, own, neighbours, tuning, effort._replace(shifts=8).iteration(number, own.observed))
        pairs = zip(chain, self.truth, strict=True)
        return np.array([(inside(own.result)[: len(truth), : truth.shape[1]] - truth).ravel() for own, truth in pairs])


def reduced(clip, plan):
    return clip if plan.scale == 1 else footage.resize(clip, 1 / plan.scale)


def noisy_case(seed, plan, index, *, is_still):
    """The solver is told the true noise."""
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    random = np.random.default_rng(seed)
    scenes = Scenes(random, (128, 192), 1 + 2 * index, is_set_aside=False, is_clean=True, most_frames=FRAMES)
    truth = as_original(scenes.still() if is_still else scenes.video(), random)
    noisy, sensors = with_noise(reduced(truth, plan), random, max(draw_level(random), 2.5), 1 + 2 * index)
    coding = "libjpeg" if is_still else pick(random, NOISY_CODINGS)
    frames = decoded(encoders.for_a_camera(coding, [list(map(to_bytes, each)) for each in noisy], random))
    observed = list(map(ObservationSelector(WORKSPACE, Findings(), plan).observe, frames))
    variance, error = sensors[index].level ** 2, np.mean([each.planes[index].error_by_steps for each in observed])
    sensor = sensors[index]._replace(share=variance / (variance + error))
    for each in observed:
        each.planes[index] = each.planes[index]._replace(sensor=sensor)
    return Case(truth, observed, plan, index)


def make_cases(table, kind):
    """Each clip at every third setting, in turn."""
    (job, preset, *is_still), (codec, channel) = table.split(), kind.split()
    plan = plan_for(preset, "sparse", 1 if job == "restore" else 2, "bicubic")
    plan = plan.for_still if is_still else plan
    if codec == "noisy":
        return [noisy_case(seed, plan, int(channel == "chroma"), is_still=is_still) for seed in range(NOISY_CASES)]
    settings = SETTINGS[f"{job} {codec.replace('steps', 'h264')}"]
    clips = footage.fitting_stills() if is_still else footage.fitting_clips(FRAMES)
    return [
        Case(
            clip, observations(reduced(clip, plan), setting, plan, codec), plan, (channel != "luma") * (1 + number % 2)
        )
        for number, clip in enumerate(clips)
        for setting in settings[number % 3 :: 3]
    ]


def fit(table, kind, steps):
    start, cases = tunings_of(table)[kind], make_cases(table, kind)
    parts = own_parts(start, kind)
    names, values = zip(*flatten(parts), strict=True)
    low = [0.0 if name in SHARES else 0.005 if name in POSITIVE else -np.inf for name in names]
    high = [1.0 if name in SHARES else np.inf for name in names]

    def loss(point):
        tuning = rebuild(start, parts, iter(point))
        return np.mean([10 * np.log10(np.mean(case.errors(tuning) ** 2, axis=1)).mean() for case in cases])

    def normal_equations(point, scale, is_live):
        matrix, gradient = 0, 0
        for case in cases:
            base = case.errors(rebuild(start, parts, iter(point)))
            weight = 1 / np.linalg.norm(base, axis=1, keepdims=True) / np.sqrt(len(base) * len(cases))
            jacobian = np.zeros((len(point), base.size), np.float32)
            for n in np.flatnonzero(is_live):
                moved = point + PROBE * scale * (np.arange(len(point)) == n)
                jacobian[n] = ((case.errors(rebuild(start, parts, iter(moved))) - base) * weight).ravel() / PROBE
            matrix, gradient = matrix + jacobian @ jacobian.T, gradient + jacobian @ (base * weight).ravel()
        return matrix, gradient

    has_effect = {"floor": "upscale" in table, "bm3d_log_variance": cases[0].plan.effort.non_local_iterations > 0}
    point, is_live = np.array(values), np.array([has_effect.get(name, True) for name in names])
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
    return rebuild(start, parts, iter(point.round(3)))


def write(tables):
    lines = ["# The solver's constants, which `Tuning` describes. training/fit_solver.py writes this file."]
    for table, kinds in tables.items():
        for kind, tuning in kinds.items():
            lines += ["", f'["{table}"."{kind}"]']
            lines += [f"{name} = {as_toml(value)}" for name, value in own_parts(tuning, kind).items()]
    FITTED_FILE.write_text("\n".join(lines) + "\n")


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {as_toml(each)}" for name, each in value.items()) + " }"
    return repr(float(value))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", help='a regular expression for what to fit, such as "restore best, jpeg"')
    parser.add_argument("--steps", type=int, default=4)
    parser.add_argument("--jobs", type=int, help="how many processes to use")
    args = parser.parse_args()
    tables = {table: dict(tunings_of(table)) for table in tomllib.loads(FITTED_FILE.read_text("utf-8"))}
    chosen = [
        (table, kind) for table in tables for kind in tables[table] if re.search(args.pattern, f"{table}, {kind}")
    ]
    with ProcessPoolExecutor(args.jobs) as pool:
        jobs = {pair: pool.submit(fit, *pair, args.steps) for pair in chosen}
    for (table, kind), job in jobs.items():
        tables[table][kind] = job.result()
    write(tables)


if __name__ == "__main__":
    main()
