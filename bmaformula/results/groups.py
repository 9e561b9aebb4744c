"""The effects of each level of a group."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, listing
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.base import tails
from bmaformula.results.contents import Contents
from bmaformula.terms.group import Group


def group_terms(contents: Contents) -> dict[int, Group]:
    """The settings of the group terms, by position."""
    specials = enumerate(term.special for term in contents.design.terms)
    return {place: special for place, special in specials if isinstance(special, Group)}


def named_groups(contents: Contents, name: Any) -> list[int]:
    """The positions of the group term with this label, or of all those of this factor."""
    groups = group_terms(contents)
    if not groups:
        raise BmaError("This model has no group term. Add one such as '+ (1 | g)' to the formula.")
    if found := [
        t for t, group in groups.items() if isinstance(name, str) and group.factor == name
    ]:
        return found
    if (term := contents.term(name)) not in groups:
        labels = listing(contents.labels[place] for place in groups)
        raise BmaError(f"{contents.labels[term]} is not a group term. Choose from: {labels}.")
    return [term]


def covariance_root(contents: Contents, term: int) -> np.ndarray:
    """(draw, effect, effect): R, where R Rᵀ is the covariance of the term's population."""
    label, effects = contents.labels[term], group_terms(contents)[term].effects

    def draws(name: str, which: str) -> np.ndarray:
        variable = contents.draws.parameters[name]
        return variable.values[
            :, list(variable.coords[variable.dims[1]]).index(f"{label}: {which}")
        ]

    sd = np.column_stack([draws("group_sd", effect) for effect in effects])
    correlation = np.tile(np.eye(len(effects)), (len(sd), 1, 1))
    for (i, one), (j, other) in combinations(enumerate(effects), 2):
        correlation[:, j, i] = np.nan_to_num(draws("group_correlation", f"{one}, {other}"))
    variances, vectors = np.linalg.eigh(correlation)  # which reads the lower triangle
    return sd[:, :, None] * vectors * np.sqrt(np.maximum(variances, 0))[:, None]


def group_table(contents: Contents, terms: list[int], level: float) -> pd.DataFrame:
    """By level: which `effect` it is, and its `mean`, `sd`, `lower` and `upper`."""
    return pd.concat([table for term in terms for table in _effects(contents, term, level)])


def _effects(contents: Contents, term: int, level: float) -> list[pd.DataFrame]:
    """A level's intercept is what it adds where its slopes' variables are 0."""
    group, own = group_terms(contents)[term], contents.design.terms[term]
    added = contents.draws.predictor.added(np.arange(own.start, own.stop), contents.observed)

    def summaries(codes: np.ndarray, slope: int) -> np.ndarray:
        x = np.zeros((len(codes), len(contents.design.columns)))
        x[:, own.start] = codes
        draws = added(x, own.start + slope if slope else None)
        ends = np.quantile(draws, tails(level), axis=1)
        return np.column_stack([draws.mean(axis=1), draws.std(axis=1), *ends])

    codes, tables = np.arange(len(group.levels)), []
    parts = [codes[part] for part in chunks(len(codes), contents.width, 500_000)]
    for slope, name in enumerate(group.effects, start=not group.intercept):
        values = np.vstack([summaries(part, slope) for part in parts])
        table = pd.DataFrame(
            values, pd.Index(group.levels, name="level"), ["mean", "sd", "lower", "upper"]
        )
        table.insert(0, "effect", name)
        tables.append(table)
    return tables
