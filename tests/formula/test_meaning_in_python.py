"""Dates, text and matrices as Python gives them, and what a fit of version 0.1 meant by them."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bmaformula as bf
from tests.formula.tables import design, model, replay, sample

DATA = sample().assign(
    day=pd.date_range("2021-02-20", periods=36),
    local=pd.date_range("2021-02-28 10:00", periods=36, freq="h", tz="Asia/Tokyo"),
    wait=pd.to_timedelta(np.arange(36) ** 2, "min"),
    spelt=pd.date_range("2021-02-20", periods=36).strftime("%Y-%m-%d"),
    digits=[str(i % 7 * 1.5) for i in range(36)],
)
STEP = np.arange(36) >= 9  # from 1 March
START = {
    "stamp": pd.Timestamp("2021-03-01"),
    "date": dt.date(2021, 3, 1),
    "number": np.datetime64("2021-03-01"),
    "hour": dt.timedelta(hours=1),
}


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("I(day >= '2021-03-01')", STEP),
        ("I(spelt >= '2021-03-01')", STEP),
        ("I(spelt >= stamp)", STEP),
        ("I('2021-03-01' <= day)", STEP),
        ("I(day >= as.Date('2021-03-01'))", STEP),
        *((f"I(day >= {name})", STEP) for name in ("stamp", "date", "number")),
        ("I(day %in% c('2021-02-20', '2021-02-22'))", np.isin(np.arange(36), [0, 2])),
        ("I(local >= '2021-03-01')", np.arange(36) >= 14),
        ("I(local >= stamp)", np.arange(36) >= 14),
        ("pmax(day - stamp, 0)", np.maximum(np.arange(36) - 9, 0)),
        ("I(wait > hour)", np.arange(36) >= 8),
        ("as.numeric(wait, units='mins')", np.arange(36) ** 2),
        ("as.numeric(digits)", np.arange(36) % 7 * 1.5),
        ("I(flag == 'TRUE')", DATA.flag),
    ],
)
def test_values_in_fitting_and_on_new_rows(call, expected):
    built = model(f"y ~ {call}", DATA, **START)
    assert_allclose(built.design.x[:, 0], expected)
    in_utc = DATA.assign(local=DATA.local.dt.tz_convert("UTC"))
    assert_allclose(replay(built, in_utc[5:20])[:, 0], expected[5:20])


@pytest.mark.parametrize(
    "convert",
    [
        list,
        lambda days: np.array(days, "datetime64[s]"),
        lambda days: pd.PeriodIndex([day.isoformat() for day in days], freq="D"),
    ],
)
def test_dates_beyond_the_range_of_nanoseconds(convert):
    days = [dt.date(year, 1, 1) for year in (1659, 1900, 2021, 2500)]
    found = design("y ~ day", {"y": [1, 3, 2, 5], "day": convert(days)}).x[:, 0]
    assert found.tolist() == [(day - dt.date(1970, 1, 1)).days for day in days]


@pytest.mark.parametrize("levels", [("<10k", ">20k", "10-20k"), ("Århus", "Évry", "Lyon")])
def test_levels_have_rs_order_in_text_and_in_polars(levels):
    data = {"y": np.arange(6.0), "f": list(levels[::-1]) * 2}
    huge = pl.Series("unused", range(6), pl.Int128)
    for table in (data, pl.DataFrame(data).cast({"f": pl.Categorical}).with_columns(huge)):
        assert model("y ~ f", table).recipe.variables[0].levels == levels


def test_a_level_that_was_read_as_missing_is_counted_and_warned_of():
    data = sample().assign(f=lambda d: d.f.mask(d.f == "lo"), a=lambda d: d.a.mask(d.index == 102))
    with pytest.warns(bf.BmaWarning, match="'f' is missing in 12 of 36.*keep_default_na=False"):
        fit = bf.bma("y ~ a + f", data, draws=10)
    assert "f (12), a (1)" in str(fit.summary())


@pytest.mark.parametrize(
    ("row", "cell", "advice"), [(7, "about 13.11", "plain number"), (0, "kg/m2", "skiprows")]
)
def test_one_cell_of_text_among_numbers_is_located(row, cell, advice):
    data = sample().astype({"a": str})
    data.loc[101 + row, "a"] = cell
    with pytest.raises(bf.BmaError, match=f"{cell}' in row {101 + row}.*{advice}") as caught:
        model("y ~ a", data)
    assert "na_values" not in str(caught.value)


def test_a_group_of_dates_is_named_by_them():
    data = DATA.assign(day=DATA.day.iloc[[9, 0] * 18].to_numpy())
    built = model("y ~ (1 | day)", data)
    assert built.design.terms[0].special.levels == ("2021-02-20", "2021-03-01")
    assert replay(built, DATA[8:10]).tolist() == [[-1], [1]]


def test_the_users_own_attrs_mean_nothing():
    data = DATA.copy()
    data.attrs = {"units": {"a": "m"}, "matrices": 1}
    assert_array_equal(design("y ~ as.numeric(a)", data).x[:, 0], data.a)


def test_a_matrix_in_a_dict_is_one_term():
    matrix = DATA[["a", "b"]].to_numpy()
    built = model("y ~ .", {"y": DATA.y.to_numpy(), "m": matrix})
    assert built.design.columns == ("m[1]", "m[2]")
    assert_array_equal(replay(built, {"m": matrix[:3]}), matrix[:3])


def test_a_fit_of_version_0_1_predicts_by_the_meanings_of_that_version():
    """Each call in this file's formula has been corrected since."""
    fit = bf.load(Path(__file__).parents[1] / "results" / "format1" / "former-meanings.nc")
    new = {"t": 1.15, "p": 1000, "income": "<10k", "flag": True, "day": dt.date(2020, 3, 1), "x": 2}
    expected = {
        "round(t, 1)": 1.2,  # R: 1.1
        "floor(log(p, 10))": 2,  # R: 3
        "as.numeric(income)": 2,  # R: 1
        "I(x + (flag == 'TRUE') + (day == '2020-03-01'))": 2,  # R: 4
    }
    means = fit.coef()["mean"]
    wanted = means["Intercept"] + means[list(expected)] @ list(expected.values())
    assert fit.predict(pd.DataFrame([new])).fit.item() == pytest.approx(wanted)
