"""Finds the picture together with what it depends on: each moment's pose and trust, the noise and the blur."""

from collections.abc import Sequence

import numpy as np

from ...kernels import Array
from ..image.filters import blur as blurred
from .blur import USUAL_BLUR, estimate_blur
from .gathering import Sighting
from .geometry import BLUR, EXPOSURE, LEAN, Canvas, Term, homography_of, pose_of
from .imaging import spare
from .likelihood import View, likeliest_noise
from .registration import Fit, Template, deviations_of, exposed, smoothed
from .solver import Solution, contrast_of, mean_of, solve
from .tracking import Reason
from .trust import set_trust

_ROUND_ITERATIONS, _TRIAL_ITERATIONS, _LAST_ITERATIONS = 8, 12, 20
_FIRST_NOISE, _MOST_NOISE_EACH, _NOISIEST = 3.0, 5.0, 60.0
_FEWEST_FOR_BLUR, _MOST_FOR_BLUR = 4, 24  # moments
_HELD_OUT_EVERY = 4
_LEAST_TRUST = 0.75  # over the region, beside that of the better moments
_SOME_DISAGREEMENT, _MOST_DISAGREEMENT = 0.05, 0.25  # of the region
_LEAST_NOVELTY = 0.02
_MOST_EXTRA_BLUR = 0.3  # the variance in pixels, beyond that of the sharper moments
_DEVIATIONS = deviations_of(shift=1, linear=1, lean=0.1, gain=1, offset=50, blur=0.5)


class JointEstimate:
    """Works on the guide plane, and changes the sightings. The first is the chosen frame's, which is always used.

    Attributes:
        picture: On the canvas.
        blur, noise: Those that were given, or else found.
        doubted: The share of the region in which the chosen frame disagrees with the others.
        unsteady: The share in which those disagree with each other.
    """

    def __init__(
        self, sightings: list[Sighting], guide: int, canvas: Canvas, blur: float | None, noise: float | None
    ) -> None:
        self._sightings, self._guide, self._canvas = sightings, guide, canvas
        self._finds_noise = noise is None
        self.blur = USUAL_BLUR if blur is None else blur
        self.noise = _FIRST_NOISE if noise is None else noise
        self.doubted = self.unsteady = 0.0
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
        if self.unsteady + self.doubted > _MOST_DISAGREEMENT:
            self._keep_to_chosen(USUAL_BLUR if blur is None else blur)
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
        set_trust(views, canvas, solution.picture)
        if index != self._guide and self._finds_noise:
            noise = _noise_in(views, solution)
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
            self.noise = _noise_in(self._views, solution)

    def _improve(self) -> None:
        self._solve(_ROUND_ITERATIONS)
        self._register(set_trust(self._views, self._canvas, self.picture).usual_misfits)
        used = self.used
        views = self._new_views(used, self._guide, self._canvas, self.blur)
        self.unsteady = set_trust(views, self._canvas, self.picture).unsteady
        trusts = [_mean(view.trust, view.is_seen * view.imaging.is_within) for view in views]
        least_trust = _LEAST_TRUST * np.percentile(trusts[1:] or trusts, 75)
        sharp = np.percentile([each.pose[BLUR].mean() for each in used], 25)
        for sighting, view, trust in zip(used, views, trusts, strict=True):
            within = view.is_seen * view.imaging.is_within
            sighting.weight = _mean(view.trust * view.window.novelty, within)
            if sighting is used[0]:
                self.doubted = _mean(view.trust < 0.25, within)
            elif sighting.pose[BLUR].mean() > sharp + _MOST_EXTRA_BLUR + self.blur**2 / 2:
                sighting.reason = Reason.BLURRED
            elif trust < least_trust:
                sighting.reason = Reason.HIDDEN
            elif _mean(view.window.novelty, within) < _LEAST_NOVELTY:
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

    def _keep_to_chosen(self, blur: float) -> None:
        """What was followed is no one rigid thing, so a mix of its moments would show what never was."""
        chosen, *others = self.used
        for each in others:
            each.reason = Reason.UNLIKE
        chosen.pose[BLUR], self.blur = 0, blur
        self.unsteady = self.doubted = 0.0
        self._views = self._new_views([chosen], self._guide, self._canvas, blur)
        self.picture = mean_of(self._views, self._canvas)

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
        if self.unsteady + self.doubted > _SOME_DISAGREEMENT:  # then a wide blur fits by hiding that
            self.blur = min(self.blur, USUAL_BLUR)
        self._views = self._new_views(self.used, self._guide, canvas, self.blur)
        set_trust(self._views, canvas, self.picture)


def _noise_in(views: Sequence[View], solution: Solution) -> float:
    """Too few moments cannot tell noise from fine detail."""
    return min(likeliest_noise(views, *solution), _MOST_NOISE_EACH * len(views), _NOISIEST)


def _mean(values: Array, weights: Array) -> float:
    return float((values * weights).sum() / (weights.sum() + 1e-6))
