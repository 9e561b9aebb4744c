from contextlib import suppress

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bmaformula import BmaError
from tests.formula import strategies
from tests.formula.strategies import examples, messy_tables
from tests.formula.tables import model, replay, sample

DATA = sample()


def check_design_or_error(formula, data, weights=None):
    """Either a BmaError, or a design that keeps its promises and that each row replays."""
    try:
        built = model(formula, data, weights, own=lambda x, *more, **named: x)
    except BmaError:
        return
    design = built.design
    assert np.isfinite(design.x).all() and np.isfinite(design.y).all()
    assert np.ptp(design.y) > 0 and np.ptp(design.x, axis=0).all() and (design.weights > 0).all()
    assert len(design.columns) == len(design.column_term) == design.x.shape[1]
    used = data[built.frame.used]
    assert_allclose(replay(built, used), design.x, rtol=1e-12, atol=1e-300)
    assert_allclose(replay(built, used.tail(1)), design.x[-1:], rtol=1e-12, atol=1e-300)


@examples(200)
@given(strategies.WILD_FORMULAS | strategies.GARBLED_FORMULAS)
def test_any_formula_gives_a_design_or_an_error(formula):
    check_design_or_error(formula, DATA)


@examples(60)
@given(strategies.LINEAR_TERMS, messy_tables(), st.sampled_from([None, "w"]))
def test_any_table_gives_a_design_or_an_error(terms, data, weights):
    check_design_or_error("y ~ " + " + ".join(terms), data, weights)


@examples(40)
@given(strategies.LINEAR_TERMS, messy_tables(), messy_tables())
def test_any_newdata_gives_finite_rows_or_an_error(terms, data, newdata):
    with suppress(BmaError):
        assert np.isfinite(replay(model("y ~ " + " + ".join(terms), data), newdata)).all()
