"""What `Fuse` gains from a copy of another size, framing or grade, and what finding that out costs."""

import argparse
import time
from unittest import mock

import numpy as np

import deadzone
from deadzone.postproc.fuse.registration.registrar import Registrar
from testbed import copies, footage

from .tables import signed, table, unseen

FIRST, SECOND = "high crf 28 g 12", "high crf 28 g 9 bf 1"
CHANGES = {
    "none": lambda clip: clip,
    "gamma 1.1": lambda clip: copies.graded(clip, 1.1),
    "cropped by 6 and 2 pixels": lambda clip: copies.cropped(clip, 6, 2, 340, 284),
    "letterboxed and mirrored": lambda clip: copies.turned(copies.boxed(clip, 0, 18), 0, mirrored=True),
    "three quarters of the size": lambda clip: copies.scaled(clip, 264, 216),
    "a quarter under an overlay": lambda clip: copies.overlaid(clip, 0, 216, 352, 72),
    "sharpened": lambda clip: copies.sharpened(clip, 0.6),
}


def gains(truth, change):
    first, other = footage.compress(truth, FIRST), footage.compress(change(truth), SECOND)
    fused, alone = (footage.decode(first, each) for each in (deadzone.Fuse(deadzone.open(other)), deadzone.Restore()))
    each = [footage.score([a], [t]) - footage.score([b], [t]) for a, b, t in zip(fused, alone, truth, strict=True)]
    return np.mean(each), min(each)


def gain_table():
    rows = ((name, signed(unseen(gains, change))) for name, change in CHANGES.items())
    table(["Change to the second copy", "Gain", "Least in a clip"], rows)


def timed(function, spent):
    def call(*arguments, **options):
        start = time.process_time()
        try:
            return function(*arguments, **options)
        finally:
            spent.append(time.process_time() - start)

    return call


def cost_table():
    def cells(change):
        first, other = footage.compress(clip, FIRST), footage.compress(change(clip), SECOND)
        spent, whole = [], []
        timers = {name: timed(getattr(Registrar, name), spent) for name in ("register", "follow")}
        with mock.patch.multiple(Registrar, **timers):
            fuse = deadzone.Fuse(deadzone.open(other, threads=1), threads=1)
            timed(lambda: sum(1 for _ in deadzone.open(first, post=[fuse], threads=1)), whole)()
        return [f"{whole[0]:.1f} s", f"{sum(spent) / (whole[0] - sum(spent)):.0%}"]

    clip = footage.back_and_forth(footage.read("clips/foreman.mkv"), 60)
    names = list(CHANGES)[:5]
    cells(CHANGES[names[-1]])  # loads the kernels
    table(
        ["Change to the second copy", "In all", "Registration adds"], ((name, cells(CHANGES[name])) for name in names)
    )


TABLES = {"gains": gain_table, "cost": cost_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    for name in parser.parse_args().tables:
        TABLES[name]()
