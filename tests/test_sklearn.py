"""The estimators, under scikit-learn's own checks and beside bma()."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.estimator_checks import parametrize_with_checks

import bmaformula as bf
from bmaformula.sklearn import BmaClassifier, BmaRegressor

pytestmark = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")

SHORT = {"chains": 1, "draws": 40}
AIR = bf.datasets.load("airquality").dropna(subset="ozone")
X, Y = AIR[["temp", "wind"]], AIR["ozone"]


def expected_failures(estimator):
    reason = {
        BmaRegressor: "A Gaussian weight is a precision, so a weight of 2 is not two rows.",
        BmaClassifier: "Repeating rows changes the candidate knots and the sampler's path.",
    }
    return {"check_sample_weight_equivalence_on_dense_data": reason[type(estimator)]}


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")  # of separation and repeated columns
@parametrize_with_checks(
    [BmaRegressor(**SHORT), BmaClassifier(**SHORT)], expected_failed_checks=expected_failures
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_the_regressor_is_bma(family):
    weights = pd.Series(np.resize([1.0, 3.0], len(X)))  # whose index is not X's
    model = BmaRegressor("s(temp) + wind", family=family, random_state=3, **SHORT)
    fit = bf.bma(
        "ozone ~ s(temp) + wind", AIR, family=family, weights=weights.values, seed=3, **SHORT
    )
    np.testing.assert_array_equal(model.fit(X, Y, weights).predict(X), fit.fitted)
    assert list(X) == ["temp", "wind"]


def test_the_classifier_is_bma_with_the_second_class_as_success():
    labels = np.where(Y > 40, "high", "low")
    model = BmaClassifier("~ temp", link="probit", random_state=3, **SHORT).fit(X, labels)
    family = bf.families.Binomial(link="probit")
    fit = bf.bma("I(ozone <= 40) ~ temp", AIR, family=family, seed=3, **SHORT)
    np.testing.assert_array_equal(model.predict_proba(X)[:, 1], fit.fitted)
    np.testing.assert_array_equal(model.predict(X), np.where(fit.fitted > 0.5, "low", "high"))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
def test_the_default_formula_smooths_numbers_with_ten_values(table):
    rows = np.arange(len(Y))
    data = {"y": rows % 10, "nine values": rows % 9, "f": np.resize(list("abcd"), len(Y))}
    model = BmaRegressor(**SHORT).fit(table(data), Y)
    assert model.fit_.formula == "y_ ~ s(y) + `nine values` + f"


def test_a_search_over_formulas_in_a_pipeline():
    gappy = AIR[["temp", "wind", "solar_r"]]
    pipeline = make_pipeline(SimpleImputer(), BmaRegressor(random_state=0, **SHORT))
    formulas = ["x2", "boxcox(ozone) ~ s(x0) + s(x1) + x2"]
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, {"bmaregressor__formula": formulas}, cv=folds).fit(gappy, Y)
    assert search.best_index_ == 1
    scores = cross_val_score(search.best_estimator_, gappy, Y, cv=folds)
    assert scores.mean() == pytest.approx(search.best_score_)


def test_x_may_hold_the_target_and_gaps_that_the_formula_does_not_read():
    found = BmaRegressor("ozone ~ temp").fit(AIR, Y).predict(AIR)
    np.testing.assert_allclose(found, bf.bma("ozone ~ temp", AIR).fitted)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(y) ~ temp", "boxcox.y, powers=0."),
        ("wind ~ temp", "X has another column of that name"),
        ("ozone ~ .", r"missing values \(NaN\) in solar_r"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(bf.BmaError, match=message):
        BmaRegressor(formula).fit(AIR, Y)


def test_an_incomplete_row_is_not_given_a_class():
    model = BmaClassifier("temp", **SHORT).fit(X, Y > 40)
    with pytest.raises(bf.BmaError, match=r"missing values \(NaN\) in temp"):
        model.predict(X.assign(temp=np.nan))


@pytest.mark.parametrize("kind", ["rates", "balanced"])
def test_weights_are_those_of_scikit_learns_own_models(kind, tmp_path):
    rng = np.random.default_rng(0)
    x, settings = rng.normal(size=(2000, 1)), {"chains": 1, "draws": 200, "random_state": 1}
    if kind == "rates":
        weights = np.exp(rng.normal(size=2000))
        y = rng.poisson(weights * np.exp(x[:, 0] ** 2 / 4 + x[:, 0] / 2)) / weights
        ours, peer = (
            BmaRegressor("keep(x0)", family="poisson", **settings),
            PoissonRegressor(alpha=0),
        )
    else:
        y = rng.logistic(size=2000) < x[:, 0] - 2
        weights = compute_sample_weight("balanced", y)
        ours, peer = BmaClassifier("keep(x0)", **settings), LogisticRegression(C=1e9)
    fit, peer = ours.fit(x, y, weights).fit_, peer.fit(x, y, weights)
    found = fit.coef()
    distance = (found["mean"] - np.append(peer.intercept_, peer.coef_)) / found["sd"]
    assert distance.abs().max() < 0.4  # the Monte Carlo error is about 0.1
    fit.save(tmp_path / "fit.nc")
    new = {"x0": [0.0, 1.0]}
    again = bf.load(tmp_path / "fit.nc").predict(new, "prediction", weights=1)
    assert again.equals(fit.predict(new, "prediction", weights=1))
    assert (again["lower"] <= again["fit"]).all() and (again["fit"] <= again["upper"]).all()


def test_one_weight_for_all_rows_and_the_global_seed():
    seeds = []
    for weights in (2, np.full(len(Y), 2.0)):
        np.random.seed(0)  # noqa: NPY002
        seeds.append(BmaRegressor("temp", **SHORT).fit(X, Y, weights).fit_.coef())
    assert seeds[0].equals(seeds[1])
