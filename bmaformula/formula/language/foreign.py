"""Calls of the caller's own functions."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.formula.language.values import numeric, plain
from bmaformula.tables.columns import read_column
from bmaformula.tables.times import untimed


def find_function(name: str, scope: Mapping[str, Any]) -> Callable[..., Any] | None:
    """The caller's function of that name, which may be an attribute, as in `special.logit`."""
    head, *path = name.split(".")
    found = scope.get(name)
    if found is None and not any(part.startswith("__") for part in (head, *path)):
        found = reduce(lambda item, part: getattr(item, part, None), path, scope.get(head))
    return found if callable(found) else None


def call_function(function: Callable[..., Any], args: list[Any], kwargs: dict[str, Any]) -> Any:
    """Call it on copies of plain values, and read its result as a column is read."""
    try:
        result = function(*map(_prepared, args), **{k: _prepared(v) for k, v in kwargs.items()})
        dimensions = np.ndim(result)
    except Exception as error:
        raise BmaError(f"{type(error).__name__}: {error}") from error
    if dimensions == 1:
        return read_column(pd.Series(result), "of results").values
    return numeric(result)


def _prepared(value: Any) -> Any:
    if isinstance(value := plain(untimed(value)), np.ndarray):
        return value.copy()
    return int(value) if isinstance(value, float) and value.is_integer() else value
