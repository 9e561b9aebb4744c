"""Enumeration against published values, and against fitting each model on its own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bmaformula as bf
from bmaformula.inference.enumeration import search
from tests.inference.enumeration import brute_force as brute

REFERENCE = json.loads(Path(__file__).with_name("uscrime.json").read_text())
FORMULA = "y ~ a + b + c + f + a:b"
DATA = brute.example()


def expected(prior, data=DATA, terms=None, log_prior=None, **space):
    terms = terms or brute.example_terms(data)
    y, w = data.y.to_numpy(), data.w.to_numpy()
    log_prior = log_prior or brute.hierarchical(terms, space.get("keep", ()))
    owner = np.repeat(list(terms), [block.shape[1] for block in terms.values()])
    flat = np.isin(owner, space.get("keep", ())) & (prior in brute.MIXTURES)

    def fit(x, places):
        if flat.any():
            return brute.flat_model(x, y, w, prior, flat[places])
        return brute.g_model(x, y, w, prior)

    return brute.average(terms, fit, log_prior, **space)


def noise(rows, columns):
    x = np.random.default_rng(1).normal(size=(rows, columns + 1))
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    terms = {name: data[[name]].to_numpy() for name in data}
    return data.assign(y=x[:, 0] + x[:, -1], w=1.0), terms


@pytest.mark.parametrize("case", REFERENCE["fits"], ids=lambda c: c["prior"] + c["model_prior"])
def test_uscrime_reference(case):
    crime = bf.datasets.load("uscrime").apply(lambda x: x if x.name == "So" else np.log(x))
    fit = bf.bma("y ~ .", crime, prior=case["prior"], model_prior=case["model_prior"], draws=10)
    terms = REFERENCE["terms"]
    np.testing.assert_allclose(fit.inclusion[terms], case["inclusion"], atol=1e-6)
    np.testing.assert_allclose(fit.coef()["mean"][terms], case["slope_mean"], atol=1e-6)
    if "top_model_probability" in case:
        assert fit.models().probability[1] == pytest.approx(case["top_model_probability"], abs=1e-6)


@pytest.mark.parametrize(
    ("prior", "meaning"),
    [
        *((name, name) for name in ("hyper-g/n", "hyper-g", "zellner-siow", "eb-local", "bic")),
        ("unit-information", 30),
        ("ric", 36),
        ("bric", 36),
        (bf.priors.G(0.3), 0.3),
    ],
)
def test_weights_factors_and_heredity(prior, meaning):
    fit, truth = bf.bma(FORMULA, DATA, prior=prior, weights="w", seed=1), expected(meaning)
    brute.assert_matches(fit, truth)
    brute.assert_draws_match(fit, truth)


@pytest.mark.parametrize("most", [0, 1, 2, None])
def test_keep_max_size_and_probabilities_by_term(most):
    model_prior = bf.priors.Bernoulli({"c": 0.8}, max_size=most)
    formula = "y ~ a + keep(b) + c + f + a:b"
    fit = bf.bma(formula, DATA, model_prior=model_prior, weights="w", seed=1)
    truth = expected(
        "hyper-g/n", log_prior=lambda chosen: np.log(4) * ("c" in chosen), keep=["b"], most=most
    )
    brute.assert_matches(fit, truth)
    brute.assert_draws_match(fit, truth)
    assert fit.inclusion["b"] == 1


@pytest.mark.parametrize("prior", [*brute.MIXTURES, "eb-local", 4.0])
def test_kept_terms_have_a_flat_prior_where_g_has_a_prior(prior):
    given = prior if isinstance(prior, str) else bf.priors.G(prior)
    fit = bf.bma("y ~ a + keep(b) + c + keep(f) + a:b", DATA, prior=given, weights="w", seed=1)
    truth = expected(prior, keep=["b", "f"])
    brute.assert_matches(fit, truth)
    brute.assert_draws_match(fit, truth)


@pytest.mark.parametrize("search", ["enumerate", "gibbs"])
def test_one_model_of_a_fit_shrinks_all_but_the_kept_terms(search):
    data = DATA.assign(y=DATA.y + DATA.a)
    fit = bf.bma("y ~ a + keep(f)", data, weights="w", search=search, seed=1)
    x = np.hstack([brute.example_terms(data)[label] for label in "af"])
    flat = np.array([False, True, True])
    mean = brute.flat_model(x, data.y.to_numpy(), data.w.to_numpy(), "hyper-g/n", flat).mean
    tolerance = 1e-6 if search == "enumerate" else 0.01
    np.testing.assert_allclose(
        fit.predict(estimator="hpm").fit, mean[0] + x @ mean[1:], atol=tolerance
    )


@pytest.mark.parametrize("search", ["enumerate", "gibbs"])
def test_with_everything_kept_the_fit_is_least_squares(search):
    fit = bf.bma(
        "y ~ keep(a + b + c + f + a:b)", DATA, weights="w", search=search, draws=5000, seed=1
    )
    x = np.column_stack([np.ones(30), *brute.example_terms(DATA).values()])
    inverse, dof = np.linalg.inv(x.T * DATA.w.to_numpy() @ x), 30 - x.shape[1]
    b = inverse @ x.T @ (DATA.w * DATA.y)
    variance = DATA.w @ (DATA.y - x @ b) ** 2 / dof
    new = np.sqrt(variance * (1 / DATA.w + ((x @ inverse) * x).sum(axis=1)))
    for table, truth in [
        (fit.coef(level=0.9), stats.t(dof, b, np.sqrt(variance * np.diag(inverse)))),
        (fit.predict(DATA, "prediction", 0.9), stats.t(dof, x @ b, new)),
    ]:
        np.testing.assert_allclose(table.iloc[:, 0], truth.mean(), rtol=1e-8)
        error = 4.5 * np.sqrt(0.05 * 0.95 / 20_000)
        np.testing.assert_allclose(truth.cdf(table.lower), 0.05, atol=error)
        np.testing.assert_allclose(truth.cdf(table.upper), 0.95, atol=error)
    assert "g" not in fit.posterior


@pytest.mark.parametrize("search", ["enumerate", "gibbs"])
def test_kept_terms_that_fit_exactly_leave_the_others_out(search):
    fit = bf.bma("y ~ keep(a) + b + c", DATA.assign(y=2 * DATA.a), search=search, seed=1)
    assert fit.inclusion[["b", "c"]].max() < 0.5
    np.testing.assert_allclose(fit.coef()["mean"], [0, 2, 0, 0], atol=1e-9)


@pytest.mark.parametrize(("cuts", "keep"), [(1, []), (2, []), (2, ["b"]), (4, ["b"]), (5, [])])
def test_a_space_that_is_cut_into_parts(monkeypatch, cuts, keep):
    """With a cut at every term, heredity and max_size leave some parts empty."""
    for name, value in {"_LEAST_TERMS": 1, "_CUTS": cuts, "_BATCH": 4}.items():
        monkeypatch.setattr(search, name, value)
    formula = "y ~ a + keep(b) + c + f + a:b" if keep else FORMULA
    fit = bf.bma(formula, DATA, model_prior=bf.priors.BetaBinomial(max_size=3), weights="w", seed=1)
    truth = expected("hyper-g/n", log_prior=brute.beta_binomial(5 - len(keep)), keep=keep, most=3)
    brute.assert_matches(fit, truth)
    brute.assert_draws_match(fit, truth)


def test_parts_give_the_same_draws_on_any_number_of_cores(monkeypatch):
    data, fits = noise(60, 17)[0], []
    for cores in (1, 3):
        monkeypatch.setattr(search, "cores", lambda cores=cores: cores)
        fits.append(bf.bma("y ~ . - w", data, seed=1))
    assert "131,072 models" in str(fits[0].summary())
    assert fits[0].posterior.equals(fits[1].posterior)
    assert fits[0].coef().equals(fits[1].coef())


def test_more_terms_than_rows_or_than_bits_in_a_word():
    data, terms = noise(12, 66)
    model_prior = bf.priors.BetaBinomial(max_size=2)
    fit = bf.bma("y ~ . - w", data, prior="unit-information", model_prior=model_prior, seed=1)
    brute.assert_matches(fit, expected(12, data, terms, most=2))


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
def test_collinear_and_saturated_models_have_no_probability():
    data, terms = noise(7, 6)
    terms["x1"] = terms["x0"] - 2 * terms["x2"]
    data["x1"] = terms["x1"]
    brute.assert_matches(bf.bma("y ~ . - w", data), expected("hyper-g/n", data, terms))


def test_eb_global_maximizes_the_averaged_evidence():
    best = optimize.minimize_scalar(lambda t: -expected(np.exp(t)).log_evidence, (0, 3))
    fit = bf.bma(FORMULA, DATA, prior="eb-global", weights="w", seed=1)
    assert fit.posterior.g.to_numpy() == pytest.approx(np.exp(best.x), rel=1e-5)
    brute.assert_matches(fit, expected(np.exp(best.x)), 1e-5)


def test_boxcox_is_the_average_over_powers_with_their_jacobians():
    data = DATA.assign(y=np.exp(DATA.y / 3) + 5)
    powers, shifted = np.array([-1.0, 0.0, 0.5, 1.0]), data.y.to_numpy() - 5
    formula = FORMULA.replace("y", "boxcox(y, powers=c(-1, 0, 0.5, 1), shift=-5)")
    fit = bf.bma(formula, data, weights="w", seed=1)
    parts = [expected("hyper-g/n", data.assign(y=special.boxcox(shifted, p))) for p in powers]
    # As in Box and Cox (1964), the intercept's flat prior cancels one row's share of the Jacobian.
    jacobian = (powers - 1) * (len(data) - 1) * np.log(shifted).mean()
    p = special.softmax([a.log_evidence for a in parts] + jacobian)
    np.testing.assert_allclose(fit.inclusion, p @ [a.inclusion for a in parts], atol=1e-7)
    assert fit.transformations()["mean"].item() == pytest.approx(p @ powers, abs=1e-7)
    for terms, _, probability in fit.models().itertuples(index=False):
        assert probability == pytest.approx(p @ [a.probability[frozenset(terms)] for a in parts])
    drawn = (fit.posterior.power.to_numpy().reshape(-1, 1) == powers).sum(axis=0)
    assert all(stats.binomtest(n, 4000, q).pvalue > 1e-4 for n, q in zip(drawn, p, strict=True))


def test_boxcox_at_power_zero_predicts_as_the_logarithm_does():
    data = DATA.assign(z=np.exp(DATA.y))
    logged = bf.bma("y ~ a + keep(b) + f", data, seed=1)
    fit = bf.bma("boxcox(z, powers=0) ~ a + keep(b) + f", data, seed=1)
    found, wanted = (f.predict(interval="prediction")[["lower", "upper"]] for f in (fit, logged))
    np.testing.assert_allclose(np.log(found), wanted, atol=1e-4)


def test_draws_and_top_models_span_many_batches():
    data, _ = noise(40, 17)
    fit = bf.bma("y ~ . - w", data, prior="eb-local", model_prior="uniform", seed=1)
    coef, models = fit.coef(), fit.models(4096)
    own = brute.Average(
        {}, fit.inclusion.to_numpy(), coef["mean"].to_numpy(), coef.sd.to_numpy(), 0
    )
    brute.assert_draws_match(fit, own)
    turned = bf.bma("y ~ . - w", data.iloc[:, ::-1], prior="eb-local", model_prior="uniform")
    np.testing.assert_allclose(turned.models(4096).probability, models.probability)
    np.testing.assert_allclose(turned.coef().sd[coef.index], coef.sd)


X = np.arange(-5.0, 6.0)
EXAMPLE_2 = {"x": X, "y": 0.5 * X + 5 * (X == 5)}  # of Hans, Peruggia and Wang


@pytest.mark.parametrize(
    ("log_g", "published"), [(3.378, (0.994, 0.962, 1.604)), (0.901, (0.967, 0.688, 1.207))]
)
@pytest.mark.filterwarnings("ignore:All terms share one g")
def test_weight_shrinkage_and_prediction_error_of_example_2(log_g, published):
    fit = bf.bma("y ~ x", EXAMPLE_2, prior=bf.priors.G(np.exp(log_g)))
    shrinkage = fit.coef()["mean"]["x"] / np.polyfit(X, EXAMPLE_2["y"], 1)[0]
    error = 1 + np.mean((fit.fitted - 0.5 * X) ** 2)
    assert (fit.inclusion["x"], shrinkage, error) == pytest.approx(published, abs=5e-4)


def test_local_g_of_example_2():
    """F - 1 is 29.72, so ρ = 0.9674. The paper's log g = 3.378 is that of ρ rounded to 0.967."""
    fit = bf.bma("y ~ x", EXAMPLE_2, prior="eb-local", seed=1)
    g = fit.posterior.g.max().item()
    assert g == pytest.approx(29.72)
    assert (g / (1 + g), fit.inclusion["x"]) == pytest.approx((0.967, 0.994), abs=5e-4)
