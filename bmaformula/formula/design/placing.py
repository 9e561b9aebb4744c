"""From evaluated terms to the design's columns: what each keeps, and which are its parents."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Term
from bmaformula.formula.design.aliasing import independent_columns
from bmaformula.formula.design.encode import Coding, Value, check_magnitude, encode, side_by_side
from bmaformula.terms.base import Special


@dataclass(frozen=True)
class Pending:
    """A term before encoding. It has no `variables` if one of them is constant.

    Most terms are coded together, since a factor's columns depend on the other terms. One with a
    `coding` of its own is not, and its parents are the terms of its `margins`. An `implied` term
    was not written, but comes with one that was.
    """

    label: str
    variables: tuple[int, ...]
    special: Special | None = None
    implied: bool = False
    keep: bool = False
    parameter: str = "mean"
    coding: Coding | None = None
    margins: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        label: str,
        positions: Sequence[int | None],
        special: Special | None = None,
        implied: bool = False,
    ) -> "Pending":
        """The term of the variables at these positions, where None stands for a constant."""
        found = tuple(position for position in positions if position is not None)
        return cls(label, found if len(found) == len(positions) else (), special, implied)

    @property
    def key(self) -> Hashable:
        """The same for two spellings of one term."""
        if self.coding is None or self.special is None:
            return frozenset(self.variables)
        slopes = frozenset(map(frozenset, self.coding.terms))
        raw = frozenset(self.coding.raw) if self.special.is_symmetric else self.coding.raw
        return self.special.feature, raw, slopes, self.coding.intercept


class Layout(NamedTuple):
    """`kept` picks the design's columns from the `width` that the `codings` give.

    `variables` goes by term.
    """

    x: np.ndarray
    names: tuple[str, ...]
    codings: tuple[Coding, ...]
    kept: np.ndarray
    width: int
    terms: tuple[Term, ...]
    variables: list[tuple[int, ...]]
    warnings: list[str]


def lay_out(
    pending: list[Pending],
    values: list[Value],
    labels: list[str],
    rows: int,
    suffixes: dict[int, list[str]],
) -> Layout:
    """Encode the terms, leaving out the columns that add nothing to a term and its parents."""
    codings, x, names, owner = _encoded(pending, values, labels, rows, suffixes)
    check_magnitude(x, names)
    order = np.argsort(owner, kind="stable")
    edges = np.searchsorted(owner[order], np.arange(len(pending) + 1))
    kept: list[int] = []
    placed: dict[str, dict[frozenset[int], int]] = defaultdict(dict)
    terms: list[Term] = []
    variables: list[tuple[int, ...]] = []
    warnings = []
    for i, term in enumerate(pending):
        parents = _parents(term, placed[term.parameter])
        columns = order[edges[i] : edges[i + 1]]
        if term.coding is None and (len(columns) > 1 or len(term.variables) > 1):
            varying = [terms[p] for p in parents if variables[p]]
            given = [kept[j] for one in varying for j in range(one.start, one.stop)]
            adds = independent_columns(x[:, given], x[:, columns])
            if not adds.all():
                far = [labels[v] for v in term.variables if _far_from_zero(values[v])]
                warnings.append(_left_out([names[j] for j in columns[~adds]], term.label, far))
            columns = columns[adds]
        if not len(columns):
            continue
        if term.coding is None or not term.variables:
            placed[term.parameter][frozenset(term.variables)] = len(terms)
        for j in columns:
            names[j] = _column_name(term, names[j])
        span = len(kept), len(kept) + len(columns)
        variable = _within(term.parameter, ":".join(labels[v] for v in term.variables))
        terms.append(
            Term(term.label, variable, *span, term.keep, parents, term.special, term.parameter)
        )
        if term.special and term.special.is_wide:  # it needs no parents
            terms[-1] = replace(terms[-1], parents=(), margins=parents)
        variables.append(term.variables)
        kept.extend(columns)
    forced = {parent for term in terms if term.keep for parent in term.parents}
    terms = [replace(term, keep=True) if i in forced else term for i, term in enumerate(terms)]
    final = tuple(names[j] for j in kept)
    _check_distinct(["Intercept", *final])
    _check_distinct([term.label for term in terms])
    width, chosen = x.shape[1], np.array(kept, dtype=int)
    x = x if kept == list(range(width)) else x[:, kept]
    return Layout(x, final, codings, chosen, width, tuple(terms), variables, warnings)


def _encoded(
    pending: list[Pending],
    values: list[Value],
    labels: list[str],
    rows: int,
    suffixes: dict[int, list[str]],
) -> tuple[tuple[Coding, ...], np.ndarray, list[str], np.ndarray]:
    """The codings, the mean's first; their columns and names; and each column's term."""
    codings, blocks, names, owners = [], [], [], []
    for parameter in dict.fromkeys(["mean", *(term.parameter for term in pending)]):
        places = [i for i, t in enumerate(pending) if t.coding is None and t.parameter == parameter]
        if places or parameter == "mean":
            codings.append(Coding(terms=tuple(pending[i].variables for i in places)))
            block, block_names, owner = encode(codings[-1], values, labels, rows, suffixes)
            blocks.append(block)
            names += block_names
            owners.append(np.array(places, dtype=int)[owner])
    for place, term in enumerate(pending):
        if term.coding is not None:
            codings.append(term.coding)
            block, block_names, _ = encode(term.coding, values, labels, rows, suffixes)
            blocks.append(block)
            names += block_names
            owners.append(np.full(len(block_names), place))
    return tuple(codings), side_by_side(blocks), names, np.concatenate(owners)


def _column_name(term: Pending, coded_name: str) -> str:
    if term.coding is not None and term.variables:
        return f"{term.label}[{coded_name}]"
    is_named = term.special is not None and term.variables
    return term.label if is_named else _within(term.parameter, coded_name)


def _within(parameter: str, name: str) -> str:
    return name if parameter == "mean" else f"{parameter}({name})"


def _far_from_zero(value: Value) -> bool:
    """Whether a product with this variable is nearly a multiple of the other one."""
    if not isinstance(value, np.ndarray):
        return False
    return bool((np.abs(value).min(axis=0) / 1e3 > np.ptp(value, axis=0)).any())


def _left_out(columns: list[str], term: str, far: list[str]) -> str:
    remedy = f" {far[0]} varies little for its size: centre it, as scale() does." if far else ""
    return (
        f"Left out {listing(columns)} from {term}: an empty cell, or a column that the term and "
        f"its parents already span.{remedy}"
    )


def _parents(term: Pending, placed: dict[frozenset[int], int]) -> tuple[int, ...]:
    """The terms whose variables are a part of this one's. `zero()`, with none, is part of all."""
    variables = term.variables
    if term.coding is not None:
        margins = (frozenset(), *(frozenset([variable]) for variable in term.margins))
        return tuple(sorted(placed[key] for key in margins if key in placed))
    if 2 ** len(variables) > len(placed):
        return tuple(position for key, position in placed.items() if key < set(variables))
    subsets = (s for size in range(len(variables)) for s in combinations(variables, size))
    return tuple(sorted(placed[key] for key in map(frozenset, subsets) if key in placed))


def _check_distinct(names: list[str]) -> None:
    if repeated := list(pd.Index(names)[pd.Index(names).duplicated()]):
        raise BmaError(
            f"Two parts of the model would be labelled {repeated[0]!r}; rename a column."
        )
