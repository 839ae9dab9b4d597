import numpy as np
import pytest

from deadzone.postproc.image.planes import Workspace, extend_edges, inside
from deadzone.postproc.motion.optical_flow import build_pyramid, estimate_flow
from deadzone.postproc.motion.warp import warp
from testbed import media

WORKSPACE = Workspace(2)
SPECTRUM = np.fft.fft2(media.texture(208, 256))
DOWN, ACROSS = np.meshgrid(np.fft.fftfreq(208), np.fft.fftfreq(256), indexing="ij")


def view(across, down):
    """A soft picture, fetched exactly from position + vector."""
    plane = WORKSPACE.plane((208, 256))
    softness = np.exp(-12 * (ACROSS**2 + DOWN**2))
    inside(plane)[:] = np.fft.ifft2(SPECTRUM * softness * np.exp(2j * np.pi * (ACROSS * across + DOWN * down))).real
    extend_edges(plane)
    return plane


@pytest.mark.parametrize("vector", [(0, 0), (0.3, -0.6), (-13.25, 7.5)])
def test_finds_and_follows_a_shift(vector):
    target, source = view(*vector), view(0, 0)
    flow = estimate_flow(WORKSPACE, build_pyramid(WORKSPACE, target), build_pyramid(WORKSPACE, source), [])
    assert np.abs(flow[3:-3, 3:-3] - vector).mean() < 0.03
    assert np.abs(inside(warp(WORKSPACE, source, flow)) - inside(target))[24:-24, 24:-24].mean() < 0.2


def test_vectors_far_outside_repeat_the_corner():
    source = view(0, 0)
    result = warp(WORKSPACE, source, np.full((26, 32, 2), -9999, np.float32))
    np.testing.assert_allclose(inside(result), inside(source)[0, 0], rtol=1e-5)
