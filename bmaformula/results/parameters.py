"""The parameters that are not coefficients, as numbers."""

import warnings

import numpy as np
import pandas as pd

from bmaformula.errors import BmaWarning
from bmaformula.predictors.base import tails
from bmaformula.predictors.zeros import WithZeros
from bmaformula.results import explained
from bmaformula.results.contents import Contents, counts
from bmaformula.results.row_draws import average

_OF_THE_PRIOR = ("g", "slab_variance", "inclusion_rate")
_VECTORS = ("threshold", "group_sd", "group_correlation")
_LOCAL_POINTS = 5


def parameter_draws(contents: Contents) -> dict[str, np.ndarray]:
    """By name, as `sigma` or `group_sd[(1 | g): Intercept]`: the draws where it is defined."""
    variables = contents.draws.parameters
    found = {
        name: variable.values
        for name, variable in variables.items()
        if variable.dims == ("draw",) and name not in _OF_THE_PRIOR
    }
    for name in _VECTORS:
        if vector := variables.get(name):
            labels = vector.coords[vector.dims[1]]
            found |= {f"{name}[{at}]": v for at, v in zip(labels, vector.values.T, strict=True)}
    if isinstance(predictor := contents.draws.predictor, WithZeros):
        rows = contents.observed[contents.sample(explained.MOST_ROWS)]
        shares = counts(contents.design, rows.weights)
        found["zero_share"] = average(contents, predictor.chance, rows, shares)
    if local := variables.get("local_sigma"):
        grid = np.asarray(local.coords["grid"])
        points = np.linspace(0, len(grid) - 1, _LOCAL_POINTS).round().astype(int)
        found |= {f"local_sigma[{grid[i]:.10g}]": local.values[:, i] for i in points}
    defined = {name: draws[~np.isnan(draws)] for name, draws in found.items()}
    return {name: draws for name, draws in defined.items() if len(draws)}


def parameter_table(contents: Contents, level: float) -> pd.DataFrame:
    """`median`, `lower` and `upper` of each parameter, and of R²."""
    found, points = parameter_draws(contents), [0.5, *tails(level)]
    if contents.design.times is None:  # survival times have a concordance, in score()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BmaWarning)  # draws held back hardly move a median
            found["R2"] = explained.r_squared(contents)
    values = [
        np.quantile(draws, points, method="linear" if (draws % 1).any() else "inverted_cdf")
        for draws in found.values()
    ]
    table = pd.DataFrame(values, pd.Index(found, name="parameter"), ["median", "lower", "upper"])
    is_sample = len(contents.rows) > explained.MOST_ROWS
    if "R2" in found and (is_sample or not contents.draws.predictor.has_coefficients):
        table.loc["R2", ["lower", "upper"]] = np.nan  # of a sample, or of draws that are not joint
    return table.astype(float)
