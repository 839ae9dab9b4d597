"""Makes examples for the network that estimates the camera: a few patches of one clip, with its true noise and lens."""

import logging

import numpy as np

from deadzone.postproc.assessment.camera_finder import aligned_planes
from deadzone.postproc.image.planes import Workspace
from deadzone.postproc.model.camera import SensorNoise
from deadzone.postproc.model.observation import observe
from deadzone.postproc.networks.camera_estimator import camera_features, facts_of
from deadzone.postproc.networks.error_estimator import PATCH, patches_of
from deadzone.postproc.networks.features import CELL, Group

from . import encoders
from .cameras import FREQUENCIES, draw_level, draw_sampling, pick, with_noise
from .histories import as_original, as_planes, decoded, filmed, to_bytes
from .scenes import Scenes

CAMERA_JOB = "camera video"
_FRAMES, _PATCHES_PER_FRAME = 2, 2
CAMERA_EXAMPLE = np.dtype([
    ("features", np.uint8, (_FRAMES * _PATCHES_PER_FRAME, Group.NOISE, PATCH // CELL, PATCH // CELL, 4)),
    ("facts", np.float32, len(facts_of(1, is_chroma=False))),
    ("level", np.float32),
    ("slope", np.float32),
    ("correlations", np.float32, 2),
    ("has_lens", bool),
    ("response", np.float32, (len(FREQUENCIES),) * 2),
    ("unevenness", np.float32, 2),
    ("label", "U24"),
])  # fmt: skip
_SIZE = 256, 384
_CAMERAS_PER_SCENE = 4
_CODINGS = {
    "x264": 0.33, "libjpeg": 0.36, "ffmpeg_mjpeg": 0.04, "mpeg": 0.1, "other_mpeg": 0.03, "x265": 0.02,
    "lossless": 0.12,
}  # fmt: skip
_WORKSPACE = Workspace(threads=1)


def make_camera_examples(seeds, *, is_set_aside):
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    examples = np.zeros((len(seeds), _CAMERAS_PER_SCENE), CAMERA_EXAMPLE)
    for seed, of_scene in zip(seeds, examples, strict=True):
        random = np.random.default_rng([*CAMERA_JOB.encode(), seed, is_set_aside])
        planes = 3 if random.random() < 0.2 else 1
        clip = Scenes(random, _SIZE, planes, is_set_aside=is_set_aside, is_clean=True, most_frames=6).video()
        for example in of_scene:
            _fill(example, clip, planes, random)
    return examples.ravel()


def _fill(example, clip, planes, random):
    index = int(random.integers(1, 3)) if planes > 1 and random.random() < 0.6 else 0
    scale = 1 if index else int(random.choice([1, 2, 3, 4], p=[0.25, 0.32, 0.28, 0.15]))
    coding = pick(random, _CODINGS)
    example["facts"], example["has_lens"], example["label"] = facts_of(scale, is_chroma=index > 0), scale > 1, "noise"
    if scale == 1:
        top, left = (int(random.integers(room)) for room in (128, 192))
        truth = as_original(clip[..., top : top + 128, left : left + 192].copy(), random)
    else:
        sampling = draw_sampling(random, scale)
        example["response"], example["unevenness"] = sampling.response, sampling.unevenness
        example["label"] = sampling.kind
        truth = filmed(as_planes(clip[:, :, : _SIZE[0] // (16 * scale) * 16 * scale]), sampling, 1)
    noise = SensorNoise(0.0)
    if random.random() < (0.75 if scale == 1 else 0.25):
        truth, noises = with_noise(truth, random, draw_level(random), 3 if index else 1)
        noise = noises[index]
    example["level"], example["slope"], example["correlations"] = noise[:3]
    frames = decoded(encoders.for_a_camera(coding, [list(map(to_bytes, each)) for each in truth], random))

    is_alone = random.random() < 0.22
    numbers = [0] * _FRAMES if is_alone else random.choice(range(1, len(frames)), _FRAMES, replace=False)
    patches = []
    for number in numbers:
        frame, first = frames[number], int(random.integers(1000))
        observation = observe(_WORKSPACE, frame, with_unfiltered=False)
        earlier = None if is_alone else aligned_planes(_WORKSPACE, observation, frames[number - 1], index + 1)
        plane = observation.planes[index]
        features = camera_features(frame, plane, earlier[index] if earlier else None)
        patches += [each.copy() for each in patches_of(features, plane, range(first, first + _PATCHES_PER_FRAME))]
    example["features"] = patches
