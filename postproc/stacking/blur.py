"""Estimates the lens's blur by cross-validation: the right one best foretells the moments that were held out.

With too little, the prior must put up with soft edges and noise takes their place. With too much, no picture explains
the detail and the aliasing that the samples have.
"""

from collections.abc import Callable

import numpy as np

USUAL_BLUR = 0.45
_BLURS = np.array([0.25, 0.33, 0.41, 0.5, 0.61, 0.74, 0.9, 1.1, 1.35, 1.65, 2.0])
_CLEARLY_WORSE = 0.08  # in the logarithm of the misfit


def estimate_blur(misfit_with: Callable[[float], float]) -> float:
    """`misfit_with` gives the mean square of the held-out residuals for a deviation in pixels."""
    logs = np.log(_BLURS)
    costs: list[float] = []
    for blur in _BLURS:
        costs.append(np.log(misfit_with(blur) + 0.1))
        if costs[-1] > min(costs) + _CLEARLY_WORSE:
            break
    best = int(np.argmin(costs))
    if not 0 < best < len(costs) - 1:
        return float(_BLURS[best])
    bend, slope, _ = np.polyfit(logs[best - 1 : best + 2], costs[best - 1 : best + 2], 2)
    return float(np.exp(-slope / (2 * bend)))
