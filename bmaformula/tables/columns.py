"""Where columns enter: every dtype becomes floats or a factor."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.tables.collation import in_order
from bmaformula.tables.quoting import quote
from bmaformula.tables.times import days_long, days_since_1970


@dataclass(frozen=True)
class Factor:
    """Codes into `levels`, with -1 for missing. `contrast` is a coding's name in formulaic.

    The coding is cut to `how_many` columns, if that is given. `is_text` marks, in evaluation, the
    levels of a text column, which nobody declared.
    """

    codes: np.ndarray
    levels: tuple[str, ...]
    contrast: str = "treatment"
    how_many: int | None = None
    is_text: bool = False

    def __getitem__(self, rows: Any) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def ndim(self) -> int:
        return self.codes.ndim

    def labels(self) -> np.ndarray:
        """Each row's level, or None where it is missing."""
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def with_levels(self, levels: tuple[str, ...]) -> "Factor":
        """The same values coded by other levels; a value that has none becomes missing."""
        position = {level: code for code, level in enumerate(levels)}
        recode = np.array([position.get(level, -1) for level in self.levels] + [-1])
        return replace(self, codes=recode[self.codes], levels=levels)

    def trimmed(self) -> "Factor":
        """Without its unused levels."""
        return self.with_levels(tuple(self.levels[c] for c in np.unique(self.codes) if c >= 0))


@dataclass(frozen=True)
class Column:
    """`kind` is number, date, logical, text, category, or coded (a category of numbers)."""

    kind: str
    values: np.ndarray | Factor

    @property
    def missing(self) -> np.ndarray:
        return self.values.codes < 0 if isinstance(self.values, Factor) else np.isnan(self.values)

    def take(self, rows: Any) -> "Column":
        """The chosen rows."""
        return Column(self.kind, self.values[rows])


def level_name(value: Any) -> str:
    """The text that stands for a value as a level: 4 and 4.0 are the same level."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else f"{value:.15g}"
    return str(value)


def as_factor(values: Any, name: str = "") -> Factor:
    """Distinct values as levels, sorted as R does in an English locale."""
    codes, distinct = pd.factorize(values)
    if len(distinct) > limits.GROUP_LEVELS:
        raise too_many_levels(len(distinct), name or "The factor", bool(name))
    names = [level_name(value) for value in distinct]
    if all(isinstance(value, int | float | np.number | np.bool_) for value in distinct):
        order = [names[i] for i in np.argsort(np.asarray(distinct, dtype=float))]
    else:
        order = in_order(names)
    return Factor(codes, tuple(names)).with_levels(tuple(dict.fromkeys(order)))


def too_many_levels(count: int, label: str, is_column: bool) -> BmaError:
    """The refusal of a factor past the limit."""
    removal = f" with '- {quote(label)}'" if is_column else ""
    return BmaError(
        f"{label} has {count:,} levels; the limit is {limits.LEVELS:,}, or {limits.GROUP_LEVELS:,} "
        f"in a group term such as (1 | g). Merge rare levels, or leave it out{removal}."
    )


def read_column(series: pd.Series, name: str) -> Column:
    """Turn a column of any dtype into its plain equivalent."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = tuple(level_name(level) for level in dtype.categories)
        contrast = "poly" if dtype.ordered else "treatment"
        factor = Factor(series.cat.codes.to_numpy(np.intp), levels, contrast)
        kind = "category" if types.is_string_dtype(dtype.categories) else "coded"
        return Column(kind, factor.with_levels(tuple(dict.fromkeys(levels))))
    if isinstance(dtype, pd.SparseDtype):
        return read_column(series.sparse.to_dense(), name)
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "iufb":
        return read_column(series.array.__arrow_array__().to_pandas(), name)
    content = types.infer_dtype(series, skipna=True)
    if content == "boolean":
        return Column("logical", series.astype("boolean").to_numpy(float, na_value=np.nan))
    if content in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal", "empty"):
        try:
            return Column("number", series.to_numpy(float, na_value=np.nan))
        except OverflowError:
            raise BmaError(f"Column {name!r} holds integers too large for arithmetic.") from None
    if content in ("datetime64", "datetime", "date", "period"):
        return Column("date", days_since_1970(series))
    if content in ("timedelta64", "timedelta"):
        return Column("number", days_long(series))
    present = series.dropna()
    odd = [] if content == "string" else [v for v in present if not isinstance(v, str | Real)]
    if odd:
        raise BmaError(
            f"Column {name!r} holds values such as {odd[0]!r}, which are neither numbers, text "
            "nor dates. Convert it, or leave it out."
        )
    if present.empty:
        return Column("number", np.full(len(series), np.nan))
    return Column("text", as_factor(series.to_numpy(object, na_value=None), name))
