"""Where columns enter: every dtype becomes floats or a factor, and mistyped text is caught."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bmaformula.errors import BmaError, listing
from bmaformula.formula.syntax import quote

_LOOKS_NUMERIC = re.compile(
    r"[(+\-−]?[$€£]?\s?[+\-−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][+-]?\d+)?\s?[%$€£)\-]?"
)
_SPELLS_MISSING = re.compile(r"|[.?*\-–—]+|n/?a|n\.a\.|nan|null|missing|#.*[!?a]", re.IGNORECASE)


@dataclass(frozen=True)
class Factor:
    """Codes into `levels`, with -1 for missing. `contrast` is a coding's name in formulaic."""

    codes: np.ndarray
    levels: tuple[str, ...]
    contrast: str = "treatment"

    def __getitem__(self, rows: Any) -> "Factor":
        return Factor(self.codes[rows], self.levels, self.contrast)

    def __len__(self) -> int:
        return len(self.codes)

    def labels(self) -> np.ndarray:
        """Each row's level, or None where it is missing."""
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def with_levels(self, levels: tuple[str, ...]) -> "Factor":
        """The same values coded by other levels; a value that has none becomes missing."""
        position = {level: code for code, level in enumerate(levels)}
        recode = np.array([position.get(level, -1) for level in self.levels] + [-1])
        return Factor(recode[self.codes], levels, self.contrast)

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


def as_factor(values: Any) -> Factor:
    """Distinct values as levels, sorted as R does in an English locale."""
    codes, distinct = pd.factorize(values)
    names = [level_name(value) for value in distinct]
    if all(isinstance(value, int | float | np.number | np.bool_) for value in distinct):
        order = [names[i] for i in np.argsort(np.asarray(distinct, dtype=float))]
    else:
        order = sorted(names, key=lambda name: (name.casefold(), name.swapcase()))
    return Factor(codes, tuple(names)).with_levels(tuple(dict.fromkeys(order)))


def read_column(series: pd.Series, name: str) -> Column:
    """Turn a column of any dtype into its plain equivalent."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = tuple(level_name(level) for level in dtype.categories)
        contrast = "poly" if dtype.ordered else "treatment"
        factor = Factor(series.cat.codes.to_numpy(np.intp), levels, contrast)
        kind = "category" if types.is_string_dtype(dtype.categories) else "coded"
        return Column(kind, factor.with_levels(tuple(dict.fromkeys(levels))))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "iufb":
        return read_column(series.array.__arrow_array__().to_pandas(), name)
    content = types.infer_dtype(series, skipna=True)
    if content == "boolean":
        return Column("logical", series.astype("boolean").to_numpy(float, na_value=np.nan))
    if content in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal", "empty"):
        return Column("number", series.to_numpy(float, na_value=np.nan))
    if content in ("datetime64", "datetime", "date", "period"):
        stamps = series.dt.to_timestamp() if isinstance(dtype, pd.PeriodDtype) else series
        span = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        return Column("date", (span / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan))
    if content in ("timedelta64", "timedelta"):
        span = pd.to_timedelta(series) / pd.Timedelta(days=1)
        return Column("number", span.to_numpy(float, na_value=np.nan))
    present = series.dropna()
    odd = (
        [] if content == "string" else [v for v in present if not isinstance(v, str | int | float)]
    )
    if odd:
        raise BmaError(
            f"Column {name!r} holds values such as {odd[0]!r}, which are neither numbers, text "
            "nor dates. Convert it, or leave it out."
        )
    if present.empty:
        return Column("number", np.full(len(series), np.nan))
    return Column("text", as_factor(series.to_numpy(object, na_value=None)))


def check_not_numbers(factor: Factor, name: str) -> None:
    """Refuse a text column that mostly holds numbers, naming the option that would read it."""
    counts = np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.levels))
    texts = {
        level: level.strip() for level, count in zip(factor.levels, counts, strict=True) if count
    }
    numeric = [level for level, text in texts.items() if _LOOKS_NUMERIC.fullmatch(text)]
    blank = [level for level, text in texts.items() if _SPELLS_MISSING.fullmatch(text)]
    rows = dict(zip(factor.levels, counts, strict=True))
    in_numeric, in_blank = (sum(rows[level] for level in group) for group in (numeric, blank))
    if not numeric or 2 * in_numeric <= counts.sum() - in_blank:
        return
    others = sorted(set(texts) - set(numeric) - set(blank))
    value, remedy = _remedy([texts[level] for level in numeric], blank, others, name)
    raise BmaError(
        f"Column {name!r} holds numbers as text, such as {value!r}. {remedy} "
        f"If they are categories, write factor({quote(name)})."
    )


def _remedy(numeric: list[str], blank: list[str], others: list[str], name: str) -> tuple[str, str]:
    def first(pattern: str) -> str:
        return next((text for text in numeric if re.search(pattern, text)), "")

    value, options = "", []
    if found := first(r"\d\.\d{3},\d"):
        value, options = found, ["decimal=','", "thousands='.'"]
    elif found := first(r",(\d{1,2}|\d{4,})$|,\d+[eE]|^-?0,"):
        value, options = found, ["decimal=','"]
    elif found := first(r"\d,\d{3}(\.\d|,\d)"):
        value, options = found, ["thousands=','"]
    elif found := first(r"\d,\d{3}"):
        value, options = found, ["thousands=',' if commas group digits, or else decimal=','"]
    elif found := first(r"\d\.\d{3}\.\d"):
        value, options = found, ["thousands='.'"]
    if found := first(r"\d['’\s]\d{3}"):
        separator = re.findall(r"\d(['’\s])\d{3}", found)[0]
        value, options = value or found, [*options, f"thousands={separator!r}"]
    if name in (text.strip() for text in others):
        return name, "The header is repeated among the rows: drop that row before converting."
    if blank or others:
        value = value or (blank + others)[0]
        options.append(f"na_values={(blank + others)[:5]!r} if that means missing")
    if options:
        return value, f"Read the file with {' and '.join(options)}."
    if found := first(r"[%$€£()−]|\d-"):
        return found, "Remove or replace the symbols, then convert it with pandas.to_numeric."
    return numeric[0], "Convert it with pandas.to_numeric."


def check_levels(factor: Factor, name: str) -> list[str]:
    """Refuse levels that differ only in spaces; return warnings for other suspect ones."""
    seen: dict[str, str] = {}
    for level in factor.levels:
        if (other := seen.setdefault(level.strip(), level)) != level:
            raise BmaError(
                f"Column {name!r} has both {other!r} and {level!r}, which differ only in spaces. "
                f"Read the file with skipinitialspace=True, or use data[{name!r}].str.strip()."
            )
    notes = []
    if blank := [level for level in factor.levels if _SPELLS_MISSING.fullmatch(level.strip())]:
        notes.append(
            f"Column {name!r} has {listing(map(repr, blank))} as a level. If that means missing, "
            f"read the file with na_values={blank!r}."
        )
    folded: dict[str, str] = {}
    for level in factor.levels:
        if (other := folded.setdefault(level.casefold(), level)) != level and len(level) > 2:
            notes.append(f"Column {name!r} has {other!r} and {level!r} as separate levels.")
            break
    return notes
