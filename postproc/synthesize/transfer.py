"""The default synthesis: the best stills, warped onto each frame's reconstruction and trusted where they fit."""

from collections.abc import Callable, Sequence

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.planes import Workspace, extend_edges
from ..model.observation import Observation
from ..motion.optical_flow import build_pyramid
from ..solver.estimate import Estimate
from ..transfer.detail_transfer import DetailTransfer, WarpedReference, project_onto_constraints, resized
from .fitted import GATE_WEIGHTS
from .registration import find_keypoints
from .still import Still
from .still_tracker import StillTracker, places_of_plane

_MOST_TRACKERS = 2  # as a rule the key frames before and after
_MOTION_MODELS = "rigid", "local"
_REGISTER_EVERY = 8  # frames
# A still that gives less of the detail than these shares is registered again, or let go. At 0.2 it gains about 0.5 dB.
_WEAK, _LOST = 0.2, 0.05


class StillTransfer:
    """A `Finisher` for one run of frames. `report` is told what share of each frame's detail came from stills."""

    def __init__(self, workspace: Workspace, stills: Sequence[Still], report: Callable[[Frame, float], None]) -> None:
        self._workspace = workspace
        self._stills = stills
        self._report = report
        self._trackers: dict[Still, StillTracker] = {}
        self._until_registration = 0
        self._known_stills = 0
        self._share = 0.0

    def __call__(self, observation: Observation, estimates: list[Estimate]) -> list[Array]:
        luma = DetailTransfer(self._workspace, estimates[0])
        self._until_registration -= 1
        is_served = all(still in self._trackers and self._trackers[still].share > _WEAK for still in self._stills)
        if (self._until_registration <= 0 and not is_served) or self._known_stills < len(self._stills):
            self._register(observation.frame, luma)
        results = (
            self._transfer(observation, estimates, luma) if self._trackers else [each.result for each in estimates]
        )
        share = sum(tracker.share for tracker in self._trackers.values())
        self._report(observation.frame, share)
        if share < self._share / 2:  # most likely a cut
            self._until_registration = 0
        self._share, self._trackers = (
            share,
            {still: each for still, each in self._trackers.items() if each.share > _LOST},
        )
        return results

    def _register(self, frame: Frame, luma: DetailTransfer) -> None:
        """Takes up the stills that share the most features with this frame."""
        stills, keypoints = list(self._stills), find_keypoints(luma.fine)
        self._until_registration, self._known_stills = _REGISTER_EVERY, len(stills)
        found = {still: placement for still in stills if (placement := still.find(frame, keypoints))}
        ranked = sorted(found, key=lambda still: -found[still].support) + list(self._trackers)
        trackers, shape = {}, luma.fine.shape
        for still in list(dict.fromkeys(ranked))[:_MOST_TRACKERS]:
            tracker = self._trackers.get(still)
            if tracker is None or (tracker.share <= _WEAK and still in found):
                tracker = StillTracker(
                    self._workspace, still.prepare(self._workspace, frame, found[still].matrix, shape), shape
                )
            trackers[still] = tracker
        self._trackers = trackers

    def _transfer(self, observation: Observation, estimates: list[Estimate], luma: DetailTransfer) -> list[Array]:
        pyramid, trackers = build_pyramid(self._workspace, estimates[0].result), list(self._trackers.values())
        views = [tracker.follow(luma, pyramid, estimates[0].flows[0]) for tracker in trackers]
        wanted = [
            (tracker, each[way], kind)
            for way, kind in enumerate(_MOTION_MODELS)
            for tracker, each in zip(trackers, views, strict=True)
        ]

        def reference(number: int) -> WarpedReference:
            tracker, places, kind = wanted[number]
            return WarpedReference(*tracker.view(0, places, luma), GATE_WEIGHTS[f"{kind} luma"], tracker.noises[0])

        references = self._workspace.each(reference, len(wanted))
        first, shares = luma.blend(references)
        confidences = np.add(shares[: len(trackers)], shares[len(trackers) :])
        for tracker, local, confidence in zip(trackers, references[len(trackers) :], confidences, strict=True):
            tracker.share = float(confidence.mean())
            if tracker.is_tone_due:
                tracker.match_tone(0, luma, local.picture, confidence)

        def transfer_to_plane(index: int) -> Array:
            result = first
            if index:
                detail_transfer, views_of_plane = DetailTransfer(self._workspace, estimates[index]), []
                for tracker, (_, places), confidence in zip(trackers, views, confidences, strict=True):
                    if tracker.has_plane(index):
                        at = places_of_plane(places, observation, index, detail_transfer.fine.shape)
                        picture, cover = tracker.view(index, at, detail_transfer, is_rough=True)
                        cover *= resized(confidence, cover.shape)
                        views_of_plane.append(
                            WarpedReference(picture, cover, GATE_WEIGHTS["local chroma"], tracker.noises[index])
                        )
                        if tracker.is_tone_due:
                            tracker.match_tone(index, detail_transfer, picture, cover)
                result = detail_transfer.blend(views_of_plane)[0]
            project_onto_constraints(self._workspace, estimates[index], result)
            extend_edges(result)
            estimates[index].carried = result  # so detail also reaches the next frame along its own motion
            return result

        return self._workspace.each(transfer_to_plane, len(estimates))
