"""R objects in Python's `bma()`, and Python's fits in the embedded R."""

import sys

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
import bmaformula.r
from bmaformula.rdata import embedded


def test_a_data_frame_keeps_its_missing_values_levels_and_row_names(r):
    table = embedded.table_from_r(
        r("""data.frame(
          i = c(1L, NA), b = c(NA, FALSE), s = c("NA", NA), f = factor(c(NA, "a"), c("b", "a")),
          o = ordered(c("x", "y")), n = addNA(c("a", NA)), d = as.Date(c("2020-02-29", NA)),
          t = as.POSIXct(c(NA, "2020-01-01 12:00"), tz = "Etc/GMT-1"), row.names = c("p", "q")
        )""")
    )
    assert table.index.tolist() == ["p", "q"]
    gaps = {name: np.flatnonzero(column.isna()).tolist() for name, column in table.items()}
    assert gaps == {"i": [1], "b": [0], "s": [1], "f": [0], "o": [], "n": [], "d": [1], "t": [0]}
    assert [table["i"]["p"], table["b"]["q"], table["s"]["p"]] == [1, False, "NA"]
    assert table["f"].cat.categories.tolist() == ["b", "a"]
    assert table["o"].cat.ordered
    assert table["d"]["p"] == pd.Timestamp("2020-02-29")
    assert table["t"]["q"] == pd.Timestamp("2020-01-01 11:00")


def test_bma_takes_an_r_formula_and_data_frame(r):
    from_r = bf.bma(r("Ozone ~ Wind + Temp"), r("airquality"), weights=r("airquality$Day"), seed=1)
    air = bf.datasets.load("airquality")
    ours = bf.bma("ozone ~ wind + temp", air, weights=np.array(r("airquality$Day")), seed=1)
    pd.testing.assert_series_equal(from_r.fitted, ours.fitted, check_index_type=False)
    assert from_r.predict(r("airquality[4, ]"))["fit"][4] == pytest.approx(ours.fitted[4])


def test_other_r_objects_are_refused(r):
    with pytest.raises(bf.BmaError, match="must be an R data frame, not matrix"):
        bf.bma("y ~ x", r("diag(2)"))
    with pytest.raises(bf.BmaError, match="The formula comes first"):
        bf.bma(r("mtcars"), r("mpg ~ wt"))
    with pytest.raises(bf.BmaError, match="a row of an R array"):
        bf.bma("y ~ x", r("data.frame(y = 1:5, x = I(matrix(letters[1:10], 5)))"))


def test_to_r_gives_a_fit_that_answers_rs_generics(r):
    hills = bf.datasets.load("hills")
    fit = bf.bma("time ~ dist + climb", hills.set_axis(["a"] * len(hills)), seed=1)
    in_r = bmaformula.r.to_r(fit)
    np.testing.assert_array_equal(r("function(x) tidy(x)$estimate")(in_r), fit.coef()["mean"])
    np.testing.assert_allclose(r["fitted"](in_r), fit.fitted, rtol=1e-12)
    assert list(r("function(x) rownames(augment(x))")(in_r))[:3] == ["a", "a.1", "a.2"]
    assert list(r("function(x) all.vars(formula(x))")(in_r)) == ["time", "dist", "climb"]


def test_attach_needs_no_reticulate_and_ignores_the_users_converters(r):
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri

    with (robjects.default_converter + numpy2ri.converter).context():
        bmaformula.r.attach()
        assert r("nobs(bma(Ozone ~ Wind, airquality))")[0] == 116
    assert not r('isNamespaceLoaded("reticulate")')[0]


def test_a_missing_rpy2_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2.rinterface", None)
    with pytest.raises(ImportError, match="pip install rpy2"):
        embedded.interface.__wrapped__()


def test_the_r_package_has_pythons_version():
    assert f"Version: {bf.__version__}\n" in (embedded.SOURCES / "DESCRIPTION").read_text()
