"""Integrals over g, and draws of g, against a dense sum in extended precision and closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from bmaformula.jit.compiled import entry
from bmaformula.priors.integrated import draw_g, evaluate, tabulated
from bmaformula.priors.shrinkage import HYPER_G, HYPER_G_N, ZELLNER_SIOW, Shrinkage

KINDS = [HYPER_G, HYPER_G_N, ZELLNER_SIOW]
SHAPES = [(4, 1), (12, 9), (47, 0), (47, 7), (600, 400), (10**6, 1), (10**6, 30), (10**7, 2000)]
LOG_G = np.arange(-32, 140, 0.01, dtype=np.longdouble)
G = np.exp(LOG_G)
LOG_1_PLUS_G = np.log1p(G)


@entry
def from_table(evidence, k, u):
    return evaluate(evidence, k, u)


def dense(kind, n, k, u):
    """The log Bayes factor, and the posterior mass at each point of G."""
    if kind == ZELLNER_SIOW:
        density = np.log(n / 2 / np.pi) / 2 - 1.5 * LOG_G - n / 2 / G
    else:
        scale = n if kind == HYPER_G_N else 1
        density = -np.log(2 * scale) - 1.5 * np.log1p(G / scale)
    logs = density + LOG_G + (n - 1 - k) / 2 * LOG_1_PLUS_G - (n - 1) / 2 * np.log1p(G * u)
    mass = np.exp(np.maximum(logs - logs.max(), -200).astype(float))
    return logs.max() + np.log(mass.sum() * 0.01), mass / mass.sum()


def fits(n, k):
    """1 - R², from no fit to an exact one, and closely around F = 1, where g starts to grow."""
    if k == 0:
        return [1.0]
    f = np.append(1 + np.sqrt(2 / k) * np.linspace(-0.6, 5, 6), [0, 0.02, 30])
    return [*(1 / (1 + f * k / (n - 1 - k))), 0.5, 1e-2, 1e-9, 1e-24]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k"), SHAPES)
def test_evidence_and_shrinkage(kind, n, k):
    evidence = tabulated(Shrinkage(kind, 0.0, float(n)), k, k)
    for u in fits(n, k):
        (log_factor, mass), found = dense(kind, n, k, u), from_table(evidence, k, u)
        assert abs(found[0] - log_factor) < 1e-6
        moments = [float(mass @ (1 + G) ** -power) for power in (1, 2)]
        assert found[1:] == pytest.approx(moments, rel=1e-5, abs=1e-11)


@pytest.mark.parametrize(("n", "k", "u"), [(4, 1, 0.3), (47, 7, 0.15), (200, 20, 0.9)])
def test_hyper_g_is_a_hypergeometric_function(n, k, u):
    closed = mpmath.log(mpmath.hyp2f1((n - 1) / 2, 1, (k + 3) / 2, 1 - u) / (k + 1))
    evidence = tabulated(Shrinkage(HYPER_G, 0.0, float(n)), 0, k)
    assert from_table(evidence, k, u)[0] == pytest.approx(float(closed), abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("n", "k", "u"), [(47, 0, 1.0), (4, 1, 1e-12), (47, 7, 0.15), (600, 400, 0.33), (10**6, 1, 1.0)]
)
def test_draws_of_g(kind, n, k, u):
    prior, rng = Shrinkage(kind, 0.0, float(n)), np.random.default_rng(1)
    draws = np.log(draw_g(prior, np.full(10_000, k), np.full(10_000, u), rng))
    below = dense(kind, n, k, u)[1].cumsum()
    assert (
        stats.kstest(np.interp(draws, LOG_G.astype(float) + 0.005, below), "uniform").pvalue > 1e-4
    )
