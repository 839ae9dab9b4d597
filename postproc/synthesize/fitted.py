"""Fitted weights of the signs that a still fits. `training/fit_synthesize.py` writes this file."""

from ..transfer.detail_transfer import Features, GateWeights

GATE_WEIGHTS = {
    "rigid luma": GateWeights(
        Features(-1.693, -1.063, 0.596, -0.396, -0.183, 0.387, 0.591, 0.187),
        Features(-1.070, -1.495, 0.737, -0.625, -0.332, 0.469, 0.323, -0.087),
    ),
    "local luma": GateWeights(
        Features(-1.965, -1.274, 0.526, -0.271, 0.054, 0.059, 0.993, 0.182),
        Features(-1.442, -1.436, 0.977, -0.567, -0.030, 0.134, 0.511, -0.048),
    ),
    "local chroma": GateWeights(
        Features(0.261, 0.282, 0.145, -0.631, 0.415, 0.275, 0.439, 0.896),
        Features(0.215, -0.295, 0.689, -0.793, -0.357, -0.446, -0.827, -0.389),
    ),
}
