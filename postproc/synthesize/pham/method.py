"""The method of Pham, van Vliet and Schutte, "Resolution enhancement of low quality videos using a high-resolution
frame" (2006), as published and with the improvements of its section 5. It works on luma; chroma is only enlarged."""

from collections.abc import Callable, Sequence

import numpy as np

from ....decoder.frame import Frame
from ....decoder.side import Transform
from ....kernels import Array
from ...image.planes import TILE, Workspace, inside, working
from ...model.codecs import JPEG, QUANTISER_BOUNDS
from ...model.observation import Observation, ObservedPlane
from ...model.quantisation import transform_plane
from ...motion.remap import apply_homography, grid, remap
from ...solver.jobs import Job
from ...solver.plans import Plan
from ..keypoints import find_keypoints
from ..still import Still
from ..still_tracker import tone_curve
from .patches import SEARCHED, Training, train
from .search import GOOD_ENOUGH, Blocks, paste

_GRIDS = (0, 0), (4, 4), (0, 4), (4, 0)  # the codec's own, and those in between
_SURROUND = 2 * TILE  # coarse samples of the still that are taken beyond the frame
_RETRY_EVERY = 8  # frames, while the still does not match
_FAILING = 0.2  # the success rate of coherence at which the still is registered again
_FLAT = 1.0  # a block's energy, in squared steps, below which there is nothing to search on


class PatchSynthesis:
    """A solver for one run of frames. `report` is told how often coherence found a good patch in each."""

    def __init__(self, workspace: Workspace, plan: Plan, report: Callable[[Frame, float], None]) -> None:
        self._workspace = workspace
        self._plan = plan
        self._report = report
        self._is_improved = plan.method == "pham-improved"
        self._training: Training | None = None
        self._poses: list[Array] = []
        self._success = 0.0
        self._until_retry = 0

    def synthesise(self, job: Job) -> Frame:
        observation = job.observation
        workspace = self._workspace
        scale = self._plan.scale
        luma = observation.planes[0]
        enlarged = [
            each.downsampler(workspace, scale, self._plan.filter).pseudo_inverse(each.decoded)
            for each in observation.planes
        ]
        self._until_retry -= 1
        if self._success < _FAILING and self._until_retry <= 0:
            self._until_retry = _RETRY_EVERY
            self._train(job.references, observation, inside(enlarged[0]))
        results = list(enlarged)
        if self._training is not None:
            results[0] = self._paste_grids(self._training, luma, inside(enlarged[0]))
        self._report(observation.frame, self._success)
        return observation.to_frame(workspace, list(zip(enlarged, results, strict=True)), scale, self._plan.strength)

    def _reduce(self, luma: ObservedPlane, picture: Array) -> Array:
        coarse = self._workspace.plane([side // self._plan.scale for side in picture.shape])
        downsampler = luma._replace(decoded=coarse).downsampler(self._workspace, self._plan.scale, self._plan.filter)
        return inside(downsampler.forward(working(self._workspace, picture)))

    def _train(self, stills: Sequence[Still], observation: Observation, enlarged: Array) -> None:
        """Does steps 1 and 2 of the paper, on the still that fits this frame best."""
        frame = observation.frame
        luma = observation.planes[0]
        keypoints = find_keypoints(enlarged)
        found = {still: each for still in list(stills) if (each := still.find(frame, keypoints, is_affine=True))}
        if not found:
            return
        still = max(found, key=lambda each: found[each].support)
        prepared = still.prepare(self._workspace, frame, found[still].matrix, enlarged.shape)
        scale = self._plan.scale
        margin = _SURROUND * scale
        pixels = grid(*(np.arange(-margin, side + margin) for side in enlarged.shape))
        sharp = remap(prepared.planes[0], apply_homography(prepared.matrix, pixels), "lanczos")
        seen = self._reduce(luma, sharp[margin:-margin, margin:-margin])
        sharp = np.polyval(tone_curve(seen, inside(luma.decoded), np.ones_like(seen)), sharp).astype(np.float32)
        steps = np.median(_searched_steps(luma), axis=(0, 1)).astype(np.float32)
        self._training = train(sharp, lambda picture: self._reduce(luma, picture), scale, steps)
        self._poses = []
        for shift in _GRIDS if self._is_improved else _GRIDS[:1]:
            starts = (np.arange(-by, side, TILE) for by, side in zip(shift, seen.shape, strict=True))
            centres = grid(*starts) * scale + margin + (TILE * scale - 1) / 2
            self._poses.append(np.dstack([centres, np.zeros(centres.shape[:2])]))

    def _paste_grids(self, training: Training, luma: ObservedPlane, enlarged: Array) -> Array:
        scale = self._plan.scale
        side = TILE * scale
        blocks = [self._blocks(luma, poses, shift) for poses, shift in zip(self._poses, _GRIDS, strict=False)]
        pastings = self._workspace.each(
            lambda n: paste(training, blocks[n], is_improved=self._is_improved), len(blocks)
        )
        self._poses = [each.poses for each in blocks]
        is_textured = _energies(blocks[0]) > GOOD_ENOUGH
        if is_textured.any():
            self._success = float(pastings[0].is_coherent[is_textured].mean())
        if not self._is_improved:
            return working(self._workspace, pastings[0].picture)
        result = enlarged.copy()
        profile = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
        for each, pasting, (down, across) in zip(blocks, pastings, _GRIDS, strict=True):
            confidence = each.is_wanted / (1 + (pasting.distances / GOOD_ENOUGH) ** 2)
            weights = np.kron(confidence, np.outer(profile, profile))
            area = np.s_[down * scale :, across * scale :]
            picture, weight = (part[area][: len(result), : result.shape[1]] for part in (pasting.picture, weights))
            result += weight * (picture - enlarged)
        return self._constrained(luma, result)

    def _constrained(self, luma: ObservedPlane, picture: Array) -> Array:
        seen = self._reduce(luma, picture)
        projected = working(self._workspace, seen)
        luma.project(self._workspace, QUANTISER_BOUNDS, projected)
        downsampler = luma.downsampler(self._workspace, self._plan.scale, self._plan.filter)
        correction = downsampler.pseudo_inverse(working(self._workspace, inside(projected) - seen))
        return working(self._workspace, picture + inside(correction))

    def _blocks(self, luma: ObservedPlane, poses: Array, shift: tuple[int, int]) -> Blocks:
        padding = [(by, by) for by in shift]
        if luma.codec == JPEG and shift == (0, 0):
            coded = luma.intervals[0].levels * luma.intervals[0].steps
            coded[::TILE, ::TILE] += 128 * TILE
        else:
            samples = np.pad(inside(luma.decoded), padding, "edge")
            coded = transform_plane(samples, np.full(poses.shape[:2], Transform.DCT_8X8, np.uint8))
        coefficients = _searched(coded)
        steps = np.pad(_searched_steps(luma), [*((0, by > 0) for by in shift), (0, 0)], "edge")
        weights = 1 / steps**2
        if self._is_improved:  # a coefficient counts as far as it is signal, and not quantisation noise
            signal = (coefficients**2).mean(axis=(0, 1))
            weights *= signal / (signal + steps**2 / 12)
        blocks = Blocks(
            means=np.ascontiguousarray(coded[::TILE, ::TILE] / TILE, np.float32),
            coefficients=np.ascontiguousarray(coefficients, np.float32),
            weights=np.ascontiguousarray(weights, np.float32),
            is_wanted=np.ones(poses.shape[:2], bool),
            poses=_followed(poses, luma, self._plan.scale),
        )
        return blocks._replace(is_wanted=_energies(blocks) > _FLAT) if self._is_improved else blocks


def _searched(coded: Array) -> Array:
    """Picks the searched coefficients of each block from a plane of them, as (rows, columns, 10)."""
    blocks = coded.reshape(len(coded) // TILE, TILE, -1, TILE).transpose(0, 2, 3, 1)
    return blocks.reshape(*blocks.shape[:2], -1)[..., SEARCHED]


def _searched_steps(luma: ObservedPlane) -> Array:
    steps = _searched(luma.intervals[0].steps) if luma.codec == JPEG else np.dstack([luma.steps] * len(SEARCHED))
    return np.maximum(steps, 4)  # at finer steps, the two cameras differ by more than the quantiser's noise


def _energies(blocks: Blocks) -> Array:
    return (blocks.coefficients**2 * blocks.weights).sum(axis=-1)


def _followed(poses: Array, luma: ObservedPlane, scale: int) -> Array:
    """Each block's pose in the frame before, at the position that the stream's vector points to."""
    if luma.motion is None:
        return poses
    rows, columns, _ = poses.shape
    vectors = (
        luma.motion.vectors[0].take(2 * np.arange(rows), 0, mode="clip").take(2 * np.arange(columns), 1, mode="clip")
    )
    here = grid(np.arange(rows), np.arange(columns)) * TILE + np.rint(vectors / 4)
    blocks = np.clip(np.rint(here / TILE), 0, (columns - 1, rows - 1)).astype(int)
    followed = poses[blocks[..., 1], blocks[..., 0]]
    followed[..., :2] += (here - TILE * blocks) * scale
    return followed
