"""From evaluated terms to the design's columns: what each keeps, and which are its parents."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError, listing
from bmaformula.formula.aliasing import independent_columns
from bmaformula.formula.design import Term
from bmaformula.formula.encode import Value, encode
from bmaformula.terms.base import Special


@dataclass
class Pending:
    """A term before encoding: positions of its variables, and the call that wraps its one."""

    label: str
    variables: tuple[int, ...]
    keep: bool
    special: Special | None


class Layout(NamedTuple):
    """`kept` has the columns' positions before aliased ones went; `variables` goes by term."""

    x: np.ndarray
    names: tuple[str, ...]
    kept: np.ndarray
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
    x, names, owner = encode([term.variables for term in pending], values, labels, rows, suffixes)
    check_magnitude(x, names)
    edges = np.searchsorted(owner, np.arange(len(pending) + 1))
    kept: list[int] = []
    placed: dict[frozenset[int], int] = {}
    terms: list[Term] = []
    variables, warnings = [], []
    for i, term in enumerate(pending):
        parents = _parents(term.variables, placed)
        given = [kept[j] for p in parents for j in range(terms[p].start, terms[p].stop)]
        columns = np.arange(edges[i], edges[i + 1])
        if len(columns) > 1 or len(term.variables) > 1:
            adds = independent_columns(x[:, given], x[:, columns])
            if not adds.all():
                far = [labels[v] for v in term.variables if _far_from_zero(values[v])]
                warnings.append(_left_out([names[j] for j in columns[~adds]], term.label, far))
            columns = columns[adds]
        if len(columns):
            if term.special is not None:
                names[columns[0]] = term.label
            placed[frozenset(term.variables)] = len(terms)
            span = len(kept), len(kept) + len(columns)
            variable = ":".join(labels[v] for v in term.variables)
            terms.append(Term(term.label, variable, *span, term.keep, parents, term.special))
            variables.append(term.variables)
            kept.extend(columns)
    forced = {parent for term in terms if term.keep for parent in term.parents}
    terms = [replace(term, keep=True) if i in forced else term for i, term in enumerate(terms)]
    final = tuple(names[j] for j in kept)
    _check_distinct(["Intercept", *final])
    _check_distinct([term.label for term in terms])
    x = x if len(kept) == x.shape[1] else x[:, kept]
    return Layout(x, final, np.array(kept, dtype=int), tuple(terms), variables, warnings)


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


def _parents(variables: tuple[int, ...], placed: dict[frozenset[int], int]) -> tuple[int, ...]:
    """The terms whose variables are a part of these."""
    if 2 ** len(variables) > len(placed):
        return tuple(position for key, position in placed.items() if key < set(variables))
    subsets = (s for size in range(1, len(variables)) for s in combinations(variables, size))
    return tuple(sorted(placed[key] for key in map(frozenset, subsets) if key in placed))


def _check_distinct(names: list[str]) -> None:
    if repeated := list(pd.Index(names)[pd.Index(names).duplicated()]):
        raise BmaError(
            f"Two parts of the model would be labelled {repeated[0]!r}; rename a column."
        )


def check_magnitude(x: np.ndarray, names: list[str]) -> None:
    """Refuse columns whose squares would overflow or vanish."""
    size = np.atleast_1d(np.maximum(x.max(axis=0), -x.min(axis=0)))
    if (bad := ~(size < limits.MAGNITUDE) | ((size > 0) & (size < 1 / limits.MAGNITUDE))).any():
        raise BmaError(
            f"{names[bad.argmax()]} has values of size {size[bad][0]:.3g}, too extreme to square "
            "safely (the limits are 1e-100 and 1e100). Change its units."
        )
