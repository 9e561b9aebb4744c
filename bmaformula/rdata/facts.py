"""What a table knows of its columns beyond their dtypes. It travels in pandas' `attrs`."""

from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import pandas as pd

_KEY = "bmaformula"
T = TypeVar("T", pd.DataFrame, pd.Series)


@dataclass(frozen=True, eq=False)
class Facts:
    """units: the unit in which R counts each column of date-times or durations.
    zones: the time zone in which R reads text beside a column; "" is the system's.
    matrices: the columns over which each matrix is spread.
    computed: the columns that R made by evaluating a call in the formula.
    states: what expressions learned in an earlier fit that these rows no longer tell.
    """

    units: dict[str, str] = field(default_factory=dict)
    zones: dict[str, str] = field(default_factory=dict)
    matrices: dict[str, list[str]] = field(default_factory=dict)
    computed: tuple[str, ...] = ()
    states: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # pandas would copy it for every column that is read

    def attached(self, table: T) -> T:
        """The table, which must be our own, with these facts."""
        table.attrs = {_KEY: self}
        return table


def facts_of(table: pd.DataFrame | pd.Series) -> Facts:
    """Those of a table, or of the table from which a column was taken."""
    found = table.attrs.get(_KEY)
    return found if isinstance(found, Facts) else Facts()
