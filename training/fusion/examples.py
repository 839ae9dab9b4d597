"""Makes examples: two copies of a clip, the features of some tiles, and what each weight would do to their error."""

import logging

import numpy as np

import deadzone
from deadzone.postproc.assessment.findings import Findings
from deadzone.postproc.assessment.selector import ObservationSelector
from deadzone.postproc.fuse.alignment import Aligner
from deadzone.postproc.fuse.registration.geometry import intersection, whole_area
from deadzone.postproc.fuse.registration.grade import UNGRADED
from deadzone.postproc.fuse.registration.registrar import Registration, sizes_of
from deadzone.postproc.fuse.trust import features
from deadzone.postproc.image.planes import TILE, Workspace, inside
from deadzone.postproc.model.observation import observe, on_grid_of
from deadzone.postproc.solver.plans import plan_for

from ..prior import encoders
from ..prior.histories import as_planes, decoded
from ..prior.scenes import Scenes
from . import changes

TILES = 96
_SIZE = 128, 160
_FRAMES = 6
_WORKSPACE = Workspace(threads=1)
_PLAN = plan_for("balanced").for_finisher


def make_examples(seeds, *, is_set_aside):
    """For each plane that is drawn: (TILES, features) features, and (TILES, 3) terms.

    With r for the restored first copy, d for what the restored other copy adds to it and x for the original, the terms
    are the means of (r − x)², 2(r − x)d and d². So a weight w leaves an error of terms · (1, w, w²).
    """
    logging.getLogger("deadzone").setLevel(logging.ERROR)
    pairs = [pair for seed in seeds for pair in _of_clip(np.random.default_rng([seed, is_set_aside]), is_set_aside)]
    return np.array([each for each, _ in pairs], np.float16), np.array([each for _, each in pairs], np.float32)


def _coded(clip, random, coarseness):
    choice = random.random()
    planes = as_planes(clip)
    coarseness = float(np.clip(coarseness, 10, 50))
    if choice < 0.7:
        return decoded(encoders.x264(planes, random, coarseness))
    if choice < 0.85:
        return decoded(encoders.libjpeg(planes, random, round(np.interp(coarseness, (10, 28, 50), (97, 65, 5)))))
    return decoded((encoders.mpeg if choice < 0.93 else encoders.x265)(planes, random))


def _as_clip(frames):
    return np.array([[f.planes[0], *(p.repeat(2, 0).repeat(2, 1) for p in f.planes[1:])] for f in frames], np.float32)


def _draw_copies(random, is_set_aside):
    truth = Scenes(random, _SIZE, 3, is_set_aside=is_set_aside).video()[:_FRAMES]
    other = truth
    if random.random() < 0.06:
        truth = changes.overlaid(truth, random)
    coarseness = random.triangular(14, 29, 46)
    spread = random.choice([2, 6, 14], p=[0.4, 0.4, 0.2])
    other_coarseness = coarseness + random.normal(0, spread)
    first = _coded(truth, random, coarseness)
    history = random.choice(
        ["apart", "from the first", "second-hand", "first is second-hand", "first is from it"],
        p=[0.72, 0.1, 0.07, 0.06, 0.05],
    )
    if history == "from the first":
        other = _as_clip(first)
    elif history == "second-hand":
        other = _as_clip(_coded(other, random, other_coarseness + random.uniform(3, 25)))
    elif history == "first is second-hand":
        first = _coded(_as_clip(first), random, coarseness - random.uniform(-2, 25))
    elif history == "first is from it":
        source, first = first, _coded(_as_clip(first), random, other_coarseness)
        return truth, first, source, changes.Geometry()
    for _ in range(random.choice(3, p=[0.42, 0.46, 0.12])):
        other = changes.UNMODELLED[random.integers(len(changes.UNMODELLED))](other, random)
    other, geometry = changes.reframed(other, random)
    return truth, first, _coded(other, random, other_coarseness), geometry


def _restored(frames):
    restore = deadzone.Restore(threads=1)
    return [result for frame in frames for result in restore.push(frame)] + list(restore.flush())


def _of_clip(random, is_set_aside):
    truth, first, other, geometry = _draw_copies(random, is_set_aside)
    truth = as_planes(truth)
    area = intersection(whole_area(first[0]), geometry.covered(whole_area(other[0])))
    registration = Registration(geometry, UNGRADED, area, sizes_of(first[0], other[0]))
    aligner = Aligner(_WORKSPACE, _PLAN.tunings)
    selectors = [ObservationSelector(_WORKSPACE, Findings(), _PLAN) for _ in range(2)]
    before = [None] * 3
    for place, (*frames, own_restored, restored) in enumerate(
        zip(first, other, _restored(first), _restored(other), strict=True)
    ):
        own, copy = (aligner.carried(n, selectors[n].observe(frame)) for n, frame in enumerate(frames))
        if any(inside(plane.decoded).shape != true.shape for plane, true in zip(own.planes, truth[0], strict=True)):
            return
        if random.random() < 0.75:
            aligned = aligner.align(copy, registration, own)
            better = observe(_WORKSPACE, own_restored)
            better_copy = aligner.align(observe(_WORKSPACE, restored), registration, better)
            for index in (0, random.integers(1, 3))[: 1 + (random.random() < 0.35)]:
                after = (
                    on_grid_of(_WORKSPACE, first[place + 1], index, own.planes[index]) if first[place + 1 :] else None
                )
                values = features(
                    _WORKSPACE, aligned[index].compared_with(_WORKSPACE, own.planes[index], (before[index], after))
                )
                base = inside(better.planes[index].decoded)
                error, added = base - truth[place][index], inside(better_copy[index].plane.decoded) - base
                terms = np.array([error**2, 2 * error * added, added**2])
                terms = terms.reshape(3, -1, TILE, values.shape[2], TILE).mean(axis=(2, 4))
                chosen = random.choice(np.flatnonzero(aligned[index].plane.is_intact), TILES)
                yield values.reshape(len(values), -1).T[chosen], terms.reshape(3, -1).T[chosen]
        before = [plane.decoded for plane in own.planes]
