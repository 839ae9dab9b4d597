"""Follows the region away from the chosen frame, one moment after another, and judges what it finds."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...decoder.color import ColorRange
from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import blur, resized
from .geometry import BLUR, EXPOSURE, SHIFT, Canvas, Term, corners_of, homography_of, mapped, size_of
from .imaging import Imaging
from .moments import Moment
from .registration import Fit, Template, deviations_of, exposed, local_misfit, trust_in

_SOFTENING = 0.7  # samples, by which both pictures are blurred against aliasing
_BORDER = 4  # samples around the region that the template needs
_NEAR, _FAR = 6, 96  # pixels from where the region is expected
_JOLT = 8  # how much more its shape may change where it is not found near that
_PULL = 0.1  # the correlation that a match loses for being at the end of the search
_ITERATIONS = 8
_SETTLED = 0.02  # pixels
_LEAST_CORRELATION = 0.5
_GOOD, _CLOSE = (2.5, 0.06), (1.3, 0.02)  # a factor and an allowance, on the recent misfits: one minus the correlation
_LEAST_SHOWN, _MOSTLY_SHOWN = 0.6, 0.75  # of the region, in the picture
_MOST_CLIPPED = 0.2  # the share of samples, beyond that in the chosen frame
_EXTRA_BLURS = -0.25, 9.0  # variances in pixels, beyond that of the chosen frame
_SIZES = 0.4, 4.0  # over that in the chosen frame
_PATIENCE = 15  # frames in a row in which the region is not found
_REMEMBERED = 5
_THUMBNAIL = 24, 32
_CUT_CORRELATION = 0.5
_UNLIKE_AFTER_CUT = 3  # moments in a row, as a flash spoils fewer


class Reason(StrEnum):
    """Why a moment is left out."""

    HIDDEN = "hidden"
    DAMAGED = "damaged"
    BLURRED = "blurred"
    OVEREXPOSED = "over-exposed"
    UNLIKE = "not one rigid thing"
    REPEATED = "no new observation"
    LOST = "lost"
    OUTSIDE = "outside the picture"
    CUT = "after a cut"
    RESIZED = "too small or too large"
    OTHER_FORMAT = "of another size or format"
    SURPLUS = "beyond the limit of work"


class _Match(NamedTuple):
    pose: Array
    correlation: float
    shown: float
    """The share of the region that is in the picture."""
    clipped: float


class Tracker:
    """Serves one direction of time.

    Attributes:
        end: Why it has stopped, once it has.
    """

    def __init__(self, chosen: Moment, pose: Array, guide: int) -> None:
        self._guide, self._size = guide, size_of(pose)
        box = chosen.box_around(guide, corners_of(homography_of(pose)), 2 * _BORDER)
        assert box is not None
        samples, to_pixels = chosen.samples(guide, box)
        to_region = np.linalg.inv(homography_of(pose)) @ to_pixels
        padded = np.pad(samples, _BORDER, "edge")
        to_region = to_region @ [[1, 0, -_BORDER], [0, 1, -_BORDER], [0, 0, 1]]
        self._template = Template(Canvas(padded.shape, to_region, 1), padded)
        self._thumbnail = _thumbnail(chosen.frame, guide)
        self._found = [(chosen.time, pose)]
        self._misfits: list[float] = []
        self._unlike = 0
        self._clipped = self._refined(chosen, pose, pose, 1).clipped
        self.end: Reason | None = None

    def follow(self, moment: Moment) -> Array | Reason:
        """The region's pose in the next moment, or why that is of no use. A cut is sure only once it has stopped."""
        expected = self._expected(moment.time)
        if not _SIZES[0] < size_of(expected) / self._size < _SIZES[1]:
            return self._stop(Reason.RESIZED)
        match = self._match(moment, expected, _NEAR) if len(self._found) > 1 else None
        if match is None or not self._is_good(match):
            wide = self._match(moment, expected, _FAR)
            match = wide if match is None or self._is_close(wide) else match
        thumbnail = _thumbnail(moment.frame, self._guide)
        if not self._is_good(match) and self._share_shown(moment, expected) < _MOSTLY_SHOWN:
            return self._miss(moment, Reason.OUTSIDE)
        if match.clipped > self._clipped + _MOST_CLIPPED:
            return self._miss(moment, Reason.OVEREXPOSED)
        likeness = _correlations(np.pad(thumbnail, 6, "edge"), self._thumbnail, np.ones(_THUMBNAIL)).max()
        if likeness < _CUT_CORRELATION and not self._is_close(match):
            self._unlike += 1
            return self._stop(Reason.CUT) if self._unlike == _UNLIKE_AFTER_CUT else Reason.CUT
        self._unlike = 0
        if moment.is_damaged_at(corners_of(homography_of(match.pose if self._is_good(match) else expected))):
            return self._miss(moment, Reason.DAMAGED)
        if not self._is_good(match):
            return self._miss(moment, Reason.HIDDEN)
        self._thumbnail = thumbnail
        self._found = [*self._found[1 - _REMEMBERED :], (moment.time, match.pose)]
        self._misfits = [*self._misfits[1 - _REMEMBERED :], 1 - match.correlation]
        return match.pose.copy()

    def _stop(self, reason: Reason) -> Reason:
        self.end = reason
        return reason

    def _miss(self, moment: Moment, reason: Reason) -> Reason:
        if abs(moment.time - self._found[-1][0]) >= _PATIENCE:
            self.end = Reason.OUTSIDE if reason == Reason.OUTSIDE else Reason.LOST
        return reason

    def _share_shown(self, moment: Moment, pose: Array) -> float:
        corners = corners_of(homography_of(pose))
        limits = moment.frame.width, moment.frame.height * (1 if moment.parity is None else 2)
        return float(np.prod(np.ptp(corners.clip(0, limits), axis=0) / np.ptp(corners, axis=0)))

    def _is_good(self, match: _Match) -> bool:
        usual = _GOOD[0] * np.median(self._misfits) + _GOOD[1] if self._misfits else 1
        return bool(match.correlation > max(_LEAST_CORRELATION, 1 - usual)) and match.shown >= _LEAST_SHOWN

    def _is_close(self, match: _Match) -> bool:
        """Whether it is good enough to believe a jump, or to tell that there was no cut."""
        usual = _CLOSE[0] * np.median(self._misfits or [0]) + _CLOSE[1]
        return self._is_good(match) and bool(1 - match.correlation < usual)

    def _expected(self, time: float) -> Array:
        """The place goes on at its recent speed, and the shape at a part of that, as it is found less surely."""
        (first_time, first), (last_time, last) = self._found[0], self._found[-1]
        speed = (last - first) / ((last_time - first_time) or 1)
        speed[SHIFT.stop :] *= (len(self._found) - 1) / _REMEMBERED
        speed[Term.GAIN :] = 0
        pose = last + speed * (time - last_time)
        pose[BLUR] = 0
        return pose

    def _match(self, moment: Moment, expected: Array, radius: int) -> _Match:
        """The best shift by whole samples, refined."""
        pixels = corners_of(homography_of(expected))
        area = moment.box_around(self._guide, pixels, radius)
        if area is None:
            return _Match(expected, 0, 0, 0)
        samples, to_pixels = moment.samples(self._guide, area)
        points = mapped(np.linalg.inv(to_pixels), pixels)
        start, shape = np.floor(points.min(axis=0)), tuple(np.ptp(points, axis=0)[::-1].astype(int) + 2)
        imaging = self._imaging(shape, to_pixels @ [[1, 0, start[0]], [0, 1, start[1]], [0, 0, 1]], expected)
        room = np.ceil(np.multiply(shape, 1 - _LEAST_SHOWN)).astype(int)
        padded = np.pad(blur(samples, _SOFTENING), [(each, each + 2) for each in room], "edge")
        if np.less(padded.shape, shape).any():
            return _Match(expected, 0, 0, 0)
        scores = _correlations(padded, imaging.forward(self._template.picture), _within(imaging))
        shifts = (np.indices(scores.shape)[::-1].transpose(1, 2, 0) - room[::-1] - start) * to_pixels.diagonal()[:2]
        distances = np.hypot(shifts[..., 0], shifts[..., 1]) / radius
        best = np.where(distances < 1.5, scores - _PULL * distances, -np.inf).argmax()
        pose = expected.copy()
        pose[SHIFT] += shifts.reshape(-1, 2)[best]
        return self._refined(moment, pose, expected, 1 if radius == _NEAR else _JOLT)

    def _imaging(self, shape: tuple[int, ...], to_pixels: Array, pose: Array) -> Imaging:
        return Imaging(self._template.canvas, shape, to_pixels, pose, (_SOFTENING * to_pixels.diagonal()[:2]) ** 2)

    def _refined(self, moment: Moment, pose: Array, expected: Array, freedom: float) -> _Match:
        """`freedom` is how much more than usual the shape may change."""
        box = moment.box_around(self._guide, corners_of(homography_of(pose)), _BORDER)
        if box is None:
            return _Match(pose, 0, 0, 0)
        sharp, to_pixels = moment.samples(self._guide, box)
        samples = blur(sharp, _SOFTENING)
        gap = max(abs(moment.time - self._found[-1][0]), freedom)
        deviations = deviations_of(
            shift=100, linear=0.004 * size_of(pose) * gap, lean=0.002, gain=1, offset=100, blur=1
        )
        pose = pose.copy()
        for iteration in range(_ITERATIONS + 1):
            imaging = self._imaging(samples.shape, to_pixels, pose)
            seen, weights = imaging.forward(self._template.picture), _within(imaging)
            shown = weights.sum() * np.linalg.det(to_pixels) / (2 * size_of(pose)) ** 2
            if shown < _LEAST_SHOWN / 2:
                return _Match(pose, 0, 0, 0)
            if iteration == _ITERATIONS:
                break
            residual = samples - exposed(seen, pose)
            misfit = local_misfit(residual, weights)
            typical = float(np.percentile(misfit[weights > 0], 60)) + 0.1
            # Blurring has left about one independent sample in six.
            trusted = weights * trust_in(misfit, typical) / (6 * typical)
            fit = Fit.of(self._template, imaging, pose, seen, residual, trusted)
            step = fit.towards(pose, expected, deviations).step
            pose += step
            pose[BLUR] = pose[BLUR].clip(*_EXTRA_BLURS)
            if not _SIZES[0] / 2 < size_of(pose) / self._size < 2 * _SIZES[1]:
                return _Match(expected, 0, 1, 0)
            if np.abs(step[: EXPOSURE.start]).max() < _SETTLED:
                break
        white = 250 if moment.frame.color_range == ColorRange.JPEG else 233
        clipped = float(np.average(sharp >= white, weights=weights))
        return _Match(pose, float(_correlations(samples, seen, weights)[0, 0]), shown, clipped)


def _within(imaging: Imaging) -> Array:
    return (imaging.covers & imaging.is_within).astype(np.float32)


def _thumbnail(frame: Frame, guide: int) -> Array:
    plane = frame.planes[guide]
    step = max(min(plane.shape) // 128, 1)
    return resized(plane[::step, ::step], _THUMBNAIL) / (1 << (frame.bit_depth - 8))


def _correlations(picture: Array, template: Array, mask: Array) -> Array:
    """The normalised correlation of the template's masked part, at each place where it fits into the picture.

    Two flat pictures count as alike.
    """
    size = [fft.next_fast_len(each, real=True) for each in picture.shape]
    places = tuple(slice(whole - part + 1) for whole, part in zip(picture.shape, template.shape, strict=True))
    weights = mask / max(mask.sum(dtype=float), 1)
    centred = template - (weights * template).sum()
    picture = picture - picture.mean(dtype=float)

    def sums(values: Array, under: Array) -> Array:
        return fft.irfft2(fft.rfft2(values, size) * fft.rfft2(under, size).conj(), size)[places]

    variances = np.maximum(sums(picture**2, weights) - sums(picture, weights) ** 2, 0)
    flat = 0.25
    return (sums(picture, weights * centred) + flat) / np.sqrt(
        (variances + flat) * ((weights * centred**2).sum() + flat)
    )
