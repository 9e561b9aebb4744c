"""Tiny data, and the comparison of a fit to them with the oracle's posterior."""

import warnings

import numpy as np
import pandas as pd

import bmaformula as bf
from tests.engines.block_g import oracle, prior

EFFORT = 1  # multiplies the draws of both the sampler and the oracle; raise it to see finer errors
ROWS = 12
STATES = 40_000


def tiny():
    """x is even, and `skewed` is straightened. `w` has a mean other than 1; `share` sums to 1."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.linspace(0, 1, ROWS), "z": rng.normal(1, 1, ROWS)})
    data["skewed"] = np.exp(3 * data.x)
    data["near"] = data.x + rng.normal(0, 0.15, ROWS)
    data["f"] = list("abacbaacbabc")
    data["g"] = list("ppqrsqprsqrp")
    data["h"] = list("uuuvvvuuvvuv")
    data["w"] = rng.uniform(1, 4, ROWS)
    data["share"] = data.w / data.w.sum()
    data["noise"] = rng.normal(0, 0.7, ROWS) / np.sqrt(data.w)
    return data


def run(formula, data, draws, **settings):
    """Poor mixing needs no warning here, as it enters the standard errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        return bf.bma(formula, data, prior="block-g", draws=draws * EFFORT, seed=1, **settings)


def check_states(fit, exact, states, w, unit=1.0):
    """Terms, knots, g and the groups' covariances. `unit` is the σ of the prior, by draw."""
    draws, labels = fit.posterior, [term.label for term in states.terms]
    assert labels == fit.inclusion.index.tolist()
    exact.check("inclusion", states.included, draws.included, fit.inclusion)
    of_mean = [not label.startswith(("sigma(", "zero(")) for label in labels]
    any_in = draws.included[..., of_mean].any("term")  # where none is, g follows its prior
    exact.check("g", states.log_g(len(w)), np.log(draws.g) * any_in)
    for label in draws.smooth.values if "smooth" in draws.coords else []:
        count = states.knots(labels.index(label), 10).sum(axis=1)
        total = draws.knot_probability[draws.knot_term == label].sum()
        exact.check(f"knots of {label}", count, draws.knots.sel(smooth=label), total)
    for piece in states.pieces:
        if (term := states.terms[piece.term]).levels is not None:
            _check_group(draws, exact, term, piece.root, w, unit)


def _check_group(draws, exact, term, root, w, unit):
    """As lme4 reports them: the intercept where the slopes' variables are 0, and in their units."""
    centres = np.array([w @ x * term.intercept for x in term.slopes])
    spreads = np.sqrt(
        [w @ (x - centre) ** 2 for x, centre in zip(term.slopes, centres, strict=True)]
    )
    turn = np.diag(np.r_[[1.0] * term.intercept, 1 / spreads])
    turn[0, 1:] -= centres[: len(turn) - 1] / spreads[: len(turn) - 1]
    covariance = (turn @ root) @ (turn @ root).transpose(0, 2, 1)
    sd = np.sqrt(np.einsum("dii->di", covariance))
    own = draws.group_effect.str.startswith(term.label)
    exact.check(f"sd of {term.label}", np.arctan(sd), np.arctan(draws.group_sd[..., own] / unit))
    if len(turn) > 1:
        i, j = np.triu_indices(len(turn), 1)
        correlation = covariance[:, i, j] / np.maximum(sd[:, i] * sd[:, j], 1e-300)
        drawn = draws.group_correlation[..., draws.group_pair.str.startswith(term.label)].fillna(0)
        exact.check(f"correlation of {term.label}", correlation, drawn)
        exact.check(f"squared correlation of {term.label}", correlation**2, drawn**2)


def check_gaussian(fit, data, terms, factors=None, model_prior=None):
    """Of y under the weights w. `factors` are draws of the rows' ω from their prior.

    Returns the oracle's posterior and its states.
    """
    rng, w, size = np.random.default_rng(2), data.share.to_numpy(), STATES * EFFORT
    states = prior.draw_states(rng, size, terms, w, model_prior=model_prior)
    variances = np.exp(2 * states.values(rng, len(w), "sigma")) / (len(w) * w)
    variances *= 1 if factors is None else factors
    (given,) = oracle.gaussian(states.covariance(len(w)), variances, [data.y.to_numpy()])
    exact, unit = oracle.Exact(given.evidence), fit.posterior.sigma / np.sqrt(data.w.mean())
    check_states(fit, exact, states, w, unit)
    exact.check("sigma", given.log_sigma, np.log(unit))
    exact.check("fit", given.fitted, oracle.linear_predictor(fit), fit.fitted)
    if factors is None:
        drawn = fit.to_datatree(log_likelihood=True).log_likelihood.y
        exact.check("log likelihood", given.log_likelihood, drawn)
    return exact, states
