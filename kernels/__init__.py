"""Tools for compiled code: decorators, the compile cache and SIMD vectors. Nothing here knows of video."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

from .decorators import checked, helper, inline, kernel
from .reference import by_reference

__all__ = ["Array", "Record", "by_reference", "checked", "helper", "inline", "kernel"]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads and writes its fields as attributes."""
