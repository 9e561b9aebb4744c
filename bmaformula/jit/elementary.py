"""`exp` and `log` for loops over rows: in Python those of `math`, and in a kernel vectorizable.

numba calls the C library for each element, which keeps a whole loop scalar. These are polynomials
and selections alone, exact to two units in the last place.

    exp x = 2^k exp r,  where k is the whole number nearest x / log 2, and r = x - k log 2
    log x = k log 2 + 2 atanh((m - 1) / (m + 1)),  where x = 2^k m and √½ ≤ m < √2
"""

import math
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic, overload, register_jitable

_LOG_2, _REST_OF_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10  # k times the first is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the last bits
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(2, 14))  # from r² on
_ATANH_SERIES = tuple(2 / power for power in range(3, 27, 2))  # from s³ on
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0
_LEAST_NORMAL = 2.0**-1022
_OPTIONS: Any = {"forceinline": True, "error_model": "numpy", "fastmath": {"contract"}}


def exp(x: float) -> float:
    """In a kernel, it is 0 below -708 and infinite above 709."""
    return math.exp(x)


def log(x: float) -> float:
    """In a kernel, a positive x below 2⁻¹⁰²² counts as 0."""
    return math.log(x)


@cast(Any, intrinsic)
def _reread(_: Any, value: Any) -> Any:
    """A double's bits as an integer, or the reverse."""
    other = types.int64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(value), generate


@register_jitable(**_OPTIONS)
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Of twelve coefficients, by Estrin's scheme, whose products need not wait for each other."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * square
    return low + (middle + high * (square * square)) * (square * square)


@overload(exp, jit_options=_OPTIONS, strict=False)
def _compiled_exp(x: Any) -> Any:
    def compute(x: Any) -> float:
        rounded = x * (1 / math.log(2)) + _ROUNDER
        k = rounded - _ROUNDER
        r = x - k * _LOG_2 - k * _REST_OF_LOG_2
        total = 1.0 + (r + r * r * _polynomial(_EXP_SERIES, r))
        value = total * _reread((_reread(rounded) + 1023) << 52)
        value = np.inf if x > _MOST_EXPONENT else value
        return 0.0 if x < _LEAST_EXPONENT else value

    return compute


@overload(log, jit_options=_OPTIONS, strict=False)
def _compiled_log(x: Any) -> Any:
    def compute(x: Any) -> float:
        k = (_reread(x) - _ROOT_HALF_BITS) >> 52
        m = _reread(_reread(x) - (k << 52))
        s = (m - 1.0) / (m + 1.0)
        total = s * s * _polynomial(_ATANH_SERIES, s * s)
        whole = np.float64(np.int32(k))
        value = whole * _LOG_2 + (2.0 * s + (s * total + whole * _REST_OF_LOG_2))
        value = value if x < np.inf else x
        value = -np.inf if x < _LEAST_NORMAL else value
        return np.nan if x < 0.0 else value

    return compute
