import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.formula import strategies
from tests.formula.strategies import messy_tables, share_accepted
from tests.formula.tables import model, replay, sample

DATA = sample()


def build(formula, data=DATA, weights=None):
    return model(formula, data, weights, own=lambda x, *more, **named: x), data


def check_design(made):
    """A design keeps its promises, and each row replays."""
    built, data = made
    design = built.design
    assert np.isfinite(design.x).all() and np.isfinite(design.y).all()
    assert np.ptp(design.y) > 0 and np.ptp(design.x, axis=0).all() and (design.weights > 0).all()
    assert len(design.columns) == len(design.column_term) == design.x.shape[1]
    used = data[built.frame.used]
    assert_allclose(replay(built, used), design.x, rtol=1e-12, atol=1e-300)
    assert_allclose(replay(built, used.tail(1)), design.x[-1:], rtol=1e-12, atol=1e-300)


def check_finite(x):
    assert np.isfinite(x).all()


TERMS = strategies.LINEAR_TERMS | strategies.STRUCTURED_TERMS
FORMULAS = TERMS.map(lambda terms: "y ~ " + " + ".join(terms))


def test_any_formula_gives_a_design_or_an_error():
    """Random text is seldom a formula, and random expressions often make no sense."""
    formulas = strategies.WILD_FORMULAS | strategies.GARBLED_FORMULAS
    assert share_accepted(200, build, check_design, formulas) > 0.05


def test_any_table_gives_a_design_or_an_error():
    weights = st.sampled_from([None, "w"])
    assert share_accepted(60, build, check_design, FORMULAS, messy_tables(), weights) > 0.5


def test_any_newdata_gives_finite_rows_or_an_error():
    def replayed(formula, data, newdata):
        return replay(model(formula, data), newdata)

    tables = messy_tables(), messy_tables()
    assert share_accepted(40, replayed, check_finite, FORMULAS, *tables) > 0.5
