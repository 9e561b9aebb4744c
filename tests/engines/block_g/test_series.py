"""`ar1()`, against brute force with n-by-n matrices, closed forms and nlme."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bmaformula as bf
from bmaformula.engines.block_g.serial import sums
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior
from tests.engines.block_g.comparison import EFFORT, ROWS, STATES, run, tiny

data = tiny().assign(t=[3, 1, 4, 7, 2, 5, 2, 9, 4, 9, 6, 3])  # out of order and with gaps, in h
x, z, w = (data[name].to_numpy() for name in ("x", "z", "share"))
drift = np.sin(data.t / 1.5) * np.where(data.h == "u", 0.6, -0.6)
data["y"] = 3 + 0.5 * np.sin(4 * x) + 0.2 * z + drift + data.noise / 2


def error_covariance(rho, omega, table=data):
    """(state, row, row), from each error's loadings on the shocks, whose variances are ω."""
    loadings = np.zeros((len(rho), len(table), len(table)))
    for _, series in table.reset_index().sort_values("t").groupby("h"):
        last = None
        for i, t in series.t.items():
            phi = 0 * rho if last is None else rho ** (t - series.t[last])
            loadings[:, i] = phi[:, None] * loadings[:, i if last is None else last]
            loadings[:, i, i], last = np.sqrt((1 - phi**2) * omega[:, i]), i
    loadings /= np.sqrt(table.w / table.w.mean()).to_numpy()[:, None]
    return loadings @ loadings.transpose(0, 2, 1)


def check(fit, terms, omega=None, powers=None, table=data):
    """Returns the oracle's posterior over states, which are drawn from the prior."""
    rng, size = np.random.default_rng(2), STATES * EFFORT
    states = prior.draw_states(rng, size, terms, w, model_prior=lambda _: 1)
    included = np.column_stack([states.included, rng.random(size) < 0.5])
    rho, count = included[:, -1] * (2 * rng.beta(2, 2, size) - 1), states.included.sum(axis=1)
    errors = error_covariance(rho, np.ones((size, ROWS)) if omega is None else omega)
    responses, power = [table.y.to_numpy()], np.zeros(size, int)
    if powers is not None:
        responses = [stats.boxcox(table.y / stats.gmean(table.y), one) for one in powers]
        power = rng.integers(len(powers), size=size)
    found = list(oracle.gaussian(states.covariance(ROWS) + errors - np.eye(ROWS), 1.0, responses))
    given = oracle.Given(
        *(np.array(part)[power, np.arange(size)] for part in zip(*found, strict=True))
    )
    exact = oracle.Exact(given.evidence + special.betaln(1 + count, 1 + len(terms) - count))
    draws = fit.posterior
    exact.check("inclusion", included, draws.included, fit.inclusion)
    exact.check("rho", np.column_stack([rho, rho**2]), np.stack([draws.rho, draws.rho**2], -1))
    exact.check("sigma", given.log_sigma, np.log(draws.sigma / np.sqrt(table.w.mean())))
    if powers is None:
        y = responses[0]
        fitted = y - np.einsum("dij,dj->di", errors, y - given.fitted)
        exact.check("fit", fitted, oracle.linear_predictor(fit), fit.fitted)
    else:
        exact.check("power", powers[power], draws.power)
    return exact


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
@pytest.mark.parametrize(
    ("written", "terms", "tables"),
    [
        ("s(x, knots=2) + z", [c.smooth("s(x, knots=2)", x, 2, w), c.number("z", z, w)], True),
        ("s(t, knots=2)", [c.trend("s(t, knots=2)", data.t.to_numpy(), 2, w)], True),
        ("(z | h) + (1 | g)", [c.group("(z | h)", data.h, z), c.group("(1 | g)", data.g)], True),
        ("(z | h)", [c.group("(z | h)", data.h, z)], False),
        ("(1 | g)", [c.group("(1 | g)", data.g)], False),
    ],
    ids=[
        "curve",
        "trend",
        "two groupings",
        "levels that hold whole series",
        "levels that cut across them",
    ],
)
def test_terms_and_rho_match_brute_force(written, terms, tables, monkeypatch):
    monkeypatch.setattr(sums, "_ROW_COST", 1e9 * tables)
    monkeypatch.setattr(sums, "chunks", lambda rows, *_: [slice(0, 5), slice(5, rows)])
    check(run(f"y ~ {written} + ar1(t | h)", data, 1000, weights="w"), terms)


def test_unusual_shocks_and_powers_match_brute_force():
    table = data.assign(y=data.y + 1.5 * (data.index == 2))
    rng, omega = np.random.default_rng(3), np.ones((STATES * EFFORT, ROWS))
    omega[:, [1, 2, 9]] = np.where(rng.random((len(omega), 3)) < 0.3, 16, 1)
    errors = "outliers(probability=0.3, variance=16, candidates=c(1, 2, 9))"
    formula = f"boxcox(y, c(0, 1)) ~ s(x, knots=2) + ar1(t | h) + {errors}"
    fit = run(formula, table, 1000, weights="w")
    exact = check(fit, [c.smooth("s(x, knots=2)", x, 2, w)], omega, np.array([0, 1]), table)
    drawn = np.unpackbits(fit._contents.draws.rows.sets, axis=1, count=ROWS)
    exact.check("outliers", omega > 1, drawn, fit.outliers().probability)


def test_many_rows_with_gaps_give_the_likelihood_of_rho():
    """The posterior of rho is 0.003 wide, and far from where any chain starts."""
    rng, rows = np.random.default_rng(0), 20_000
    errors = rng.normal(size=rows)
    for i in range(1, rows):
        errors[i] += -0.9 * errors[i - 1]
    t = np.flatnonzero(rng.random(rows) < 0.8)
    grid, y, logs = np.linspace(-0.92, -0.88, 81), errors[t], []
    for rho in grid:
        phi = np.append(0, rho ** np.diff(t))
        ones, white = ((v - phi * np.roll(v, 1)) / np.sqrt(1 - phi**2) for v in (y**0, y))
        squares = white @ white - (ones @ white) ** 2 / (ones @ ones)
        logs.append(
            -(np.log1p(-(phi**2)).sum() + np.log(ones @ ones) + (len(t) - 1) * np.log(squares)) / 2
        )
    exact, order = oracle.Exact(logs + np.log1p(-(grid**2)), random=False), rng.permutation(len(t))
    rho = run("y ~ ar1(t)", {"y": y[order], "t": t[order]}, 250).posterior.rho
    exact.check("rho", 1e3 * (grid + 0.9), 1e3 * (rho + 0.9))
    exact.check("its square", (1e3 * (grid + 0.9)) ** 2, (1e3 * (rho + 0.9)) ** 2)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize(
    ("formula", "call"),
    [
        ("", "gls(y ~ a + b, d, corAR1(form = ~ t | g), weights = varFixed(~ v))"),
        ("+ keep((1 | g))", "lme(y ~ a + b, d, ~ 1 | g, corAR1(form = ~ t | g), varFixed(~ v))"),
    ],
    ids=["gls", "lme"],
)
def test_kept_terms_agree_with_nlme(formula, call):
    script = f"""
        library(nlme); set.seed(1)
        d <- expand.grid(t = 1:30, g = paste0("g", 1:25))
        d$a <- d$t / 30; d$b <- rnorm(750); d$v <- runif(750, 0.5, 2)
        e <- c(replicate(25, arima.sim(list(ar = 0.7), 30)))
        d$y <- 2 * d$a + d$b + sqrt(d$v) * e + {int(bool(formula))} * rnorm(25, 0, 2)[d$g]
        d <- d[sort(sample(750, 600)), ]; fit <- {call}
        write.csv(d[sample(600), ], row.names = FALSE); cat("--\\n")
        rho <- coef(fit$modelStruct$corStruct, unconstrained = FALSE)[[1]]
        write.csv(data.frame(summary(fit)$tTable[, 1:2], rho = rho, sigma = fit$sigma))
    """
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("needs R's nlme")
    table, theirs = (pd.read_csv(io.StringIO(part)) for part in done.stdout.split("--\n"))
    fit = run(f"y ~ keep(a + b) + keep(ar1(t | g)) {formula}", table, 400, weights=1 / table.v)
    coef, draws, error = fit.coef(), fit.posterior, theirs["Std.Error"].to_numpy()
    # nlme fixes the variances at their estimates and shrinks nothing, which are second-order.
    assert (np.abs(coef["mean"].to_numpy() - theirs["Value"]) < 0.25 * error).all()
    np.testing.assert_allclose(coef["sd"], error, rtol=0.1)
    for name in ("rho", "sigma"):
        assert abs(draws[name].median() - theirs[name][0]) < 0.4 * draws[name].std()


@pytest.fixture(scope="module")
def given_the_data():
    """A fit, new rows, and by draw the normal law of those rows given the fitted ones."""
    fit = run("y ~ z + keep(ar1(t | h))", data, 600, weights="w")
    new = pd.DataFrame({"t": [7, 8, 12, 10, 0, 8, 3], "h": list("uuuuvvw"), "z": 1.0, "w": 2.0})
    both, draws = (
        pd.concat([data, new], ignore_index=True),
        fit.posterior.stack(s=("chain", "draw")),
    )
    rho, sigma, coef = (draws[name].to_numpy() for name in ("rho", "sigma", "coef"))
    apart, same = (
        np.abs(np.subtract.outer(*[both.t.to_numpy()] * 2)),
        np.equal.outer(*[both.h.to_numpy()] * 2),
    )
    sd = sigma[:, None] / np.sqrt(both.w.to_numpy())
    covariance = rho[:, None, None] ** apart * same * sd[:, :, None] * sd[:, None]
    mean = coef[0][:, None] + coef[1][:, None] * both.z.to_numpy()
    old, fresh = slice(ROWS), slice(ROWS, None)
    gain = covariance[:, fresh, old] @ np.linalg.inv(covariance[:, old, old])
    errors = data.y.to_numpy() - mean[:, old]
    center = mean[:, fresh] + np.einsum("dij,dj->di", gain, errors)
    spread = covariance[:, fresh, fresh] - gain @ covariance[:, old, fresh]
    return fit, new, center, spread, errors, covariance[:, old, old]


def test_new_times_are_predicted_given_the_fitted_errors(given_the_data):
    fit, new, center, spread = given_the_data[:4]
    assert not set(zip(new.t, new.h, strict=True)) & set(zip(data.t, data.h, strict=True))
    law = stats.norm(center, np.sqrt(np.einsum("dii->di", spread)))
    found = fit.predict(new, "prediction", 0.8)
    exact_mean = fit.predict(new.assign(h="w"), "prediction").fit.to_numpy()
    np.testing.assert_allclose(
        found.fit - exact_mean, (center - center[:, -1:]).mean(axis=0), atol=1e-9
    )
    np.testing.assert_allclose(law.cdf(found.upper.to_numpy()).mean(axis=0), 0.9, atol=1e-4)
    score = fit.score(new.assign(y=3.0))["log_score"]
    assert score == pytest.approx(np.log(law.pdf(3.0).mean(axis=0)).mean())
    np.testing.assert_allclose(fit.predict(data).fit, fit.fitted)


def test_simulated_rows_are_correlated(given_the_data):
    fit, new, center, spread, _, covariance = given_the_data
    mean = oracle.linear_predictor(fit)
    for rows, expected, law in [(new, center, spread), (data, mean, covariance)]:
        drawn = fit.predict_draws(rows, kind="response").to_numpy().reshape(expected.shape)
        white = np.linalg.solve(np.linalg.cholesky(law), (drawn - expected)[..., None])[..., 0]
        moments = white.T @ white / len(white) - np.eye(len(rows))
        assert np.abs(moments).max() < 5 * np.sqrt(2 / len(white))


def test_the_fitted_rows_likelihoods_multiply_to_that_of_the_series(given_the_data):
    fit, _, _, _, errors, covariance = given_the_data
    contents = fit._contents
    found = contents.draws.predictor.log_likelihood(contents.observed).sum(axis=0)
    for draw in range(0, len(found), 1000):
        exact = stats.multivariate_normal(cov=covariance[draw]).logpdf(errors[draw])
        assert found[draw] == pytest.approx(exact)


@pytest.mark.parametrize("other", ["sigma(z)", "interactions(x, z)"])
def test_what_it_does_not_go_with_is_refused(other):
    with pytest.raises(bf.BmaError, match=r"No method fits .*ar1\(\)"):
        bf.bma(f"y ~ x + z + ar1(t | h) + {other}", data)


def test_a_trend_has_the_slopes_of_its_curve_and_stops_where_it_has_turned():
    t = np.arange(150.0)
    table = {"t": t, "y": 3 * np.sin(t / 65) + np.random.default_rng(0).normal(0, 0.1, 150)}
    fit, at = bf.bma("y ~ s(t) + ar1(t)", table, seed=1), np.array([1, 40, 148.0])
    below, above = (fit.effect("t", at=at + step).fit.to_numpy() for step in (-1e-3, 1e-3))
    slopes = fit.effect("t", at=at, derivative=True).fit
    np.testing.assert_allclose(slopes, (above - below) / 2e-3, rtol=1e-3)
    end, far = (fit.predict_draws({"t": [time]}, kind="mean").to_numpy() for time in (149, 300))
    assert abs(np.mean(far - end)) < 5 * np.std(far - end) / np.sqrt(end.size)
