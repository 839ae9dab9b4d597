"""Tools for compiled code: decorators, the compile cache and SIMD vectors. Nothing here knows of video."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .decorators import checked, dispatched_by, helper, inline, kernel
from .reference import by_reference

__all__ = ["Array", "Record", "by_reference", "checked", "dispatched_by", "helper", "inline", "kernel", "new_record"]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads and writes its fields as attributes."""


def new_record(dtype: np.dtype[Any], **fields: Any) -> Record:
    """A record that compiled code may change in place. Fields that are not named are zero."""
    record = np.zeros(1, dtype)[0]
    for name, value in fields.items():
        record[name] = value
    return record
