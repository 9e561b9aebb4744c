"""Posterior draws in R's forms: a table of the parameters, and matrices by draw and row."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.fit import Fit
from bmaformula.results import row_draws
from bmaformula.results.ordinal import levels_of
from bmaformula.results.query import read_query, warn_of_whole_rows


def table(fit: Fit) -> pd.DataFrame:
    """One column for each scalar, named like `coef[x]`, as R's posterior package names them."""
    posterior = fit.posterior
    chain, draw = np.indices((posterior.sizes["chain"], posterior.sizes["draw"])) + 1
    columns = {".chain": chain.ravel(), ".iteration": draw.ravel()}
    for name, variable in posterior.data_vars.items():
        if variable.dims[:2] == ("chain", "draw"):
            labels = product(*(variable[dim].to_numpy().tolist() for dim in variable.dims[2:]))
            names = [f"{name}[{','.join(map(str, at))}]" if at else str(name) for at in labels]
            values = variable.to_numpy().reshape(chain.size, len(names)).astype(float)
            if name in ("g", "group_correlation"):  # where their terms are out, those count as 0
                values = np.nan_to_num(values)
            columns |= dict(zip(names, values.T, strict=True))
    return pd.DataFrame(columns, pd.RangeIndex(1, chain.size + 1))


def at_rows(
    fit: Fit, kind: str, newdata: Any, weights: Any, groups: Any, count: Any, seed: Any
) -> dict[str, Any]:
    """(draw, row) `values`, by any level too, and the `rows` with their weights and offsets.

    `count` draws are picked at random. Without it all are given, chain after chain.
    """
    contents = fit._contents
    needs, total = row_draws.needs(contents, kind), len(contents.draws.included)
    if weights is not None and not needs:
        raise BmaError("weights matters only to new responses, and to the mean under boxcox(y).")
    query = read_query(contents, newdata, weights, needs, groups)
    wanted = total if count is None else checks.count("The number of draws", count, 1)
    if wanted > total and kind != "response":
        raise BmaError(f"The fit has {total:,} draws, so it cannot give {wanted:,}.")
    if (cells := wanted * len(query.index)) > limits.R_DRAW_CELLS:
        raise BmaError(
            f"{wanted:,} draws of {len(query.index):,} rows are {cells:,} values; the limit is "
            f"{limits.R_DRAW_CELLS:,}. Ask for fewer draws or rows, or use score()."
        )
    if kind == "log_likelihood":
        warn_of_whole_rows(contents, query)
    rng, rounds = row_draws.simulation_stream(contents, seed), []
    for done in range(0, wanted, total):  # more new responses than draws take several rounds
        picked = np.arange(total) if count is None else rng.permutation(total)[: wanted - done]
        rounds.append(row_draws.draws_at(contents, query, kind, rng, picked))
    rows = query.table({"weight": query.rows.weights, "offset": query.rows.offset})
    return {
        "values": np.hstack(rounds).swapaxes(0, 1),
        "rows": query.noted(rows),
        "levels": list(levels_of(contents)),
    }
