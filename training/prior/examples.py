"""Makes training examples: patches of the network's features, each with the correction that would be right."""

import logging
from typing import NamedTuple

import numpy as np

from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.model.downsampling import Downsampler
from deadzone.postproc.model.estimated_steps import with_estimated_steps
from deadzone.postproc.model.observation import has_steps, observe
from deadzone.postproc.networks.error_estimator import estimate_error
from deadzone.postproc.networks.features import CELL, Features, Group
from deadzone.postproc.solver.jobs import Job
from deadzone.postproc.solver.plans import plan_for
from deadzone.postproc.solver.refinement import network_inputs
from deadzone.postproc.solver.sliding_window import tracking_window

from ..merging import merged
from . import encoders
from .histories import as_planes, decoded, draw_history, pick, to_bytes
from .scenes import Scenes

PATCH = 64
EXAMPLE = np.dtype([
    ("features", np.uint8, (len(Group), PATCH // CELL, PATCH // CELL, 4)),
    ("target", np.float16, (PATCH, PATCH)),  # in the features' unit
    ("plane_error", np.float32),  # the mean square of the target over the whole plane
    ("unit", np.float32),
    ("clip", np.int32),
    ("label", "U24"),
])  # fmt: skip

JOBS = {
    "video": {"x264": 0.5, "libjpeg": 0.29, "ffmpeg_mjpeg": 0.04, "mpeg": 0.05, "processed": 0.04, "fused": 0.08},
    "still": {"libjpeg": 0.88, "ffmpeg_mjpeg": 0.04, "x264": 0.06, "processed": 0.02},
    "upscale video": {"x264": 0.45, "libjpeg": 0.4, "mpeg": 0.03, "processed": 0.03, "lossless": 0.09},
    "upscale still": {"libjpeg": 0.6, "x264": 0.05, "lossless": 0.35},
    "blind video": {
        "re-encoded": 0.2, "x265": 0.2, "vp9": 0.14, "av1": 0.05, "mpeg": 0.2, "other_mpeg": 0.05, "processed": 0.05,
        "lossless": 0.11,
    },
    "blind still": {"re-encoded": 0.55, "webp": 0.25, "x265": 0.08, "lossless": 0.12},
}  # fmt: skip
"""For each job, how often each way of coding occurs."""
_BEST_SHARE = {"video": 0.15, "still": 0.5, "upscale video": 0.25, "upscale still": 0.2}
_LEAST_ERROR = 1.0  # in levels; with less, the result is faded out
_PATCHES_PER_CLIP = 32
_FILTERS = ["bicubic"] * 8 + ["lanczos", "matched", "matched", "box", "bilinear", "gaussian", "svc", "dct"]
_WORKSPACE = Workspace(threads=1)


class Case(NamedTuple):
    """One random clip and what is done to it."""

    truth: list
    coding: str
    preset: str
    scale: int
    filter: str
    planes: int
    frames: list | None = None
    """The decoded frames, for a case in which the steps are estimated from the picture."""


def make_examples(job, seeds, *, is_set_aside):
    """The examples for luma and for chroma from one clip for each seed."""
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    luma, chroma = [], []
    for seed in seeds:
        random = np.random.default_rng([list(JOBS).index(job), seed, is_set_aside])
        case = _draw_case(job, random, is_set_aside)
        for index, examples in enumerate(_solve(case, random)):
            if examples:
                chosen = _choose(np.concatenate(examples), random)
                chosen["clip"] = seed
                chosen["label"] = f"{case.coding} ×{case.scale}" if case.scale > 1 else case.coding
                (chroma if index else luma).append(chosen)
    return [np.concatenate([np.empty(0, EXAMPLE), *each]) for each in (luma, chroma)]


def _draw_case(job, random, is_set_aside):
    coding = pick(random, JOBS[job])
    scale = int(random.choice([2, 3, 4], p=[0.7, 0.17, 0.13])) if "upscale" in job else 1
    planes = 3 if random.random() < 0.25 else 1
    is_still = "still" in job
    if "blind" in job:
        truth, _, frames = draw_history(random, coding, planes, is_still=is_still, is_set_aside=is_set_aside)
        return Case(truth, coding, "best" if random.random() < 0.1 else "balanced", 1, "point", planes, frames)
    size = (192, 192) if is_still or scale > 1 else (128, 192)
    scenes = Scenes(random, size, planes, is_set_aside=is_set_aside)
    clip = scenes.still() if is_still else scenes.video()
    if coding == "libjpeg":
        clip = clip[:9]  # without prediction, later frames are like these
    is_subsampled = coding != "libjpeg" or random.random() < 0.85
    truth = as_planes(clip, is_subsampled=is_subsampled)
    preset = "best" if random.random() < _BEST_SHARE[job] else "balanced"
    return Case(truth, coding, preset, scale, str(random.choice(_FILTERS)) if scale > 1 else "point", planes)


def _downsampled(case, random):
    """Now and then with another filter than the solver assumes, as users seldom know theirs."""
    filter = case.filter
    if filter == "bicubic" and random.random() < 0.2:
        filter = str(random.choice(["lanczos", "box"]))

    def one(plane):
        coarse = _WORKSPACE.plane([size // case.scale for size in plane.shape])
        downsampler = Downsampler(_WORKSPACE, coarse, case.scale, filter, is_cosited=False)
        return to_bytes(inside(downsampler.forward(working(_WORKSPACE, plane))))

    def flat(plane):
        return plane[:: case.scale, :: case.scale]

    return [[one(p) if n < case.planes else flat(p) for n, p in enumerate(planes)] for planes in case.truth]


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
    clip = case.truth if case.scale == 1 else _downsampled(case, random)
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
    else:
        frames = decoded(getattr(encoders, case.coding)(clip, random))
    return [observe(_WORKSPACE, frame) for frame in frames]


def _solve(case, random):
    """Runs the solver as `Restore` or `Upscale` would, but on every tile, as patches are cut from whole planes.

    Returns each plane's patches, in one array for each frame.
    """
    plan = plan_for(case.preset, "learned", case.scale, case.filter)._replace(skips_static=False)
    observations = _observations(case, plan, random)
    patches = [[] for _ in range(case.planes)]

    def record(job, estimates):
        """Takes the network's inputs where the network would run."""
        is_restorable = case.scale > 1 or case.frames or has_steps(job.observation.frame)
        for index in range(case.planes if is_restorable else 0):
            inputs = network_inputs(_WORKSPACE, estimates, index, is_best=plan.networks.is_best)
            patches[index].append(_patches(inputs, job.references[index], random))
        return [each.result for each in estimates]

    window = tracking_window(_WORKSPACE, plan, refine=record)
    for observation, truth in zip(observations, case.truth, strict=True):
        if case.planes == 1:
            frame = observation.frame.replace(planes=observation.frame.planes[:1], sampling=((1, 1),))
            observation = observation._replace(frame=frame, planes=observation.planes[:1])
        list(window.push(Job.of(plan, observation, truth)))
    list(window.flush())
    return patches


def _patches(inputs, truth, random):
    features = Features(inputs)
    target = (truth - inside(inputs.base)[: len(truth), : truth.shape[1]]) / features.unit
    corners = list(np.ndindex(len(truth) // PATCH, truth.shape[1] // PATCH))
    examples = np.empty(len(corners), EXAMPLE)
    examples["unit"] = features.unit
    examples["plane_error"] = np.mean(target**2)
    for example, (row, column) in zip(examples, corners, strict=True):
        features.write(PATCH * row, PATCH * column, example["features"])
        example["target"] = target[PATCH * row :, PATCH * column :][:PATCH, :PATCH]
    return examples


def _choose(examples, random):
    """Patches of one clip. A patch with little error is seldom worth the time, as PSNR hardly depends on it."""
    errors = np.square(examples["target"].astype(np.float32)).mean(axis=(1, 2))
    chances = np.minimum(errors / (examples["plane_error"] + 1e-6) + 0.1, 1.5)
    count = min(_PATCHES_PER_CLIP, round(0.7 * len(examples)))
    return examples[np.sort(random.choice(len(examples), count, replace=False, p=chances / chances.sum()))]
