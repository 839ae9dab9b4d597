import numpy as np
import pytest

from deadzone.kernels import kernel
from deadzone.kernels.simd.estimates import exp, log, power
from deadzone.kernels.simd.memory import RUN, load_run, store_run


@kernel
def apply_all(positive, exponents, logs, exponentials, powers):
    for at in range(0, positive.size, RUN):
        store_run(logs, at, log(load_run(positive, at)))
        store_run(exponentials, at, exp(load_run(exponents, at)))
        store_run(powers, at, power(load_run(positive, at), -0.7))


@pytest.mark.parametrize("count", [1, RUN - 1, RUN, 1001])
def test_runs_match_numpy_and_end_with_their_array(count):
    random = np.random.default_rng(count)
    positive = (10 ** random.uniform(-12, 12, count)).astype(np.float32)
    exponents = random.uniform(-40, 40, count).astype(np.float32)
    room = np.full((3, count + RUN), 7, np.float32)
    logs, exponentials, powers = room[:, :count]
    apply_all(positive, exponents, logs, exponentials, powers)
    np.testing.assert_allclose(logs, np.log(positive), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(exponentials, np.exp(exponents), rtol=5e-6)
    np.testing.assert_allclose(powers, positive.astype(float) ** -0.7, rtol=5e-6)
    assert (room[:, count:] == 7).all()
