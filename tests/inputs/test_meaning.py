"""keep(), offsets, weights and the intercept mean what they do in R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bmaformula as bf
from tests.catalogue.agreement import assert_same_inclusion
from tests.catalogue.models import (
    ENGINES,
    every_engine,
    every_regression_engine,
    fitted,
    over,
    short_fit,
)
from tests.formula.tables import sample


@every_regression_engine
def test_a_kept_term_is_in_every_model(model):
    found = model.fit(sample(), "b + keep(c + g)")
    assert found.inclusion[["c", "g"]].tolist() == [1, 1]
    assert all({"c", "g"} <= set(terms) for terms in found.models(100).terms)


@pytest.mark.filterwarnings("ignore:All terms share one g")
def test_a_kept_term_leaves_the_prior_of_the_others_unchanged():
    """With g near 0 the data say nothing, which leaves the prior: each size is equally likely."""
    models = short_fit("y ~ keep(a) + b + c", sample(), prior=bf.priors.G(1e-9)).models()
    found = dict(zip(models.terms, models.probability, strict=True))
    expected = {("a",): 1 / 3, ("a", "b"): 1 / 6, ("a", "c"): 1 / 6, ("a", "b", "c"): 1 / 3}
    assert found == pytest.approx(expected, abs=1e-6)


@every_engine
def test_an_offset_is_subtracted_and_added_back(model):
    data = sample().assign(o=lambda d: d.k * 2.0, y=lambda d: d.y + d.k * 2.0)
    found = model.fit(data, formula=f"{model.formula()} + offset(o)")
    expected = model.fit(data.assign(y=data.y - data.o))
    assert_allclose(found.inclusion, expected.inclusion)
    assert_allclose(found.residuals, expected.residuals, atol=1e-9)
    new = data.head(3).assign(o=[0, 100, -5])
    shifted = expected.predict(new, interval="prediction").add(new.o, axis=0)
    assert_allclose(found.predict(new, interval="prediction"), shifted)


@pytest.mark.parametrize("search", ["enumerate", "gibbs"])
def test_weights_give_the_closed_form_fit(search):
    data, g, draws = sample(), 9, 2000
    w, y, shrink, freedom = data.w.to_numpy(), data.y.to_numpy(), g / (1 + g), len(data) - 1
    centre, level = np.average(data[["a", "b"]], axis=0, weights=w), np.average(y, weights=w)
    x = data[["a", "b"]].to_numpy() - centre
    covariance = shrink * np.linalg.inv(x.T * w @ x)
    slopes = covariance @ (x.T * w @ y)
    variance = (w @ (y - level) ** 2 - slopes @ (x.T * w @ y)) / freedom
    mean, spread = level + x @ slopes, 1 / w.sum() + np.sum(x @ covariance * x, axis=1)

    arguments = {"prior": bf.priors.G(g), "weights": "w", "draws": draws, "search": search}
    found = short_fit("y ~ keep(a + b)", data, **arguments)
    coefficients = found.coef()
    errors = coefficients["mean"] - [level - centre @ slopes, *slopes]
    assert (errors.abs() < 4 * coefficients.sd / np.sqrt(2 * draws)).all()
    quantile = stats.t.ppf(0.975, freedom)
    quantile_error = np.sqrt(0.975 * 0.025 / (2 * draws)) / stats.t.pdf(quantile, freedom)
    for interval, noise in [("credible", 0), ("prediction", 1 / w)]:
        scale = np.sqrt(variance * (spread + noise))
        bounds = found.predict(data, interval=interval)[["lower", "upper"]].to_numpy().T
        assert (
            np.abs((bounds - mean) / scale - [[-quantile], [quantile]]).max() < 4 * quantile_error
        )


@every_engine
def test_rows_of_little_weight_have_little_say(model):
    data = sample().assign(y=lambda d: d.y + 10, w=1.0)
    noisy = data.index[::3]
    data.loc[noisy, ["y", "w"]] += [8, 1e-4 - 1]
    model = model.untransformed._replace(last="")
    found = model.fit(data, "b", weights="w")
    assert abs(found.residuals.drop(noisy).mean()) < 1  # unweighted, it is -8/3
    bounds = found.predict(data.iloc[[1, 1]], interval="prediction", weights=[1, 1e-2])
    heavy, light = bounds.upper - bounds.lower
    assert 5 < light / heavy < 11


@over(model.untransformed for model in ENGINES if not model.alone)
def test_the_intercept_is_on_the_scale_of_the_data(model):
    data = sample().assign(a=lambda d: d.a + 100)
    found = model._replace(first="a").fit(data, "b")
    mean = found.coef()["mean"]
    assert_allclose(mean["Intercept"] + data[["a", "b"]] @ mean[["a", "b"]], found.fitted)


@every_regression_engine
def test_the_order_of_terms_does_not_matter(model):
    terms = model.formula().split(" ~ ")[1].split(" + ")
    found = model.fit(sample(), formula=f"{model.response} ~ {' + '.join(terms[::-1])}")
    assert_same_inclusion(found, fitted(model))


@pytest.mark.parametrize(
    ("formula", "arguments", "nearest"),
    [
        ("y ~ falg", {}, "flag"),
        ("Y ~ a", {}, "y"),
        ("y ~ s(flagg)", {}, "flag"),
        ("y ~ a + outlier()", {}, "outliers"),
        ("boxcx(y) ~ a", {}, "boxcox"),
        ("y ~ a + outliers(prob=0.1)", {}, "probability"),
        ("y ~ a", {"prior": "hyper-g/m"}, "hyper-g/n"),
        ("y ~ a", {"model_prior": "unifrom"}, "uniform"),
        ("y ~ a", {"search": "gibs"}, "gibbs"),
        ("y ~ a", {"missing": "dropna"}, "drop"),
        ("y ~ a", {"weight": "w"}, "weights"),
    ],
)
def test_a_misspelling_gets_the_nearest_name(formula, arguments, nearest):
    with pytest.raises(bf.BmaError, match=f"Did you mean '{nearest}'"):
        short_fit(formula, sample(), **arguments)
