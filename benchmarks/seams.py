"""How far a segment of a batch is from the same frames of one pass, by the length of its lead-in."""

import deadzone
from deadzone.conformance.quality.metrics import psnr
from testbed import footage

from .tables import table

CUT = 48
LEAD_INS = (0, 6, 12, 24)


def seams(truth, setting):
    data = footage.compress(footage.back_and_forth(truth, CUT + 8), setting)
    whole = footage.decode(data, deadzone.Restore())[CUT]
    for lead_in in LEAD_INS:
        with deadzone.open(data, post=[deadzone.Restore()]) as video:
            video.seek(frame=CUT - lead_in)
            yield psnr(list(video)[lead_in].planes[0], whole[0])


if __name__ == "__main__":
    clips = [footage.read(*entry) for entry in footage.UNSEEN]
    worst = ((s, map(min, *(seams(clip, s) for clip in clips))) for s in (50, "high crf 28 g 24"))
    table(["Lead-in, frames", *map(str, LEAD_INS)], ((name, [f"{x:.0f}" for x in row]) for name, row in worst))
