"""The posterior mode estimate: least squares on the best columns and outliers that were drawn."""

import numpy as np
from scipy.special import logit

from bmaformula.inference.chains import Samples
from bmaformula.inference.draws import RowStates
from bmaformula.inference.g_sampler.chain import SelectionChain
from bmaformula.inference.g_sampler.iteration import FROZEN
from bmaformula.inference.g_sampler.posterior import regression
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.g_sampler.start import Start
from bmaformula.inference.options import Options
from bmaformula.inference.row_errors import in_states
from bmaformula.predictors.regression import Regression
from bmaformula.priors.shrinkage import BIC, Shrinkage
from bmaformula.priors.space import log_prior


def posterior_mode(
    problem: Problem, samples: Samples, rows: RowStates | None, options: Options
) -> Regression:
    """Its intervals are those of least squares, and ignore that the model was selected.

    Where rows are too many for each draw's outliers to be kept, the likelier ones stand in.
    """
    draws = samples.draws
    best = int(log_posterior(problem, draws).argmax())
    state = np.zeros(0, dtype=np.int8)
    if rows is not None:
        flags = rows.weight < 1 if rows.sets is None else np.unpackbits(rows.sets[best])
        state = flags[: len(rows.weight)].astype(np.int8)
    columns = np.flatnonzero(draws["coefficients"][best])
    start = Start(columns, draws["included"][best], in_states(problem.errors, state))
    unshrunk = Shrinkage(BIC, 1.0, float(len(problem.design.y)))
    chain = SelectionChain(problem, unshrunk, FROZEN, start, options.generator(-2))
    fixed = chain.advance(np.ones(len(draws["sigma"]), dtype=bool))
    return regression(problem, fixed, chain.collect()["coefficients"] / len(fixed["sigma"]))


def log_posterior(problem: Problem, draws: dict[str, np.ndarray]) -> np.ndarray:
    """Equation 5.1 with the prior on the outliers, for each draw, up to a constant."""
    layout, errors = problem.layout, problem.errors
    total = draws["evidence"] + log_prior(problem.space, draws["included"])
    for group, (start, stop) in enumerate(layout.edges):
        counts = (draws["coefficients"][:, start:stop] != 0).sum(axis=1)
        total += np.where(counts > 0, layout.knot_prior[group, counts], 0)
    if errors.share:
        total += draws["outliers"] * (logit(errors.share) + errors.log_weights[1])
    return total
