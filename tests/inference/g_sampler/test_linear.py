"""Both samplers against enumeration, which shares none of their algebra."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.inference.g_sampler.brute_force import assert_agrees

# Inclusion under bric and a uniform model prior, from 800,000 sweeps of an independent sampler.
FLS = {
    "Abslat": 0.0434, "Spanish": 0.0563, "French": 0.0501, "Brit": 0.0388, "WarDummy": 0.0766,
    "LatAmerica": 0.2144, "SubSahara": 0.7381, "OutwarOr": 0.0388, "Area": 0.0301,
    "PrScEnroll": 0.2075, "LifeExp": 0.9324, "GDP60": 0.9988, "Mining": 0.4596, "EcoOrg": 0.4611,
    "YrsOpen": 0.5072, "Age": 0.0847, "Buddha": 0.1986, "Catholic": 0.1309, "Confucian": 0.9888,
    "EthnoL": 0.0577, "Hindu": 0.127, "Jewish": 0.0362, "Muslim": 0.6395, "PrExports": 0.099,
    "Protestants": 0.4545, "RuleofLaw": 0.4947, "Popg": 0.0384, "WorkPop": 0.0437,
    "LabForce": 0.0773, "HighEnroll": 0.0445, "PublEdupct": 0.0312, "RevnCoup": 0.0306,
    "PolRights": 0.0952, "CivlLib": 0.1274, "English": 0.0698, "Foreign": 0.0674,
    "RFEXDist": 0.0802, "EquipInv": 0.9239, "NequipInv": 0.4329, "stdBMP": 0.0489,
    "BlMktPm": 0.1821,
}  # fmt: skip


@pytest.fixture(scope="module")
def crime():
    data = bf.datasets.load("uscrime")
    return np.log(data.drop(columns="So")).assign(So=data["So"])


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
@pytest.mark.parametrize(
    "prior", ["hyper-g/n", "hyper-g", "zellner-siow", "ric", "eb-local", "eb-global", "bic"]
)
def test_every_prior_on_uscrime(crime, prior, search):
    exact = bf.bma("y ~ .", crime, prior=prior, search="enumerate", seed=1)
    fit = bf.bma("y ~ .", crime, prior=prior, search=search, draws=4000, seed=1)
    assert_agrees(fit.inclusion, exact.inclusion, fit.posterior.included)
    assert_agrees(fit.coef()["mean"], exact.coef()["mean"], fit.posterior.coef)
    squares = (fit.posterior.coef - exact.coef()["mean"].to_numpy()) ** 2
    assert_agrees(fit.coef()["sd"] ** 2, exact.coef()["sd"] ** 2, squares)
    best = exact.models(1).iloc[0]
    drawn = (fit.posterior.included == exact.inclusion.index.isin(best["terms"])).all("term")
    assert fit.models(1)["terms"].iloc[0] == best["terms"]
    assert_agrees(fit.models(1)["probability"], best["probability"], drawn)


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
def test_factors_heredity_keep_max_size_weights_and_powers(search):
    air = bf.datasets.load("airquality").dropna().iloc[::2]
    formula = "boxcox(ozone) ~ (wind + temp + month)^2 + keep(day) + solar_r + I(2 * solar_r)"
    settings = {"model_prior": bf.priors.BetaBinomial(2, 1, max_size=4), "weights": air["day"]}
    with pytest.warns(bf.BmaWarning, match="collinear"):
        exact = bf.bma(formula, air, search="enumerate", seed=1, **settings)
    with pytest.warns(bf.BmaWarning, match="collinear"):
        fit = bf.bma(formula, air, search=search, draws=20_000, seed=1, **settings)
    assert fit.inclusion["day"] == 1
    assert_agrees(fit.inclusion, exact.inclusion, fit.posterior.included)
    assert_agrees(
        fit.transformations()["mean"], exact.transformations()["mean"], fit.posterior.power
    )


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
def test_fls(search):
    settings = {"prior": "bric", "model_prior": "uniform", "search": search, "draws": 5000}
    fit = bf.bma("y ~ . - country", bf.datasets.load("fls"), seed=1, **settings)
    assert_agrees(fit.inclusion, pd.Series(FLS)[fit.inclusion.index], fit.posterior.included)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_a_sparse_signal_among_five_thousand_predictors():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 5000))).add_prefix("x")
    signal = ["x3", "x800", "x2500", "x4000", "x4999"]
    data["y"] = data[signal].sum(axis=1) + rng.normal(size=200)
    fit = bf.bma("y ~ .", data, chains=2, draws=250, warmup=50, seed=1)
    assert np.isfinite(fit.predict(data.head(), interval="prediction")).all(axis=None)
    assert fit.inclusion.index[fit.inclusion > 0.5].tolist() == signal
