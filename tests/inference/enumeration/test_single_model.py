"""The estimators "hpm" and "mpm", and `Fit.score`, against Student's closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bmaformula as bf
from bmaformula.engines.dispatch import run_engine
from bmaformula.formula.design.build import build
from bmaformula.inference.arguments import read_options
from bmaformula.inference.options import Runtime
from bmaformula.predictors.base import Rows
from tests.inference.enumeration import brute_force as brute

DATA, NEW = brute.example(), brute.example(12, seed=1)
DRAWS = 5000  # a chain; a quantile then has a standard error below 0.01 of the predictive scale


def predictive(data, new, columns, g):
    w, rho, n = data.w.to_numpy(), g / (1 + g), len(data)
    x, y, center, level = brute.centred(data[columns].to_numpy(), data.y.to_numpy(), w)
    z, inverse = new[columns].to_numpy() - center, np.linalg.inv(x.T @ x)
    b = inverse @ x.T @ y
    spread = 1 / new.w.to_numpy() + 1 / w.sum() + rho * ((z @ inverse) * z).sum(axis=1)
    return stats.t(
        n - 1, level + rho * z @ b, np.sqrt((y @ y - rho * y @ x @ b) / (n - 1) * spread)
    )


@pytest.mark.filterwarnings("ignore:All terms share one g")
def test_score_and_prediction_interval():
    fit = bf.bma("y ~ keep(a + b)", DATA, prior=bf.priors.G(5), weights="w", draws=DRAWS, seed=1)
    truth, score = predictive(DATA, NEW, ["a", "b"], 5), fit.score(NEW, level=0.8)
    bounds = fit.predict(NEW, "prediction", 0.8)
    np.testing.assert_allclose(truth.cdf(bounds.lower), 0.1, atol=0.005)
    np.testing.assert_allclose(truth.cdf(bounds.upper), 0.9, atol=0.005)
    assert score["mse"] == pytest.approx(np.mean((NEW.y - truth.mean()) ** 2))
    assert score["log_score"] == pytest.approx(truth.logpdf(NEW.y).mean(), abs=0.01)
    assert score["coverage"] == np.mean(abs(truth.cdf(NEW.y) - 0.5) < 0.4)


@pytest.mark.parametrize("prior", ["unit-information", "eb-global"])
def test_hpm_and_mpm_refit_their_model_under_the_same_g(prior):
    crime = bf.datasets.load("uscrime").apply(lambda x: x if x.name == "So" else np.log(x))
    fit = bf.bma("y ~ .", crime, prior=prior, seed=1)
    best, median = list(fit.models().terms[1]), list(fit.inclusion.index[fit.inclusion >= 0.5])
    crime["w"], g = 1.0, fit.posterior.g.max().item()
    for estimator, columns in {"hpm": best, "mpm": median}.items():
        truth = predictive(crime, crime, columns, g)
        np.testing.assert_allclose(fit.predict(estimator=estimator).fit, truth.mean())
        score = fit.score(crime, estimator=estimator)
        assert score["log_score"] == pytest.approx(truth.logpdf(crime.y).mean(), abs=0.01)


def only(data, chosen, prior):
    design = build("y ~ .", data, None, "drop", {}).design
    options = read_options(prior, None, "auto", 1, 100, 50, 1)
    marked = np.array([term.label in chosen for term in design.terms])
    return design, run_engine(design, replace(options, only=marked), Runtime())


@pytest.mark.parametrize("prior", [bf.priors.G(7), bf.priors.G(7, mean={})])
def test_one_model_among_many_terms(prior):
    x = np.random.default_rng(0).normal(size=(20, 601))
    data = pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=x[:, 0])
    design, draws = only(data, ["x3", "x599"], prior)
    truth = predictive(data.assign(w=1.0), data.assign(w=1.0), ["x3", "x599"], 7)
    np.testing.assert_allclose(draws.predictor.center(Rows.at(design.x)), truth.mean())
    assert np.flatnonzero(draws.inclusion).tolist() == [3, 599]


@pytest.mark.parametrize("prior", ["hyper-g/n", "null-mixture"])
def test_an_impossible_model_is_refused(prior):
    data = DATA[["a", "b", "c", "y"]]
    with pytest.raises(bf.BmaError, match="5 rows support at most 2"):
        only(data[:5], "abc", prior)
    with pytest.raises(bf.BmaError, match="c is collinear"):
        only(data.assign(c=data.a + data.b), "abc", prior)
