"""Passes a named tuple of arrays between compiled functions as one pointer.

numba spreads each array over seven arguments, which makes a call with a dozen arrays ten times slower
than in C. A reference costs one register, and its fields are loaded where they are used.

A subclass of the named tuple may add methods, which are `helper` or `inline` functions, and integer constants. They are
chosen as a kernel is compiled, so a kernel that is given one subclass neither compiles nor pays for those of another.

A field that is a 0-dimensional array is seen as its one record. numba takes six microseconds to read a record's type
from Python, and a twentieth of that for an array's.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from .primitives import primitive

Fields = TypeVar("Fields")


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


def _model(manager: Any, reference: _Reference) -> Any:
    pointer = manager.lookup(reference.target).get_value_type().as_pointer()
    return models.PrimitiveModel(manager, reference, pointer)


class _Method(types.BoundFunction):  # type: ignore[misc]
    def __init__(self, function: Any, reference: _Reference) -> None:
        callee = typeof(function)

        class Template(AbstractTemplate):  # type: ignore[misc]
            key = callee

            def generic(self, args: Any, kws: Any) -> Any:
                return callee.get_call_type(self.context, (reference, *args), kws).as_method()

        super().__init__(Template, reference)

    def get_impl_key(self, signature: Any) -> Any:
        return self.typing_key.get_impl_key(signature)


def _is_one_record(field: Any) -> bool:
    return isinstance(field, types.Array) and field.ndim == 0 and isinstance(field.dtype, types.Record)


class _MemberTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        target = reference.target
        if name in target.fields:
            field = target.types[target.fields.index(name)]
            return field.dtype if _is_one_record(field) else field
        member = getattr(target.instance_class, name, None)
        if hasattr(member, "py_func"):
            return _Method(member, reference)
        return types.int64 if isinstance(member, int) else None


def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    if name not in reference.target.fields:
        return context.get_constant(types.int64, getattr(reference.target.instance_class, name))
    index = reference.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    field = reference.target.types[index]
    if _is_one_record(field):
        return context.make_array(field)(context, builder, value).data
    return impl_ret_borrowed(context, builder, field, value)


def _by_reference(_: Any, fields: Any) -> Any:
    return _Reference(fields)(fields), lambda c, builder, s, args: cgutils.alloca_once_value(builder, args[0])


register_model(_Reference)(_model)
register_model(_Method)(lambda manager, method: manager.lookup(method.this))
infer_getattr(_MemberTypes)
lower_getattr_generic(_Reference)(_load_field)

by_reference: Callable[[Fields], Fields] = primitive(_by_reference)
"""In a kernel: a stand-in for a named tuple that is cheap to pass, valid until the kernel returns."""
