"""The observations that `Fuse` gives its solver, for copies that are known to share their frames, size and grade."""

from deadzone.postproc.fuse.fusion import Fusion
from deadzone.postproc.fuse.registration.registrar import Registration
from deadzone.postproc.fuse.sync.matcher import Match


def merged(workspace, plan, copies):
    """The copies are weighted by their steps."""
    fusion = Fusion(workspace, plan._replace(method="sparse"))
    matches = (
        {number: Match(index, frame, Registration.identical(frame)) for number, frame in enumerate(frames)}
        for index, frames in enumerate(zip(*copies, strict=True))
    )
    return [fusion.merge(each).observation for each in matches]
