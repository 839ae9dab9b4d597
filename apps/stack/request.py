"""What is asked of `stack`, checked before any file is opened."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...decoder.pixels.geometry import Box

REACH = 30
"""Frames on each side of the chosen one, unless others are asked for."""
LARGEST_SCALE = 8
_FURTHEST, _WIDEST_BLUR, _NOISIEST = 300, 2, 60


class Request(NamedTuple):
    """The arguments of `stack`, as JSON can hold them."""

    frame: int
    crop: list[int] | None
    corners: list[list[float]] | None
    scale: int
    first: int
    last: int
    blur: float | None
    noise: float | None

    @classmethod
    def of(
        cls,
        frame: int,
        crop: Sequence[int] | None,
        corners: Sequence[Sequence[float]] | None,
        scale: int,
        first: int | None,
        last: int | None,
        blur: float | None,
        noise: float | None,
    ) -> "Request":
        """Raises `ValueError` where they make no sense."""
        if (crop is None) == (corners is None):
            raise ValueError("give the region either as crop or as corners")
        if crop is not None and (len(crop) != len(Box._fields) or min(crop) < 0 or not min(crop[2:])):
            raise ValueError(f"crop must be a left, a top, a width and a height within the picture, not {tuple(crop)}")
        frame = operator.index(frame)
        first = max(frame - REACH, 0) if first is None else operator.index(first)
        last = frame + REACH if last is None else operator.index(last)
        if not 0 <= first <= frame <= last:
            raise ValueError(f"frames are counted from 0, and frame {frame} must lie from the first to the last")
        if max(frame - first, last - frame) > _FURTHEST:
            raise ValueError(f"the first and the last may be at most {_FURTHEST} frames from frame {frame}")
        return cls(
            frame=frame,
            crop=None if crop is None else list(map(operator.index, crop)),
            corners=None if corners is None else _checked_corners(corners),
            scale=int(_within("scale", operator.index(scale), 1, LARGEST_SCALE)),
            first=first,
            last=last,
            blur=None if blur is None else _within("blur", blur, 0, _WIDEST_BLUR),
            noise=None if noise is None else _within("noise", noise, 0, _NOISIEST),
        )


def _within(name: str, value: float, least: int, most: int) -> float:
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return float(value)


def _checked_corners(given: Sequence[Sequence[float]]) -> list[list[float]]:
    corners = np.array(given, float)
    if corners.shape != (4, 2) or not (np.abs(corners) < 1e6).all():
        raise ValueError("give four corners, each as x and y in pixels")
    sides = np.roll(corners, -1, axis=0) - corners
    following = np.roll(sides, -1, axis=0)
    if (sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0] < 1).any():
        raise ValueError("the corners must go clockwise around a convex shape, from the top left of the result")
    return corners.tolist()
