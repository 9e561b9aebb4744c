"""Defaults, the choice of search, invariances and degenerate data."""

import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.normal_gamma import sampler


def table(n=30, p=3, noise=1.0):
    rng = np.random.default_rng(8)
    x = rng.normal(size=(n, p))
    return pd.DataFrame(x).add_prefix("x").assign(y=x[:, 0] + noise * rng.normal(size=n))


def fit_to(formula, data, **more):
    return bf.bma(formula, data, **{"prior": "normal-gamma", "seed": 1} | more)


def assert_finite(fit):
    assert np.isfinite(fit.coef()).all(axis=None)
    assert np.isfinite(fit.predict(interval="prediction")).all(axis=None)
    assert fit.inclusion.between(0, 1).all()


def with_r_squared(share):
    data = table()
    a = np.column_stack([np.ones(30), data.iloc[:, :3]])
    rest = data.y - a @ np.linalg.lstsq(a, data.y)[0]
    return data.assign(y=data.x0 / data.x0.std() + rest / rest.std() * np.sqrt(1 / share - 1))


@pytest.mark.parametrize(
    ("r_squared", "given", "expected"),
    [
        (0.899, {}, (2.58, 0.28, 2.85)),
        (0.901, {}, (0.2, 0.1684, 9.2)),
        (0.901, {"phi": 4}, (0.2, 0.1684, 4)),
    ],
)
def test_hyperparameters_follow_r_squared(r_squared, given, expected):
    fit = fit_to("y ~ .", with_r_squared(r_squared), prior=bf.priors.NormalGamma(**given))
    prior = fit._contents.draws.resolved_prior
    assert (prior.nu, prior.lam, prior.phi) == expected


@pytest.mark.parametrize(("n", "probability"), [(49, 0.1), (50, 0.02)])
def test_outlier_defaults_follow_the_number_of_rows(n, probability):
    formula = "y ~ . + outliers(candidates=[1, 2]{})"
    default = fit_to(formula.format(""), table(n))
    given = fit_to(formula.format(f", probability={probability}, variance=49"), table(n))
    pd.testing.assert_frame_equal(default.models(), given.models())
    np.testing.assert_allclose(default._contents.draws.predictor.noise.shares[:, 1], probability)


def test_many_outliers_raise_the_predictive_share():
    fit = fit_to("time ~ dist + climb + outliers(probability=0.02)", bf.datasets.load("hills"))
    share = fit.outliers().probability.mean()
    assert share > 0.02
    np.testing.assert_allclose(fit._contents.draws.predictor.noise.shares[:, 1], share)
    assert fit.outliers().weight[[1, 7]].tolist() == [1, 1 / 49]


def test_a_long_list_goes_to_mc3_and_cannot_be_enumerated():
    data, formula = table(80), f"y ~ . + outliers(candidates={list(range(80))})"
    data.loc[[5, 6], "y"] += 12
    fit = fit_to(formula, data)
    assert "MC³" in repr(fit)
    assert fit.models(1).outliers.iloc[0] == (5, 6)
    with pytest.raises(bf.BmaError, match=r"80 candidate outliers.*mc3"):
        fit_to(formula, data, search="enumerate")


def test_max_size_lets_many_terms_be_enumerated():
    fit = fit_to("y ~ .", table(60, 40), model_prior=bf.priors.Bernoulli(max_size=2))
    assert f"enumeration of {1 + 40 + 40 * 39 // 2} models" in repr(fit)


@pytest.mark.parametrize("search", ["enumerate", "gibbs"])
def test_outlier_sets_are_summed_out_on_many_rows(search):
    data = table(2001)
    data.loc[9, "y"] += 12
    fit = fit_to("y ~ . + outliers(candidates=[3, 9])", data, search=search)
    assert fit.models(1).outliers.iloc[0] is None
    assert fit.outliers().query("probability > 0.5").index.tolist() == [9]


def test_warmup_is_refused_where_no_chain_runs_but_not_in_a_refit():
    with pytest.raises(bf.BmaError, match="warmup"):
        fit_to("y ~ .", table(), warmup=10)
    fit = fit_to("y ~ .", table(80, 24), warmup=100)
    assert np.isfinite(fit.predict(estimator="mpm").fit).all()


class Pickling(Executor):
    def submit(self, work, *arguments):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(work(*pickle.loads(pickle.dumps(arguments))))))
        return future


@pytest.mark.parametrize("search", ["mc3", "gibbs"])
def test_a_seed_gives_one_result_on_any_executor(search):
    here, there = (
        fit_to("y ~ . + outliers()", table(), search=search, executor=executor)
        for executor in (None, Pickling())
    )
    assert here.posterior.equals(there.posterior)
    pd.testing.assert_frame_equal(here.outliers(), there.outliers(), check_exact=True)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
@pytest.mark.parametrize("search", ["mc3", "gibbs"])
def test_a_sweep_cut_into_iterations_reaches_every_site(search, monkeypatch):
    monkeypatch.setattr(sampler, "_ITERATION_WORK", 100)
    data = table(noise=0.1)
    data.loc[29, "y"] += 5
    formula = "y ~ . + outliers(candidates=[1, 29])"
    assert_finite(fit_to(formula, data, search=search, draws=1, chains=1))
    assert fit_to(formula, data, search=search).models(1).iloc[0, :2].tolist() == [("x0",), (29,)]


def test_terms_that_matter_only_together_are_not_missed_in_silence():
    data = table(200, noise=0.01)
    data = data.assign(x0=data.x1 + 0.03 * data.x0)
    assert (fit_to("y ~ .", data).inclusion[["x0", "x1"]] > 0.999).all()
    assert (fit_to("y ~ .", data, search="mc3").inclusion[["x0", "x1"]] > 0.999).all()


@pytest.mark.parametrize(
    "change",
    [
        {"x0": lambda t: 1e9 + t.x0},
        {"y": lambda t: 1e-12 * t.y},
        {"y": lambda t: 1e9 + t.y},
        {"w": lambda t: 1e8 * t.w},
    ],
)
def test_units_do_not_matter(change):
    data = table().round(3).assign(w=np.linspace(1, 3, 30))
    before, after = (
        fit_to("y ~ . + outliers()", d, weights="w") for d in (data, data.assign(**change))
    )
    # Adding 1e9 rounds each value by 1e-7.
    np.testing.assert_allclose(after.inclusion, before.inclusion, atol=1e-5)
    np.testing.assert_allclose(after.outliers(), before.outliers(), atol=1e-5)


@pytest.mark.parametrize("search", ["enumerate", "mc3"])
@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("y ~ 1", table()),
        ("y ~ . + outliers()", table(4)),
        ("y ~ . + outliers()", table(6, 8)),
        ("y ~ . + outliers()", table(noise=0)),
        ("y ~ . + outliers(variance=1e12)", table()),
        ("y ~ keep(x0 + x1) + outliers()", table()),
    ],
)
def test_degenerate_data_gives_a_finite_fit(formula, data, search):
    assert_finite(fit_to(formula, data, search=search))


def test_notes_say_when_the_prior_decides():
    def notes(data, **more):
        return " ".join(fit_to("y ~ .", data, **more)._contents.draws.notes)

    assert notes(table()) == ""
    assert "over half of the residual variance" in notes(table(noise=0))
    assert "fitting noise" in notes(table(8, 10), model_prior=bf.priors.Bernoulli(0.9))
