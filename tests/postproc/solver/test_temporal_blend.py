import numpy as np

from deadzone.postproc.image.planes import Workspace, inside, working
from deadzone.postproc.solver.temporal_blend import Blend, BlendWeights
from support import twins
from testbed import media


def test_matches_the_twin():
    workspace, random = Workspace(2), np.random.default_rng(0)
    own = media.texture(112, 24)
    variance = random.uniform(5, 50, (14, 3)).astype(np.float32)
    constants = BlendWeights(most=3.0, variance_power=0.5, excess=2.0, difference=0.7)
    blend = Blend(workspace, working(workspace, own), variance, constants)
    sums, weights = twins.blocks(own, 8).copy(), np.ones((14, 3))
    for weight_scale in 1.0, 0.6:
        guess = own + random.normal(0, 6, own.shape)
        its_variance, excess = random.uniform(5, 50, (2, 14, 3))
        blend.add(working(workspace, guess), its_variance, excess, np.full((14, 3), weight_scale))
        difference = twins.blocks((guess - own) ** 2, 8).mean((2, 3))
        weight = 3 * weight_scale * (variance / its_variance) ** 0.5 / (1 + (2 * excess + 0.7 * difference) / variance)
        sums += twins.blocks(guess, 8) * weight[..., None, None]
        weights += weight
    np.testing.assert_allclose(blend.weights, weights, rtol=1e-4)
    np.testing.assert_allclose(inside(blend.mean), twins.unblocks(sums / weights[..., None, None]), atol=0.01)
