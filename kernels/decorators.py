"""The three kinds of compiled function, each with and without bounds checks.

A `kernel` is called from Python, releases the GIL and is cached on disk. A `helper` is called from
compiled code only, and `inline` is a helper that is always inlined. None of them may allocate.
Parsers use `checked.kernel`, `checked.helper` and `checked.inline`; `NUMBA_BOUNDSCHECK=1` checks all.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _plain(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**options)(function)


try:
    from .dispatchers import helper as _make_helper
    from .dispatchers import kernel as _make_kernel
except (ImportError, AttributeError):  # numba's private API has moved: slower to start, but right
    _make_helper = _make_kernel = _plain


class _Decorators:
    def __init__(self, *, boundscheck: bool) -> None:
        self._options = {"boundscheck": boundscheck, "error_model": "numpy"}

    def kernel(self, function: Function) -> Function:
        return _make_kernel(function, nogil=True, **self._options)

    def helper(self, function: Function) -> Function:
        return _make_helper(function, forceinline=False, **self._options)

    def inline(self, function: Function) -> Function:
        return _make_helper(function, forceinline=True, **self._options)


checked = _Decorators(boundscheck=True)
_unchecked = _Decorators(boundscheck=False)
kernel = _unchecked.kernel
helper = _unchecked.helper
inline = _unchecked.inline
