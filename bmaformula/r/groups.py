"""Group terms, in the pieces from which R makes lme4's tables."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.fit import Fit
from bmaformula.results.groups import group_terms, named_groups
from bmaformula.results.query import read_query


def effects(fit: Fit, term: Any, level: Any) -> pd.DataFrame:
    """The group terms that `term` names, or else all, in one table."""
    contents = fit._contents
    specials = group_terms(contents)
    terms = list(specials) if specials and term is None else named_groups(contents, term)
    tables = [fit.groups(contents.labels[t], level) for t in terms]
    table = pd.concat(tables, keys=[specials[t].factor for t in terms], names=["group"])
    return table.reset_index().set_axis(pd.RangeIndex(1, len(table) + 1))


def terms(fit: Fit) -> dict[str, Any]:
    """By label: `factor`, `effects`, the median `sd` and `correlation`, and each level's first row.

    A correlation is that of the draws in which the term is in.
    """
    contents, found = fit._contents, {}
    posterior = fit.posterior
    for place in group_terms(contents) or named_groups(contents, None):
        group, label = group_terms(contents)[place], contents.labels[place]
        sds = posterior["group_sd"].sel(group_effect=[f"{label}: {one}" for one in group.effects])
        correlation = np.eye(len(group.effects))
        for (i, a), (j, b) in combinations(enumerate(group.effects), 2):
            draws = posterior["group_correlation"].sel(group_pair=f"{label}: {a}, {b}").to_numpy()
            draws = draws[posterior["included"].sel(term=label).to_numpy().astype(bool)]
            correlation[i, j] = correlation[j, i] = np.median(draws) if draws.size else 0
        codes = contents.design.x[:, contents.design.terms[place].start]
        found[label] = {
            "factor": group.factor,
            "effects": list(group.effects),
            "sd": sds.median(("chain", "draw")).to_numpy(),
            "correlation": correlation,
            "first_rows": np.unique(codes, return_index=True)[1] + 1,
        }
    return found


def unseen(fit: Fit, newdata: Any) -> list[str]:
    """The factors of which these rows have a new level."""
    return list(read_query(fit._contents, newdata).new_levels)
