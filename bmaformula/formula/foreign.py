"""Calls of the caller's own functions, which must treat each row on its own."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.formula.columns import read_column
from bmaformula.formula.functions import numeric, plain


def find_function(name: str, scope: Mapping[str, Any]) -> Callable[..., Any] | None:
    """The caller's function of that name, which may be an attribute, as in `special.logit`."""
    head, *path = name.split(".")
    found = scope.get(name)
    if found is None and not any(part.startswith("__") for part in (head, *path)):
        found = reduce(lambda item, part: getattr(item, part, None), path, scope.get(head))
    return found if callable(found) else None


def call_function(
    function: Callable[..., Any], args: list[Any], kwargs: dict[str, Any], rows: int, check: bool
) -> Any:
    """Call it on all `rows`. With `check`, parts of the rows must give the same values again."""
    value = _call(function, args, kwargs, rows, slice(None))
    if check and any(_by_row(plain(argument), rows) for argument in (*args, *kwargs.values())):
        half = rows // 2
        parts = slice(half), slice(half, None), slice(1), slice(half, half + 1), slice(-1, None)
        if not _by_row(plain(value), rows) or not all(
            _same(value[part], _call(function, args, kwargs, rows, part)) for part in parts
        ):
            raise BmaError(
                "A row's value depends on the other rows, so predictions would be wrong. Add it "
                "to the data as a column, or use scale(), mean() or sd() in the formula."
            )
    return value


def _by_row(value: Any, rows: int) -> bool:
    return np.shape(value)[:1] == (rows,)


def _call(
    function: Callable[..., Any], args: list[Any], kwargs: dict[str, Any], rows: int, part: slice
) -> Any:
    def prepared(value: Any) -> Any:
        if _by_row(value := plain(value), rows):
            return value[part].copy()
        return int(value) if isinstance(value, float) and value.is_integer() else value

    try:
        result = function(*map(prepared, args), **{k: prepared(v) for k, v in kwargs.items()})
        dimensions = np.ndim(result)
    except Exception as error:
        raise BmaError(f"{type(error).__name__}: {error}") from error
    if dimensions == 1:
        return read_column(pd.Series(result), "of results").values
    return numeric(result) if dimensions else numeric(result).item()


def _same(expected: Any, found: Any) -> bool:
    expected, found = plain(expected), plain(found)
    if np.shape(expected) != np.shape(found):
        return False
    if expected.dtype.kind == found.dtype.kind == "f":
        return np.allclose(expected, found, rtol=1e-9, atol=0, equal_nan=True)
    return np.array_equal(expected, found)
