"""The gate weights for stills. `training/fit_synthesize.py` writes this file."""

from ..transfer.detail_transfer import Features, GateWeights

GATE_WEIGHTS = {
    "rigid luma": GateWeights(
        detail=Features(
            constant=-1.693,
            local_mismatch=-1.063,
            wide_mismatch=0.596,
            excess=-0.396,
            mean_excess=-0.183,
            detail_energy=0.387,
            activity=0.591,
            noise=0.187,
        ),
        base=Features(
            constant=-1.070,
            local_mismatch=-1.495,
            wide_mismatch=0.737,
            excess=-0.625,
            mean_excess=-0.332,
            detail_energy=0.469,
            activity=0.323,
            noise=-0.087,
        ),
    ),
    "local luma": GateWeights(
        detail=Features(
            constant=-1.965,
            local_mismatch=-1.274,
            wide_mismatch=0.526,
            excess=-0.271,
            mean_excess=0.054,
            detail_energy=0.059,
            activity=0.993,
            noise=0.182,
        ),
        base=Features(
            constant=-1.442,
            local_mismatch=-1.436,
            wide_mismatch=0.977,
            excess=-0.567,
            mean_excess=-0.030,
            detail_energy=0.134,
            activity=0.511,
            noise=-0.048,
        ),
    ),
    "local chroma": GateWeights(
        detail=Features(
            constant=0.261,
            local_mismatch=0.282,
            wide_mismatch=0.145,
            excess=-0.631,
            mean_excess=0.415,
            detail_energy=0.275,
            activity=0.439,
            noise=0.896,
        ),
        base=Features(
            constant=0.215,
            local_mismatch=-0.295,
            wide_mismatch=0.689,
            excess=-0.793,
            mean_excess=-0.357,
            detail_energy=-0.446,
            activity=-0.827,
            noise=-0.389,
        ),
    ),
}
