"""R's vectors and data frames as Python values, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bmaformula.rdata.facts import Facts
from bmaformula.rdata.wire import NA_INTEGER, Vector


@dataclass(frozen=True)
class Unusable:
    """Fills a column that has no counterpart, so that only a formula that reads it is refused."""

    description: str

    def __repr__(self) -> str:
        return f"<{self.description}>"


def as_python(vector: Vector) -> Any:
    """A data frame as a table, a named vector as a dict, and a vector of length 1 as a scalar."""
    if vector.type in ("NULL", "raw"):
        return vector.elements if vector.type == "raw" else None
    if "data.frame" in _attribute(vector, "class"):
        return _table(vector)
    if {"Date", "POSIXct", "difftime"} & set(_attribute(vector, "class")):
        times = pd.Series(_column(vector, len(vector.elements)), name="")
        unit = _unit(vector)
        return Facts(units={"": unit} if unit else {}).attached(times)
    items = (
        [as_python(item) for item in vector.elements] if vector.type == "list" else _items(vector)
    )
    if "names" in vector.attributes:
        return dict(zip(_attribute(vector, "names"), items, strict=True))
    return items[0] if len(items) == 1 and vector.type != "list" else items


def _attribute(vector: Vector, name: str) -> Any:
    return vector.attributes[name].elements if name in vector.attributes else []


def _items(vector: Vector) -> list[Any]:
    if vector.type == "character":
        return vector.elements
    if vector.type == "double":
        return vector.elements.tolist()
    kind = bool if vector.type == "logical" else int
    return [np.nan if item == NA_INTEGER else kind(item) for item in vector.elements.tolist()]


def _table(frame: Vector) -> pd.DataFrame:
    labels = frame.attributes["row.names"]
    index = pd.Index(labels.elements, dtype="int64" if labels.type == "integer" else object)
    given = list(zip(map(str, _attribute(frame, "names")), frame.elements, strict=True))
    columns, matrices = spread_matrices([(name, _column(v, len(index))) for name, v in given])
    table = pd.DataFrame(
        dict(enumerate(values for _, values in columns)), pd.RangeIndex(len(index))
    )
    table = table.set_axis(index).set_axis([name for name, _ in columns], axis=1)
    units = {name: unit for name, vector in given if (unit := _unit(vector))}
    zones = {name: zone for name, vector in given for zone in _attribute(vector, "zone")}
    return Facts(units, zones, matrices, tuple(_attribute(frame, "computed"))).attached(table)


def spread_matrices(named: list[tuple[Any, Any]]) -> tuple[list[tuple[Any, Any]], dict[str, Any]]:
    """The columns, with each matrix X spread over X[1], X[2], ...; and those names by matrix."""
    columns: list[tuple[Any, Any]] = []
    matrices = {}
    for name, values in named:
        if isinstance(values, np.ndarray | pd.DataFrame) and values.ndim == 2:
            parts = {
                f"{name}[{label}]": part.to_numpy() for label, part in _labelled(values).items()
            }
            matrices[str(name)] = list(parts)
            columns += parts.items()
        else:
            columns.append((name, values))
    return columns, matrices


def _labelled(matrix: np.ndarray | pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(matrix)
    named = isinstance(matrix, pd.DataFrame) and frame.columns.is_unique and "" not in frame.columns
    return frame if named else frame.set_axis(range(1, frame.shape[1] + 1), axis=1)


def _unit(vector: Vector) -> str | None:
    """The unit in which R counts a date-time or a duration."""
    classes = _attribute(vector, "class")
    if "difftime" in classes:
        return _attribute(vector, "units")[0]
    return "secs" if "POSIXct" in classes else None


def _column(vector: Vector, rows: int) -> Any:
    """One of the few kinds of column that `plain_column` in R/R/tables.R makes."""
    classes, values = _attribute(vector, "class"), vector.elements
    if "unusable" in classes:
        return np.full(rows, Unusable(values[0]))
    if "factor" in classes:
        codes = np.where(values == NA_INTEGER, 0, values) - 1
        levels = pd.Index(_attribute(vector, "levels"), dtype=object)
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
    if "POSIXct" in classes or "Date" in classes:
        seconds = values * 86_400 if "Date" in classes else values
        return np.round(seconds * 1e6).astype("datetime64[us]")
    if "dim" in vector.attributes:
        matrix = values.reshape(_attribute(vector, "dim"), order="F")
        names = _attribute(vector, "columns")
        return pd.DataFrame(matrix, columns=names) if names else matrix
    if vector.type == "logical":
        return pd.arrays.BooleanArray(values == 1, values == NA_INTEGER)
    return np.array(values, dtype=object) if vector.type == "character" else values


def as_r(value: Any) -> Vector:
    """A table as a data frame, a Series as a named vector, and a dict as a named list."""
    if value is None:
        return Vector("NULL", [], {})
    if isinstance(value, bytes):
        return Vector("raw", value, {})
    if isinstance(value, pd.DataFrame):
        columns = [_vector(column) for _, column in value.items()]
        labels = {"names": _text(value.columns), "row.names": _row_names(value.index)}
        return Vector("list", columns, {**labels, "class": _text(["data.frame"])})
    if isinstance(value, pd.Series):
        vector = _vector(value)
        return vector._replace(attributes={**vector.attributes, "names": _text(value.index)})
    if isinstance(value, np.ndarray) and value.ndim >= 2:
        return Vector("double", value.ravel("F"), {"dim": Vector("integer", value.shape, {})})
    if isinstance(value, Mapping):
        return Vector("list", [as_r(item) for item in value.values()], {"names": _text(value)})
    return _vector(pd.Series(value))


def _text(items: Any) -> Vector:
    return Vector("character", [str(item) for item in items], {})


def _fits_integer(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu" and bool((np.abs(values) < 2**31).all())


def _row_names(index: pd.Index) -> Vector:
    """R's row names are unique, so a repeated label gets a number, as from `make.unique`."""
    if index.is_unique and _fits_integer(labels := index.to_numpy()):
        return Vector("integer", labels, {})
    names = pd.Series([str(label) for label in index], dtype=object)
    repeats = names.groupby(names).cumcount()
    return _text(f"{name}.{k}" if k else name for name, k in zip(names, repeats, strict=True))


def _vector(series: pd.Series) -> Vector:
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy(int)
        factor = {"levels": _text(series.cat.categories), "class": _text(["factor"])}
        return Vector("integer", np.where(codes < 0, NA_INTEGER, codes + 1), factor)
    values = series.to_numpy()
    if values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Vector(
            "double", seconds, {"class": _text(["POSIXct", "POSIXt"]), "tzone": _text(["UTC"])}
        )
    if values.dtype.kind == "b" or _fits_integer(values):
        return Vector("logical" if values.dtype.kind == "b" else "integer", values, {})
    if values.dtype.kind in "iuf":
        return Vector("double", values, {})
    if types.infer_dtype(values, skipna=False) in ("string", "empty"):
        return _text(values)
    return Vector("list", [as_r(None) if item is None else _text(item) for item in values], {})
