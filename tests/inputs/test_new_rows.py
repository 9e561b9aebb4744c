"""Prediction from the tables that users really pass."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bmaformula as bf
from tests.catalogue.agreement import assert_finite, with_interval
from tests.catalogue.models import (
    ENGINES,
    every_engine,
    every_model,
    every_regression,
    every_regression_engine,
    fitted,
    short_fit,
    table,
)
from tests.formula.tables import sample


@every_model
def test_a_row_is_predicted_the_same_in_any_table(model):
    data = table().head(9)
    full = with_interval(fitted(model), data)
    mean = full.fit if "fit" in full else full.iloc[:, :4] @ np.arange(1, 5)  # of the levels
    assert_allclose(mean, fitted(model).fitted.head(9))
    for part in [
        data.iloc[[4]],
        data[data.f == "top"].astype({"f": "category"}),
        data.iloc[::-1, ::-1].drop(columns=model.observed * (len(model.observed) == 1)),
        data.assign(extra=np.nan),
    ]:
        found = with_interval(fitted(model), part)
        pd.testing.assert_frame_equal(found, full.loc[part.index], rtol=1e-7)


@every_regression
def test_an_unseen_level_or_a_factor_as_numbers_is_refused(model):
    with pytest.raises(bf.BmaError, match="f has the level 'new'"):
        fitted(model).predict(table().assign(f="new"))
    with pytest.raises(bf.BmaError, match=r"'f' held the levels of a factor.*such as 2\."):
        fitted(model).predict(table().assign(f=2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 5}, r"factor\(k\) has the level '5'"),
        ({"a": "1,5"}, "'a' holds numbers as text.*decimal=','"),
        ({"a": pd.Timestamp("2020-01-01")}, "'a' held numbers in fitting.*dates"),
        ({"a": np.inf}, "a is inf"),
        ({"a": 1e200}, "past the limit"),
        ({"flag": 2}, "'flag' held True and False.*such as 2"),
    ],
)
def test_unusable_new_values_are_refused(change, message):
    with pytest.raises(bf.BmaError, match=message):
        short_fit("y ~ a + factor(k) + flag", sample()).predict(sample().assign(**change))


def test_a_missing_column_is_named():
    with pytest.raises(bf.BmaError, match="newdata has no column 'b'"):
        fitted(ENGINES[0]).predict(sample().drop(columns="b"))


@pytest.mark.parametrize("term", ["flag", "factor(flag)", "k"])
def test_equivalent_types_may_differ_between_fitting_and_prediction(term):
    found = short_fit(f"y ~ a + {term}", sample().astype({"k": "category"}))
    assert_allclose(found.predict(sample().astype({"flag": int, "k": float})).fit, found.fitted)


@every_model
def test_missing_values_give_nan_in_their_rows_only(model):
    data = table().head(5).set_axis(list("vwxxz"))
    expected = fitted(model).predict(data, interval="credible")
    data.iloc[[0, 3], data.columns.get_loc("a")] = expected.iloc[[0, 3]] = np.nan
    pd.testing.assert_frame_equal(fitted(model).predict(data, interval="credible"), expected)
    assert with_interval(fitted(model), data.head(1)).isna().all(axis=None)
    assert with_interval(fitted(model), data.head(0)).shape[0] == 0


@every_model
@pytest.mark.filterwarnings("ignore:.*no upper bound under a negative Box-Cox power")
def test_predictions_beyond_the_fitted_range_are_finite(model):
    assert_finite(fitted(model), table().head(4).assign(a=[0.01, 0.5, 8, 50]))


def test_a_spline_goes_on_as_a_line():
    data = sample().assign(y=lambda d: 5 * np.sin(2 * d.a) + d.y)
    curve = short_fit("y ~ s(a)", data).predict({"a": [2, 3, 4, 6, 16, 26, -20, -10, 0]}).fit
    bends = np.diff(curve.to_numpy().reshape(3, 3), 2).ravel()
    assert abs(bends[0]) > 1
    assert_allclose(bends[1:], 0, atol=1e-7)


@every_engine
def test_intervals_with_one_predictor(model):
    found = model.fit(sample(), others="")
    narrow, wide = (found.predict(interval=kind) for kind in ("credible", "prediction"))
    assert (wide.lower < narrow.lower).all() and (narrow.upper < wide.upper).all()
    assert (narrow.lower < narrow.upper).all()


@every_regression_engine
def test_intervals_with_no_predictor(model):
    data = sample()
    found = model._replace(first="1").fit(data, others="")
    row = found.predict(data[[]].head(1), interval="prediction").iloc[0]
    assert found.inclusion.empty
    assert row.lower < data.y.quantile(0.25) < row.fit < data.y.quantile(0.75) < row.upper


@every_regression_engine
def test_intervals_with_more_columns_than_rows(model):
    noise = pd.DataFrame(np.random.default_rng(2).normal(size=(8, 9))).add_prefix("x")
    data = sample()[["y", "a"]].head(8).reset_index(drop=True).join(noise)
    assert_finite(model.fit(data, others="."), data)


@every_engine
def test_a_fit_outlives_its_inputs(model):
    data = sample()
    found = model.fit(data, others="poly(b, 2) + scale(c):f", draws=20)
    expected = found.predict(sample().tail(3), interval="prediction")
    data.iloc[:, :4] = 0.0
    assert found.predict(sample().tail(3), interval="prediction").equals(expected)


def test_a_fit_keeps_the_locals_of_the_function_that_made_it(tmp_path):
    def make():
        origin, calls = 2.5, []

        def bent(x, at):
            calls.append(at)
            return np.abs(x - at)

        found = bf.bma("y ~ bent(a, origin)", sample(), seed=1)
        origin = 0.0
        return found, bent, calls, origin

    found, bent, calls, _ = make()
    found.save(tmp_path / "fit.nc")
    assert_allclose(found.predict(sample()).fit, found.fitted)
    calls.clear()
    with pytest.raises(bf.BmaError, match="bent"):
        bf.load(tmp_path / "fit.nc").predict(sample())
    assert calls == []
    loaded = bf.load(tmp_path / "fit.nc", functions={"bent": bent})
    assert_allclose(loaded.predict(sample()).fit, found.fitted)
