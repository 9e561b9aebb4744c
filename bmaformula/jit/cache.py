"""The names under which compiled code is cached.

numba notices a change only in a function's own file, though it compiles into it the kernels,
constants and named tuples of other files. So each name ends in a digest of all of those.
"""

import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# Under these releases, the tests have passed with the short cuts that use numba's private names.
IS_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)
FORMULAS: list[Any] = []  # plain functions that kernels may call


def fingerprint(module: str) -> str:
    """A digest of this folder, of the module, and of all that its kernels can read."""
    digest = hashlib.sha256(repr((IS_TESTED, numba.config.BOUNDSCHECK)).encode())  # type: ignore
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    for name in sorted(_sources(module, set())):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
        for key, value in list(vars(sys.modules[name]).items()):
            digest.update(b"" if key.startswith("__") else _constant(value))
    return digest.hexdigest()[:10]


def _sources(name: str, found: set[str]) -> set[str]:
    """The module, and those of its kernels, formulas and named tuples, and so on."""
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        is_tuple = isinstance(value, type) and issubclass(value, tuple)
        is_code = is_tuple or is_jitted(value) or any(value is one for one in FORMULAS)
        source = value.__name__ if isinstance(value, ModuleType) else is_code and value.__module__
        if source and source.startswith("bmaformula.") and source not in found:
            _sources(source, found)
    return found


def _constant(value: Any) -> bytes:
    """Its value, wherever it was defined, if it is of a kind that numba compiles in."""
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_constant, value)) + b")"
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    is_plain = isinstance(value, int | float | str | np.generic | np.dtype)
    return repr(value).encode() if is_plain else b""
