"""Which instructions compiled code may use."""

import functools
import sys

import numba
import numpy as np
from llvmlite import binding

IS_ARM64 = binding.get_process_triple().startswith(("aarch64", "arm64"))


@functools.cache
def target_features() -> frozenset[str]:
    """By LLVM's names: those of this processor, unless numba's environment variables say otherwise."""
    listed = numba.config.CPU_FEATURES
    if listed is None and IS_ARM64:
        return _arm64_features()
    if listed is None:
        try:
            listed = binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot tell on this system
            listed = ""
    return frozenset(each[1:] for each in listed.split(",") if each.startswith("+"))


def _arm64_features() -> frozenset[str]:
    """LLVM lists few or none of them. All have NEON, and all of Apple's have dot products. NumPy asks the system."""
    extensions = np.show_config("dicts").get("SIMD Extensions", {})
    has_dot = sys.platform == "darwin" or "ASIMDDP" in (*extensions.get("baseline", ()), *extensions.get("found", ()))
    return frozenset({"neon", "dotprod"} if has_dot else {"neon"})
