"""Calls that are no terms of the mean: zero(), strata(), ar1(); and imputed copies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bmaformula import BmaError
from bmaformula.formula.design.build import build_copies
from tests.formula.tables import design, model, replay, sample

DATA = sample().assign(n=np.arange(36) % 5, t=np.arange(36) // 3)


def test_zero_is_the_parent_of_its_terms():
    built = model("n ~ a + zero(s(b) + f + b:f)", DATA, family="poisson")
    terms = built.design.terms
    assert [(term.label, term.parents, term.parameter) for term in terms] == [
        ("a", (), "mean"),
        ("zero()", (), "zero"),
        ("zero(s(b))", (1,), "zero"),
        ("zero(f)", (1,), "zero"),
        ("zero(b:f)", (1, 2, 3), "zero"),
    ]
    assert not any(term.keep for term in terms) and built.frame.warnings == []
    assert built.design.columns[1] == "zero(Intercept)" and (built.design.x[:, 1] == 1).all()
    assert_array_equal(replay(built, DATA[3:5]), built.design.x[3:5])


@pytest.mark.parametrize(
    ("formula", "family", "kept"),
    [
        ("n ~ zero()", "poisson", [False]),
        ("n ~ keep(zero())", "poisson", [True]),
        ("n ~ zero(keep(a) + b)", "poisson", [True, True, False]),
        ("y ~ zero(a)", "gamma", [True, False]),
    ],
)
def test_which_extra_zeros_are_always_in(formula, family, kept):
    assert [term.keep for term in design(formula, DATA, family=family).terms] == kept


STEPS = np.array([0, 1, 2, 3, 5, 6, 9, 10, 11, 12, 13, 40])
GRIDS = {
    "years": 1900 + np.arange(60),
    "censuses": 1400 + 10 * np.arange(60),
    "rounded months": np.round(1990 + np.arange(60) / 12, 3),
    **{
        freq: pd.date_range("2019-01-31", periods=60, freq=freq)
        for freq in ("15min", "h", "D", "W", "28D", "MS", "ME", "BME", "QS", "YS")
    },
    "days as clocks change": pd.date_range("2021-03-25", periods=60, tz="Europe/Oslo"),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_times_become_steps_of_their_grid(grid):
    times = GRIDS[grid]
    built = model("y ~ ar1(t)", {"y": np.sin(STEPS), "t": times[STEPS + 3]})
    assert_array_equal(built.design.x[:, 0], STEPS)
    assert replay(built, {"t": times[[0, 7, 50]]}).ravel().tolist() == [-3, 4, 47]


def test_series_have_codes_and_the_time_stays_in_the_dot():
    built = model("y ~ . + keep(ar1(t | f))", DATA[["y", "t", "f"]])
    assert [(term.label, term.keep) for term in built.design.terms] == [
        ("t", False),
        ("ar1(t | f)", True),
    ]
    assert replay(built, {"t": [20, 2], "f": ["top", "new"]})[:, 1:].tolist() == [[20, 2], [2, -1]]
    with pytest.raises(BmaError, match=r"t = 2\.5 is not a whole number of steps"):
        replay(built, {"t": [2.5], "f": ["top"]})


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("y ~ zero()", "gaussian", "does not go with the gaussian family"),
        ("n ~ zero(a, b)", "poisson", "one sum of terms"),
        ("n ~ zero():a", "poisson", "on its own"),
        ("n ~ zero((1 | f))", "poisson", "cannot stand inside zero"),
        ("y ~ a + strata(f)", "gaussian", 'needs family="cox"'),
        ("y ~ ar1(t)", "gaussian", r"rows 101 and 102 have the same time.*ar1\(t \| g\)"),
        ("y ~ ar1(t | g)", "gaussian", "same time in the same series"),
        ("y ~ ar1(a)", "gaussian", "regular grid"),
        ("n ~ ar1(t | f)", "poisson", "a smooth of time or a group term"),
        ("y ~ ar1(t | f) + ar1(k)", "gaussian", "twice"),
        ("y ~ sigma(ar1(t | f))", "gaussian", "cannot stand inside sigma"),
        ("y ~ lag(a)", "gaussian", r"lag\(\) is not offered.*as a column"),
    ],
)
def test_mistakes(formula, family, message):
    with pytest.raises(BmaError, match=message):
        model(formula, DATA, family=family)


def test_imputed_copies_share_one_recipe():
    copies = [DATA.assign(a=DATA.a + shift * (DATA.k == 4)) for shift in (0, 1, 2)]
    formula = "y ~ scale(a) + ar1(t | f) + outliers(candidates=c(102, 105))"
    models = build_copies(formula, copies, DATA.w.to_numpy(), "drop", {})
    stacked = pd.concat(copies).a
    for built, copy in zip(models, copies, strict=True):
        assert built.recipe is models[0].recipe and built.frame.index.equals(DATA.index)
        assert_allclose(built.design.x[:, 0], (copy.a - stacked.mean()) / stacked.std())
        assert_array_equal(built.design.weights, DATA.w)
        assert built.design.outliers.candidates.tolist() == [1, 4]


def test_many_dropped_rows_point_to_imputation():
    for gaps, is_named in (3, False), (4, True):
        note = model("y ~ a", DATA.assign(a=DATA.a.where(DATA.index > 100 + gaps))).notes[0]
        assert ("imputed copies" in note) == is_named
