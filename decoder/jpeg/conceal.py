"""Hides the lost blocks of a JPEG picture, and marks what cannot be trusted."""

import numpy as np

from ...bitstream.jpeg.picture import CodedPicture, CodedPlane
from ...bitstream.jpeg.scan import Health
from ...kernels import Array


def conceal(plane: CodedPlane, pixels: Array, previous: Array | None) -> Array:
    """`pixels` with its lost blocks taken from the previous frame, or grey where there is none."""
    lost = (plane.health == Health.LOST).repeat(8, 0).repeat(8, 1)
    grey = np.uint8(128) if pixels.dtype == np.uint8 else np.uint16(2048)
    return np.where(lost, grey if previous is None else previous, pixels)


def damage_mask(picture: CodedPicture) -> Array:
    """(height, width) bool: the pixels that a damaged block of any plane covers."""
    header = picture.header
    horizontal, vertical = header.largest_sampling
    mask = np.zeros((header.height, header.width), bool)
    for component, plane in zip(header.components, picture.planes, strict=True):
        rows = np.arange(header.height) * component.vertical // (8 * vertical)
        columns = np.arange(header.width) * component.horizontal // (8 * horizontal)
        mask |= (plane.health != Health.INTACT).take(columns, 1).take(rows, 0)
    return mask
