"""Where tables enter: any supported kind becomes a pandas frame with text for column names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, suggestion
from bmaformula.rdata.embedded import is_from_r, table_from_r
from bmaformula.rdata.facts import Facts, facts_of
from bmaformula.rdata.values import spread_matrices
from bmaformula.tables.collation import in_order
from bmaformula.tables.mistyped import decimal_comma, skipping_spaces


def as_table(data: Any, argument: str = "data") -> pd.DataFrame:
    """A view of `data` as a pandas frame. The original is never modified."""
    if is_from_r(data):
        data = table_from_r(data)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    elif isinstance(data, Mapping):
        data = _from_columns(data, argument)
    elif isinstance(data, pd.Series):
        raise BmaError(
            f"{argument} must be a table, not a Series. Take a row with data.iloc[[i]], or a "
            "column with data[[name]]."
        )
    elif not isinstance(data, pd.DataFrame):
        data = _from_foreign(data, argument)
    if isinstance(data.columns, pd.MultiIndex):
        raise BmaError(f"{argument} has several levels of column names; flatten them to one.")
    if not all(isinstance(name, str) for name in data.columns):
        data = data.rename(columns=str)
    return data


def _from_columns(columns: Mapping[Any, Any], argument: str) -> pd.DataFrame:
    if all(np.isscalar(values) for values in columns.values()):
        columns = {name: [value] for name, value in columns.items()}
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise BmaError(f"The Series in {argument} have different indexes; align them in one frame.")
    try:
        spread, matrices = spread_matrices(list(columns.items()))
        table = pd.DataFrame(dict(spread))
    except (ValueError, TypeError) as error:
        raise BmaError(
            f"The columns of {argument} must be one-dimensional and of one length ({error})."
        ) from None
    return Facts(matrices=matrices).attached(table)


def _from_foreign(data: Any, argument: str) -> pd.DataFrame:
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        raise BmaError(
            f"{argument} must be a pandas, polars or Arrow table or a dict of columns, "
            f"not {type(data).__name__}."
        )
    if not frame.implementation.is_polars():
        return frame.to_pandas()
    return pd.DataFrame({series.name: _from_polars(series) for series in frame.iter_columns()})


def _from_polars(series: Any) -> Any:
    """By a route that needs no pyarrow, so that having it changes nothing."""
    import narwhals

    dtype = series.dtype
    if dtype == narwhals.Enum:  # it fixes the order of levels, but is no ordered factor
        return pd.Categorical(series.to_list(), dtype.categories)
    if dtype == narwhals.Categorical:  # its own order is that in which values first came
        labels = series.to_list()
        return pd.Categorical(labels, in_order(set(labels) - {None}))
    if dtype in (narwhals.Int128, narwhals.UInt128, narwhals.Decimal):
        series = series.cast(narwhals.Float64)
    elif not (dtype.is_numeric() or dtype in (narwhals.Date, narwhals.Datetime, narwhals.Duration)):
        return pd.Series(series.to_list(), dtype=object)
    values = pd.Series(series.to_numpy())
    zone = getattr(dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values


def matrices_of(table: pd.DataFrame) -> dict[str, list[str]]:
    """The columns over which each matrix of the table was spread."""
    found = facts_of(table).matrices
    return {name: parts for name, parts in found.items() if set(parts) <= set(table.columns)}


def variable_names(table: pd.DataFrame) -> list[str]:
    """The names of the columns, with that of each matrix in place of its own."""
    owner = {part: name for name, parts in matrices_of(table).items() for part in parts}
    return list(dict.fromkeys(owner.get(name, name) for name in table.columns))


def column(table: pd.DataFrame, name: str, argument: str = "data") -> pd.Series:
    """The one column of that name."""
    if name not in table.columns:
        raise missing_column(table, name, argument)
    values = table[name]
    if isinstance(values, pd.DataFrame):
        raise BmaError(f"{argument} has {values.shape[1]} columns named {name!r}; rename them.")
    return values


def missing_column(table: pd.DataFrame, name: str, argument: str = "data") -> BmaError:
    """The error for a name that is no column, with the likeliest cause."""
    return BmaError(f"{argument} has no column {name!r}. {_header_hint(table, name)}")


def _header_hint(table: pd.DataFrame, name: str) -> str:
    names = variable_names(table)
    for found in names:
        if found.strip() == name:
            strip = hosted("data.rename(columns=str.strip)", "trimws(names(data))")
            option = f", or read the file with {skipping_spaces()}" * (found.lstrip(" ") == name)
            return f"It has {found!r}, with stray spaces: use {strip}{option}."
        if found.lstrip("\ufeffï»¿").strip('"') == name and found[0] in "\ufeffï":
            encoding = hosted("encoding='utf-8-sig'", 'fileEncoding = "UTF-8-BOM"')
            return f"It has {found!r}, with a byte-order mark: read it with {encoding}."
        for separator in ";\t|,":
            if separator in found and name in (part.strip(' "') for part in found.split(separator)):
                decimal = f" (and {decimal_comma()} for decimal commas)" if separator == ";" else ""
                return f"Its header was not split: read the file with sep={separator!r}{decimal}."
    if name in table.index.names:
        return "That is the name of its index: use data.reset_index()."
    for row, (label, values) in enumerate(table.head(10).iterrows()):
        cells = [*values, *(label if isinstance(label, tuple) else [label])]
        if any(isinstance(cell, str) and cell.strip() == name for cell in cells):
            return (
                "That name is among its values, so lines stand above the header: read the file "
                + hosted(
                    f"with header={row + 1}, or skip those lines with skiprows=.",
                    f"with skip = {row + 1}.",
                )
            )
    return suggestion(name, names)
