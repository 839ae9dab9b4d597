"""Makes examples for the network that estimates the coding error: patches of decoded luma, with their true errors."""

import logging

import numpy as np

from deadzone.postproc.image.planes import Workspace
from deadzone.postproc.model.observation import observe
from deadzone.postproc.networks.error_estimator import PATCH, decoded_features
from deadzone.postproc.networks.features import CELL, Group

from .cameras import pick
from .histories import SIZE, draw_history

ERROR_EXAMPLE = np.dtype([
    ("features", np.uint8, (Group.NOISE, PATCH // CELL, PATCH // CELL, 4)),
    ("error", np.float32),  # the mean square, in levels
    ("earlier_share", np.float32),
    ("unit", np.float32),
    ("clip", np.int32),
    ("label", "U24"),
])  # fmt: skip

ERROR_JOBS = {
    "error video": {
        "x264": 0.27, "re-encoded": 0.23, "lossless": 0.14, "x265": 0.08, "vp9": 0.06, "av1": 0.03, "mpeg": 0.08,
        "other_mpeg": 0.04, "processed": 0.03, "libjpeg": 0.04,
    },
    "error still": {
        "libjpeg": 0.25, "ffmpeg_mjpeg": 0.03, "re-encoded": 0.3, "lossless": 0.27, "webp": 0.1, "x265": 0.05,
    },
}  # fmt: skip
_PATCHES = {"error video": 8, "error still": 4}
_WORKSPACE = Workspace(threads=1)


def make_error_examples(job, seeds, *, is_set_aside):
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    examples = np.empty((len(seeds), _PATCHES[job]), ERROR_EXAMPLE)
    for seed, of_clip in zip(seeds, examples, strict=True):
        random = np.random.default_rng([*job.encode(), seed, is_set_aside])
        coding = pick(random, ERROR_JOBS[job])
        history = draw_history(random, coding, 1, is_still="still" in job, is_set_aside=is_set_aside)
        of_clip["clip"], of_clip["label"] = seed, coding
        for example in of_clip:
            _fill(example, history, random)
    return examples.ravel()


def _fill(example, history, random):
    number = random.integers(len(history.frames))
    frame = history.frames[number]
    features = decoded_features(frame, observe(_WORKSPACE, frame).planes[0])
    top, left = (8 * int(random.integers((side - PATCH) // 8 + 1)) for side in SIZE)
    features.write(top, left, example["features"])
    area = np.s_[top : top + PATCH, left : left + PATCH]
    truth = history.truth[number][0][area].astype(float)
    total, earlier = (np.mean((each[area] - truth) ** 2) for each in (frame.planes[0], history.before_last[number][0]))
    example["error"], example["unit"] = total, features.unit
    example["earlier_share"] = min(earlier / max(total, 1e-6), 1)
