"""Which instructions compiled code may use."""

import numba
from llvmlite import binding


def target_features() -> set[str]:
    """The features that numba compiles for: this processor's, unless its environment variables say otherwise."""
    listed = numba.config.CPU_FEATURES
    if listed is None:
        try:
            listed = binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot tell on this system
            listed = ""
    return {each[1:] for each in listed.split(",") if each.startswith("+")}
