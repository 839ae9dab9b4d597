"""Finds the picture together with what it depends on: each moment's pose and trust, the noise and the blur."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from ...kernels import Array
from ..image.filters import blur as blurred
from .blur import USUAL_BLUR, estimate_blur
from .gathering import Sighting
from .geometry import BLUR, EXPOSURE, LEAN, Canvas, Term, homography_of, mapped, pose_of
from .imaging import spare
from .likelihood import View, likeliest_noise
from .registration import Fit, Template, deviations_of, exposed, local_misfit, smoothed, trust_in
from .solver import contrast_of, mean_of, solve
from .tracking import Reason

_ROUND_ITERATIONS, _TRIAL_ITERATIONS, _LAST_ITERATIONS = 8, 12, 20
_FIRST_NOISE = 3.0
_FEWEST_FOR_BLUR, _MOST_FOR_BLUR = 4, 24  # moments
_HELD_OUT_EVERY = 4
_LEAST_TRUST = 0.75  # over the region
_LEAST_NOVELTY = 0.02
_MOST_EXTRA_BLUR = 0.3  # the variance in pixels, beyond that of the sharper moments
_DEVIATIONS = deviations_of(shift=1, linear=1, lean=0.1, gain=1, offset=50, blur=0.5)


class JointEstimate:
    """Works on the guide plane, and changes the sightings. The first is the chosen frame's, which is always used.

    Attributes:
        picture: On the canvas.
        blur, noise: Those that were given, or else found.
        doubted: The share of the region in which the chosen frame disagrees with the others.
    """

    def __init__(
        self, sightings: list[Sighting], guide: int, canvas: Canvas, blur: float | None, noise: float | None
    ) -> None:
        self._sightings, self._guide, self._canvas = sightings, guide, canvas
        self._finds_noise = noise is None
        self.blur = USUAL_BLUR if blur is None else blur
        self.noise = _FIRST_NOISE if noise is None else noise
        self.doubted = 0.0
        usual = np.median([each.pose[BLUR] for each in self.used], axis=0)
        for each in self.used:  # the tracker's blurs are rough, so only those that stand out are kept
            extra = each.pose[BLUR] - usual
            each.pose[BLUR] = extra * (extra.mean() > _MOST_EXTRA_BLUR)
        self._views = self._new_views(self.used, guide, canvas, self.blur)
        self.picture = mean_of(self._views, canvas)
        self._contrast = contrast_of(self.picture, canvas.scale)
        self._improve()
        self._improve()
        if blur is None and len(self.used) >= _FEWEST_FOR_BLUR:
            self._find_blur()
        self._improve()
        self._solve(_LAST_ITERATIONS)

    @property
    def used(self) -> list[Sighting]:
        return [each for each in self._sightings if each.reason is None]

    def picture_from(self, sightings: Sequence[Sighting], index: int, canvas: Canvas) -> Array:
        """Any plane from some of the sightings alone, with the poses and the blur that all of them gave."""
        views = self._new_views(sightings, index, canvas, self.blur)
        picture, noise = mean_of(views, canvas), self.noise
        contrast = contrast_of(picture, canvas.scale)
        solution = solve(views, picture, canvas.scale, contrast, noise, _ROUND_ITERATIONS)
        _set_trust(views, canvas, solution.picture)
        if index != self._guide and self._finds_noise:
            noise = likeliest_noise(views, *solution)
        return solve(views, solution.picture, canvas.scale, contrast, noise, _LAST_ITERATIONS).picture

    def _new_views(self, sightings: Sequence[Sighting], index: int, canvas: Canvas, blur: float) -> list[View]:
        """A plane with fewer samples was averaged over their pixels, and chroma has no offset."""
        views = []
        for each in sightings:
            pose = each.pose.copy()
            if each.windows[index].is_chroma:
                pose[Term.OFFSET] = 0
            variances = blur**2 + (np.square(each.windows[index].ratio) - 1) / 12
            views.append(View(canvas, each.windows[index], pose, variances))
        return views

    def _solve(self, iterations: int) -> None:
        solution = solve(self._views, self.picture, self._canvas.scale, self._contrast, self.noise, iterations)
        self.picture = solution.picture
        if self._finds_noise:
            self.noise = likeliest_noise(self._views, *solution)

    def _improve(self) -> None:
        self._solve(_ROUND_ITERATIONS)
        self._register(_set_trust(self._views, self._canvas, self.picture))
        used = self.used
        views = self._new_views(used, self._guide, self._canvas, self.blur)
        _set_trust(views, self._canvas, self.picture)
        sharp = np.percentile([each.pose[BLUR].mean() for each in used], 25)
        for sighting, view in zip(used, views, strict=True):
            within = view.is_seen * view.imaging.is_within
            trust, novelty = (_mean(each, within) for each in (view.trust, view.window.novelty))
            sighting.weight = _mean(view.trust * view.window.novelty, within)
            if sighting is used[0]:
                self.doubted = _mean(view.trust < 0.25, within)
            elif sighting.pose[BLUR].mean() > sharp + _MOST_EXTRA_BLUR + self.blur**2 / 2:
                sighting.reason = Reason.BLURRED
            elif trust < _LEAST_TRUST:
                sighting.reason = Reason.HIDDEN
            elif novelty < _LEAST_NOVELTY:
                sighting.reason = Reason.REPEATED
        self._views = [view for sighting, view in zip(used, views, strict=True) if sighting.reason is None]

    def _register(self, usual_misfits: list[Array]) -> None:
        """The chosen frame's pose is found as any other is, and then all are taken back by its change."""
        template, used = Template(self._canvas, self.picture), self.used
        poses, informations = [], []
        for view, usual in zip(self._views, usual_misfits, strict=True):
            seen = view.imaging.forward(template.picture)
            residual = view.window.samples - exposed(seen, view.pose)
            weights = view.trust * view.imaging.is_within / usual
            expected = view.pose.copy()
            expected[LEAN] = 0
            fit = Fit.of(template, view.imaging, view.pose, seen, residual, weights)
            fit = fit.towards(view.pose, expected, _DEVIATIONS)
            poses.append(view.pose + fit.step)
            informations.append(fit.information)
        times = np.array([each.time for each in used])
        order = times.argsort()
        found = smoothed(times[order], np.array(poses)[order], np.array(informations)[order])[order.argsort()]
        back = np.linalg.inv(homography_of(found[0])) @ homography_of(used[0].pose)
        gain, offset = found[0, EXPOSURE]
        found[:, BLUR] -= np.median(found[:, BLUR], axis=0)
        found[:, Term.GAIN] /= gain
        found[:, Term.OFFSET] -= found[:, Term.GAIN] * offset
        for sighting, pose in zip(used, found, strict=True):
            sighting.pose = pose_of(homography_of(pose) @ back, pose)

    def _find_blur(self) -> None:
        every = -(-len(self._views) // _MOST_FOR_BLUR)
        canvas, picture = self._canvas, blurred(self.picture, self._canvas.scale / 2)

        def misfit_with(blur: float) -> float:
            nonlocal picture
            views = self._new_views(self.used[::every], self._guide, canvas, blur)
            for view, earlier in zip(views, self._views[::every], strict=True):
                view.trust = view.is_seen * earlier.trust
            held_out = views[1::_HELD_OUT_EVERY]
            others = [view for view in views if view not in held_out]
            picture = solve(others, picture, canvas.scale, self._contrast, self.noise, _TRIAL_ITERATIONS).picture
            flat = spare(picture)
            misfits = [_mean(view.residual(flat) ** 2, view.trust * view.imaging.is_within) for view in held_out]
            return float(np.mean(misfits))

        self.blur = estimate_blur(misfit_with)
        self._views = self._new_views(self.used, self._guide, canvas, self.blur)
        _set_trust(self._views, canvas, self.picture)


def _mean(values: Array, weights: Array) -> float:
    return float((values * weights).sum() / (weights.sum() + 1e-6))


def _set_trust(views: list[View], canvas: Canvas, picture: Array) -> list[Array]:
    """Judges each sample by the misfit that is usual at its place in the region. Returns that for each view."""
    flat, step = spare(picture), max(round(2 * canvas.scale), 1)
    to_places = np.linalg.inv(canvas.to_region @ np.diag([step, step, 1]))
    rows, columns = (np.arange(size // step + 1) for size in canvas.shape)
    places = mapped(np.linalg.inv(to_places), np.stack(np.meshgrid(columns, rows), axis=-1))
    misfits = [local_misfit(view.residual(flat), view.is_seen) for view in views]
    at_places = [
        _sampled(misfit, mapped(np.linalg.inv(view.window.to_pixels) @ homography_of(view.pose), places))
        for view, misfit in zip(views, misfits, strict=True)
    ]
    usual = np.median(at_places, axis=0)
    usual = np.maximum(usual, np.percentile(usual, 60)) + np.float32(0.1)
    found = [_sampled(usual, mapped(to_places, view.imaging.points)) for view in views]
    for view, misfit, own in zip(views, misfits, found, strict=True):
        view.trust = view.is_seen * trust_in(misfit, own)
    return found


def _sampled(values: Array, points: Array) -> Array:
    return map_coordinates(values, [points[..., 1], points[..., 0]], order=1, mode="nearest")
