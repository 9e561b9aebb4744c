"""The values that pass between a formula's functions, and the checks of their type."""

from typing import Any

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.tables.columns import Factor
from bmaformula.tables.times import untimed

State = dict[str, Any]  # what a function learned from the training rows


def numeric(x: Any) -> np.ndarray:
    """`x` as floats; a factor or text is refused."""
    x = untimed(x)
    if isinstance(x, Factor):
        raise BmaError(f"Expected numbers, but found a factor with levels such as {x.levels[:3]}.")
    if x is None or np.asarray(x).dtype.kind not in "fiub":
        found = f"text such as {str(np.ravel(x)[0])!r}" if np.ndim(x) and np.size(x) else repr(x)
        raise BmaError(f"Expected numbers, but found {found}.")
    return np.asarray(x, dtype=float)


def is_text(x: Any) -> bool:
    """Whether `x` is text or a factor."""
    return isinstance(x, Factor) or np.asarray(untimed(x)).dtype.kind in "OU"


def plain(x: Any) -> Any:
    """A factor's labels; anything else as it is."""
    return x.labels() if isinstance(x, Factor) else x


def aligned(*values: Any) -> list[np.ndarray]:
    """As in R, a vector meets a matrix row by row."""
    arrays = [np.asarray(value) for value in values]
    if any(array.ndim == 2 for array in arrays):
        return [array[:, None] if array.ndim == 1 else array for array in arrays]
    return arrays


def defined(x: Any) -> np.ndarray:
    """`x` as floats about to be tested. A NaN would count as false, or as true, in silence."""
    if np.isnan(x := numeric(x)).any():
        raise BmaError("A value that is tested is NaN. Correct those rows or leave them out.")
    return x


def vector(x: Any) -> np.ndarray:
    """`x` as one column of finite floats."""
    if (x := numeric(x)).ndim != 1:
        raise BmaError("The first argument must be one numeric variable.")
    if not np.isfinite(x).all():
        raise BmaError(
            f"It is given {x[~np.isfinite(x)][0]}. Correct those rows or leave them out."
        )
    return x
