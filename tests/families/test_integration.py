"""Tiny problems of each family, against integrals of SciPy's likelihood over the stated prior."""

import numpy as np
import pytest
from scipy import special, stats

import bmaformula as bf
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior
from tests.engines.block_g.comparison import EFFORT, ROWS, check_states, run, tiny

data = tiny()
x, z, near = (data[name].to_numpy() for name in ("x", "z", "near"))
OFFSET = 0.3 * np.cos(9 * x)
TRIALS = np.resize([1, 3, 2], ROWS)
SUCCESSES = np.array([0, 0, 1, 0, 2, 1, 1, 1, 0, 1, 3, 1])
COUNTS = np.array([1, 1, 2, 1, 3, 5, 2, 4, 2, 5, 3, 4])
AMOUNTS = np.array([0.3, 1.1, 0.6, 0.2, 2.0, 3.1, 0.9, 1.4, 0.5, 4.2, 1.0, 1.9])
FAMILIES = {
    "logit": (SUCCESSES, TRIALS),
    "probit": (SUCCESSES, TRIALS),
    "cloglog": (SUCCESSES, TRIALS),
    "poisson": (COUNTS, data.w.to_numpy() / 2.5),
    "negative-binomial": (COUNTS, data.w.to_numpy() / 3),
    "gamma": (AMOUNTS, data.w.to_numpy()),
}
DISPERSED = ("negative-binomial", "gamma")


def fit_family(family, right, y, weights, draws, **settings):
    if family in oracle.INVERSE_LINKS:
        family, y = bf.families.Binomial(link=family), y / weights
    table = data.assign(y=y, o=OFFSET)
    return run(f"y ~ {right} + offset(o)", table, draws, family=family, weights=weights, **settings)


def slope_masses(edges):
    """The prior probability of a slope's lying between each pair of edges."""
    taus = np.geomspace(prior.LEAST_TAU, prior.MOST_FAMILY_TAU, 2001)
    masses = -np.diff((1 + taus / prior.FAMILY_SCALE) ** -0.5)
    below = special.ndtr(edges[:, None] / (taus[1:] * taus[:-1]) ** 0.25) @ masses
    return np.diff(below) / masses.sum()


@pytest.mark.parametrize("family", FAMILIES)
def test_one_slope_against_quadrature(family):
    y, weights = FAMILIES[family]
    fit = fit_family(family, "x", y, weights, 5000)
    column = c.scaled(x, weights / weights.sum())[:, 0]
    edges = np.sinh(np.linspace(-2, 2.5, 61))
    slopes, masses = np.r_[0, (edges[1:] + edges[:-1]) / 2], np.r_[1, slope_masses(edges)]
    levels = np.linspace(-2.5, 3.5, 51)
    sizes = np.exp(np.arange(-3, 18, 0.7)) if family in DISPERSED else np.ones(1)
    k, level, size = (v.ravel() for v in np.meshgrid(range(len(slopes)), levels, sizes))
    eta = level[:, None] + np.outer(slopes[k], column)
    logs = oracle.log_likelihood(family, y, eta + OFFSET, weights, size[:, None])
    exact = oracle.Exact(logs + np.log(masses[k]) - np.log(size) / 2 - size**-0.5, random=False)

    draws, drawn = fit.posterior, oracle.linear_predictor(fit)
    slope = slopes[k] * (column[1] - column[0]) / (x[1] - x[0])
    exact.check("inclusion", k > 0, draws.included, fit.inclusion)
    exact.check("slope", slope, draws.coef[..., 1], fit.coef()["mean"]["x"])
    exact.check("linear predictor", eta, drawn, fit.predict(scale="link").fit - OFFSET)
    exact.check("its spread", np.cos(2 * eta), np.cos(2 * drawn))
    inverse = oracle.INVERSE_LINKS.get(family, np.exp)
    exact.check("mean", inverse(eta + OFFSET), inverse(drawn + OFFSET), fit.fitted)
    if family in DISPERSED:
        exact.check("dispersion", size**-0.5, draws.dispersion**-0.5)


def terms_for(w):
    return {
        "s(x, knots=3) + near + f": [
            c.smooth("s(x, knots=3)", x, 3, w),
            c.number("near", near, w),
            c.factor("f", data.f, w),
        ],
        "x + (x | g)": [c.number("x", x, w), c.group("(x | g)", data.g, x)],
        "s(x, knots=2) + (1 | g) + (1 | f) + (0 + z | h)": [
            c.smooth("s(x, knots=2)", x, 2, w),
            c.group("(1 | g)", data.g),
            c.group("(1 | f)", data.f),
            c.group("(0 + z | h)", data.h, z, intercept=False),
        ],
    }


CURVE, SLOPES, CROSSED = terms_for(data.share.to_numpy())


@pytest.mark.parametrize(
    ("family", "right", "search"),
    [
        ("logit", CURVE, "gibbs"),
        ("poisson", CURVE, "mc3"),
        ("logit", SLOPES, "gibbs"),
        ("negative-binomial", CROSSED, "gibbs"),
    ],
)
def test_curves_and_groups_against_draws_from_the_prior(family, right, search):
    """The intercept has no prior to draw from, so it is proposed around the level of the data."""
    y, weights = FAMILIES[family]
    if family == "logit":
        y = np.array([0, 1, 1, 1, 2, 1, 1, 2, 1, 1, 1, 0])
    else:  # weaker data, which more of the draws can fit
        weights = weights / 2
    likely = bf.priors.Bernoulli(0.8)
    fit = fit_family(family, right, y, weights, 4000, search=search, model_prior=likely)
    rng, w, size = np.random.default_rng(2), weights / weights.sum(), 120_000 * EFFORT
    states = prior.draw_states(
        rng, size, terms_for(w)[right], w, True, lambda free: 4.0 ** free.sum()
    )
    eta, proposal = states.values(rng, ROWS), stats.t(5, 0.0 if family == "logit" else 1.0, 0.45)
    level = proposal.rvs(size, random_state=rng)
    eta += (level - eta @ w)[:, None]
    dispersion = rng.exponential(size=(size, 1)) ** -2
    logs = oracle.log_likelihood(family, y, eta + OFFSET, weights, dispersion)
    exact = oracle.Exact(logs - proposal.logpdf(level))
    drawn = oracle.linear_predictor(fit)
    check_states(fit, exact, states, w)
    exact.check("linear predictor", eta, drawn, fit.predict(scale="link").fit - OFFSET)
    exact.check("its spread", np.cos(2 * eta), np.cos(2 * drawn))
    if family in DISPERSED:
        exact.check("dispersion", dispersion**-0.5, fit.posterior.dispersion**-0.5)
