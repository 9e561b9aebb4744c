"""Properties of whole fits, over generated formulas and tables."""

import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bmaformula as bf
from tests.catalogue.agreement import assert_finite, assert_same_inclusion
from tests.catalogue.models import ENGINES, short_fit
from tests.formula.strategies import LINEAR_TERMS, examples, messy_tables, share_accepted
from tests.formula.tables import sample

EXACT_PRIORS = st.sampled_from(["hyper-g/n", "bric", "bic", "eb-local", "normal-gamma"])
WEIGHTS = st.sampled_from([None, "w"])


def test_every_engine_gives_a_finite_fit_or_an_error():
    def fitted(model, terms, data, weights):
        return model.fit(data, " + ".join(terms), weights=weights, draws=20)

    def check(found):
        assert_finite(found)
        assert found.formula[:4] in str(found.summary())

    inputs = st.sampled_from(ENGINES), LINEAR_TERMS, messy_tables(), WEIGHTS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BmaWarning)  # damaged tables earn them
        assert share_accepted(50, fitted, check, *inputs) > 0.5


@examples(25)
@given(
    LINEAR_TERMS,
    EXACT_PRIORS,
    WEIGHTS,
    st.randoms(),
    st.lists(st.integers(-9, 9), min_size=4, max_size=4),
)
def test_row_order_term_order_and_units_do_not_matter(terms, prior, weights, random, exponents):
    data, units = sample(), 10.0 ** np.array(exponents)
    other = data.sample(frac=1, random_state=random.randrange(1000))
    other[["y", "a", "c", "w"]] *= units
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These columns are collinear|Left out")
        expected = short_fit("y ~ " + " + ".join(terms), data, prior=prior, weights=weights)
        random.shuffle(terms)
        found = short_fit("y ~ " + " + ".join(terms), other, prior=prior, weights=weights)
    assert_same_inclusion(found, expected)
    assert_allclose(found.fitted[data.index] / units[0], expected.fitted, rtol=1e-6)
