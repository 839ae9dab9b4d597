"""The default synthesis: the best stills, warped onto each frame's reconstruction and blended in where they fit."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import resized
from ..image.planes import Workspace, extend_edges
from ..model.observation import Observation
from ..motion.optical_flow import build_pyramid
from ..solver.estimate import Estimate
from ..solver.jobs import Job
from ..transfer.detail_transfer import DetailTransfer, WarpedReference, project_onto_constraints, read_gate_weights
from .keypoints import find_keypoints
from .still import Still
from .still_tracker import StillTracker, positions_of_plane

FITTED_FILE = Path(__file__).with_name("fitted.toml")
GATE_WEIGHTS = read_gate_weights(FITTED_FILE)
_MOST_TRACKERS = 2  # as a rule the key frames before and after
_MOTION_MODELS = "rigid", "local"
_REGISTER_EVERY = 8  # frames
# A still that gives less of the detail than these shares is registered again, or let go. At 0.2 it gains about 0.5 dB.
_WEAK = 0.2
_LOST = 0.05


class StillTransfer:
    """A `Finisher` for one run of frames. `report` is told what share of each frame's detail came from stills."""

    def __init__(self, workspace: Workspace, report: Callable[[Frame, float], None]) -> None:
        self._workspace = workspace
        self._report = report
        self._trackers: dict[Still, StillTracker] = {}
        self._until_registration = 0
        self._known_stills = 0
        self._share = 0.0

    def __call__(self, job: Job, estimates: list[Estimate]) -> list[Array]:
        observation = job.observation
        stills: Sequence[Still] = job.references
        luma = DetailTransfer(self._workspace, estimates[0])
        self._until_registration -= 1
        are_all_tracked = all(still in self._trackers and self._trackers[still].share > _WEAK for still in stills)
        if (self._until_registration <= 0 and not are_all_tracked) or self._known_stills < len(stills):
            self._register(list(stills), observation.frame, luma)
        results = [each.result for each in estimates]
        if self._trackers:
            results = self._transfer(observation, estimates, luma)
        share = sum(tracker.share for tracker in self._trackers.values())
        self._report(observation.frame, share)
        if share < self._share / 2:  # most likely a cut
            self._until_registration = 0
        self._share = share
        self._trackers = {still: each for still, each in self._trackers.items() if each.share > _LOST}
        return results

    def _register(self, stills: list[Still], frame: Frame, luma: DetailTransfer) -> None:
        """Starts tracking the stills that share the most keypoints with this frame."""
        keypoints = find_keypoints(luma.fine)
        self._until_registration = _REGISTER_EVERY
        self._known_stills = len(stills)
        found = {still: placement for still in stills if (placement := still.find(frame, keypoints))}
        ranked = sorted(found, key=lambda still: -found[still].support) + list(self._trackers)
        trackers = {}
        for still in list(dict.fromkeys(ranked))[:_MOST_TRACKERS]:
            tracker = self._trackers.get(still)
            if tracker is None or (tracker.share <= _WEAK and still in found):
                prepared = still.prepare(self._workspace, frame, found[still].matrix, luma.fine.shape)
                tracker = StillTracker(self._workspace, prepared, luma.fine.shape)
            trackers[still] = tracker
        self._trackers = trackers

    def _transfer(self, observation: Observation, estimates: list[Estimate], luma: DetailTransfer) -> list[Array]:
        pyramid = build_pyramid(self._workspace, estimates[0].result)
        trackers = list(self._trackers.values())
        views = [tracker.follow(luma, pyramid, estimates[0].flows[0]) for tracker in trackers]
        wanted = [
            (tracker, each[model], kind)
            for model, kind in enumerate(_MOTION_MODELS)
            for tracker, each in zip(trackers, views, strict=True)
        ]

        def reference(number: int) -> WarpedReference:
            tracker, positions, kind = wanted[number]
            return WarpedReference(*tracker.view(0, positions, luma), GATE_WEIGHTS[f"{kind} luma"], tracker.noises[0])

        references = self._workspace.each(reference, len(wanted))
        blended_luma, shares = luma.blend(references)
        confidences = np.add(shares[: len(trackers)], shares[len(trackers) :])
        for tracker, local, confidence in zip(trackers, references[len(trackers) :], confidences, strict=True):
            tracker.share = float(confidence.mean())
            if tracker.is_tone_due:
                tracker.match_tone(0, luma, local.picture, confidence)

        def blend_chroma(index: int) -> Array:
            chroma = DetailTransfer(self._workspace, estimates[index])
            warped = []
            for tracker, (_, luma_positions), confidence in zip(trackers, views, confidences, strict=True):
                if tracker.has_plane(index):
                    positions = positions_of_plane(luma_positions, observation, index, chroma.fine.shape)
                    picture, cover = tracker.view(index, positions, chroma, is_rough=True)
                    cover *= resized(confidence, cover.shape)
                    warped.append(WarpedReference(picture, cover, GATE_WEIGHTS["local chroma"], tracker.noises[index]))
                    if tracker.is_tone_due:
                        tracker.match_tone(index, chroma, picture, cover)
            return chroma.blend(warped)[0]

        def transfer_to_plane(index: int) -> Array:
            result = blend_chroma(index) if index else blended_luma
            project_onto_constraints(self._workspace, estimates[index], result)
            extend_edges(result)
            estimates[index].carried = result  # so detail also reaches the next frame along its own motion
            return result

        return self._workspace.each(transfer_to_plane, len(estimates))
