import re
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.fit import from_bytes, to_bytes
from bmaformula.inference.draws import RowStates
from bmaformula.views.summary.layout import Section, estimates
from bmaformula.views.summary.text import as_text
from tests.catalogue.models import fitted
from tests.results.examples import altered, short_fit, simulated
from tests.results.page import Page


def width(fit):
    """The widest line of the summary, in terminal columns."""
    lines = str(fit.summary()).splitlines()
    return max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in lines)


def flowing(fit):
    return " ".join(str(fit.summary()).split())


def row(fit, section, label):
    """The words after the label, in the first line of the section that starts with it."""
    text = str(fit.summary()).partition(f"\n{section}:\n")[2]
    return next(line for line in text.splitlines() if line.split()[0] == label).split()[1:]


def test_the_numbers_are_those_of_the_fit():
    fit = short_fit(
        "time ~ dist + climb + outliers()", bf.datasets.load("hills"), prior="normal-gamma"
    )
    coef = fit.coef().loc["climb"]
    inclusion, prior, *shown = map(float, row(fit, "Terms", "climb"))
    assert inclusion == round(coef["inclusion"], 3)
    assert prior == round(fit.evidence()["prior"]["climb"], 3)
    np.testing.assert_allclose(shown, coef.iloc[:4], atol=coef["sd"] / 200, rtol=0)
    sigma = np.quantile(fit.posterior["sigma"], [0.5, 0.025, 0.975], method="inverted_cdf")
    np.testing.assert_allclose(np.float64(row(fit, "Parameters", "sigma")), sigma, rtol=0.01)
    outlier = fit.outliers().loc[18]
    expected = [*(f"{value:.3f}" for value in outlier), "78.65", f"{fit.fitted[18]:.4g}"]
    assert row(fit, "Outliers", "18") == expected
    best = fit.models(1, outliers=False).iloc[0]
    assert row(fit, "Top models", f"{best['probability']:.3f}") == " + ".join(best["terms"]).split()
    powers = fitted("default").transformations().loc["y"]
    shown = np.float64(row(fitted("default"), "Box-Cox powers", "y"))
    np.testing.assert_allclose(shown, powers, atol=0.0051)


def test_it_says_what_the_coefficients_are():
    assert "generalized coefficients" in flowing(fitted("default"))
    assert "mean slope" in flowing(short_fit("y ~ s(x0)", simulated()))
    assert "slope" not in flowing(fitted("normal-gamma")).partition("Terms:")[2]


def test_dropped_rows_and_every_warning_are_reported():
    data = simulated().assign(flat=1.0, w=[0.0] * 2 + [2.0] * 28)
    data.loc[5:7, "x0"] = np.nan
    with pytest.warns(bf.BmaWarning) as caught:
        fit = bf.bma("y ~ x0 + flat + outliers()", data, weights="w", draws=10, seed=1)
    assert "25 used, 3 dropped for missing values, 2 dropped for zero weight" in flowing(fit)
    assert {warning.category for warning in caught} == {bf.BmaWarning, bf.ConvergenceWarning}
    for warning in caught:
        assert str(warning.message) in flowing(fit)
    assert "FAILED" in flowing(fit)
    assert "Mind this." in flowing(altered(fit, "draws", warnings=["Mind this."]))


@pytest.mark.parametrize("label", ["v" * 300, "気温" * 60, "a\tb\nc\x1b[31m", "<script>$x$ & y"])
def test_any_label_fits_and_stays_text(label):
    data = simulated().rename(columns={"x0": label, "y": f"{label}y"})
    data["f"] = [f"{label}{i % 3}" for i in range(30)]
    data.index = pd.MultiIndex.from_product([[label], range(30)])
    data.iloc[3, 2] += 30
    data[f"{label}y"] = (data[f"{label}y"] + 10) * 1e-12
    fit = short_fit(f"boxcox(`{label}y`) ~ . + outliers()", data)
    assert width(fit) <= 80
    assert str(fit.summary()).replace("\n", "").isprintable()
    assert "script" not in {tag for tag, _ in Page(fit.summary()._repr_html_()).tags}


def test_long_tables_are_cut_and_say_so():
    data = simulated(150, 70).assign(f=[f"level{i % 30}" for i in range(150)])
    fit = short_fit("y ~ keep(f) + .", data)
    assert "most probable of 71 terms" in flowing(fit)
    assert "and 17 more" in flowing(fit)
    assert row(fit, "Terms", "f") == ["kept"]
    assert float(row(fit, "Terms", "x0")[0]) == round(fit.inclusion["x0"], 3)
    assert width(fit) <= 80
    states = RowStates(np.ones(150), np.linspace(0, 1, 150))
    text = flowing(altered(fit, "draws", rows=states))
    assert "above 0.5: 75 of 150 rows; above 0.1: 135. Shown are 10" in text


def test_a_fit_without_defined_coefficients_is_still_summarized_and_saved():
    fit = short_fit("boxcox(y, powers=-1, shift=20) ~ x0", simulated())
    predictor = fit._contents.draws.predictor

    def beyond_reach(draws):
        level = np.where(np.arange(50) < draws, 2.0, predictor.function.level)
        function = replace(predictor.function, level=level)
        return altered(fit, "draws", predictor=replace(predictor, function=function))

    with pytest.warns(bf.BmaWarning, match="infinite"):
        assert "leave out 5 of the draws" in flowing(beyond_reach(5))
    loaded = from_bytes(to_bytes(beyond_reach(50)))
    assert "no coefficient is defined" in flowing(loaded)
    assert row(loaded, "Terms", "x0") == [f"{fit.inclusion['x0']:.3f}", "0.500"]


def test_a_ranking_by_few_draws_is_called_chance():
    fit = short_fit("y ~ . - x0", simulated(30, 15), model_prior="uniform", search="gibbs")
    assert "mostly chance" in flowing(fit)


@pytest.mark.parametrize("formula", ["y ~ 1", "I(2 * x0) ~ x0", "I(y + 1e9) ~ I(x0 * 1e-40)"])
@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
def test_degenerate_fits_have_a_summary(formula):
    fit = short_fit(formula, simulated())
    assert width(fit) <= 80
    assert "nan" not in flowing(fit)
    mean, sd = fit.coef().loc["Intercept", ["mean", "sd"]]
    assert float(row(fit, "Terms", "Intercept")[0]) == pytest.approx(mean, rel=1e-7, abs=sd / 100)


def test_estimates_keep_the_digits_that_their_spread_warrants():
    assert estimates([1234.5678, -0.00001], 1.0) == ["1234.57", "0.00"]
    assert estimates([1.23456e-12], 1e-13) == ["1.235e-12"]
    assert estimates([0.0, float("nan"), float("inf")], 0.0) == ["0", "nan", "inf"]


def test_labels_stay_whole_and_a_column_keeps_one_notation():
    data = simulated().assign(f=["first level", "second level"] * 15)
    long = "household income before tax in thousands"
    data = data.assign(y=3000 * data["y"] + 9000, **{long: data["x0"], "x0": data["x1"] ** 2})
    data.loc[[3, 4], "y"] += 60_000
    fit = short_fit(f"y ~ x0 + x1 + keep(f) + poly(`{long}`, 2) + outliers()", data)
    text = str(fit.summary())
    assert text.count("household") == text.count(f"poly(`{long}`, 2)") > 3
    assert "e+" not in text
    assert "The baseline is 'first level' for f." in flowing(fit)


def test_digits_are_honoured_and_points_line_up():
    data = simulated().assign(y=lambda d: 3000 * d["y"] + 90_000, x1=lambda d: d["x1"] * 1e3)
    fit = short_fit("y ~ x0 + keep(x1)", data)
    for digits in (2, 4):
        shown = str(fit.summary(digits)).partition("Intercept")[2].partition("x0")[2].split()
        inclusion, sd = shown[0], shown[3]
        assert inclusion == f"{fit.inclusion['x0']:.{digits}f}"
        assert float(sd) == pytest.approx(fit.coef()["sd"]["x0"], rel=0.5 * 10 ** (1 - digits))
    lines = str(fit.summary()).partition("Terms:\n")[2].splitlines()[1:4]
    units = [[found.end(1) for found in re.finditer(r" (-?\d+)\S*", line)][-4:] for line in lines]
    assert units[0] == units[1] == units[2]
    with pytest.raises(bf.BmaError, match="digits"):
        fit.summary(0)


def test_no_name_in_a_sentence_is_broken_across_lines():
    names = ["s(x, by=f)", "(x | g)", "`two words`", "'first level'", "poly(log(x + 1), 2)"]
    for filler in range(40, 75):
        text = as_text([Section("Title", remarks=["x" * filler, *names])])
        assert all(name in text for name in names)


def test_the_priors_own_parameters_are_left_to_the_report():
    text = flowing(fitted("default"))
    assert "knots in" not in text and " g " not in text.partition("Parameters:")[2]


def test_a_group_terms_probability_is_said_to_be_the_whole_terms():
    assert "write (a || site)" in flowing(fitted("groups"))
