"""Inputs that would give a plausible wrong answer, and small tables that stand for many rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bmaformula as bf
from bmaformula import BmaError
from tests.formula.tables import design, model, replay, sample

DATA = sample().assign(n=np.arange(36) % 5, id=[f"s{i % 9:02}" for i in range(36)])


def test_a_table_of_two_rows_is_fitted_as_its_trials_are():
    table = {"arm": ["a", "b"], "k": [800, 1000], "n": [4000, 4000]}
    fit = bf.bma("cbind(k, n - k) ~ keep(arm)", table, family="binomial", seed=1)
    error = np.sqrt(1 / 800 + 1 / 3200 + 1 / 1000 + 1 / 3000)
    found = fit.coef().iloc[1]
    assert abs(found["mean"] - np.log(4 / 3)) < 0.25 * error  # five times the Monte Carlo error
    assert_allclose(found["sd"], error, rtol=0.18)


def test_a_saturated_table_has_no_warning():
    table = {"r": list("aabb"), "c": list("uvuv"), "k": [3000, 1000, 1000, 3000]}
    assert design("k ~ keep(r * c)", table, family="poisson").x.shape == (4, 3)
    with pytest.raises(BmaError, match="4 rows support at most 1"):
        design("k ~ keep(r + c)", table)


def test_group_labels_that_are_nearly_alike_get_a_factors_messages():
    with pytest.raises(BmaError, match="'s01' and 's01 ', which differ only in spaces"):
        model("y ~ (1 | id)", DATA.assign(id=["s01 ", *DATA.id[1:]]))
    for labels in ["S01", *DATA.id[1:]], ["1e+05", *["100000", "7"] * 17, "7"]:
        built = model("y ~ (1 | g:id)", DATA.assign(id=labels))
        assert "as separate levels" in built.frame.warnings[0]


@pytest.mark.parametrize(
    ("fitted", "new"), [("s01", "S01"), ("s01", "s01 "), (100000, "1e+05"), ("007", "7")]
)
def test_a_new_group_that_is_nearly_a_fitted_one_is_refused(fitted, new):
    data = DATA.assign(id=pd.Categorical([fitted, type(fitted)(5)] * 18))
    for formula in "y ~ (1 | id)", "y ~ (1 | g:id)":
        built = model(formula, data)
        with pytest.raises(BmaError, match="never saw, but it has"):
            replay(built, {"id": [new], "g": ["u"]})
        assert replay(built, {"id": ["other"], "g": ["u"]}).tolist() == [[-1]]


def test_the_levels_of_a_factor_smooth_are_groups():
    built = model("y ~ g + s(a, id, bs='fs')", DATA)
    assert [term.label for term in built.design.terms] == [
        "g",
        "s(a)",
        "s(a, id, bs='fs')",
        "(1 | id)",
    ]
    assert replay(built, {"g": ["u"], "a": [2], "id": ["new"]}).tolist() == [[0, 2, 2, -1, -1]]


def test_a_random_effect_of_a_number_gets_both_spellings():
    spellings = r"write {0}; for an effect of each value, \(1 \| {0}\)"
    with pytest.raises(BmaError, match=spellings.format("a")):
        model("y ~ s(a, bs='re')")
    assert "is fitted as (1 | k)" in model("y ~ s(k, bs='re')").frame.warnings[0]


@pytest.mark.parametrize(
    ("spread", "where"),
    [("f", "f is 'mid'"), ("I(1 * (f == 'mid'))", "is '1'"), ("g:f", "g is 'u' and f is 'mid'")],
)
def test_a_level_whose_responses_are_all_alike_has_no_spread(spread, where):
    with pytest.raises(BmaError, match=f"responses are 0 where .*{where}"):
        model(f"y ~ a * f + sigma({spread})", DATA.assign(y=DATA.y * (DATA.f != "mid")))


def test_an_exposure_that_was_not_logged():
    with pytest.raises(BmaError, match=r"write offset\(log\(1000 \* w\)\)"):
        model("n ~ a + offset(1000 * w)", DATA, family="poisson")
    months = DATA.assign(e=np.arange(36) % 12 + 1)
    assert "offset(log(e))" in model("n ~ offset(e)", months, family="poisson").frame.warnings[0]
    design("n ~ offset(e)", months.assign(e=np.log(months.e * 1e6)), family="poisson")


@pytest.mark.parametrize("terms", ["s(x, by=f)", "f:g + (1 | g)"])
def test_too_many_blocks_are_refused_before_their_columns_are_built(terms):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.random(20_000), "x": rng.random(20_000)})
    data = data.assign(f=pd.Categorical(data.index % 1000), g=pd.Categorical(data.index % 7))
    tracemalloc.start()
    try:
        with pytest.raises(BmaError, match="the limit is 3,000"):
            model(f"y ~ {terms}", data)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
