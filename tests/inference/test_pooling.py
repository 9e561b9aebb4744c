"""Imputed copies of a table, against each copy's own fit, Rubin's rules and mice."""

import io
import shutil
import subprocess
import threading
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import replace
from pickle import dumps, loads

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bmaformula as bf
from bmaformula.engines.dispatch import run_engine
from bmaformula.inference import pooling
from bmaformula.inference.options import Runtime
from bmaformula.predictors.base import Rows
from tests.catalogue.models import MODELS, over, short_fit, table

pytestmark = pytest.mark.filterwarnings("ignore:.*imputed copies are few")


def imputed(count=3, names=("a", "b", "c", "f", "y", "site")):
    """Copies of the catalogue's table, each with other values in a few rows of these columns."""
    data, rng, copies = table(), np.random.default_rng(0), []
    gaps = {name: rng.choice(len(data), 4, replace=False) for name in names}
    for _ in range(count):
        copies.append(data.copy())
        for name, rows in gaps.items():
            values = data[name].to_numpy()[rng.choice(len(data), len(rows))]
            noise = rng.uniform(0.9, 1.2, len(rows)) if values.dtype == float else 1
            copies[-1].loc[data.index[rows], name] = values * noise
    return copies


# These differ from another model of the catalogue only in a link or a search.
ALIKE = (
    "gibbs",
    "student",
    "cloglog",
    "gamma",
    "beta",
    "ordinal-probit",
    "cox-entry",
    "hurdle",
    "logit",
)


@over(model for model in MODELS.values() if not model.alone and model.name not in ALIKE)
def test_each_draw_is_that_of_its_own_copy(model, monkeypatch, tmp_path):
    seen, pooled = [], pooling.run.pooled
    monkeypatch.setattr(pooling.run, "pooled", lambda *a: seen.extend(a[0]) or pooled(*a))
    fit = model.fit(imputed(), draws=20, warmup=None if model.name in EXACT else 20)
    contents = fit._contents
    rows, predictor = contents.observed, contents.draws.predictor
    rows = Rows(**vars(rows) | {"x": np.ascontiguousarray(rows.x)})
    own = [one.predictor for one in seen]
    if hasattr(predictor, "timeline"):  # a row's neighbours are those of the first copy
        own = [replace(one, timeline=own[0].timeline) for one in own]
    for method in ("centers", "log_likelihood"):
        expected = np.hstack([getattr(one, method)(rows) for one in own])
        np.testing.assert_allclose(getattr(predictor, method)(rows), expected, rtol=1e-4, atol=1e-5)
    some = np.array([119, 3, 50, 4])
    np.testing.assert_allclose(predictor.take(some).centers(rows), predictor.centers(rows)[:, some])
    if not contents.design.boxcox:
        means = np.mean([one.predictor.coefficients(rows).mean for one in seen], axis=0)
        np.testing.assert_allclose(predictor.coefficients(rows).mean, means, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(fit.inclusion, np.mean([one.inclusion for one in seen], axis=0))
    assert fit.posterior.sizes["chain"] == 6
    assert "3 imputed copies" in " ".join(str(fit.summary()).split())
    fit.save(tmp_path / "fit.nc")
    assert (
        bf.load(tmp_path / "fit.nc")
        .predict(table(), "credible")
        .equals(fit.predict(table(), "credible"))
    )


EXACT = ("enumeration", "null-mixture", "normal-gamma", "kept")


def test_kept_terms_follow_rubins_rules():
    copies, estimates, variances = imputed(20, "aby"), [], []
    for data in copies:
        x = np.column_stack([np.ones(len(data)), data.a, data.b])
        b, squares = np.linalg.lstsq(x, data.y)[:2]
        estimates.append(b)
        variances.append(squares / (len(x) - 3) * np.diag(np.linalg.inv(x.T @ x)))
    coef, dof = bf.bma("y ~ keep(a + b)", copies, draws=250, seed=1).coef(level=0.9), len(x) - 3
    np.testing.assert_allclose(coef["mean"], np.mean(estimates, axis=0))
    within = np.mean(variances, axis=0) * dof / (dof - 2)
    np.testing.assert_allclose(coef["sd"] ** 2, within + np.var(estimates, axis=0))
    mixture = stats.t(dof, estimates, np.sqrt(variances))
    error = 4.5 * np.sqrt(0.05 * 0.95 / 20_000)
    np.testing.assert_allclose(mixture.cdf(coef["upper"].to_numpy()).mean(axis=0), 0.95, atol=error)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_kept_terms_agree_with_mice():
    script = """
        imputed <- mice::mice(airquality, m = 20, maxit = 1, seed = 1, printFlag = FALSE)
        write.csv(mice::complete(imputed, "long"), row.names = FALSE); cat("--\n")
        write.csv(summary(mice::pool(with(imputed, lm(Ozone ~ Solar.R + Wind + Temp)))))
    """
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("needs R's mice")
    long, theirs = (pd.read_csv(io.StringIO(part)) for part in done.stdout.split("--\n"))
    copies = [copy.set_index(".id") for _, copy in long.groupby(".imp")]
    coef = bf.bma("Ozone ~ keep(Solar.R + Wind + Temp)", copies, seed=1).coef()
    np.testing.assert_allclose(coef["mean"], theirs["estimate"], rtol=1e-9)
    # Student's sd is 0.7% over its scale, and the mixture lacks 2/m of the variance between copies.
    np.testing.assert_allclose(coef["sd"], theirs["std.error"], rtol=0.007 + 1 / 20 / 2)


def test_models_and_single_models_are_pooled_too():
    copies = [one.assign(y=one.y + 3 * one.a) for one in imputed(3, "aby")]
    fit, *each = (bf.bma("y ~ a + b + c", data, seed=1) for data in [copies, *copies])
    chances = [one.models(8).set_index("terms").probability for one in (fit, *each)]
    mean = pd.concat(chances[1:], axis=1).mean(axis=1)
    np.testing.assert_allclose(chances[0], mean[chances[0].index])
    assert len({one.models().terms[1] for one in (fit, *each)}) == 1
    expected = np.mean([one.predict(table(), estimator="hpm").fit for one in each], axis=0)
    np.testing.assert_allclose(fit.predict(table(), estimator="hpm").fit, expected)


def test_copies_that_differ_pass_their_diagnostics_and_too_few_get_a_warning():
    data = table()
    copies = [data.assign(y=data.y + shift * data.a) for shift in (0, 5, 10)]
    with pytest.warns(bf.BmaWarning, match="3 imputed copies are few for a: .* 20 copies or more"):
        fit = bf.bma("y ~ a + b", copies, search="gibbs", seed=1)
    assert fit.diagnostics["rhat"].max() < 1.02
    with pytest.warns(bf.ConvergenceWarning):
        bf.bma("y ~ a + b", copies, search="gibbs", draws=10, seed=1)


class Pickling(Executor):
    """Hands over its work and results as another process would."""

    submitted = 0

    def submit(self, function, *arguments):
        function, arguments = loads(dumps((function, arguments)))
        self.submitted, future = self.submitted + 1, Future()
        future.set_result(loads(dumps(function(*arguments))))
        return future


def test_an_executor_takes_whole_copies_and_changes_nothing():
    copies, executor = imputed(4), Pickling()
    first, second = (short_fit("y ~ s(a) + b", copies, executor=e) for e in (None, executor))
    assert first.posterior.equals(second.posterior)
    before = executor.submitted
    short_fit("y ~ s(a) + b", copies[:2], executor=executor)
    assert before - (executor.submitted - before) == 2
    seeds = short_fit("y ~ a", [table()] * 3, search="gibbs").posterior.sigma.to_numpy()
    assert len(np.unique(seeds[:, 0])) == 6


def test_another_thread_can_stop_the_chains_of_a_copy():
    contents, stop = short_fit("y ~ a", table(), search="gibbs")._contents, threading.Event()
    stop.set()
    with pytest.raises(CancelledError):
        run_engine(contents.design, contents.options, Runtime(stop=stop))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop(columns="c"), "copy 2 differs from the first: only one of them has 'c'"),
        (lambda d: d.iloc[1:], r"it has \d+ rows"),
        (lambda d: d.iloc[::-1], "in the place of"),
        (
            lambda d: d.iloc[np.roll(np.arange(len(d)), 7)].set_axis(d.index),
            "as if its rows were others",
        ),
        (lambda d: d.assign(a=d.f), "its column 'a' holds categories, not numbers"),
        (lambda d: d.assign(a=d.a.mask(d.t == 3)), "only one of the copies 1 and 2, such as row"),
        (lambda d: d.a, "Copy 2 of data must be a table"),
    ],
)
def test_copies_must_be_of_one_table(change, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma("y ~ a + b", [table(), change(table())])


def test_other_lists():
    data = table()
    alone = bf.bma("y ~ a", data, seed=1).coef()
    assert bf.bma("y ~ a", [data], seed=1).coef().equals(alone)
    turned = bf.bma("y ~ a", (data, data.iloc[:, ::-1]), seed=1).coef()
    np.testing.assert_allclose(turned[["mean", "sd"]], alone[["mean", "sd"]])
    for formula, copies, message in [
        ("y ~ a", [], "is empty"),
        ("y ~ a", data.to_dict("records"), "single rows"),
        ("y ~ lo(a)", [data, data], r"Use s\(\)"),
    ]:
        with pytest.raises(bf.BmaError, match=message):
            bf.bma(formula, copies)
