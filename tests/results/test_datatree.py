import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bmaformula as bf
from bmaformula import limits
from tests.catalogue.models import every_engine, fitted
from tests.results.examples import short_fit, simulated

# ArviZ divides by zero for a term that is always in, and doubts importance weights of short runs.
quietly = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")


@pytest.fixture(scope="module")
def data():
    data = simulated().assign(w=np.linspace(0.5, 3, 30), o=np.linspace(0, 50, 30))
    data.loc[4, "y"] += 8
    return data.assign(y=data["y"] + 10, total=data["y"] + 10 + data["o"])


def pointwise(fit):
    """The log likelihood as (chain, draw, row), and the posterior with a last axis for rows."""
    logs = fit.to_datatree(log_likelihood=True)["log_likelihood"]["y"]
    assert logs.dims == ("chain", "draw", "row")
    return logs.values, {name: values.values[..., None] for name, values in fit.posterior.items()}


def line(draws, data):
    return draws["coef"][:, :, 0] + draws["coef"][:, :, 1] * data["x0"].to_numpy()


@quietly
@every_engine
def test_arviz_summary_and_loo_run(model):
    fit = fitted(model)
    tree = fit.to_datatree(log_likelihood=True, posterior_predictive=True)
    means = arviz_stats.summary(tree, kind="stats", round_to="none")["mean"]
    term = fit.inclusion.index[0]
    assert means[f"included[{term}]"] == fit.posterior["included"].sel(term=term).mean()
    loo = arviz_stats.loo(tree)
    assert np.isfinite(loo.elpd)
    assert loo.n_data_points == len(fit.fitted)
    assert tree["posterior_predictive"]["y"].shape == (2, 100, len(fit.fitted))
    assert list(tree["observed_data"]["row"]) == list(fit.fitted.index)


def test_the_large_groups_come_only_on_request():
    tree = fitted("default").to_datatree()
    assert set(tree.children) == {
        "posterior",
        "posterior_summaries",
        "observed_data",
        "constant_data",
    }
    assert "knot_probability" in tree["posterior_summaries"]
    with pytest.raises(ValueError, match="read-only"):
        tree["constant_data"]["x"].values[0, 0] = 0


def test_the_dimension_that_arviz_plots_reserve_can_be_renamed():
    fit = fitted("student")
    assert "column" in fit.to_datatree()["posterior"].dims
    tree = fit.to_datatree(column="coefficient")
    assert tree["posterior"]["coef"].dims == ("chain", "draw", "coefficient")
    assert not any("column" in group.variables for group in tree.children.values())
    with pytest.raises(bf.BmaError, match="not yet in use"):
        fit.to_datatree(column="term")


def test_normal_errors_with_weights_and_an_offset(data):
    fit = short_fit("total ~ x0 + offset(o)", data, weights="w")
    logs, draws = pointwise(fit)
    mean, sd = (
        line(draws, data) + data["o"].to_numpy(),
        draws["sigma"] / data["w"].to_numpy() ** 0.5,
    )
    np.testing.assert_allclose(logs, stats.norm.logpdf(data["total"], mean, sd))
    tree = fit.to_datatree(posterior_predictive=True)
    np.testing.assert_allclose(tree["observed_data"]["y"], data["total"])
    errors = (tree["posterior_predictive"]["y"].values - mean) / sd
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-4
    assert tree.identical(fit.to_datatree(posterior_predictive=True))


def test_the_outlier_state_is_summed_out(data):
    fit = short_fit("y ~ x0 + outliers(probability=0.1, variance=49)", data)
    logs, draws = pointwise(fit)
    ordinary, outlying = (
        stats.norm.pdf(data["y"], line(draws, data), factor * draws["sigma"]) for factor in (1, 7)
    )
    np.testing.assert_allclose(logs, np.log(0.9 * ordinary + 0.1 * outlying))


def test_student_errors(data):
    logs, draws = pointwise(short_fit('y ~ x0 + outliers("t")', data))
    expected = stats.t.logpdf(data["y"], draws["nu"], line(draws, data), draws["sigma"])
    np.testing.assert_allclose(logs, expected)


def test_box_cox_densities_are_on_the_responses_own_scale(data):
    logs, draws = pointwise(short_fit("boxcox(y, powers=c(0, 0.5), shift=1) ~ 1", data))
    y, power = data["y"].to_numpy() + 1, draws["power"][:, :, 0]
    unit = stats.gmean(y)
    center = special.boxcox((draws["coef"][:, :, 0] + 1) / unit, power)

    def cdf(at):
        return stats.norm.cdf(special.boxcox(at / unit, power), center, draws["sigma"])

    np.testing.assert_allclose(np.exp(logs), (cdf(y + 1e-4) - cdf(y - 1e-4)) / 2e-4, rtol=1e-5)


@quietly
def test_loo_agrees_with_the_closed_form_for_a_mean():
    data = simulated()
    data.index = pd.Index(["a", "b"] * 15)
    y, n = data["y"].to_numpy(), 29
    tree = bf.bma("y ~ 1", data, seed=1).to_datatree(log_likelihood=True)
    others = np.array([np.delete(y, i) for i in range(30)])
    scale = others.std(axis=1, ddof=1) * np.sqrt(1 + 1 / n)
    exact = stats.t.logpdf(y, n - 1, others.mean(axis=1), scale).sum()
    # The estimate is -Σ log mean(1/p), whose Monte Carlo error follows by the delta method.
    ratios = np.exp(-tree["log_likelihood"]["y"].values.reshape(-1, 30))
    error = (ratios / ratios.mean(axis=0)).sum(axis=1).std() / np.sqrt(len(ratios))
    assert abs(arviz_stats.loo(tree).elpd - exact) < 4 * error
    assert "sigma" in arviz_stats.summary(tree).index


def test_a_request_past_the_limit_or_of_the_wrong_type_is_refused(monkeypatch):
    fit = fitted("student")
    monkeypatch.setattr(limits, "DRAW_CELLS", 200 * 36)
    assert "log_likelihood" in fit.to_datatree(log_likelihood=True)
    with pytest.raises(bf.BmaError, match="14,400 values; the limit is 7,200"):
        fit.to_datatree(True, True)
    with pytest.raises(bf.BmaError, match="True or False"):
        fit.to_datatree("no")
