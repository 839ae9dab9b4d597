import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deadzone.postproc.fuse.nguyen import CAUCHY, LAPLACE

LOG_SHAPES = {LAPLACE: lambda x, b: -np.abs(x) / b, CAUCHY: lambda x, b: -np.log(b * b + x * x)}
BOTH = pytest.mark.parametrize("density", [LAPLACE, CAUCHY], ids=["laplace", "cauchy"])


@BOTH
@given(low=st.floats(-900, 900) | st.floats(-20, 5), length=st.floats(0.01, 60), width=st.floats(0.1, 200))
def test_the_centroid_agrees_with_numerical_integration(density, low, length, width):
    x = low + length * (np.arange(200_000) + 0.5) / 200_000
    logs = LOG_SHAPES[density](x, width)
    wanted = np.average(x, weights=np.exp(logs - logs.max()))
    assert density.centroid(*np.array([[low], [low + length], [width]]))[0] == pytest.approx(wanted, abs=1e-4)


@BOTH
def test_the_width_is_found_from_quantised_samples(density):
    random, widths = np.random.default_rng(0), np.array([2.0, 7.0, 40.0])
    samples = widths * (random.laplace(size=(20_000, 3)) if density is LAPLACE else random.standard_cauchy((20_000, 3)))
    low = np.floor(samples / 10 + 0.5) * 10 - 5
    low[::7] = np.nan
    np.testing.assert_allclose(density.fit(low, low + 10), widths, rtol=0.04)
