"""Prediction from the tables that users really pass."""

import gc
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bmaformula as bf
from tests.formula.tables import sample
from tests.inputs.engines import (
    ENGINES,
    assert_finite,
    every_engine,
    every_regression,
    fit,
    fitted,
)

REOPEN = """
import pickle, sys
from pathlib import Path
import bmaformula as bf
folder = Path(sys.argv[1])
newdata, fits = pickle.loads((folder / "in.pickle").read_bytes())
fits += [bf.load(folder / f"{i}.nc") for i in range(len(fits))]
found = [fit.predict(newdata, interval="prediction") for fit in fits]
(folder / "out.pickle").write_bytes(pickle.dumps(found))
"""


@every_engine
def test_a_row_is_predicted_the_same_in_any_table(engine):
    data = sample().head(9)
    full = fitted(engine).predict(data, interval="prediction")
    assert_allclose(full.fit, fitted(engine).fitted.head(9))
    for part in [
        data.iloc[[4]],
        data[data.f == "top"].astype({"f": "category"}),
        data.iloc[::-1, ::-1].drop(columns="y"),
        data.assign(extra=np.nan),
    ]:
        found = fitted(engine).predict(part, interval="prediction")
        pd.testing.assert_frame_equal(found, full.loc[part.index], rtol=1e-7)


@every_regression
def test_an_unseen_level_or_a_factor_as_numbers_is_refused(engine):
    with pytest.raises(bf.BmaError, match="f has the level 'new'"):
        fitted(engine).predict(sample().assign(f="new"))
    with pytest.raises(bf.BmaError, match=r"'f' held the levels of a factor.*such as 2\."):
        fitted(engine).predict(sample().assign(f=2))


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
        fit("y ~ a + factor(k) + flag", sample()).predict(sample().assign(**change))


def test_a_missing_column_is_named():
    with pytest.raises(bf.BmaError, match="newdata has no column 'b'"):
        fitted(ENGINES[0]).predict(sample().drop(columns="b"))


@pytest.mark.parametrize("term", ["flag", "factor(flag)", "k"])
def test_equivalent_types_may_differ_between_fitting_and_prediction(term):
    found = fit(f"y ~ a + {term}", sample().astype({"k": "category"}))
    assert_allclose(found.predict(sample().astype({"flag": int, "k": float})).fit, found.fitted)


@every_engine
def test_missing_values_give_nan_in_their_rows_only(engine):
    data = sample().head(5).set_axis(list("vwxxz"))
    expected = fitted(engine).predict(data, interval="credible")
    data.iloc[[0, 3], data.columns.get_loc("a")] = expected.iloc[[0, 3]] = np.nan
    pd.testing.assert_frame_equal(fitted(engine).predict(data, interval="credible"), expected)
    assert fitted(engine).predict(data.head(1), interval="prediction").isna().all(axis=None)
    assert fitted(engine).predict(data.head(0), interval="prediction").shape == (0, 3)


@every_engine
@pytest.mark.filterwarnings("ignore:.*no upper bound under a negative Box-Cox power")
def test_predictions_beyond_the_fitted_range_are_finite(engine):
    assert_finite(fitted(engine), sample().head(4).assign(a=[0.01, 0.5, 8, 50]))


def test_a_spline_goes_on_as_a_line():
    data = sample().assign(y=lambda d: 5 * np.sin(2 * d.a) + d.y)
    curve = fit("y ~ s(a)", data).predict({"a": [2, 3, 4, 6, 16, 26, -20, -10, 0]}).fit
    bends = np.diff(curve.to_numpy().reshape(3, 3), 2).ravel()
    assert abs(bends[0]) > 1
    assert_allclose(bends[1:], 0, atol=1e-7)


@every_engine
def test_intervals_with_one_predictor(engine):
    found = engine.fit(sample(), others="")
    narrow, wide = (found.predict(interval=kind) for kind in ("credible", "prediction"))
    assert (wide.lower < narrow.lower).all() and (narrow.upper < wide.upper).all()
    assert (narrow.lower < narrow.upper).all()


@every_regression
def test_intervals_with_no_predictor(engine):
    data = sample()
    found = engine._replace(first="1").fit(data, others="")
    row = found.predict(data[[]].head(1), interval="prediction").iloc[0]
    assert found.inclusion.empty
    assert row.lower < data.y.quantile(0.25) < row.fit < data.y.quantile(0.75) < row.upper


@every_regression
def test_intervals_with_more_columns_than_rows(engine):
    noise = pd.DataFrame(np.random.default_rng(2).normal(size=(8, 9))).add_prefix("x")
    data = sample()[["y", "a"]].head(8).reset_index(drop=True).join(noise)
    assert_finite(engine.fit(data, others="."), data)


def test_a_fit_outlives_its_inputs_and_its_process(tmp_path):
    def make(engine):
        data = sample()
        found = engine.fit(data, others="poly(b, 2) + scale(c):f")
        expected = found.predict(newdata, interval="prediction")
        data.iloc[:, :4] = 0.0
        return found, expected

    newdata = sample().tail(3)
    fits, expected = zip(*map(make, ENGINES), strict=True)
    gc.collect()
    for i, found in enumerate(fits):
        found.save(tmp_path / f"{i}.nc")
    (tmp_path / "in.pickle").write_bytes(pickle.dumps((newdata, list(fits))))
    subprocess.run([sys.executable, "-c", REOPEN, tmp_path], check=True)
    reopened = pickle.loads((tmp_path / "out.pickle").read_bytes())
    for table, original in zip(reopened, expected * 2, strict=True):
        pd.testing.assert_frame_equal(table, original, check_exact=True)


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
