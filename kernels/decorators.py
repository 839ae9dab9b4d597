"""The three kinds of compiled function, each with and without bounds checks.

A `kernel` is called from Python, releases the GIL and is cached on disk. A `helper` is called from
compiled code only, and `inline` is a helper that is always inlined. None of them may allocate.
Parsers use `checked.kernel`, `checked.helper` and `checked.inline`; `NUMBA_BOUNDSCHECK=1` checks all.
"""

import functools
from collections.abc import Callable, Hashable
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


def dispatched_by(key_of: Callable[[Any], Hashable]) -> Callable[[Function], Function]:
    """For a kernel that runs for every picture: `key_of` its first argument must decide all the arguments' types.

    numba takes ten times as long to work out the types in a named tuple of arrays as it does to make the call.
    """

    def decorate(dispatcher: Any) -> Any:
        compiled: dict[Hashable, Callable[..., Any]] = {}

        @functools.wraps(dispatcher, updated=())
        def call(*arguments: Any) -> Any:
            key = key_of(arguments[0])
            if key not in compiled:
                compiled[key] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
            return compiled[key](*arguments)

        return call

    return decorate
