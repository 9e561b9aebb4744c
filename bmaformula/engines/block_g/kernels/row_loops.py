"""A family's row function, compiled into a loop over all rows that kernels call by its address.

One compiled sampler then serves every family, and each loop is still vectorized.
"""

from functools import cache
from typing import Any, cast

import numba
from numba import types
from numba.extending import intrinsic

from bmaformula.compiled import also_compiled, fingerprint
from bmaformula.families.base import RowFunction

_REALS = types.CPointer(types.float64)
_SIGNATURE = types.void(types.int64, types.float64, *[_REALS] * 5)


def address(row: RowFunction | None) -> int:
    """Of the loop, in this process; 0 if there is no function."""
    return 0 if row is None else _compiled(row).address


@cache
def _compiled(row: RowFunction) -> Any:
    also_compiled(row)

    def loop(n: int, dispersion: float, eta: Any, offset: Any, y: Any, w: Any, out: Any) -> None:
        for i in range(n):
            out[i], out[n + i], out[2 * n + i] = row(eta[i] + offset[i], y[i], w[i], dispersion)

    loop.__qualname__ = f"loop{row.__name__}_{fingerprint(row.__module__)}"
    try:
        return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(loop)
    except RuntimeError:  # no folder is writable
        return numba.cfunc(_SIGNATURE, error_model="numpy")(loop)


@cast(Any, intrinsic)
def call_loop(
    _: Any, address: Any, dispersion: Any, eta: Any, offset: Any, y: Any, weights: Any, out: Any
) -> Any:
    """In a kernel: fill `out`, which is (3, row), with the function's three values."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[2:], values[2:], strict=True)
        ]
        pointer = context.get_function_pointer_type(types.ExternalFunctionPointer(_SIGNATURE, id))
        given = [arrays[0].nitems, values[1], *(array.data for array in arrays)]
        builder.call(builder.inttoptr(values[0], pointer), given)

    return types.void(address, dispersion, eta, offset, y, weights, out), generate
