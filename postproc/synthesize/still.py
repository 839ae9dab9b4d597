"""A sharp photo, prepared as a reference for a stream."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.color_conversion import converted
from ..image.filters import blur, correlate, resized
from ..image.planes import TILE, Workspace, inside, working
from ..image.resampling import resample, resizer
from ..motion.remap import apply_homography
from .keypoints import PHOTO_BUDGET, Keypoints, find_keypoints
from .registration import Placement, register, zoom_of

_SAME_SIZE = 1.08  # a photo that is no more than this too large is not reduced, as resampling twice would blur it
# A photo has no detail to give if it is both much smaller than the output and little larger than the coded picture.
_LEAST_ZOOM = 0.7
_LEAST_DETAIL = 1.4
_HARMLESS_NOISE = 2.0  # a variance, for which the fitted weights allow
_CALM_TO_MEAN = 1.3  # what the calmest tenth of white noise falls short by
_SURROUND = 0.6  # of the frame's size: how much is kept on each side of it, for the camera to pan into
_CHROMA_BLUR = 0.15  # a deviation in pixels, for each pixel that a subsampled plane's sample spans


class PreparedStill(NamedTuple):
    """Part of a photo, in a stream's colours and with no finer detail than its output can show."""

    planes: list[Array]
    matrix: Array
    """(3, 3): from the output's pixels to these."""
    noises: list[float]
    """The variance of each plane's grain or dither."""
    is_intact: Array | None
    """float32: 1 where the photo is intact and 0 where it is damaged. It is None for a photo without damage."""


class Still:
    def __init__(self, photo: Frame, name: str) -> None:
        if not isinstance(photo, Frame) or not photo.planes:
            raise TypeError(f"{name} must be a Frame with pixels, such as next(deadzone.open(path))")
        self.name = name
        self.has_matched = False
        self._photo = dataclasses.replace(photo, side=None)  # whose arrays are many times the picture's size
        self._keypoints: dict[bool, Keypoints] = {}  # by whether it is flipped; they allow for any rotation

    @property
    def longer_side(self) -> int:
        return max(self._photo.width, self._photo.height)

    def find(self, frame: Frame, keypoints: Keypoints, *, is_affine: bool = False) -> Placement | None:
        """Finds where a frame lies in the photo, given the keypoints of that frame or of its enlargement."""
        is_flipped = frame.mirrored != self._photo.mirrored
        if is_flipped not in self._keypoints:
            luma = self._luma()
            self._keypoints[is_flipped] = find_keypoints(luma[:, ::-1] if is_flipped else luma, PHOTO_BUDGET)
        least_zoom = min(_LEAST_ZOOM, _LEAST_DETAIL * frame.width / keypoints.width)
        found = register(keypoints, self._keypoints[is_flipped], least_zoom, is_affine=is_affine)
        if found is None:
            return None
        self.has_matched = True
        flip = np.array([[-1, 0, self._photo.width - 1], [0, 1, 0], [0, 0, 1]])
        return found._replace(matrix=flip @ found.matrix) if is_flipped else found

    def _luma(self) -> Array:
        if self._photo.color_model == ColorModel.YCBCR:
            return self._photo.planes[0]
        grey = dataclasses.replace(self._photo, color_model=ColorModel.GRAY)
        return converted(self._photo, grey)[0]

    def prepare(self, workspace: Workspace, frame: Frame, matrix: Array, shape: Sequence[int]) -> PreparedStill:
        """Cuts out and converts what is needed for an output of that shape, which `matrix` maps into the photo."""
        size = np.array(shape[::-1], float)
        unit_corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        corners = apply_homography(matrix, size * ((1 + 2 * _SURROUND) * unit_corners - _SURROUND))
        whole = np.array([self._photo.width, self._photo.height])
        first = np.clip(corners.min(axis=0), 0, whole - 1).astype(int)
        last = np.clip(corners.max(axis=0), first + 1, whole).astype(int)
        zoom = float(np.sqrt(np.prod(zoom_of(matrix, size / 2))))
        zoom = zoom if zoom > _SAME_SIZE else 1.0
        part = np.s_[first[1] : last[1], first[0] : last[0]]
        planes = [
            _reduced(workspace, plane[part], zoom, ratio)
            for plane, ratio in zip(converted(self._photo, frame), ratios(frame), strict=False)
        ]
        noises = [
            _noise(plane[:: int(ratio[1]), :: int(ratio[0])])
            for plane, ratio in zip(planes, ratios(frame), strict=False)
        ]
        is_intact = None
        if self._photo.damaged:
            is_intact = np.rint(resized(~self._photo.damage[part], planes[0].shape))
        left, top = (0.5 - first) / zoom - 0.5
        photo_to_part = np.array([[1 / zoom, 0, left], [0, 1 / zoom, top], [0, 0, 1]])
        return PreparedStill(planes, photo_to_part @ matrix, noises, is_intact)


def _noise(plane: Array) -> float:
    """Estimates the variance of a plane's white noise.

    Halving a picture takes three quarters of that noise away, and leaves a scene at least as rough as it was.
    """
    if min(plane.shape) < 4 * TILE:
        return 0.0
    rows, columns = (side // 2 for side in plane.shape)
    halved = resized(plane[: 2 * rows, : 2 * columns], (rows, columns))
    noise = 4 / 3 * (_roughness(plane) - _roughness(halved))
    return noise if noise > _HARMLESS_NOISE else 0.0


def _roughness(plane: Array) -> float:
    """Measures the calmest tenth of a plane with the mask of Immerkær, "Fast noise variance estimation" (1996)."""
    taps = np.array([1, -2, 1]) / 6**0.5
    cells = [side // (2 * TILE) for side in plane.shape]
    energies = resized(correlate(plane, down=taps, across=taps) ** 2, cells)
    return float(np.percentile(energies, 10)) * _CALM_TO_MEAN


def _reduced(workspace: Workspace, plane: Array, zoom: float, ratio: tuple[float, float]) -> Array:
    """A plane `zoom` times smaller. One that the stream subsamples is also blurred to suit."""
    if zoom > 1:
        shape = [max(int(side / zoom), 1) for side in plane.shape]
        padded = np.pad(plane, [(0, -side % TILE) for side in plane.shape], "edge")
        down, across = (
            resizer(before, after + -after % TILE, zoom) for before, after in zip(plane.shape, shape, strict=True)
        )
        plane = inside(resample(workspace, working(workspace, padded), down, across))[: shape[0], : shape[1]]
    plane = np.array(plane)
    return blur(plane, _CHROMA_BLUR * min(ratio), "reflect") if min(ratio) > 1 else plane
