import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from deadzone.decoder.h264.dsp.edge_filters import filter_luma, filter_luma_strongly
from deadzone.kernels import kernel
from deadzone.kernels.simd import load, splat
from support import twins


@kernel
def filter_edge(samples, is_strong, alpha, beta, limits):
    alphas, betas = splat(np.int16(alpha), 16), splat(np.int16(beta), 16)
    if is_strong:
        filter_luma_strongly(samples, 64, 16, alphas, betas, 255)
    else:
        filter_luma(samples, 64, 16, alphas, betas, load(limits, 0, 16), 255)


@given(st.integers(0, 999), st.booleans(), st.sampled_from([4, 40, 255]), st.integers(2, 18))
def test_luma_edges_match_the_twin(seed, is_strong, alpha, beta):
    random = np.random.default_rng(seed)
    sides = random.choice([0, 5, 120, 130, 250, 255], (2, 16)).repeat(4, 0)
    samples = np.clip(sides + random.integers(-beta, beta, (8, 16)), 0, 255).astype(np.uint8)
    limits = random.integers(-1, 26, 16, np.int16)
    strengths = [4] * 16 if is_strong else limits >= 0
    wanted = [twins.filtered_line(samples[:, n], strengths[n], alpha, beta, int(limits[n])) for n in range(16)]
    filter_edge(samples.ravel(), is_strong, alpha, beta, limits)
    np.testing.assert_array_equal(samples.T, wanted)
