"""A sharp photo, made ready to lend its detail to a stream."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.color_conversion import converted
from ..image.planes import TILE, Workspace, inside, working
from ..image.resampling import resample, resizer
from .registration import Keypoints, Placement, find_keypoints, register, transform, zoom_of

_SAME_SIZE = 1.08  # a photo that is no more than this too large is not reduced, as resampling twice would blur it
# A photo has nothing to lend if it is both much smaller than the output and little larger than the coded picture.
_LEAST_ZOOM, _LEAST_DETAIL = 0.7, 1.4
_HARMLESS_NOISE = 2.0  # a variance, for which the fitted weights allow
_CALM_TO_MEAN = 1.3  # what the calmest tenth of white noise falls short by
_SURROUND = 0.6  # of the frame's size: how much is kept on each side of it, for the camera to pan into


class PreparedStill(NamedTuple):
    """Part of a photo, in a stream's colours and with no finer detail than its output can show."""

    planes: list[Array]
    matrix: Array
    """(3, 3): from the output's pixels to these."""
    noises: list[float]
    """The variance of each plane's grain or dither."""
    is_intact: Array | None
    """uint8, or None for a photo without damage."""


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
        """Where a picture of that frame with these features lies in the photo."""
        is_flipped = frame.mirrored != self._photo.mirrored
        if is_flipped not in self._keypoints:
            grey = dataclasses.replace(self._photo, color_model=ColorModel.GRAY)
            luma = self._photo.planes[0] if self._photo.color_model == ColorModel.YCBCR else None
            luma = converted(self._photo, grey)[0] if luma is None else luma
            self._keypoints[is_flipped] = find_keypoints(luma[:, :: -1 if is_flipped else 1])
        least_zoom = min(_LEAST_ZOOM, _LEAST_DETAIL * frame.width / keypoints.width)
        found = register(keypoints, self._keypoints[is_flipped], least_zoom, is_affine=is_affine)
        if found is None:
            return None
        self.has_matched = True
        flip = np.array([[-1, 0, self._photo.width - 1], [0, 1, 0], [0, 0, 1]])
        return found._replace(matrix=flip @ found.matrix) if is_flipped else found

    def prepare(self, workspace: Workspace, frame: Frame, matrix: Array, shape: Sequence[int]) -> PreparedStill:
        """For an output of that shape, which `matrix` maps into the photo."""
        size = np.array(shape[::-1], float)
        corners = transform(matrix, size * ((1 + 2 * _SURROUND) * np.array(list(np.ndindex(2, 2))) - _SURROUND))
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
        (left, top) = (0.5 - first) / zoom - 0.5
        noises = [
            _noise(plane[:: int(ratio[1]), :: int(ratio[0])])
            for plane, ratio in zip(planes, ratios(frame), strict=False)
        ]
        is_intact = None
        if self._photo.damaged:
            is_intact = cv2.resize((~self._photo.damage[part]).astype(np.uint8), planes[0].shape[::-1])
        return PreparedStill(
            planes, np.array([[1 / zoom, 0, left], [0, 1 / zoom, top], [0, 0, 1]]) @ matrix, noises, is_intact
        )


def _noise(plane: Array) -> float:
    """Halving a picture takes three quarters of white noise away, and leaves a scene at least as rough as it was."""
    if min(plane.shape) < 4 * TILE:
        return 0.0
    noise = 4 / 3 * (_roughness(plane) - _roughness(cv2.resize(plane, None, None, 0.5, 0.5, cv2.INTER_AREA)))
    return noise if noise > _HARMLESS_NOISE else 0.0


def _roughness(plane: Array) -> float:
    """Of the calmest tenth of the picture, by the mask of Immerkær, "Fast noise variance estimation"."""
    taps, cells = np.array([1, -2, 1], np.float32) / 6**0.5, [side // (2 * TILE) for side in plane.shape[::-1]]
    energies = cv2.resize(cv2.sepFilter2D(plane, -1, taps, taps) ** 2, cells, interpolation=cv2.INTER_AREA)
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
    return cv2.GaussianBlur(plane, (0, 0), 0.15 * min(ratio)) if min(ratio) > 1 else plane
