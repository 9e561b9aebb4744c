"""Options, invariances and degenerate data."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.spike_slab.chain import SpikeSlabChain
from bmaformula.engines.spike_slab.problem import prepare
from bmaformula.priors import BetaBinomial, SpikeSlab

FORMULA = "boxcox(y) ~ boxcox(a) + b + c"


def simulate(rows=40, noise=0.2):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.lognormal(0, 0.5, (rows, 3)), columns=["a", "b", "c"])
    return data.assign(y=np.exp(np.sqrt(data.a) + 0.1 * data.b + rng.normal(0, noise, rows)))


def fit(formula=FORMULA, data=None, **arguments):
    arguments = {"prior": "spike-slab", "seed": 1, "draws": 1500, **arguments}
    return bf.bma(formula, simulate() if data is None else data, **arguments)


@pytest.fixture(scope="module")
def robust():
    return fit(FORMULA + ' + outliers("t")')


def test_what_a_fit_holds(robust):
    assert list(robust.transformations().index) == ["y", "a"]
    assert {"sigma", "nu", "slab_variance", "inclusion_rate"} <= set(robust.posterior)
    assert list(robust.outliers()) == ["weight"]
    assert robust._contents.draws.settings["Models"] == "beta-binomial(2, 2)"


@pytest.mark.parametrize("estimator", ["hpm", "mpm"])
def test_a_single_model_ignores_the_terms_that_it_leaves_out(robust, estimator):
    assert robust.inclusion["c"] < 0.5
    new = simulate().head(3)
    before = robust.predict(new, "prediction", estimator=estimator)
    after = robust.predict(new.assign(c=100.0), "prediction", estimator=estimator)
    pd.testing.assert_frame_equal(before, after)


def test_a_chain_is_the_same_when_cut_and_pickled(robust):
    contents = robust._contents
    problem = prepare(contents.design, contents.options, BetaBinomial(2, 2), (-1, 1))
    whole, cut = (SpikeSlabChain(problem, np.random.default_rng(1), 40, True) for _ in range(2))
    expected = whole.advance(np.arange(60) >= 17)
    cut.advance(np.zeros(17, dtype=bool))
    found = pickle.loads(pickle.dumps(cut)).advance(np.ones(43, dtype=bool))
    np.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    ("formula", "change"),
    [
        (FORMULA, lambda d: d.assign(y=d.y * 1e-12, a=d.a * 1e9, b=d.b + 1e9)),
        ("y ~ boxcox(a) + b + c", lambda d: d.assign(y=d.y + 1e9)),
    ],
)
def test_units_do_not_matter(formula, change):
    fits = fit(formula), fit(formula, change(simulate()), weights=np.full(40, 1e6))
    error = np.sqrt(sum(0.25 / each.diagnostics["ess"].min() for each in fits))
    np.testing.assert_allclose(fits[0].inclusion, fits[1].inclusion, atol=4 * error)
    means = [each.transformations()["mean"] for each in fits]
    np.testing.assert_allclose(*means, atol=8 * error)  # a power's sd is at most 1


def test_known_powers_are_recovered():
    found = fit(data=simulate(500, 0.02))
    table = found.transformations(0.999)
    assert (table["lower"] < [0, 0.5]).all() and (table["upper"] > [0, 0.5]).all()
    assert (table["lower"] > [-0.5, 0]).all() and (table["upper"] < [0.5, 1]).all()


@pytest.mark.parametrize("powers", ["", ", powers=c(0.5, 0.75, 1)"])
def test_powers_that_can_only_move_together_converge(powers):
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 2, 100)
    found = fit(f"boxcox(y{powers}) ~ boxcox(x)", {"x": x, "y": rng.normal(x, 0.001)}, draws=4000)
    draws = found.posterior["power"].to_numpy().reshape(-1, 2)
    assert np.corrcoef(draws.T)[0, 1] > 0.99
    assert found.diagnostics["passed"].all()


def test_a_single_power_without_warmup_is_held():
    found = fit("boxcox(y, powers=0.5) ~ boxcox(a)", warmup=0)
    assert (found.posterior["power"].sel(transformed="y") == 0.5).all()


def test_a_gross_error_gets_no_weight():
    data = simulate().assign(y=lambda d: np.log(d.y))
    data.loc[5, "y"] = 1e9
    found = fit('y ~ keep(sqrt(a) + b) + outliers("t")', data, draws=None)
    assert found.outliers()["weight"][5] < 1e-15
    slope = found.coef(0.999).loc["sqrt(a)"]
    assert 0 < slope["lower"] < 1 < slope["upper"] < 2


@pytest.mark.parametrize(
    "formula", ["y ~ a + b", 'y ~ a + b + outliers("t")', "boxcox(y) ~ boxcox(a) + b"]
)
def test_an_exact_fit_is_found_and_flagged(formula):
    data = simulate().assign(y=lambda d: 2 * d.a)
    with pytest.warns(bf.BmaWarning, match="fitted exactly"):
        found = fit(formula, data, draws=3000)
    np.testing.assert_allclose(found.inclusion, [1, 0], atol=1e-4)
    np.testing.assert_allclose(found.coef()["mean"], [0, 2, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "rows"),
    [("y ~ 1", 40), ('boxcox(y) ~ 1 + outliers("t")', 40), ("y ~ boxcox(a) + b + c", 4)],
)
def test_the_smallest_problems_have_intervals(formula, rows):
    table = fit(formula, simulate(rows)).predict(interval="prediction", level=0.5)
    assert ((table["lower"] < table["fit"]) & (table["fit"] < table["upper"])).all()


@pytest.mark.filterwarnings("ignore::bmaformula.errors.ConvergenceWarning")
def test_far_more_columns_than_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((30, 1100))).add_prefix("x")
    data["y"] = rng.normal(data.x7, 0.1)
    found = fit("y ~ .", data, model_prior=BetaBinomial(1, 1100), chains=1, warmup=30, draws=50)
    assert found.inclusion[found.inclusion > 0.5].index.tolist() == ["x7"]


@pytest.mark.parametrize("search", ["enumerate", "mc3"])
def test_other_searches_are_refused(search):
    with pytest.raises(bf.BmaError, match=f'search="{search}" is not available'):
        fit(search=search)


def test_transformations_beyond_floating_point_are_refused():
    data = simulate()
    with pytest.raises(bf.BmaError, match="smaller shift"):
        fit("y ~ boxcox(a, shift=1e20)", data)
    data.loc[0, "a"] = 1e90
    with pytest.raises(bf.BmaError, match="orders of magnitude"):
        fit("y ~ boxcox(a)", data, prior=SpikeSlab(powers=(-2, 2)))
