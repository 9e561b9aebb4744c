"""Predictors with a link or a varying spread, against scipy's distributions."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from bmaformula import families
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.linked import Linked
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression

RNG, DRAWS = np.random.default_rng(0), 2000
X = np.array([[-3.0], [0.0], [1.0], [7.0]])
OFFSET, WEIGHTS = np.array([0.0, 0.5, -0.5, 1.0]), np.array([1.0, 4.0, 30.0, 1.0])
LINE = Additive(np.zeros(1), RNG.normal(0, 0.2, DRAWS), RNG.normal(1, 0.05, (DRAWS, 1)))
ETA, SHAPE = LINE.level + X * LINE.slopes.T + OFFSET[:, None], RNG.lognormal(1, 0.4, DRAWS)
MEAN, W = np.exp(ETA), WEIGHTS[:, None]
# The predictor, scipy's law by row and draw, and what a count is divided by.
CASES = {
    "binomial": (Linked(LINE, families.Binomial()), stats.binom(W, special.expit(ETA)), WEIGHTS),
    "poisson": (Linked(LINE, families.Poisson()), stats.poisson(MEAN), 1),
    "negative-binomial": (
        Linked(LINE, families.NegativeBinomial(), SHAPE),
        stats.nbinom(SHAPE, SHAPE / (SHAPE + MEAN)),
        1,
    ),
    "gamma": (
        Linked(LINE, families.Gamma(), SHAPE),
        stats.gamma(W * SHAPE, scale=MEAN / W / SHAPE),
        1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_means_densities_and_intervals(name):
    predictor, law, trials = CASES[name]
    y = np.array([[1.0], [2.0], [17.0 if name == "binomial" else 3.0], [1.0]])
    rows = Rows(X, OFFSET, WEIGHTS, y[:, 0] / trials)
    np.testing.assert_allclose(predictor.center(rows) * trials, law.mean().mean(axis=1))
    np.testing.assert_allclose(predictor.cdf(rows), law.cdf(y).mean(axis=1))
    logs = law.logpdf(y) if name == "gamma" else law.logpmf(y)
    np.testing.assert_allclose(predictor.log_likelihood(rows), logs, rtol=1e-6)
    for level in (0.5, 0.95, 0.99):
        bounds = (predictor.interval(rows, level, new_response=True).T * trials)[..., None]
        step = 0 if name == "gamma" else 1
        np.testing.assert_allclose(bounds, np.round(bounds) if step else bounds)
        # A share of the draws would have this Monte Carlo error, so the strata may add as much.
        error = np.sqrt((1 - level**2) / 4 / DRAWS)
        for end, p in zip(bounds, [(1 - level) / 2, (1 + level) / 2], strict=True):
            assert (law.cdf(end + 1e-9 * step).mean(axis=1) > p - error).all()
            assert (law.cdf(end - step + 1e-9 * step).mean(axis=1) < p + error).all()


def test_a_spread_stretches_each_rows_errors():
    x = np.column_stack([X, X / 4])
    function = Additive(np.zeros(2), LINE.level, LINE.slopes * [1, 0])
    spread = Additive(np.zeros(2), np.zeros(DRAWS), LINE.slopes * [0, 1])
    predictor = Regression(function, Noise(SHAPE), spread=spread)
    law = stats.norm(ETA, SHAPE * np.exp(x[:, 1:] * LINE.slopes.T) / np.sqrt(W))
    rows = Rows(x, OFFSET, WEIGHTS, np.arange(4.0))
    np.testing.assert_allclose(predictor.log_likelihood(rows), law.logpdf(rows.y[:, None]))
    np.testing.assert_allclose(predictor.cdfs(rows), law.cdf(rows.y[:, None]))
    upper = optimize.brentq(lambda y: law.cdf(y)[3].mean() - 0.95, -200, 200)
    assert predictor.interval(rows, 0.9, True)[3, 1] == pytest.approx(upper, rel=1e-3)
    assert stats.kstest(law.cdf(predictor.simulate(rows, RNG)).ravel(), "uniform").pvalue > 1e-4
    np.testing.assert_allclose(predictor.coefficients(rows).mean[1:], LINE.slopes.mean())
