"""The sampler against exact posteriors."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln

import bmaformula as bf
from bmaformula.inference.g_sampler import chain
from tests.inference.g_sampler import brute_force as exact
from tests.inference.g_sampler.brute_force import assert_agrees

LADDER = 25 * 100.0 ** np.arange(6)
CHANCES = 4.0 ** -np.arange(6) / np.sum(4.0 ** -np.arange(6))


def outlier_draws(fit):
    sets = np.unpackbits(fit._contents.draws.rows.sets, axis=1, count=len(fit.fitted))
    return sets.reshape(4, -1, sets.shape[1])


def tiny(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": np.linspace(0, 1, n), "z": rng.normal(size=n)})
    data["f"] = rng.permutation(np.resize(list("abc"), n))
    data["w"] = rng.uniform(0.5, 2, n)
    data["y"] = 3 + np.sin(4 * data.x) + 0.3 * data.z + rng.normal(0, 0.4, n)
    data.loc[2, "y"] += 2
    return data


@pytest.fixture(params=["row by row", "all rows at once"])
def update(request, monkeypatch):
    if request.param == "all rows at once":
        monkeypatch.setattr(chain, "FEW_ROWS", 0)


@pytest.fixture(scope="module")
def everything():
    """Terms, knots, weights, a learned share of outliers, powers and g, all at once."""
    data, knots, powers, rows = tiny(16), (0.3, 0.6), (-1, 0, 1), [2, 9]
    n, x = len(data), data.x.to_numpy()
    scaled = (data.y / stats.gmean(data.y)).to_numpy()
    dummies = [(data.f == level).to_numpy(float) for level in "bc"]
    posterior = exact.Posterior()
    for omega, chance in exact.outlier_states(n, rows, LADDER[:3], CHANCES[:3]):
        # The higher rungs hold under 1e-4 of the posterior.
        q = (omega > 1).sum()
        for curve, z, f, power in product([None, *exact.subsets(knots)], (0, 1), (0, 1), powers):
            columns = [] if curve is None else [x, *exact.natural_spline(x, curve)]
            columns += [data.z] * z + dummies * f
            size = (curve is not None) + z + f
            prior = betaln(1 + size, 4 - size) + betaln(1 + q, 19 + len(rows) - q) + np.log(chance)
            prior += 0 if curve is None else np.log(exact.knot_prior(len(curve), len(knots)))
            y = stats.boxcox(scaled, power)
            design = np.reshape(columns, (-1, n)).T
            posterior.add(
                prior
                + exact.log_evidence(design, y, data.w.to_numpy() / omega, *exact.hyper_g_n(n)),
                terms=[curve is not None, z, f],
                knots=len(curve or ()),
                outliers=omega > 1,
                power=power,
            )
    formula = (
        "boxcox(y, c(-1, 0, 1)) ~ s(x, knots=c(.3, .6)) + z + f + outliers(candidates=c(2, 9))"
    )
    return formula, data, posterior


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
def test_terms_knots_weights_outliers_and_powers_together(everything, search, update):
    formula, data, posterior = everything
    fit = bf.bma(formula, data, prior="hyper-g/n", weights="w", search=search, draws=10_000, seed=1)
    draws = fit.posterior
    assert_agrees(fit.inclusion, posterior.mean("terms"), draws.included)
    assert_agrees(draws.knot_probability.sum(), posterior.mean("knots"), draws.knots)
    assert_agrees(fit.outliers().probability, posterior.mean("outliers"), outlier_draws(fit))
    assert_agrees(fit.transformations()["mean"], posterior.mean("power"), draws.power)


def test_flat_kept_terms_with_knots_outliers_and_powers(update):
    data, rows, n = tiny(13), [2, 5, 12], 13
    x, scaled = data.x.to_numpy(), (data.y / stats.gmean(data.y)).to_numpy()
    kept, posterior = [x, *((data.f == level).to_numpy(float) for level in "bc")], exact.Posterior()
    for omega, chance in exact.outlier_states(n, rows, [30.0], [0.25]):
        for knots, z, power in product(exact.subsets((0.3, 0.6)), (0, 1), (-1, 1)):
            columns = np.reshape(exact.natural_spline(x, knots) + [data.z] * z, (-1, n)).T
            y, w = stats.boxcox(scaled, power), data.w.to_numpy() / omega
            log = exact.log_evidence(columns, y, w, *exact.hyper_g_n(n), kept)
            log += np.log(chance * exact.knot_prior(len(knots), 2))
            posterior.add(log, terms=[z, 1, 1], knots=len(knots), outliers=omega > 1, power=power)
    errors = "outliers(probability=0.2, variance=30, candidates=rows)"
    formula = f"boxcox(y, c(-1, 1)) ~ z + keep(s(x, knots=c(.3, .6)) + f) + {errors}"
    fit = bf.bma(formula, data, prior="hyper-g/n", weights="w", draws=10_000, seed=1)
    draws = fit.posterior
    assert_agrees(fit.inclusion, posterior.mean("terms"), draws.included)
    assert_agrees(draws.knot_probability.sum(), posterior.mean("knots"), draws.knots)
    assert_agrees(fit.outliers().probability, posterior.mean("outliers"), outlier_draws(fit))
    assert_agrees(fit.transformations()["mean"], posterior.mean("power"), draws.power)


def test_student_errors_with_a_flat_kept_term(update):
    """The precisions are drawn from their prior, and weighted by the evidence."""
    data, n, size, rng = tiny(8), 8, 200_000, np.random.default_rng(0)
    dof = rng.choice([*range(1, 11), *range(20, 101, 10)], size)
    w = rng.gamma(dof[:, None] / 2, 2 / dof[:, None], (size, n))
    x, y = (data[name].to_numpy() - (w @ data[name] / w.sum(axis=1))[:, None] for name in "xy")
    xx, xy, yy = ((w * a * b).sum(axis=1) for a, b in ((x, x), (x, y), (y, y)))
    weight = np.sqrt(w.prod(axis=1) / w.sum(axis=1) / xx) * (yy - xy**2 / xx) ** (-(n - 2) / 2)
    weight /= weight.sum()
    assert 1 / (weight @ weight) > 20_000  # so its own error is below the sampler's
    fit = bf.bma('y ~ keep(x) + outliers("t")', data, draws=3000, seed=1)
    assert_agrees(fit.coef()["mean"]["x"], weight @ (xy / xx), fit.posterior.coef[..., 1])
    low = fit.posterior.nu <= 3
    assert_agrees(low.mean(), weight @ (dof <= 3), low)


def test_every_row_open_with_fixed_settings(update):
    data, n, g = tiny(9), 9, 20.0
    x, y, posterior = data[["x", "z"]].to_numpy(), data.y.to_numpy(), exact.Posterior()
    for omega, chance in exact.outlier_states(n, list(range(n)), [16.0], [0.2 / 0.8]):
        w = data.w.to_numpy() / omega
        for terms in map(list, exact.subsets([0, 1])):
            slopes = np.zeros(2)
            fitted = exact.weighted_fit(np.column_stack([np.ones(n), x[:, terms]]), y, w)[0]
            slopes[terms] = g / (1 + g) * fitted[1:]
            intercept = np.average(y - x @ slopes, weights=w)
            log = np.log(chance) + exact.log_evidence(x[:, terms], y, w, g)
            posterior.add(log, outliers=omega > 1, coef=[intercept, *slopes])
    formula = "y ~ x + z + outliers(probability=0.2, variance=16)"
    settings = {"prior": bf.priors.G(g), "model_prior": "uniform", "weights": "w"}
    fit = bf.bma(formula, data, draws=10_000, seed=1, **settings)
    assert_agrees(fit.outliers().probability, posterior.mean("outliers"), outlier_draws(fit))
    assert_agrees(fit.coef()["mean"], posterior.mean("coef"), fit.posterior.coef)
    assert_agrees(
        fit.posterior.coef.mean(["chain", "draw"]), posterior.mean("coef"), fit.posterior.coef
    )


def test_a_learned_share_stays_under_half_of_the_rows(update):
    y, n, posterior = np.array([0.0, 0.01, -0.02, 3, -4, 5]), 6, exact.Posterior()
    for omega, _ in exact.outlier_states(n, list(range(n)), [1e4], [1.0]):
        if (q := (omega > 1).sum()) < n / 2:
            evidence = exact.log_evidence(np.zeros((n, 0)), y, 1 / omega, 1.0)
            posterior.add(evidence + betaln(1 + q, 19 + n - q), outliers=omega > 1)
    fit = bf.bma("y ~ outliers(variance=1e4)", {"y": y}, draws=40_000, seed=1)
    assert fit.posterior.outlier_count.max() == 2
    assert_agrees(fit.outliers().probability, posterior.mean("outliers"), outlier_draws(fit))


def third_derivative(fit, points, step=0.02):
    """(point, draw), along the first column. It is exact while no knot lies within 1.5 steps."""
    x = np.zeros((len(points), 4, len(fit._contents.design.columns)))
    x[..., 0] = points[:, None] + step * np.array([-1.5, -0.5, 0.5, 1.5])
    values = fit._contents.draws.predictor.function.values(x.reshape(-1, x.shape[2]))
    return np.diff(values.reshape(len(points), 4, -1), 3, axis=1)[:, 0] / step**3


def test_many_knots_of_two_smooths_with_heredity():
    data, knots, g = tiny(30), (0.15, 0.3, 0.45, 0.6, 0.75, 0.9), 30.0
    data["v"] = data.x + np.random.default_rng(1).normal(0, 0.05, 30)
    x, v, z, y = (data[name].to_numpy() for name in "xvzy")
    posterior = exact.Posterior()
    curves = [None, *exact.subsets(knots)], [None, *exact.subsets(knots[1::2])]
    for a, b, main, joint in product(*curves, (0, 1), (0, 1)):
        terms = [a is not None, b is not None, main, joint]
        if (joint and not (main and terms[0])) or sum(terms) > 3:
            continue
        columns, prior = [z] * main + [x * z] * joint, np.log([0.3, 0.5, 0.5, 0.8]) @ terms
        prior += np.log([0.7, 0.5, 0.5, 0.2]) @ np.logical_not(terms)
        for values, curve, candidates in ((x, a, 6), (v, b, 3)):
            if curve is not None:
                columns += [values, *exact.natural_spline(values, curve)]
                prior += np.log(exact.knot_prior(len(curve), candidates))
        evidence = exact.log_evidence(np.reshape(columns, (-1, 30)).T, y, np.ones(30), g)
        posterior.add(prior + evidence, terms=terms, knots=np.isin(knots, a or ()))
    few = knots[1::2]  # noqa: F841 (the formula reads it)
    chances = bf.priors.Bernoulli({"s(x, knots=knots)": 0.3, "x:z": 0.8}, max_size=3)
    formula = "y ~ s(x, knots=knots) + s(v, knots=few) + z + x:z"
    fit = bf.bma(formula, data, prior=bf.priors.G(g), model_prior=chances, draws=10_000, seed=1)
    assert_agrees(fit.inclusion, posterior.mean("terms"), fit.posterior.included)
    # A curve has a knot where its third derivative jumps.
    jumps = third_derivative(fit, np.add(knots, 0.05)) - third_derivative(fit, np.add(knots, -0.05))
    drawn = (np.abs(jumps) > 1e-5).T.reshape(4, -1, 6)
    assert_agrees(fit.posterior.knot_probability[:6], posterior.mean("knots"), drawn)
    assert_agrees(drawn.mean(axis=(0, 1)), posterior.mean("knots"), drawn)


def test_student_errors_against_importance_sampling(update):
    """The precisions are drawn from their prior, and weighted by the evidence."""
    data, n, g, size = tiny(8), 8, 8.0, 400_000
    rng = np.random.default_rng(0)
    dof = rng.choice([*range(1, 11), *range(20, 101, 10)], size)
    w = data.w.to_numpy() * rng.gamma(dof[:, None] / 2, 2 / dof[:, None], (size, n))
    x, y = (data[name].to_numpy() - (w @ data[name] / w.sum(axis=1))[:, None] for name in "xy")
    sst = (w * y * y).sum(axis=1)
    r2 = (w * x * y).sum(axis=1) ** 2 / (w * x * x).sum(axis=1) / sst
    null = np.sqrt(w.prod(axis=1) / w.sum(axis=1)) * sst ** (-(n - 1) / 2)
    line = null * (1 + g) ** ((n - 2) / 2) * (1 + g * (1 - r2)) ** (-(n - 1) / 2)
    weight = (null + line) / (null + line).sum()
    assert 1 / (weight @ weight) > 40_000  # so its own error is below the sampler's
    formula = 'y ~ x + outliers("t")'
    fit = bf.bma(formula, data, prior=bf.priors.G(g), weights="w", draws=5000, seed=1)
    assert_agrees(fit.inclusion, line.sum() / (null + line).sum(), fit.posterior.included)
    for bound in (2, 10):
        low = fit.posterior.nu <= bound
        assert_agrees(low.mean(), weight @ (dof <= bound), low)
    below = weight @ (w / data.w.to_numpy() < fit.outliers().weight.to_numpy())
    assert np.abs(below - 0.5).max() < 5 * 0.5 / np.sqrt(fit.diagnostics.ess.min())
