"""A function of one row, compiled into a loop over all rows that kernels call by its address.

One compiled sampler then serves every family, and each loop is still vectorized.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bmaformula.jit.cache import fingerprint
from bmaformula.jit.compiled import also_compiled

# Of eta, y, weight and dispersion. It is compiled, so it takes single numbers, and uses only `math`
# and the faster `exp` and `log` of elementary.py.
Three = tuple[float, float, float]
RowFunction = Callable[[float, float, float, float], Three]

_SIGNATURE = types.void(types.int64, *[types.CPointer(types.float64)] * 6)


@cache
def address(row: RowFunction) -> int:
    """Of its loop, in this process."""
    return _compiled_loop(row).address


@cache  # which keeps it alive
def _compiled_loop(row: RowFunction) -> Any:
    also_compiled(row)

    def loop(n: int, scalars: Any, eta: Any, offset: Any, y: Any, w: Any, out: Any) -> None:
        dispersion = scalars[0]
        for i in range(n):
            out[i], out[n + i], out[2 * n + i] = row(eta[i] + offset[i], y[i], w[i], dispersion)

    loop.__qualname__ = f"loop{row.__name__}_{fingerprint(row.__module__)}"
    try:
        return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(loop)
    except RuntimeError:  # no folder is writable
        return numba.cfunc(_SIGNATURE, error_model="numpy")(loop)


@cast(Any, intrinsic)
def call_loop(
    _: Any, address: Any, scalars: Any, eta: Any, offset: Any, y: Any, weights: Any, out: Any
) -> Any:
    """In a kernel: fill `out`, which is (3, len(eta)), with the function's three values."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            cgutils.create_struct_proxy(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        given = [arrays[1].nitems, *(array.data for array in arrays)]
        loop = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], loop.as_pointer()), given)

    return types.void(address, scalars, eta, offset, y, weights, out), generate
