"""numba dispatchers that compile fast and cache safely. All use of numba's private API is here."""

import functools
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage, parse_assembly
from numba import types
from numba.core import (
    caching,
    codegen,
    compiler,
    compiler_machinery,
    config,
    ir,
    serialize,
    sigutils,
    typed_passes,
    untyped_passes,
)
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from . import cache
from .compilation import activity, claimed
from .cpu_features import target_features

log = logging.getLogger(__name__)

_COMPILING = "compiling for this machine; later runs start at once"

# Compiled code never allocates, so it can do without reference counts on every array that it passes.
_SHARED_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
# It has no closures and no `with`, and LLVM does the inlining.
_NEEDLESS_PASSES = untyped_passes.InlineClosureLikes, untyped_passes.WithLifting, untyped_passes.InlineInlinables


class _LazyHelper:
    """Stands for a helper's dispatcher, which is made only if something has to be compiled."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func = function
        self._options = options

    @functools.cached_property
    def _dispatcher(self) -> Any:
        _make_symbol_unique(self.py_func)
        return _Helper(self.py_func, targetoptions=self._options, pipeline_class=_IRCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    def __call__(self, *args: Any, **kws: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} can only be called from compiled code")


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """A function that only compiled code can call."""
    cache.note_sources(function.__module__)
    return _LazyHelper(function, options | _SHARED_OPTIONS | {"nopython": True, "no_cpython_wrapper": True})


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """An entry point from Python, kept in the compile cache."""
    kernel_cache = _KernelCache(function, options)
    _make_symbol_unique(function)
    options |= _SHARED_OPTIONS | {"nopython": True}
    dispatcher = _Kernel(function, targetoptions=options, pipeline_class=_KernelCompiler)
    dispatcher._cache = kernel_cache
    return dispatcher


def _make_symbol_unique(function: Callable[..., Any]) -> None:
    """Kernels cached by different processes meet in one process, where equal symbols would be merged."""
    function.__qualname__ += "_" + os.urandom(4).hex()


def _widened(argument: Any) -> Any:
    """The type that a helper is compiled for, so that calls with any integer share one compilation."""
    argument = types.unliteral(argument)
    is_integer = isinstance(argument, types.Integer | types.IntEnumMember) and argument != types.uint64
    return types.int64 if is_integer else argument


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_widened, args)), kws)

    def add_overload(self, result: Any) -> None:
        """Registers a compilation for linking only: there is no wrapper for Python to call."""
        result = result._replace(entry_point=object())
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        raise TypeError(f"{self.__name__} is a kernel, which only Python can call")

    def compile(self, signature: Any) -> Any:
        """If another process is compiling the same, this waits for its result."""
        arguments, _ = sigutils.normalize_signature(signature)
        entry = self._cache.entry(arguments, self.targetctx.codegen())
        if entry is None or cache.has(entry) or tuple(arguments) in self.overloads:
            return super().compile(signature)
        log.info(_COMPILING)
        with activity.compiling(self._cache.label), claimed(cache.folder() / (entry + cache.CLAIM_SUFFIX)):
            return super().compile(signature)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """A kernel is optimised once, as a whole."""
        module.data_layout = self._codegen._data_layout


class _IRLibrary(_Library):
    """Keeps a helper as IR. It becomes machine code once, inside each kernel that uses it."""

    def finalize(self) -> None:
        """What it calls is linked only into the kernel."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._shared_module = self._final_module
        self._finalized = True


def _callers_first(libraries: list[Any]) -> list[Any]:
    """With all the helpers that they call. LLVM links only the functions that are already asked for."""
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in finished:
            for callee in library._linking_libraries if isinstance(library, _IRLibrary) else ():
                visit(callee)
            finished[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(finished))


class _UnsignedSubscripts(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """Makes a negative subscript out of bounds. Counting it from the end costs time, and hides faults."""

    _name = "deadzone_unsigned_subscripts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            is_subscript = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if is_subscript and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)(_UnsignedSubscripts)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uint64 if isinstance(index, types.Integer) else index


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.passes = [each for each in passes.passes if each[0] not in _NEEDLESS_PASSES]
        passes.add_pass_after(_UnsignedSubscripts, typed_passes.NopythonTypeInference)
        passes.finalize()
        return [passes]


class _IRCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _IRLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _KernelLibrary(_Library):
    """Makes the helpers private to their kernel, so that LLVM may drop their unused arguments."""

    def finalize(self) -> None:
        self._linking_libraries: list[Any] = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager(loop_vectorize=False)
        passes.run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """Nothing links to a kernel, so its cache entry needs only the names of its functions, which load quicker."""
        names = [each.name for each in self._final_module.functions if each.linkage == Linkage.external]
        defined = [name for name in names if not self._final_module.get_function(name).is_declaration]
        return parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in defined))


class _KernelCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """Keys a kernel on its sources, its argument types, the compiler's settings and the CPU."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self.label = f"{function.__module__}.{function.__name__}"
        self._options = sorted(options.items())
        cache.note_sources(function.__module__)

    def entry(self, signature: Any, generator: Any) -> str | None:
        """The entry's name, or None for a kernel whose source is unreadable, replaced or does not define it."""
        if self._function.__closure__:
            return None
        classes = [each.instance_class for each in signature if isinstance(each, types.BaseNamedTuple)]
        sources = [cache.source_digest(each.__module__) for each in (self._function, *classes)]  # they have methods
        if None in sources:
            return None
        settings = config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.SLP_VECTORIZE
        machine = numba.__version__, sys.implementation.cache_tag, generator.magic_tuple(), sorted(target_features())
        key = repr((sources, self._options, [str(each) for each in signature], settings, machine))
        return f"{self.label}.{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        entry = self.entry(signature, context.codegen())
        payload = cache.read(entry) if entry else None
        if payload is None:
            log.info(_COMPILING)
            return None
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        entry = self.entry(signature, result.codegen)
        if entry is None or result.library.has_dynamic_globals:
            return
        if not cache.write(entry, serialize.dumps(result._reduce())):
            log.info("cannot write to %s, so every run compiles; set DEADZONE_CACHE_DIR", cache.folder())
