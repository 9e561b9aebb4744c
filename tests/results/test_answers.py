"""Coefficients, effects, evidence and parameters, against closed forms and `predict_draws`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bmaformula as bf
from bmaformula.results import averaged
from tests.results.examples import short_fit

SAMPLE = ("chain", "draw")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.random(240) for name in ("x", "z", "noise")})
DATA["f"], DATA["n"] = RNG.choice(["a", "b"], 240), RNG.integers(1, 6, 240)
ETA = np.sin(5 * DATA["x"]) + 2 * DATA["z"] - 1 + 0.3 * (DATA["f"] == "b")
DATA["k"], DATA["y"] = RNG.binomial(DATA["n"], special.expit(ETA)), RNG.normal(ETA, 0.8)
LONG = DATA.loc[DATA.index.repeat(DATA["n"])]


@pytest.fixture(scope="module")
def trials():
    return short_fit("cbind(k, n - k) ~ s(x) + z + f", DATA, family="binomial", draws=400)


@pytest.fixture(scope="module")
def exact():
    return bf.bma("y ~ x + z + f + noise", DATA, prior=bf.priors.G(50), seed=1)


def flat(draws):
    return draws.values.reshape(-1, draws.shape[-1])


def summaries(draws):
    return np.column_stack([draws.mean(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0)])


def test_odds_ratios(trials, exact):
    ratios = np.exp(flat(trials.posterior["coef"]))
    table = trials.coef(0.9, exponentiate=True)
    assert table.columns.tolist() == ["median", "lower", "upper", "inclusion"]
    assert_allclose(table.iloc[:, :3].T, np.quantile(ratios, [0.5, 0.05, 0.95], axis=0), rtol=1e-4)
    with pytest.raises(bf.BmaError, match="this one is identity"):
        exact.coef(exponentiate=True)


def test_coefficients_given_inclusion_are_those_with_the_term_kept(trials, exact):
    arguments = {"prior": bf.priors.G(50), "model_prior": "uniform", "seed": 1}
    free, kept = (bf.bma(f"y ~ x + z + {t}", DATA, **arguments) for t in ("noise", "keep(noise)"))
    found, expected = free.coef(given="included").loc["noise"], kept.coef().loc["noise"]
    assert_allclose(found[["mean", "sd"]], expected[["mean", "sd"]])
    inside = flat(trials.posterior["included"])[:, 2]
    draws = flat(trials.posterior["coef"])[inside, 3:]
    found = trials.coef(given="included").loc["f[T.b]", ["mean", "lower", "upper"]]
    assert_allclose(found, summaries(draws)[0])
    with pytest.warns(bf.BmaWarning, match="Fewer than 20 draws hold .*noise"):
        bf.bma("y ~ x + noise", DATA, draws=10, seed=1).coef(given="included")


def test_coefficients_of_the_median_model_are_shrunken_least_squares(exact):
    chosen = exact.inclusion >= 0.5
    x = DATA.assign(f=DATA["f"] == "b")[chosen.index[chosen]].astype(float)
    slopes = np.linalg.lstsq(x - x.mean(), DATA["y"])[0] * 50 / 51
    table = exact.coef(estimator="mpm")
    assert_allclose(table["mean"].iloc[1:][chosen.to_numpy()], slopes)
    assert table.loc["noise", "mean"] == 0 < table.loc["noise", "inclusion"]
    with pytest.raises(bf.BmaError, match="leave estimator= out"):
        exact.coef(given="included", estimator="mpm")


def by_hand(fit, rows, values, kind="mean"):
    return np.column_stack(
        [flat(fit.predict_draws(rows.assign(x=x), kind)).mean(1) for x in values]
    )


def test_an_effect_on_the_responses_scale_averages_over_the_trials(trials, monkeypatch):
    expected = summaries(by_hand(trials, LONG, [0.2, 0.9]))
    assert_allclose(trials.effect("x", at=[0.2, 0.9], scale="response").iloc[:, 1:], expected)
    monkeypatch.setattr(averaged, "_MOST_CELLS", 1)
    monkeypatch.setattr(averaged, "_LEAST_ROWS", 50)
    sampled = trials.effect("x", at=[0.2, 0.9], scale="response").iloc[:, 1:]
    assert_allclose(sampled, expected, atol=np.ptp(expected, axis=1).min() / 10)


@pytest.mark.parametrize("formula", ["y ~ s(x) + x:z + offset(z)", "boxcox(exp(y)) ~ x + f"])
def test_an_effect_on_a_gaussian_responses_scale(formula):
    fit = short_fit(formula, DATA, draws=100)
    found, draws = fit.effect("x", at=[0.3], scale="response"), by_hand(fit, DATA, [0.3])
    assert_allclose(found.iloc[:, 1:], summaries(draws))


def test_effects_are_centred_over_the_rows_written_out(trials):
    assert trials.effect("x", at=LONG["x"])["fit"].mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("scale", "kind"), [("link", "link"), ("response", "mean")])
def test_a_curves_slope(trials, scale, kind):
    at = np.array([0.25, 0.6])
    below, above = (by_hand(trials, LONG, at + step, kind) for step in (-1e-4, 1e-4))
    found = trials.effect("x", at=at, derivative=True, scale=scale)
    assert_allclose(found.iloc[:, 1:], summaries((above - below) / 2e-4), atol=1e-4)


def test_a_lines_slope_is_its_coefficient_and_a_date_counts_in_days(exact):
    slopes = exact.effect("z", derivative=True).iloc[[0, 99, -1], 1:]
    assert_allclose(slopes, [exact.coef().loc["z", ["mean", "lower", "upper"]]] * 3, rtol=1e-6)
    dated = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * DATA["z"], "D"))
    fit = bf.bma("y ~ day", dated, draws=25, seed=1)
    assert_allclose(fit.effect("day", derivative=True)["fit"], fit.coef().loc["day", "mean"], 1e-5)
    with pytest.raises(bf.BmaError, match="no slope"):
        exact.effect("f", derivative=True)
    with pytest.raises(bf.BmaError, match="no joint posterior"):
        bf.bma("y ~ lo(x)", DATA[:40], draws=25).effect("x", simultaneous=True)


def test_a_simultaneous_band_holds_whole_curves(trials):
    pointwise, whole = (trials.effect("x", 0.8, simultaneous=flag) for flag in (False, True))
    row = pd.DataFrame({"x": whole["x"], "z": 0.0, "f": "a"})
    curves = flat(trials.predict_draws(row, "link"))
    curves -= flat(trials.predict_draws(LONG.assign(z=0.0, f="a"), "link")).mean(axis=1)[:, None]

    def held(table):
        low, high = table["lower"].to_numpy() - 1e-9, table["upper"].to_numpy() + 1e-9
        return ((curves >= low) & (curves <= high)).all(axis=1).mean()

    assert held(pointwise) < 0.5 and 0.8 <= held(whole) < 0.83
    assert_allclose(whole["fit"], pointwise["fit"])


def test_bayes_factors_are_ratios_of_marginal_likelihoods():
    fit = bf.bma("y ~ noise", DATA, prior=bf.priors.G(50), model_prior=bf.priors.Bernoulli(0.2))
    r2, n = DATA["y"].corr(DATA["noise"]) ** 2, len(DATA)
    expected = 51 ** ((n - 2) / 2) / (1 + 50 * (1 - r2)) ** ((n - 1) / 2)
    assert_allclose(fit.evidence().loc["noise", ["prior", "bayes_factor"]], [0.2, expected])
    table = bf.bma("y ~ keep(f) + x * z", DATA, model_prior="uniform", draws=25).evidence()
    assert_allclose(table["prior"], [1, 3 / 5, 3 / 5, 1 / 5])  # five models keep heredity
    assert np.isnan(table["bayes_factor"]["f"]) and table["curved"].isna().all()


def test_shares_are_variances_over_that_of_the_linear_predictor(trials):
    total = flat(trials.predict_draws(LONG, "link")).var(axis=1)
    fixed = {"x": 0.5, "z": 0.5, "f": "a"}
    table = trials.evidence()
    for name, share in zip(fixed, table["share"], strict=True):
        own = flat(trials.predict_draws(LONG.assign(**fixed | {name: LONG[name]}), "link"))
        assert share == pytest.approx((own.var(axis=1) / total).mean())
    smooth = table.loc["s(x)"]
    assert smooth["curved"] == pytest.approx(float(trials.posterior["curved"].mean()))
    assert smooth["line"] + smooth["curved"] == pytest.approx(smooth["inclusion"])


def test_shares_do_not_depend_on_a_variables_origin():
    first, second = (
        bf.bma("y ~ keep(x * z)", data, draws=2000, seed=1).evidence()["share"]
        for data in (DATA, DATA.assign(x=DATA["x"] + 2000))
    )
    assert_allclose(first, second, atol=0.01)


def test_parameters_are_quantiles_of_their_draws():
    fit = short_fit("y ~ z + (1 | n)", DATA)
    table, posterior = fit.parameters(0.8), fit.posterior
    assert table.index.tolist() == ["sigma", "group_sd[(1 | n): Intercept]", "R2"]
    mean = flat(fit.predict_draws())
    explained = mean.var(axis=1) / (mean.var(axis=1) + (DATA["y"].to_numpy() - mean).var(axis=1))
    for row, draws in zip(
        table.values, (posterior.sigma, posterior.group_sd, explained), strict=True
    ):
        assert_allclose(row, np.quantile(draws, [0.5, 0.1, 0.9]), rtol=1e-6)


def test_the_slope_of_a_smooth_at_a_tied_value_is_a_chord():
    """Half the rows are 0, so theirs is the chord to the upper quartile."""
    data = DATA.assign(x=np.maximum(DATA["x"] - DATA["x"].median(), 0))
    fit = short_fit("y ~ s(x) + z", data, draws=100)
    others = np.sort(data["x"][data["x"] > 0])
    ends = fit.effect("x", at=[0, others[59]])["fit"]
    slopes = fit.effect("x", at=others, derivative=True)["fit"]
    expected = ((ends[1] - ends[0]) / others[59] + slopes.mean()) / 2
    assert fit.coef().loc["s(x)", "mean"] == pytest.approx(expected, rel=1e-4)


def test_a_pairs_effect_holds_its_main_effects_and_the_shares_show_it():
    data = DATA.assign(y=DATA["y"] + 12 * (DATA["x"] - 0.5) * (DATA["z"] - 0.5))
    fit = short_fit("y ~ s(x) + z + f + interactions(remainder=FALSE)", data, draws=100)
    corners = pd.DataFrame({"x": [0.1, 0.9, 0.9], "z": [0.1, 0.1, 0.9]})
    found = fit.effect("z:x", at=corners, scale="response")
    by_corner = [
        flat(fit.predict_draws(data.assign(**at))).mean(1) for at in corners.to_dict("records")
    ]
    assert_allclose(found.iloc[:, 2:], summaries(np.column_stack(by_corner)))
    centred = fit.effect("ti(x, z)", at=corners)["fit"]
    assert_allclose(np.diff(centred), np.diff(found["fit"]), atol=0.1)  # pairs with f are rarely in
    table = fit.evidence()
    assert table["bayes_factor"]["ti(x, z)"] > 100 and table["share"]["ti(x, z)"] > 0.3
