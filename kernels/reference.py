"""Passes a named tuple of arrays between compiled functions as one pointer.

numba spreads each array over seven arguments, which makes a call with a dozen arrays ten times slower
than in C. A reference costs one register, and its fields are loaded where they are used.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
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


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return impl_ret_borrowed(context, builder, reference.target.types[index], value)


def _by_reference(_: Any, fields: Any) -> Any:
    return _Reference(fields)(fields), lambda c, builder, s, args: cgutils.alloca_once_value(builder, args[0])


register_model(_Reference)(_model)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Reference)(_load_field)

by_reference: Callable[[Fields], Fields] = primitive(_by_reference)
"""In a kernel: a stand-in for a named tuple that is cheap to pass, valid until the kernel returns."""
