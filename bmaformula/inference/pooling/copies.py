"""Completed copies of one table: their checks, and the design that holds them all."""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.common.records import record
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.formula.design.build import Model
from bmaformula.tables.table import as_table

_ONE_TABLE = "A list as data must hold completed copies of one table"


@record
class Imputed(Design):
    """The first copy's design, which results describe, with those of the `others`."""

    others: tuple[Design, ...] = ()

    def copies(self) -> list[Design]:
        """Each on its own, with this design's terms.

        A part of the stacked rows would be rounded differently once an executor had copied it.
        """
        first = Design(**{field.name: getattr(self, field.name) for field in fields(Design)})
        copies = (first, *self.others)
        return [replace(one, terms=self.terms, x=np.asfortranarray(one.x)) for one in copies]


def read_copies(data: list[Any] | tuple[Any, ...]) -> list[pd.DataFrame]:
    """As tables with the same rows, and the same columns in the same order."""
    if not len(data):
        raise BmaError(f"{_ONE_TABLE}, but this one is empty.")
    first, *rest = (as_table(one, f"Copy {i} of data") for i, one in enumerate(data, 1))
    if len(first) == 1:
        raise BmaError(f"{_ONE_TABLE}, but this one holds single rows. Make one table of them.")
    for number, table in enumerate(rest, 2):
        if difference := _difference(first, table):
            raise BmaError(f"{_ONE_TABLE}, but copy {number} differs from the first: {difference}.")
    return [first, *(t if t.columns.equals(first.columns) else t[first.columns] for t in rest)]


def _difference(first: pd.DataFrame, table: pd.DataFrame) -> str:
    if len(odd := first.columns.symmetric_difference(table.columns)):
        return f"only one of them has {listing(map(repr, odd))}"
    if table.shape != first.shape:
        return "it has {:,} rows and {:,} columns, not {:,} and {:,}".format(
            *table.shape, *first.shape
        )
    if not table.index.equals(first.index):
        place = int(np.argmax(table.index != first.index))
        return f"it has the row {table.index[place]} in the place of {first.index[place]}"
    names = first.columns[~first.columns.duplicated(keep=False)]
    for name in names:
        if _kind(table[name]) != _kind(first[name]):
            return f"its column {name!r} holds {_kind(table[name])}, not {_kind(first[name])}"
    varying = [
        name for name in names if not _same(first[name].iloc[1:], first[name].iloc[:-1]).all()
    ]
    same = np.array([_same(first[name], table[name]) for name in varying], ndmin=2)
    if same.size and same.mean() < 0.5 and not (same.all(axis=0).any() or same.all(axis=1).any()):
        return "no row and no column is the same in both, as if its rows were others or reordered"
    return ""


def _kind(column: pd.Series) -> str:
    kinds = dict.fromkeys("iuf", "numbers") | {"M": "dates", "m": "durations"}
    return kinds.get(column.dtype.kind, "categories")


def _same(one: pd.Series, other: pd.Series) -> np.ndarray:
    if _kind(one) == "categories":
        one, other = one.astype(str), other.astype(str)
    equal = pd.array(one.array == other.array).to_numpy(bool, na_value=False)
    return equal | (one.isna().to_numpy() & other.isna().to_numpy())


def as_one_model(models: list[Model]) -> Model:
    """The first copy's, with a design that holds the others and the warnings of all."""
    first, *rest = models
    for number, model in enumerate(rest, 2):
        if (odd := model.frame.used != first.frame.used).any():
            labels = first.frame.index.symmetric_difference(model.frame.index)
            example = f", such as row {labels[0]}" if len(labels) else ""
            raise BmaError(
                f"{_ONE_TABLE}, but {odd.sum():,} row(s) can be used in only one of the copies 1 "
                f"and {number}{example}: a value is still missing, or a weight is 0. "
                "Complete every copy."
            )
    own = {field.name: getattr(first.design, field.name) for field in fields(Design)}
    design = Imputed(**own, others=tuple(model.design for model in rest))
    warnings = once_each([model.frame.warnings for model in models])
    return replace(first, design=design, frame=replace(first.frame, warnings=warnings))


def once_each(by_copy: list[list[str]]) -> list[str]:
    """The copies' messages, of which those that differ only in their numbers count as one."""
    found: dict[str, tuple[str, set[int]]] = {}
    for number, messages in enumerate(by_copy):
        for place, message in enumerate(messages):
            gist = _gist(message)
            repeats = sum(_gist(earlier) == gist for earlier in messages[:place])
            found.setdefault(f"{repeats} {gist}", (message, set()))[1].add(number)
    return [
        message
        if len(copies) == len(by_copy)
        else type(message)(f"In {len(copies)} of the {len(by_copy)} copies: {message}")
        for message, copies in found.values()
    ]


def _gist(message: str) -> str:
    return re.sub(r"(?<!\w)-?\d[\d.,e+-]*", "", message)
