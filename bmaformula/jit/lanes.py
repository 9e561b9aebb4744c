"""Four doubles as one value of a kernel, which a processor adds or multiplies at once.

LLVM vectorizes a plain loop for hundreds of elements, and leaves those of 5 to 30 mostly scalar.
The samplers' loops are of that length, so vectors.py spells them out with these.
"""

import operator
from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """To the element that the first two arguments name, counted through the whole array."""
    array = cgutils.create_struct_proxy(signature.args[0])(context, builder, values[0])
    if cast(Any, config).BOUNDSCHECK:
        for place in values[1], builder.add(values[1], values[1].type(WIDTH - 1)):
            cgutils.do_boundscheck(context, builder, place, array.nitems)
    return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


@cast(Any, intrinsic)
def load(_: Any, array: Any, place: Any) -> Any:
    """array.flat[place : place + 4], which must exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return (_LANES(array, types.intp), generate) if _is_plain(array) else None


@cast(Any, intrinsic)
def store(_: Any, array: Any, place: Any, value: Any) -> Any:
    """array.flat[place : place + 4] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=8)

    return (types.void(array, types.intp, _LANES), generate) if _is_plain(array) else None


@cast(Any, intrinsic)
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda _, builder, __, values: _repeated(builder, values[0])


@cast(Any, intrinsic)
def last(_: Any, value: Any, count: Any) -> Any:
    """The last `count` lanes, and 0 in the others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        behind = ir.VectorType(values[1].type, WIDTH)(list(range(WIDTH))[::-1])
        is_kept = builder.icmp_signed("<", behind, _repeated(builder, values[1]))
        return builder.select(is_kept, values[0], _VECTOR([0.0] * WIDTH))

    return _LANES(_LANES, types.intp), generate


@cast(Any, intrinsic)
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], _INDEX(lane)) for lane in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), generate


def _define(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)

    @lower_builtin(function, _LANES, _LANES)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])


for _function in (operator.add, operator.iadd):
    _define(_function, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
