"""Named tuples that kernels pass to each other as one pointer.

numba spreads a tuple over a call's arguments, seven or more for each array. A sampler's state then
takes hundreds of arguments, which are slow to compile and to pass. Here the tuple is read once, on
the way in from Python, and stays on the stack of that call.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

# This attribute's name depends on the version of LLVM.
_UNCAPTURED = "captures(none)" if "captures(none)" in ir.ArgumentAttributes._known else "nocapture"


def register(named_tuple: Any) -> None:
    """Give its instances the type `Reference`."""
    typeof_impl.register(named_tuple, _type_of)


class Reference(types.Type):
    """The numba type of a pointer to a tuple of the type `held`."""

    def __init__(self, held: Any) -> None:
        self.held = held
        super().__init__(f"&{held}")

    @property
    def key(self) -> Any:
        return self.held

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return "Reference", (self.held,)


def _type_of(value: Any, context: Any) -> Reference:
    fields = [typeof_impl(field, context) for field in value]
    return Reference(types.NamedTuple(fields, type(value)))


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager[reference.held].get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # No store to an array changes the tuple. Told so, LLVM moves its loads out of loops.
        if isinstance(value, ir.Argument):
            value.add_attribute("noalias")
            value.add_attribute(_UNCAPTURED)
            layout = cpu_target.target_context.target_data
            value.attributes.dereferenceable = self.be_type.pointee.get_abi_size(layout)
        return value


@unbox(Reference)
def _from_python(reference: Reference, source: Any, c: Any) -> NativeValue:
    """numba's own way, with a branch for each field, would be a quarter of a sampler's code."""
    builder, failed, cleanups = c.builder, cgutils.false_bit, []
    pointer = cgutils.alloca_once(builder, c.context.get_value_type(reference.held))
    for place, kind in enumerate(reference.held):
        item = c.pyapi.tuple_getitem(source, place)
        field = cgutils.gep_inbounds(builder, pointer, 0, place)
        if isinstance(kind, types.Array):
            code = c.pyapi.numba_array_adaptor(item, builder.bitcast(field, c.pyapi.voidptr))
            failed = builder.or_(failed, cgutils.is_not_null(builder, code))
        else:
            native = c.unbox(kind, item)
            builder.store(native.value, field)
            failed = builder.or_(failed, native.is_error)
            cleanups += [native.cleanup] if native.cleanup else []
    return NativeValue(pointer, failed, lambda: [cleanup() for cleanup in cleanups])


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        held = reference.held
        return held[held.fields.index(name)] if name in held.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = reference.held.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    return imputils.impl_ret_borrowed(context, builder, reference.held[place], value)
