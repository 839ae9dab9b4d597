"""Functions of whole arrays that give the same bits on every processor, which NumPy's for float32 do not."""

import numpy as np

from .. import Array, kernel
from .estimates import exp, log
from .memory import RUN, load_run, store_run


def log_of(values: Array) -> Array:
    """As float32."""
    result = np.array(values, np.float32, order="C")
    _apply(result.reshape(-1), False)
    return result


def exp_of(values: Array) -> Array:
    """As float32."""
    result = np.array(values, np.float32, order="C")
    _apply(result.reshape(-1), True)
    return result


@kernel
def _apply(values: Array, is_exp: bool) -> None:
    for at in range(0, len(values), RUN):
        run = load_run(values, at)
        store_run(values, at, exp(run) if is_exp else log(run))
