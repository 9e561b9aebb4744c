"""Every kind of table, column and index gives the design of its plain equivalent."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bmaformula as bf
from tests.catalogue import models
from tests.catalogue.agreement import assert_identical
from tests.formula.tables import design, replay, sample
from tests.formula.tables import model as built

FORMULA = "y ~ a + k + f + flag"
ARROW_LEVELS = pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))
TABLES = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda d: d.astype({"f": ARROW_LEVELS}),
    "objects": lambda d: d.astype(object),
    "decimals": lambda d: d.assign(k=d.k.map(Decimal)),
    "small integers": lambda d: d.astype({"k": "uint8"}),
    "sparse": lambda d: d.astype({"a": "Sparse[float]"}),
    "categorical": lambda d: d.astype({"f": "category", "flag": "category"}),
    "dict": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_records(),
    "polars": pl.from_pandas,
    "polars enum": lambda d: pl.from_pandas(d).cast({"f": pl.Enum(["lo", "mid", "top"])}),
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "arrow": pa.Table.from_pandas,
}


def with_gaps():
    data = sample().astype({"flag": object})
    data.loc[102, "a"], data.loc[105, "f"], data.loc[109, "flag"] = np.nan, None, None
    return data


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_plain_design(kind):
    table, expected = TABLES[kind](with_gaps()), built(FORMULA, sample().drop([102, 105, 109]))
    found = design(FORMULA, table)
    assert found.columns == expected.design.columns
    assert_array_equal(found.x, expected.design.x)
    assert_array_equal(found.y, expected.design.y)
    assert_array_equal(replay(expected, table), found.x)


def test_polars_needs_no_pyarrow(monkeypatch):
    table, expected = TABLES["polars enum"](with_gaps()), design(FORMULA, with_gaps())

    def unavailable(*args, **kwargs):
        raise ModuleNotFoundError("pyarrow")

    monkeypatch.setattr(sys.modules["polars"].DataFrame, "to_pandas", unavailable)
    assert_array_equal(design(FORMULA, table).x, expected.x)


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: pd.to_datetime(days, unit="D"),
        lambda days: pd.to_datetime(days, unit="D", utc=True).dt.tz_convert("Asia/Tokyo"),
        lambda days: pd.to_datetime(days, unit="D").dt.date,
        lambda days: pd.to_datetime(days, unit="D").dt.date.astype("date32[pyarrow]"),
        lambda days: pd.to_datetime(days, unit="D").dt.to_period("D"),
        lambda days: pd.to_timedelta(days, unit="D"),
    ],
)
def test_dates_are_days(convert):
    data = sample().assign(day=[np.nan, *range(19000, 19035)])
    assert_allclose(design("y ~ day", data.assign(day=convert(data.day))).x[:, 0], data.day[1:])


@models.every_model
def test_a_repeated_or_multilevel_index_only_labels_the_rows(model):
    data = models.table().convert_dtypes().set_index(["g", "k"], drop=False)
    found = model.fit(data)
    assert_identical(found, models.fitted(model))
    assert found.residuals.index.equals(data.index)
    assert found.predict(data).index.equals(data.index)
    assert "outliers" not in model.last or found.outliers().index.equals(data.index)
    assert found.formula in str(found.summary())


def test_the_table_is_not_modified():
    data = with_gaps().rename(columns={"c": 3})
    built("y ~ scale(a) + f + flag + `3` + offset(b)", data, weights="w")
    assert data.equals(with_gaps().rename(columns={"c": 3}))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((9, 2)), "must be a pandas, polars or Arrow table"),
        (sample().iloc[0], r"iloc\[\[i\]\]"),
        (sample().assign(a=lambda d: pd.Series(10**400, d.index, object)), "too large"),
        ("data.csv", "not str"),
        ({"y": [1, 2, 3], "a": [1, 2]}, "of one length"),
        ({"y": sample().y, "a": sample().a.reset_index(drop=True)}, "different indexes"),
        (sample().rename(columns={"b": "a"}), "2 columns named 'a'"),
        (sample().set_index("a"), "reset_index"),
        (pd.concat({"top": sample()}, axis=1), "several levels of column names"),
        (sample().assign(a=[[1, 2]] * 36), r"'a' holds values such as \[1, 2\]"),
        (sample().assign(a=1j), "'a' holds values such as"),
    ],
)
def test_unusable_tables_are_refused(data, message):
    with pytest.raises(bf.BmaError, match=message):
        built("y ~ a", data)
