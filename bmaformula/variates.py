"""Normal and gamma variates for kernels, drawn by NumPy's own compiled functions.

numba would compile its copies of them into every sampler, which is a tenth of a first fit's wait.
It gives the same values, so it takes over if a build of NumPy does not export them.
"""

import ctypes
from typing import Any, cast

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, register_jitable

_NAMES = ("random_standard_normal", "random_standard_gamma")
_BITS = types.NumPyRandomBitGeneratorType("bit_generator")
# NumPy's struct of that name, from numba's fields. Neither function reads its last.
_BITGEN_T = ("state", *(f"fnptr_next_{kind}" for kind in ("uint64", "uint32", "double", "uint64")))


def _exported() -> bool:
    try:
        library = ctypes.CDLL(cast(Any, np.random)._generator.__file__)
        addresses = [ctypes.cast(getattr(library, name), ctypes.c_void_p) for name in _NAMES]
    except (AttributeError, OSError):
        return False
    for name, address in zip(_NAMES, addresses, strict=True):
        binding.add_symbol(name, address.value)
    return True


def _caller(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        generator = context.make_helper(builder, signature.args[0], values[0])
        bits = context.make_helper(builder, _BITS, generator.bit_generator)
        fields = cgutils.pack_array(builder, [getattr(bits, field) for field in _BITGEN_T])
        given = [cgutils.alloca_once_value(builder, fields), *values[1:]]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in given])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)

    return generate


normal: Any = register_jitable(lambda rng: rng.standard_normal())
gamma: Any = register_jitable(lambda rng, shape: rng.standard_gamma(shape))
if _exported():
    normal = intrinsic(lambda _, rng: (types.float64(rng), _caller(_NAMES[0])))
    gamma = intrinsic(lambda _, rng, shape: (types.float64(rng, types.float64), _caller(_NAMES[1])))
