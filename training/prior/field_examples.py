"""Makes examples for the deinterlacing network: a clip is interlaced and coded, and its missing rows are the target."""

import logging

import numpy as np

from deadzone.decoder.frame import Frame
from deadzone.postproc.fields.field import Field, neighbourhood
from deadzone.postproc.fields.missing_rows import UNIT, features_of
from deadzone.postproc.image.filters import blur
from deadzone.postproc.image.planes import Workspace
from deadzone.postproc.networks.features import CELL, Group

from . import encoders
from .examples import EXAMPLE, PATCH
from .histories import as_planes, decoded
from .scenes import Scenes

FIELD_JOB = "interlaced video"
_SIZE = 192, 192
_FIELDS_PER_CLIP, _PATCHES_PER_FIELD = 5, 3
_WORKSPACE = Workspace(threads=1)


def make_field_examples(seeds, *, is_set_aside):
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    examples = []
    for seed in seeds:
        random = np.random.default_rng([*FIELD_JOB.encode(), seed, is_set_aside])
        truth = _draw_truth(random, is_set_aside)
        label, frames = _coded(_interlaced(truth), random)
        fields = [Field(_WORKSPACE, frame, parity) for frame in frames for parity in (0, 1)]
        for place in random.integers(0, len(fields), _FIELDS_PER_CLIP):
            examples += _patches(neighbourhood(fields, place), truth[place][0], random, seed, label)
    return np.array(examples, EXAMPLE)


def _draw_truth(random, is_set_aside):
    """Fields follow each other faster than the footage's frames do, and interlaced cameras blur their rows."""
    scenes = Scenes(random, _SIZE, 1, is_set_aside=is_set_aside)
    clip = scenes.video()
    if random.random() < 0.06:  # a cut
        clip = np.concatenate([clip[:5], scenes.video()[:5]])
    if random.random() < 0.3:
        clip[:, 0] = [blur(np.ascontiguousarray(each), 0.6) for each in clip[:, 0]]
    return as_planes(clip[: min(len(clip), 12) // 2 * 2])


def _interlaced(truth):
    frames = [[plane.copy() for plane in each] for each in truth[::2]]
    for frame, later in zip(frames, truth[1::2], strict=True):
        for plane, other in zip(frame, later, strict=True):
            plane[1::2] = other[1::2]
    return frames


def _coded(clip, random):
    label = random.choice(["lossless", "x264", "mpeg"], p=[0.4, 0.45, 0.15])
    if label == "lossless":
        return label, [Frame(planes=tuple(planes), width=_SIZE[1], height=_SIZE[0]) for planes in clip]
    return label, decoded(encoders.interlaced(clip, random, is_mpeg=label == "mpeg"))


def _patches(fields, truth, random, seed, label):
    _, before, own, after, _ = fields
    base, features = features_of(
        _WORKSPACE, [each.planes[0] for each in fields], [own.flow_to(before), own.flow_to(after)]
    )
    target = ((truth[::-1] if own.parity else truth)[1::2] - base) / UNIT
    for _ in range(_PATCHES_PER_FIELD):
        top, left = (CELL * random.integers(0, (size - PATCH) // CELL + 1) for size in base.shape)
        cells = features[:, top // CELL : (top + PATCH) // CELL, left // CELL : (left + PATCH) // CELL]
        cells = np.pad(cells, [(0, len(Group) - len(cells))] + [(0, 0)] * 3)
        yield cells, target[top : top + PATCH, left : left + PATCH], np.mean(target**2) / 8, np.inf, UNIT, seed, label
