"""Enumeration and both samplers against brute force."""

from functools import cache
from math import factorial

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import bmaformula as bf
from bmaformula.engines.normal_gamma import enumeration
from bmaformula.inference import streams
from bmaformula.predictors.base import Rows
from tests.engines.normal_gamma.brute_force import BruteForce

pytestmark = pytest.mark.filterwarnings("ignore:These columns are collinear")

SETTINGS = {"nu": 3.0, "lam": 0.2, "phi": 1.5}
OUTLIERS = "outliers(candidates=[0, 3, 4], probability=0.15, variance=16)"


def table(n=14):
    rng = np.random.default_rng(5)
    a, b, c, d, noise = rng.normal(size=(5, n))
    f = np.resize(["p", "q", "r"], n)
    y = 10 + 1.5 * a + 0.8 * b + 1.2 * (f == "q") + noise
    y[[0, 3]] += [4, -3]
    w = rng.uniform(1, 9, n)
    columns = {"a": 3 + a, "b": 20 * b, "c": c + a, "d": d, "f": f, "w": w, "y": y}
    return pd.DataFrame(columns).assign(total=lambda t: t.a + t.b, twin=lambda t: 2 * t.a)


def block(data, label):
    if label == "f":
        return np.column_stack([data.f == "q", data.f == "r"])
    return data[label.split(":")].prod(axis=1).to_numpy()


# name: (terms, rows, arguments of bma(), the weight of a set of terms)
CASES = {
    "plain": ("a + b + c", 14, {}, None),
    "no terms": ("1", 14, {}, None),
    "factor and weights": ("a + f + b", 14, {"weights": "w"}, None),
    "heredity": ("a + b + c + a:b", 14, {}, lambda m: "a:b" not in m or {"a", "b"} <= set(m)),
    "keep and odds": (
        "a + keep(f) + b",
        14,
        {"model_prior": bf.priors.Bernoulli({"b": 0.2})},
        lambda m: ("f" in m) * (0.2 if "b" in m else 0.8),
    ),
    "size prior": (
        "a + b + c + f",
        14,
        {"model_prior": bf.priors.BetaBinomial(max_size=2)},
        lambda m: (len(m) <= 2) * factorial(len(m)) * factorial(4 - len(m)),
    ),
    "collinear": ("a + b + total + twin", 14, {}, None),
    "more columns than rows": ("a + b + c + d + f", 6, {}, None),
}


@cache
def reference(case):
    terms, n, arguments, prior = CASES[case]
    data = table(n)
    labels = [term.removeprefix("keep(").removesuffix(")") for term in terms.split(" + ")]
    return BruteForce(
        data.y.to_numpy(),
        {label: block(data, label) for label in labels if label != "1"},
        [0, 3, 4],
        **SETTINGS,
        pi=0.15,
        k2=16,
        weights=data.w if "weights" in arguments else None,
        prior=prior,
    )


def fitted(case, **more):
    terms, n, arguments, _ = CASES[case]
    prior = bf.priors.NormalGamma(**SETTINGS)
    return bf.bma(f"y ~ {terms} + {OUTLIERS}", table(n), prior=prior, seed=1, **arguments, **more)


def assert_mean(draws, expected, estimate=None):
    """Within 4.5 standard errors of a mean over (chain, draw): the file makes some 600 tests.

    A Rao-Blackwellized `estimate` is held to the error of the plain mean.
    """
    draws = np.asarray(draws, float)
    error = array_stats.mcse(draws, method="mean") if np.ptp(draws) else 1 / draws.size
    assert abs((draws.mean() if estimate is None else estimate) - expected) <= 4.5 * error


def assert_exact(fit, truth):
    models = fit.models(10_000)
    found = {(terms, outliers): p for terms, outliers, p in models.to_numpy()}
    assert found == pytest.approx(truth.joint, rel=1e-8)
    assert models.probability.is_monotonic_decreasing
    by_terms = fit.models(10_000, outliers=False)
    assert by_terms.probability.sum() == pytest.approx(1)
    for terms, probability in zip(by_terms.terms, by_terms.probability, strict=True):
        assert probability == pytest.approx(truth.p @ [key[0] == terms for key in truth.keys])
    np.testing.assert_allclose(fit.inclusion, truth.inclusion, rtol=1e-8)
    np.testing.assert_allclose(fit.outliers().probability, truth.outliers, rtol=1e-8)
    np.testing.assert_allclose(fit.coef()["mean"], truth.mean, rtol=1e-8)
    np.testing.assert_allclose(fit.coef()["sd"], truth.sd, rtol=1e-8)


def assert_draws(fit, truth):
    posterior, coef = fit.posterior, fit.coef()
    for j in range(len(truth.mean)):
        draws = posterior.coef.values[..., j]
        assert_mean(draws, truth.mean[j])
        assert_mean(draws, truth.mean[j], coef["mean"].iloc[j])
        assert_mean((draws - truth.mean[j]) ** 2, truth.sd[j] ** 2)
    for t, expected in enumerate(truth.inclusion):
        assert_mean(posterior.included.values[..., t], expected)
        assert_mean(posterior.included.values[..., t], expected, fit.inclusion.iloc[t])
    assert_mean(posterior.sigma**2, truth.sigma_squared)
    sets = np.unpackbits(fit._contents.draws.rows.sets, axis=1)
    for row in (0, 3, 4):
        flags = sets[:, row].reshape(4, -1)
        assert_mean(flags, truth.outliers[row])
        assert_mean(flags, truth.outliers[row], fit.outliers().probability[row])


@pytest.mark.parametrize("case", CASES)
def test_enumeration_is_exact(case):
    fit = fitted(case)
    assert_exact(fit, reference(case))
    assert_draws(fit, reference(case))


def test_enumeration_does_not_depend_on_its_slices(monkeypatch):
    monkeypatch.setattr(enumeration, "_SLICE_WORK", 600)
    fit = fitted("heredity")
    assert_exact(fit, reference("heredity"))
    assert_draws(fit, reference("heredity"))


def test_a_short_list_of_top_models_keeps_the_best(monkeypatch):
    monkeypatch.setattr(enumeration, "_SLICE_WORK", 600)
    monkeypatch.setattr(streams, "TOP_MODELS", 5)
    best = np.sort(reference("plain").p)[::-1][:5]
    np.testing.assert_allclose(fitted("plain").models(99).probability, best)


@pytest.mark.parametrize("search", ["mc3", "gibbs"])
@pytest.mark.parametrize("case", CASES)
def test_samplers_meet_the_posterior(case, search):
    fit = fitted(case, search=search, draws=4000)
    assert_draws(fit, reference(case))
    models = fit.models(10_000)
    assert set(zip(models.terms, models.outliers, strict=True)) <= set(reference(case).keys)


@pytest.mark.parametrize("search", ["enumerate", "mc3"])
def test_a_coefficient_is_zero_exactly_when_its_term_is_out(search):
    posterior = fitted("factor and weights", search=search).posterior
    by_column = posterior.included.values[..., [0, 1, 1, 2]]
    np.testing.assert_array_equal(posterior.coef.values[..., 1:] != 0, by_column)


def test_the_predictive_is_the_mixture_of_equation_4():
    fit, truth = fitted("factor and weights", draws=5000), reference("factor and weights")
    new = pd.DataFrame({"a": [3.5], "f": ["q"], "b": [10.0], "w": [2.0]})
    x, predictor = np.array([3.5, 1, 0, 10]), fit._contents.draws.predictor
    found = fit.predict(new, interval="prediction", level=0.9).iloc[0]
    assert found.fit == pytest.approx(np.append(1, x) @ truth.mean)
    error = np.sqrt(0.05 * 0.95 / 20_000)  # of a share of independent draws: an upper bound here
    for bound, tail in ((found.lower, 0.05), (found.upper, 0.95)):
        assert truth.predictive("cdf", x, bound, 2.0) == pytest.approx(tail, abs=4 * error)
    for y in (12.0, 20.0):
        each = np.exp(predictor.log_likelihood(Rows.at(x[None], 2.0, y)))
        density = np.exp(fit.score(new.assign(y=y)).log_score)
        assert_mean(each.reshape(4, -1), truth.predictive("pdf", x, y, 2.0), density)


def test_one_model_still_averages_over_outliers():
    fit, data = fitted("plain"), table()
    best = fit.models(1, outliers=False).terms.iloc[0]
    terms = {label: block(data, label) for label in "abc"}
    truth = BruteForce(
        data.y.to_numpy(), terms, [0, 3, 4], **SETTINGS, pi=0.15, k2=16, prior=lambda m: m == best
    )
    expected = truth.mean[0] + data[list("abc")] @ truth.mean[1:]
    np.testing.assert_allclose(fit.predict(estimator="hpm").fit, expected)


def test_evidence_that_spans_hundreds_of_logs_does_not_overflow():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(250, 4)), columns=list("abcy"))
    data["y"] = data.a + 0.3 * data.c + 0.01 * data.y
    terms, settings = {label: data[label] for label in "abc"}, SETTINGS | {"lam": 1e-4, "phi": 50}
    truth = BruteForce(data.y.to_numpy(), terms, [], **settings, pi=0.1, k2=49)
    fit = bf.bma("y ~ .", data, prior=bf.priors.NormalGamma(**settings))
    np.testing.assert_allclose(fit.inclusion, truth.inclusion, rtol=1e-5)
    np.testing.assert_allclose(fit.coef()["sd"], truth.sd, rtol=1e-4)
