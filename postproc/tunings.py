"""Fitted constants. `benchmarks/fit.py` writes this file; see docs/restoration.md for how they are chosen."""

from .causal import CausalTuning
from .evidence import Bounds, Trust
from .noise import NoiseModel

CAUSAL = {
    "jpeg luma": CausalTuning(
        noise=NoiseModel(
            deviation=14.596,
            step_power=0.629,
            activity_power=0.194,
            table_power=-0.05,
            slope=0.344,
            inherited=0.0,
            inherited_if_empty=0.0,
        ),
        past_bounds=Bounds(zero=0.323, inward=0.22, outward=0.225, firmness=1.0, empty_firmness=1.0),
        trust=Trust(most=1.0, excess=1.136, difference=0.01),
        relief=1.472,
        bounds=Bounds(zero=0.29, inward=0.322, outward=0.244, firmness=0.965, empty_firmness=0.924),
        memory=0.234,
    ),
    "jpeg chroma": CausalTuning(
        noise=NoiseModel(
            deviation=20.446,
            step_power=0.612,
            activity_power=0.014,
            table_power=-0.029,
            slope=0.385,
            inherited=0.0,
            inherited_if_empty=0.0,
        ),
        past_bounds=Bounds(zero=0.388, inward=0.28, outward=0.274, firmness=0.981, empty_firmness=0.814),
        trust=Trust(most=1.0, excess=4.328, difference=0.01),
        relief=3.153,
        bounds=Bounds(zero=0.331, inward=0.358, outward=0.302, firmness=1.0, empty_firmness=0.636),
        memory=0.625,
    ),
    "h264 luma": CausalTuning(
        noise=NoiseModel(
            deviation=3.534,
            step_power=0.933,
            activity_power=0.463,
            table_power=0.0,
            slope=-0.021,
            inherited=0.0,
            inherited_if_empty=1.0,
        ),
        past_bounds=Bounds(zero=0.301, inward=0.01, outward=0.523, firmness=1.0, empty_firmness=0.574),
        trust=Trust(most=0.799, excess=1.37, difference=0.326),
        relief=0.856,
        bounds=Bounds(zero=0.287, inward=0.01, outward=0.33, firmness=0.961, empty_firmness=0.657),
        memory=0.936,
    ),
    "h264 chroma": CausalTuning(
        noise=NoiseModel(
            deviation=3.927,
            step_power=0.68,
            activity_power=0.32,
            table_power=0.0,
            slope=-0.282,
            inherited=0.268,
            inherited_if_empty=1.0,
        ),
        past_bounds=Bounds(zero=0.233, inward=0.371, outward=0.409, firmness=0.777, empty_firmness=0.784),
        trust=Trust(most=1.0, excess=3.438, difference=0.178),
        relief=2.511,
        bounds=Bounds(zero=0.322, inward=0.122, outward=0.222, firmness=0.917, empty_firmness=0.501),
        memory=0.905,
    ),
}
