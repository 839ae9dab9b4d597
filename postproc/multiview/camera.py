"""A calibrated camera, and what the values of its depth maps mean."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...kernels import Array
from ..options import check_choice

Origin = Literal["top-left", "bottom-left"]
DepthAxis = Literal["camera", "world"]
_ROTATION_ERROR = 0.02  # allows for a calibration printed with two decimals


@dataclass(frozen=True, eq=False)
class Camera:
    """A pinhole camera that shows the world point X at the pixel `intrinsics @ (rotation @ X + translation)`.

    Attributes:
        intrinsics: (3, 3), in pixels of the full resolution, with whole numbers at their centres.
        rotation, translation: (3, 3) and (3,), from the world to the camera.
        depth_range: The nearest and the farthest depth, for maps that are linear in its inverse. Their largest possible
            value (1 for floats) is the nearest, and 0 the farthest.
        depth_unit: In place of that, the depth for a value of 1, for maps that are linear in depth. 0 is then unknown.
        depth_axis: Whether depth is z in the camera's coordinates or in the world's.
        origin: The corner from which `intrinsics` count pixels.
    """

    intrinsics: ArrayLike
    rotation: ArrayLike
    translation: ArrayLike
    _: KW_ONLY
    depth_range: tuple[float, float] | None = None
    depth_unit: float | None = None
    depth_axis: DepthAxis = "camera"
    origin: Origin = "top-left"

    def __post_init__(self) -> None:
        if np.linalg.matrix_rank(_numbers("intrinsics", self.intrinsics, 3, 3)) < 3:
            raise ValueError("intrinsics must be an invertible matrix")
        rotation = _numbers("rotation", self.rotation, 3, 3)
        if np.abs(rotation @ rotation.T - np.eye(3)).max() > _ROTATION_ERROR:
            raise ValueError("rotation must have rows of length 1 at right angles")
        _numbers("translation", self.translation, 3)
        check_choice("depth_axis", self.depth_axis, DepthAxis)
        check_choice("origin", self.origin, Origin)
        if (self.depth_range is None) == (self.depth_unit is None):
            raise ValueError("either depth_range or depth_unit must be given, and not both")
        if self.depth_range is not None:
            near, far = _numbers("depth_range", self.depth_range, 2)
            if not 0 < near < far:
                raise ValueError("depth_range must be the nearest depth, above 0, and then the farthest")
        elif _numbers("depth_unit", self.depth_unit) <= 0:
            raise ValueError("depth_unit must be above 0")


def _numbers(name: str, given: Any, *shape: int) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:  # rows of different lengths
        values = np.asarray(np.nan)
    if values.dtype.kind not in "iuf" or values.shape != shape or not np.isfinite(values).all():
        wanted = "×".join(map(str, shape)) + " numbers" if shape else "a number"
        raise ValueError(f"{name} must be {wanted}")
    return values.astype(float)


def projection_matrix(camera: Camera, height: int) -> Array:
    """The (4, 4) matrix from a world point and 1 to (column, row, 1, inverse depth), up to a factor."""
    intrinsics = np.asarray(camera.intrinsics, float)
    if camera.origin == "bottom-left":
        intrinsics = np.array([[1, 0, 0], [0, -1, height - 1], [0, 0, 1]]) @ intrinsics
    pose = np.column_stack([np.asarray(camera.rotation, float), np.asarray(camera.translation, float)])
    return np.vstack([intrinsics @ pose, [0, 0, 0, 1]])


def inverse_depth_of(camera: Camera, values: Array, largest: float) -> Array:
    """One over each pixel's distance along the camera's axis, from its map. It is 0 where that is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if camera.depth_range is None:
            depth = np.where(values > 0, values * (camera.depth_unit or 1), np.inf)
        else:
            near, far = camera.depth_range
            depth = 1 / (values / largest * (1 / near - 1 / far) + 1 / far)
        if camera.depth_axis == "camera":
            return (1 / depth).astype(np.float32)
        across, down, constant, centre = np.linalg.inv(projection_matrix(camera, len(values)))[2]
        rows, columns = np.arange(len(values))[:, None], np.arange(values.shape[1])
        inverse_depth = (across * columns + down * rows + constant) / (depth - centre)
    return np.where(np.isfinite(inverse_depth) & (inverse_depth > 0), inverse_depth, 0).astype(np.float32)
