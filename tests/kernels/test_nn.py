import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from deadzone.kernels.buffers import BufferPool
from deadzone.kernels.cpu_features import target_features
from deadzone.kernels.nn import Graph, Network
from deadzone.kernels.nn.graph import TILED
from deadzone.kernels.nn.instruction_sets import INSTRUCTION_SETS
from deadzone.kernels.nn.winograd import plain_weights, tiled_weights
from deadzone.postproc.networks.network import residual_network
from support.twins.network import random_convolution, random_convolutions, run_network

BUFFERS = BufferPool()


def case(height, width, channels=24, blocks=2, *, is_extreme=False, size=3):
    random = np.random.default_rng(height * width)
    network = residual_network(random_convolutions(random, 60, channels, blocks, size, is_extreme=is_extreme))
    features = random.integers(0, 256, (15, height, width, 4), np.uint8)
    return network, np.where(features < 200, 255, 0).astype(np.uint8) if is_extreme else features


def assert_matches_the_twin(network, features):
    (wanted,) = run_network(network, features)
    assert wanted.std() > 1
    np.testing.assert_allclose(network(BUFFERS, features), wanted, atol=1e-5 * np.abs(wanted).max())


@pytest.mark.parametrize("is_extreme", [False, True])
@pytest.mark.parametrize("size", [3, TILED])
@pytest.mark.parametrize("shape", [(1, 4), (3, 32), (20, 36), (7, 100)])
def test_matches_the_twin(shape, size, is_extreme):
    assert_matches_the_twin(*case(*shape, is_extreme=is_extreme, size=size))


def test_tiled_weights_give_the_plain_convolution_where_no_byte_is_rounded():
    random = np.random.default_rng(0)
    plain = random_convolution(random, 8, 3, 8)
    plain = plain._replace(weights=4 * random.integers(-1, 2, plain.weights.shape).astype(np.int8))
    tiled = plain._replace(weights=tiled_weights(plain.weights).astype(np.int8))
    np.testing.assert_allclose(plain_weights(tiled.weights), plain.weights, atol=1e-9)
    features = 4 * random.integers(17, 48, (2, 9, 12, 4), np.uint8)

    def sums_of(convolution):
        graph = Graph(2)
        graph.store("sums", graph.convolve(graph.input, convolution))
        return Network(graph)(BUFFERS, features)

    np.testing.assert_array_equal(sums_of(tiled), sums_of(plain))


@pytest.mark.slow
@pytest.mark.parametrize("instructions", INSTRUCTION_SETS, ids=lambda each: each.name)
def test_every_instruction_set_matches_the_twin(instructions):
    if not instructions.features <= target_features():
        pytest.skip(f"this processor has no {instructions.name}")
    script = f"""
from test_nn import *
from deadzone.kernels.nn.dot import CHOSEN
assert CHOSEN.name == {instructions.name!r}
for size in 3, TILED:
    assert_matches_the_twin(*case(9, 76, size=size))
    assert_matches_the_twin(*case(9, 76, size=size, is_extreme=True))
"""
    folder = Path(__file__).parent
    variables = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in sorted(instructions.features)),
        "NUMBA_BOUNDSCHECK": "1",
        "PYTHONPATH": os.pathsep.join([str(folder), str(folder.parent), os.environ.get("PYTHONPATH", str(folder))]),
    }
    subprocess.run([sys.executable, "-Pc", script], env=os.environ | variables, check=True)


def test_a_graph_gives_each_of_its_outputs():
    _, features = case(9, 20)
    stem, first, second, head = random_convolutions(np.random.default_rng(0), 60, 16, 1)
    graph = Graph(15)
    x = graph.convolve(graph.input, stem)
    inner = graph.convolve(x, first, rectifies=True)
    graph.store("state", inner)
    graph.gate("picture", graph.convolve(graph.convolve(inner, second, add=x), head))
    network = Network(graph)
    got, wanted = network.outputs(BUFFERS, features), run_network(network, features)
    assert [each.shape for each in got.values()] == [(16, 9, 20), (18, 40)]
    for ours, theirs in zip(got.values(), wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("size", [3, TILED])
@pytest.mark.parametrize("rows", [range(1), range(3, 11), range(8, 14), range(9, 24)])
def test_some_rows_equal_those_of_the_whole(rows, size):
    network, features = case(24, 12, size=size)
    samples = slice(2 * rows.start, 2 * rows.stop)
    np.testing.assert_array_equal(network(BUFFERS, features, rows)[samples], network(BUFFERS, features)[samples])


@pytest.mark.parametrize("size", [3, TILED])
def test_the_reach_is_how_far_a_change_spreads(size):
    network, features = case(16, 16, size=size)
    changed = features.copy()
    changed[:, 8, 8] = 255 - features[:, 8, 8]
    rows = np.flatnonzero((network(BUFFERS, changed) != network(BUFFERS, features)).any(axis=1)) // 2
    assert (8 - rows.min(), rows.max() - 8) == (network.reach, network.reach)


@pytest.mark.parametrize("sign", [1, -1])
def test_weights_that_could_overflow_are_refused(sign):
    graph = Graph(2)
    convolution = random_convolution(np.random.default_rng(0), 8, 3, 8)
    convolution.weights[5, :, :, 2:4] = 0
    convolution.weights[5, 0, 0, 2] = convolution.weights[5, 2, 1, 3] = 64 * sign
    graph.convolve(graph.input, convolution)
    convolution.weights[5, 1, 1, 2] = sign
    with pytest.raises(ValueError, match="do not fit"):
        graph.convolve(graph.input, convolution)


@pytest.mark.parametrize("sign", [1, -1])
def test_tiled_weights_that_could_overflow_are_refused(sign):
    graph = Graph(4)
    convolution = random_convolution(np.random.default_rng(0), 8, TILED, 16)
    convolution.weights[5, 2, 1] = 0
    convolution.weights[5, 2, 1, [2, 15]] = 64 * sign
    graph.convolve(graph.input, convolution)
    convolution.weights[5, 2, 1, 7] = sign
    with pytest.raises(ValueError, match="do not fit"):
        graph.convolve(graph.input, convolution)


def test_features_of_another_shape_are_refused():
    network, features = case(4, 8)
    for wrong in features[:14], features[:, :, :6]:
        with pytest.raises(ValueError, match="shape"):
            network(BUFFERS, np.ascontiguousarray(wrong))
