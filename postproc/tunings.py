"""Fitted constants. `benchmarks/fit.py` writes this file; see docs/restoration.md for how they are chosen."""

from .causal import CausalTuning
from .evidence import Bounds, Trust
from .noise import NoiseModel

CAUSAL = {
    "jpeg luma": CausalTuning(
        noise=NoiseModel(
            deviation=29.7,
            step_power=0.498,
            activity_power=-0.066,
            sparsity_power=-0.01,
            ceiling=0.803,
            slope=0.282,
            inherited=0.0,
            inherited_if_empty=0.0,
        ),
        past_bounds=Bounds(zero=0.335, inward=0.26, outward=0.246, firmness=1.0, empty_firmness=1.0),
        trust=Trust(most=1.0, excess=0.946, difference=0.01),
        relief=2.0,
        bounds=Bounds(zero=0.29, inward=0.318, outward=0.194, firmness=1.0, empty_firmness=0.839),
        memory=0.183,
    ),
    "jpeg chroma": CausalTuning(
        noise=NoiseModel(
            deviation=14.961,
            step_power=0.616,
            activity_power=0.115,
            sparsity_power=0.055,
            ceiling=0.967,
            slope=0.269,
            inherited=0.0,
            inherited_if_empty=0.0,
        ),
        past_bounds=Bounds(zero=0.331, inward=0.279, outward=0.229, firmness=0.786, empty_firmness=0.541),
        trust=Trust(most=1.0, excess=3.226, difference=0.01),
        relief=3.553,
        bounds=Bounds(zero=0.336, inward=0.355, outward=0.273, firmness=1.0, empty_firmness=0.548),
        memory=0.78,
    ),
    "h264 luma": CausalTuning(
        noise=NoiseModel(
            deviation=4.007,
            step_power=0.757,
            activity_power=0.573,
            sparsity_power=0.741,
            ceiling=1.717,
            slope=-0.168,
            inherited=0.0,
            inherited_if_empty=1.0,
        ),
        past_bounds=Bounds(zero=0.396, inward=0.01, outward=0.691, firmness=1.0, empty_firmness=0.351),
        trust=Trust(most=0.957, excess=3.282, difference=0.635),
        relief=2.468,
        bounds=Bounds(zero=0.243, inward=0.01, outward=0.096, firmness=0.948, empty_firmness=0.812),
        memory=1.0,
    ),
    "h264 chroma": CausalTuning(
        noise=NoiseModel(
            deviation=6.778,
            step_power=0.586,
            activity_power=0.226,
            sparsity_power=1.455,
            ceiling=2.482,
            slope=-0.025,
            inherited=0.0,
            inherited_if_empty=1.0,
        ),
        past_bounds=Bounds(zero=0.422, inward=0.577, outward=0.508, firmness=0.651, empty_firmness=0.333),
        trust=Trust(most=0.986, excess=21.338, difference=0.01),
        relief=3.731,
        bounds=Bounds(zero=0.273, inward=0.01, outward=0.095, firmness=0.772, empty_firmness=0.588),
        memory=0.82,
    ),
}
