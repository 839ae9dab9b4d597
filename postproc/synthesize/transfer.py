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
from .fitted import TERMS
from .registration import find_features
from .still import Still
from .still_tracker import Track, places_of_plane

_MOST_TRACKS = 2  # as a rule the key frames before and after
_WAYS = "rigid", "local"
_SURVEY_EVERY = 8  # frames
# A still that gives less of the detail than these shares is registered again, or let go. At 0.2 it gains about 0.5 dB.
_WEAK, _LOST = 0.2, 0.05


class StillTransfer:
    """A `Finisher` for one run of frames. `report` is told what share of each frame's detail came from stills."""

    def __init__(self, workspace: Workspace, stills: Sequence[Still], report: Callable[[Frame, float], None]) -> None:
        self._workspace = workspace
        self._stills = stills
        self._report = report
        self._tracks: dict[Still, Track] = {}
        self._until_survey = 0
        self._surveyed = 0
        self._share = 0.0

    def __call__(self, observation: Observation, estimates: list[Estimate]) -> list[Array]:
        luma = DetailTransfer(self._workspace, estimates[0])
        self._until_survey -= 1
        is_served = all(still in self._tracks and self._tracks[still].share > _WEAK for still in self._stills)
        if (self._until_survey <= 0 and not is_served) or self._surveyed < len(self._stills):
            self._survey(observation.frame, luma)
        results = self._lend(observation, estimates, luma) if self._tracks else [each.result for each in estimates]
        share = sum(track.share for track in self._tracks.values())
        self._report(observation.frame, share)
        if share < self._share / 2:  # most likely a cut
            self._until_survey = 0
        self._share, self._tracks = share, {still: each for still, each in self._tracks.items() if each.share > _LOST}
        return results

    def _survey(self, frame: Frame, luma: DetailTransfer) -> None:
        """Takes up the stills that share the most features with this frame."""
        stills, features = list(self._stills), find_features(luma.own)
        self._until_survey, self._surveyed = _SURVEY_EVERY, len(stills)
        found = {still: placement for still in stills if (placement := still.find(frame, features))}
        ranked = sorted(found, key=lambda still: -found[still].support) + list(self._tracks)
        tracks, shape = {}, luma.own.shape
        for still in list(dict.fromkeys(ranked))[:_MOST_TRACKS]:
            track = self._tracks.get(still)
            if track is None or (track.share <= _WEAK and still in found):
                track = Track(self._workspace, still.sheet(self._workspace, frame, found[still].matrix, shape), shape)
            tracks[still] = track
        self._tracks = tracks

    def _lend(self, observation: Observation, estimates: list[Estimate], luma: DetailTransfer) -> list[Array]:
        pyramid, tracks = build_pyramid(self._workspace, estimates[0].result), list(self._tracks.values())
        views = [track.follow(luma, pyramid, estimates[0].flows[0]) for track in tracks]
        wanted = [
            (track, each[way], kind)
            for way, kind in enumerate(_WAYS)
            for track, each in zip(tracks, views, strict=True)
        ]

        def reference(number: int) -> WarpedReference:
            track, places, kind = wanted[number]
            return WarpedReference(*track.view(0, places, luma), TERMS[f"{kind} luma"], track.noises[0])

        references = self._workspace.each(reference, len(wanted))
        first, shares = luma.borrow(references)
        trusts = np.add(shares[: len(tracks)], shares[len(tracks) :])
        for track, local, trust in zip(tracks, references[len(tracks) :], trusts, strict=True):
            track.share = float(trust.mean())
            if track.is_tone_due:
                track.match_tone(0, luma, local.picture, trust)

        def lend_to_plane(index: int) -> Array:
            result = first
            if index:
                detail_transfer, views_of_plane = DetailTransfer(self._workspace, estimates[index]), []
                for track, (_, places), trust in zip(tracks, views, trusts, strict=True):
                    if track.has_plane(index):
                        at = places_of_plane(places, observation, index, detail_transfer.own.shape)
                        picture, cover = track.view(index, at, detail_transfer, is_rough=True)
                        cover *= resized(trust, cover.shape)
                        views_of_plane.append(
                            WarpedReference(picture, cover, TERMS["local chroma"], track.noises[index])
                        )
                        if track.is_tone_due:
                            track.match_tone(index, detail_transfer, picture, cover)
                result = detail_transfer.borrow(views_of_plane)[0]
            project_onto_constraints(self._workspace, estimates[index], result)
            extend_edges(result)
            estimates[index].carried = result  # so detail also reaches the next frame along its own motion
            return result

        return self._workspace.each(lend_to_plane, len(estimates))
