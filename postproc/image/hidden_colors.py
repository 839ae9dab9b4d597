"""Keeps the colours under transparent pixels, which can be anything, from bleeding into an enlarged picture."""

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.alpha import alpha_or_opaque


def with_hidden_colors_filled(frame: Frame) -> Frame:
    """Each sample that is wholly transparent gets the value of the nearest that is not."""
    if frame.alpha is None or frame.alpha.all() or not frame.alpha.any():
        return frame
    from scipy import ndimage

    nearest = {}
    for height, width in {plane.shape for plane in frame.planes}:
        is_hidden = alpha_or_opaque(frame, width, height, frame.bit_depth) == 0
        indices = ndimage.distance_transform_edt(is_hidden, return_distances=False, return_indices=True)
        nearest[height, width] = np.s_[:] if is_hidden.all() else tuple(indices)
    return frame.replace(planes=tuple(plane[nearest[plane.shape]] for plane in frame.planes))
