"""Makes training examples: patches of the network's features, each with the correction that would be right."""

import logging
from typing import NamedTuple

import numpy as np

from deadzone.postproc.assessment.camera_finder import CameraFinder
from deadzone.postproc.assessment.findings import Findings
from deadzone.postproc.assessment.selector import ObservationSelector
from deadzone.postproc.driver import Runs, Series
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.estimated_steps import with_estimated_steps
from deadzone.postproc.model.observation import has_steps, observe
from deadzone.postproc.networks.error_estimator import estimate_error
from deadzone.postproc.networks.features import CELL, Features, Group
from deadzone.postproc.options import PRESETS
from deadzone.postproc.solver.jobs import Job, key_of
from deadzone.postproc.solver.plans import SECOND_PASS, plan_for
from deadzone.postproc.solver.refinement import network_inputs, refine
from deadzone.postproc.solver.sliding_window import tracking_window

from ..merging import merged
from . import encoders
from .cameras import Sampling, draw_level, draw_sampling, pick, with_noise
from .histories import as_original, as_planes, decoded, draw_history, filmed, to_bytes
from .scenes import Scenes

PATCH = 64
EXAMPLE = np.dtype([
    ("features", np.uint8, (len(Group), PATCH // CELL, PATCH // CELL, 4)),
    ("target", np.float16, (PATCH, PATCH)),  # in the features' unit
    ("plane_error", np.float32),  # the mean square of the target over the whole plane
    ("plain_error", np.float32),  # that of the plain decode in this patch, which a result should never exceed
    ("unit", np.float32),
    ("clip", np.int32),
    ("label", "U24"),
])  # fmt: skip

JOBS = {
    "video": {"x264": 0.5, "libjpeg": 0.29, "ffmpeg_mjpeg": 0.04, "mpeg": 0.05, "processed": 0.04, "fused": 0.08},
    "still": {"libjpeg": 0.88, "ffmpeg_mjpeg": 0.04, "x264": 0.06, "processed": 0.02},
    "upscale video": {"x264": 0.38, "libjpeg": 0.48, "ffmpeg_mjpeg": 0.04, "processed": 0.02, "lossless": 0.08},
    "upscale still": {"libjpeg": 0.65, "x264": 0.04, "lossless": 0.31},
    "noisy video": {
        "x264": 0.42, "libjpeg": 0.32, "ffmpeg_mjpeg": 0.04, "mpeg": 0.1, "other_mpeg": 0.02, "x265": 0.03,
        "lossless": 0.07,
    },
    "noisy still": {"libjpeg": 0.68, "webp": 0.05, "x265": 0.04, "lossless": 0.23},
    "blind video": {
        "re-encoded": 0.2, "x265": 0.2, "vp9": 0.14, "av1": 0.05, "mpeg": 0.2, "other_mpeg": 0.05, "processed": 0.05,
        "lossless": 0.11,
    },
    "blind still": {"re-encoded": 0.55, "webp": 0.25, "x265": 0.08, "lossless": 0.12},
    "upscale other video": {
        "mpeg": 0.56, "other_mpeg": 0.16, "x265": 0.13, "vp9": 0.09, "av1": 0.03, "processed": 0.03,
    },
    "upscale other still": {"webp": 0.7, "x265": 0.3},
    "revisited video": {"x264": 0.68, "libjpeg": 0.27, "ffmpeg_mjpeg": 0.03, "processed": 0.02},
    "fast h264 video": {"x264": 1.0},
    "fast jpeg video": {"libjpeg": 0.88, "ffmpeg_mjpeg": 0.12},
    "fast jpeg still": {"libjpeg": 1.0},
    "fast mpeg video": {"mpeg": 0.7, "processed": 0.3},
}  # fmt: skip
"""For each job, how often each way of coding occurs."""
JOBS |= {f"fast {job}": JOBS[job] for job in ("noisy video", "blind video")}
JOBS |= {f"balanced {job}": JOBS[f"fast {job}"] for job in ("h264 video", "jpeg video")}
JOBS["balanced colour video"] = {"x264": 0.6, "libjpeg": 0.35, "ffmpeg_mjpeg": 0.05}
_BEST_SHARE = {"video": 0.15, "still": 0.5, "upscale video": 0.25, "upscale still": 0.2, "revisited video": 1.0}
_LEAST_ERROR = 1.0  # in levels; with less, the result is faded out
_PATCHES_PER_CLIP = 32
_NAMED_FILTERS = [*["bicubic", "matched"] * 3, "dct", "dct", "lanczos", "box", "bilinear", "gaussian", "svc", "point"]
_NAMED_SHARE = 0.17
_WORKSPACE = Workspace(threads=1)


class Case(NamedTuple):
    """One random clip and what is done to it."""

    truth: list
    coding: str
    preset: str
    scale: int
    filter: str | None
    planes: int
    frames: list | None = None
    """The decoded frames, for a case in which the steps are estimated from the picture."""
    recorded: list | None = None
    """What a camera made of the truth. The solver then gets what the product finds out about it."""
    denoise: bool | float = False
    kind: str = ""


def make_examples(job, seeds, *, is_set_aside):
    """The examples for luma and for chroma from one clip for each seed."""
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    luma, chroma = [], []
    for seed in seeds:
        random = np.random.default_rng([list(JOBS).index(job), seed, is_set_aside])
        case = _draw_case(job, random, is_set_aside)
        for index, examples in enumerate(_solve(case, random, is_second_pass="revisited" in job)):
            if sum(map(len, examples)):
                chosen = _choose(np.concatenate(examples), random)
                chosen["clip"] = seed
                chosen["label"] = f"{case.kind} ×{case.scale}" if case.scale > 1 else case.coding
                (chroma if index else luma).append(chosen)
    return [np.concatenate([np.empty(0, EXAMPLE), *each]) for each in (luma, chroma)]


def _draw_case(job, random, is_set_aside):
    coding = pick(random, JOBS[job])
    planes = 3 if (random.random() < 0.25 and "revisited" not in job) or "colour" in job else 1
    is_still = "still" in job
    preset = "best" if random.random() < _BEST_SHARE.get(job, 0.1) else "balanced"
    preset = next((each for each in PRESETS if job.startswith(each)), preset)
    if "blind" in job:
        truth, _, frames = draw_history(random, coding, planes, is_still=is_still, is_set_aside=is_set_aside)
        return Case(truth, coding, preset, 1, "point", planes, frames)
    scale = int(random.choice([2, 3, 4], p=[0.47, 0.36, 0.17])) if "upscale" in job else 1
    is_noisy = "noisy" in job or (scale > 1 and random.random() < 0.14)
    size = {1: (192, 192) if is_still else (128, 192), 2: (192, 256), 3: (192, 288), 4: (256, 320)}[scale]
    frames = 13 if "other" in job else 9 if coding == "libjpeg" or scale > 1 else 21  # later ones are like these
    is_clean = is_noisy or (scale > 1 and random.random() < 0.5)
    scenes = Scenes(random, size, planes, is_set_aside=is_set_aside, is_clean=is_clean, most_frames=frames)
    clip = scenes.still() if is_still else scenes.video()
    is_subsampled = coding != "libjpeg" or scale > 1 or random.random() < 0.85
    truth = as_original(clip, random) if "noisy" in job else as_planes(clip, is_subsampled=is_subsampled)
    case = Case(truth, coding, preset, scale, "point", planes)
    return _with_camera(case, random, is_noisy=is_noisy) if is_noisy or scale > 1 else case


def _with_camera(case, random, *, is_noisy):
    recorded = case.truth
    if case.scale > 1:
        filter = str(random.choice(_NAMED_FILTERS)) if random.random() < _NAMED_SHARE else None
        sampling = Sampling("named", case.scale, filter) if filter else draw_sampling(random, case.scale)
        recorded = filmed(recorded, sampling, case.planes)
        case = case._replace(filter=filter, kind="noisy" if is_noisy else sampling.kind)
    if is_noisy:
        level = draw_level(random)
        recorded, _ = with_noise(recorded, random, level, case.planes)
        case = case._replace(denoise=random.random() < 0.75 or level * float(np.exp(random.normal(0, 0.1))))
    elif random.random() < 0.2:  # noise that nobody has asked to remove must not be enlarged into detail
        recorded, _ = with_noise(recorded, random, random.uniform(0.5, 3), case.planes)
    return case._replace(recorded=[list(map(to_bytes, frame)) for frame in recorded])


def _estimated(case):
    """With the shipped estimator's steps, so that the network learns how far to trust those."""
    observations = [observe(_WORKSPACE, frame) for frame in case.frames]
    estimates = [estimate_error(_WORKSPACE, each.frame, each.planes[0], range(8)) for each in observations[::4]]
    error = max(np.sqrt(np.mean([each.total for each in estimates])), _LEAST_ERROR)
    return [
        each._replace(planes=[with_estimated_steps(_WORKSPACE, each.frame, plane, error) for plane in each.planes])
        for each in observations
    ]


def _observations(case, plan, random):
    if case.frames:
        return _estimated(case)
    clip = case.recorded or case.truth
    if case.coding == "fused":
        coarseness = random.uniform(20, 38)
        is_jpeg = random.random() < 0.2
        copies = [
            decoded(
                encoders.libjpeg(clip, random) if is_jpeg else encoders.x264(clip, random, coarseness + random.normal())
            )
            for _ in range(random.integers(2, 4))
        ]
        return merged(_WORKSPACE, plan, copies)
    if case.coding == "processed":
        frames = decoded((encoders.x264 if random.random() < 0.7 else encoders.libjpeg)(clip, random))
        frames = [frame.with_planes(frame.planes) for frame in frames]
    elif case.recorded:
        frames = decoded(encoders.for_a_camera(case.coding, clip, random))
    else:
        frames = decoded(getattr(encoders, case.coding)(clip, random))
    if case.recorded:
        return list(map(ObservationSelector(_WORKSPACE, Findings(), plan).observe, frames))
    return [observe(_WORKSPACE, frame) for frame in frames]


def _solve(case, random, *, is_second_pass=False):
    """Runs the solver as `Restore` or `Upscale` would, but on every tile, as patches are cut from whole planes.

    Returns each plane's patches, in one array for each frame.
    """
    plan = plan_for(case.preset, "learned", case.scale, case.filter, denoise=case.denoise)._replace(skips_static=False)
    if plan.halves_large_grids and random.random() < 0.5:
        plan = plan._replace(effort=plan.effort._replace(has_half_grids=True))
    observations = _observations(case, plan, random)
    patches = [[] for _ in range(case.planes)]

    def record(job, estimates, networks):
        """Takes the network's inputs where the network would run."""
        luma = estimates[0].observed
        is_restorable = luma.sensor if case.denoise else case.frames or has_steps(job.observation.frame)
        is_wanted = (is_restorable or case.scale > 1) and (networks == SECOND_PASS) == is_second_pass
        for index in range(case.planes if is_wanted else 0):
            inputs = network_inputs(_WORKSPACE, estimates, index, is_best=networks.is_best)
            patches[index].append(_patches(inputs, job.references[index], random))
        return refine(_WORKSPACE, estimates, networks) if is_second_pass else [each.result for each in estimates]

    window = Runs(key_of, lambda *_: tracking_window(_WORKSPACE, plan, refine=record))
    if case.denoise or case.filter is None:
        window = Series(CameraFinder(_WORKSPACE, Findings(), plan), window)
    for observation, truth in zip(observations, case.truth, strict=True):
        if case.planes == 1:
            frame = observation.frame.replace(planes=observation.frame.planes[:1], sampling=((1, 1),))
            observation = observation._replace(frame=frame, planes=observation.planes[:1])
        list(window.push(Job.of(plan, observation, truth)))
    list(window.flush())
    return patches


def _patches(inputs, truth, random):
    features = Features(inputs)
    if any(inputs.observed.corner):  # an earlier JPEG was found where there is none
        return np.empty(0, EXAMPLE)
    target = (truth - inside(inputs.base)[: len(truth), : truth.shape[1]]) / features.unit
    corners = list(np.ndindex(len(truth) // PATCH, truth.shape[1] // PATCH))
    examples = np.zeros(len(corners), EXAMPLE)
    examples["unit"] = features.unit
    examples["plane_error"] = np.mean(target**2)
    for example, (row, column) in zip(examples, corners, strict=True):
        features.write(PATCH * row, PATCH * column, example["features"])
        area = np.s_[PATCH * row : PATCH * (row + 1), PATCH * column : PATCH * (column + 1)]
        example["target"], example["plain_error"] = target[area], np.inf
        if inputs.scale == 1:
            example["plain_error"] = np.mean(
                ((truth[area] - inside(inputs.observed.decoded)[area]) / features.unit) ** 2
            )
    return examples


def _choose(examples, random):
    """Patches of one clip. A patch with little error is seldom worth the time, as PSNR hardly depends on it."""
    errors = np.square(examples["target"].astype(np.float32)).mean(axis=(1, 2))
    chances = np.minimum(errors / (examples["plane_error"] + 1e-6) + 0.1, 1.5)
    count = min(_PATCHES_PER_CLIP, round(0.7 * len(examples)))
    return examples[np.sort(random.choice(len(examples), count, replace=False, p=chances / chances.sum()))]
