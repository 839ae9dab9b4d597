"""Keeps one still aligned with a stream, frame after frame."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels import Array
from ..image.color_conversion import sample_positions
from ..image.filters import blur, correlate, resized
from ..image.planes import TILE, Workspace, working
from ..model.observation import Observation
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow, local_moves
from ..motion.remap import Interpolation, apply_homography, grid, pixel_grid, remap
from ..transfer.detail_transfer import DetailTransfer
from .registration import dominant_motion
from .still import PreparedStill

_FIRST_STEPS = 3  # of Gauss-Newton, which refine the registration by keypoints
_WINDOW = 2.5  # a deviation in coarse samples. A second step, wider or narrower, gained under 0.1 dB.
_DAMPING = 0.1  # gradient energy, over the noise, that a position is given for free
_OUTLIER = 4.0  # a mismatch, over the noise, at which a sample counts half
_LIGHTING = 4.0  # a deviation in coarse samples. Smoother differences are a change of light.
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1], np.float32) / 60
_MOST_TILES = 500  # that vote on the camera's motion
_TONE_EVERY = 4  # frames
_LEVELS = np.arange(0.0, 256, 4)
_STIFFNESS = 10, 10, 1, 0.01  # samples that vote for no change in each power of the tone curve, from the cubic down
_SAMPLES = 1500  # that the tone curve is fitted to


class StillTracker:
    """Follows the camera with a matrix and all other motion with a flow.

    A position x on the output lies at `matrix`(x + flow) in the still.

    Attributes:
        share: How much of the last frame's detail it gave, from 0 to 1.
        noises: The variance of each plane's own noise.
    """

    def __init__(self, workspace: Workspace, prepared: PreparedStill, shape: Sequence[int]) -> None:
        self.share = 1.0
        self._workspace = workspace
        self._planes = prepared.planes
        self._matrix = prepared.matrix
        self._is_intact = prepared.is_intact
        self.noises = prepared.noises
        self._pixels = pixel_grid(tuple(shape))
        self._tiles = np.ascontiguousarray(self._pixels[::TILE, ::TILE] + np.float32((TILE - 1) / 2))
        self._flow: Array = np.zeros_like(self._tiles)
        self._tones = [np.array([1.0, 0.0]) for _ in self._planes]
        self._age = 0

    def follow(self, detail_transfer: DetailTransfer, pyramid: Pyramid, backward: Array | None) -> list[Array]:
        """Finds where each pixel of a frame is in the still: by the camera alone, and with local motion too.

        `backward` is the frame's flow to the one before.
        """
        if backward is not None and self._age:
            earlier = (self._tiles + backward - (TILE - 1) / 2) / TILE
            self._flow = backward + remap(self._flow, earlier, "linear")
            self._move_camera(self._flow)
        if not self._age:
            self.match_tone(0, detail_transfer, *self.view(0, self._positions(), detail_transfer))
            for _ in range(_FIRST_STEPS):
                self._refine_camera(detail_transfer, *self.view(0, self._positions(), detail_transfer, is_rough=True))
        self._age += 1
        picture, cover = self.view(0, self._positions(), detail_transfer, is_rough=True)
        warped_pyramid = build_pyramid(self._workspace, working(self._workspace, picture))
        self._flow = estimate_flow(self._workspace, pyramid, warped_pyramid, [self._flow, np.zeros_like(self._flow)])
        self._refine_camera(detail_transfer, picture, cover)
        flow = resized(self._flow, detail_transfer.coarse.shape)
        flow += self._local_step(detail_transfer, flow)
        self._flow = resized(flow, self._flow.shape)
        return [self._positions(), self._positions(flow)]

    def _positions(self, flow: Array | None = None) -> Array:
        if flow is None:
            return apply_homography(self._matrix, self._pixels)
        moved = resized(flow, self._pixels.shape)
        moved += self._pixels
        return apply_homography(self._matrix, moved)

    def _sample(self, index: int, positions: Array, interpolation: Interpolation) -> Array:
        picture = remap(self._planes[index], positions, interpolation)
        result: Array = np.full_like(picture, self._tones[index][0])
        for coefficient in self._tones[index][1:].astype(np.float32):
            result *= picture
            result += coefficient
        return result

    def view(
        self, index: int, positions: Array, detail_transfer: DetailTransfer, *, is_rough: bool = False
    ) -> tuple[Array, Array]:
        """Returns a plane of the still at those positions, and its cover on the coded grid."""
        coarse = resized(positions, detail_transfer.coarse.shape)
        height, width = self._planes[index].shape
        edge_distance = np.minimum(
            np.minimum(coarse[..., 0], width - 1 - coarse[..., 0]),
            np.minimum(coarse[..., 1], height - 1 - coarse[..., 1]),
        )
        picture = self._sample(index, positions, "linear" if is_rough else "cubic")
        cover = (edge_distance > -0.25).astype(np.float32)
        if self._is_intact is not None:
            cover *= remap(self._is_intact, coarse, "nearest")
        return picture, cover

    @property
    def is_tone_due(self) -> bool:
        return self._age <= 2 or self._age % _TONE_EVERY == 0

    def has_plane(self, index: int) -> bool:
        return index < len(self._planes)

    def match_tone(self, index: int, detail_transfer: DetailTransfer, picture: Array, confidence: Array) -> None:
        """Moves a plane's tone curve to the stream's, given a view of it and the confidence in each position."""
        correction = tone_curve(detail_transfer.downsample(picture), detail_transfer.coarse, confidence)
        self._tones[index] = np.polyfit(_LEVELS, np.polyval(correction, np.polyval(self._tones[index], _LEVELS)), 3)

    def _mismatch(
        self, detail_transfer: DetailTransfer, picture: Array, cover: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Returns the error on the coded grid, its slopes for a move of one output pixel, and each sample's weight."""
        reduced = np.ascontiguousarray(detail_transfer.downsample(picture))
        error = detail_transfer.coarse - reduced
        error -= blur(error, _LIGHTING)
        slope = _SLOPE * np.float32(len(reduced) / len(picture))
        across = correlate(reduced, across=slope)
        down = correlate(reduced, down=slope)
        weight = cover / (detail_transfer.variance + blur(error**2, 1.0) / _OUTLIER)
        return error, across, down, weight

    def _local_step(self, detail_transfer: DetailTransfer, flow: Array) -> Array:
        """Takes one Gauss-Newton step for each position, as in the method of Lucas and Kanade (1981)."""
        error, across, down, weight = self._mismatch(
            detail_transfer, *self.view(0, self._positions(flow), detail_transfer, is_rough=True)
        )
        return local_moves(across, down, error, weight, _WINDOW, _DAMPING).clip(-1, 1)

    def _refine_camera(self, detail_transfer: DetailTransfer, picture: Array, cover: Array) -> None:
        """Takes one Gauss-Newton step on an affine correction, in which what moves by itself counts for little."""
        error, across, down, weight = self._mismatch(detail_transfer, picture, cover)
        weight = weight**2 * detail_transfer.variance
        size = self._pixels.shape[1]
        x, y = np.moveaxis(resized(self._pixels, error.shape) / size, -1, 0)
        slopes = np.array([slope * factor for slope in (across, down) for factor in (x, y, 1)]).reshape(6, -1)
        weighted = slopes * weight.ravel()
        step = np.linalg.solve(
            np.einsum("ip,jp", weighted, slopes) + np.eye(6), np.einsum("ip,p", weighted, error.ravel())
        )
        self._correct(np.eye(3) + np.vstack([step.reshape(2, 3) / (size, size, 1), np.zeros(3)]))

    def _move_camera(self, flow: Array) -> None:
        """Takes what most tiles have in common out of the flow, and into the matrix."""
        step = math.ceil(math.sqrt(flow[..., 0].size / _MOST_TILES))
        tiles, moves = (each[::step, ::step].reshape(-1, 2) for each in (self._tiles, flow))
        if len(tiles) > 3:
            change = dominant_motion(tiles, moves)
            if 0.5 < np.linalg.det(change) < 2:
                self._correct(change)

    def _correct(self, change: Array) -> None:
        self._matrix = self._matrix @ change
        self._flow = apply_homography(np.linalg.inv(change), self._tiles + self._flow) - self._tiles


def tone_curve(theirs: Array, ours: Array, confidence: Array) -> Array:
    """The cubic that takes one picture's levels to the other's, fitted so that parts that differ count for little."""
    step = max(int((confidence.size / _SAMPLES) ** 0.5), 1)
    theirs, ours = (blur(each, 1.5)[::step, ::step].ravel().astype(float) for each in (theirs, ours))
    weight = confidence[::step, ::step].ravel().astype(float)
    powers = ((theirs - 128) / 64) ** np.arange(3, -1, -1)[:, None]
    fitted = np.zeros(4)
    for _ in range(3):
        miss = ours - theirs - fitted @ powers
        weighted = powers * weight / (1 + (miss / (np.median(np.abs(miss)) + 0.5)) ** 2)
        fitted = np.linalg.solve(weighted @ powers.T + np.diag(_STIFFNESS), weighted @ (ours - theirs))
    return np.polyfit(_LEVELS, _LEVELS + np.polyval(fitted, (_LEVELS - 128) / 64), 3)


def positions_of_plane(positions: Array, observation: Observation, index: int, shape: tuple[int, ...]) -> Array:
    """Resamples the positions of the first plane's samples for another plane."""
    if shape == positions.shape[:2]:
        return positions
    at = grid(*sample_positions(observation.frame, index, shape))
    return remap(positions, at, "linear")
