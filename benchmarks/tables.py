"""Prints the benchmarks' figures as Markdown tables."""

import numpy as np

from testbed import footage


def table(heading, rows):
    print("| " + " | ".join(heading) + " |\n|---|" + "--:|" * (len(heading) - 1))
    for setting, cells in rows:
        name = (
            f"MJPEG quality {setting}"
            if isinstance(setting, int)
            else setting.replace("qp", "QP").replace("crf", "CRF")
        )
        print("| " + " | ".join([name[0].upper() + name[1:], *cells]) + " |", flush=True)
    print()


def unseen(measure, *arguments):
    """The mean of a measure over the clips."""
    return np.mean([measure(footage.read(*entry), *arguments) for entry in footage.UNSEEN], axis=0)


def signed(values):
    return [f"{value:+.2f}" for value in values]
