"""g priors with a mean, against the paper's equations applied to one model at a time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, special, stats

import bmaformula as bf
from tests.inference.enumeration import brute_force as brute

FORMULA = "y ~ a + b + c + f + a:b"
THETA = np.array([0.5, -0.5, 0.0, 1.0, 0.2, 0.1])
DATA = brute.example()
DIRTY = DATA.assign(y=DATA.y + 6 * (DATA.index == 4))


def tuned_mean(x, y, w, g):
    """θ by the rule, with Cook's distance from deleting each row and c from a search."""
    (n, k), root = x.shape, np.sqrt(w)
    a, z = np.column_stack([np.ones(n), x]) * root[:, None], y * root

    def fit(without):
        return np.linalg.lstsq(np.delete(a, without, 0), np.delete(z, without))[0]

    cook = [np.sum((a @ (fit([i]) - fit([]))) ** 2) for i in range(n)]
    b, t = fit([])[1:], fit(np.argsort(cook)[::-1][: n // 10])[1:]
    x, y, *_ = brute.centred(x, y, w)

    def product(c):
        theta = (1 + g) * np.multiply.outer(c, t) - g * b
        total = np.sum((y - theta @ x.T) ** 2, axis=-1) + g * np.sum((y - x @ b) ** 2)
        return c * special.expit(
            (n - k - 1) / 2 * np.log1p(g) - (n - 1) / 2 * np.log(total / (y @ y))
        )

    grid = np.geomspace(1e-3, 1e4, 4000)
    values = product(grid)
    if values.max() >= 1:
        c = optimize.brentq(lambda c: product(c) - 1, 1, grid[np.argmax(values >= 1)], xtol=1e-14)
    else:
        around = tuple(grid[values.argmax() + np.array([-1, 0, 1])])
        c = optimize.minimize_scalar(lambda c: -product(c), around).x
    return (1 + g) * c * t - g * b


def expected(prior, data=DIRTY, log_prior=None, **space):
    y, w = data.y.to_numpy(), data.w.to_numpy()

    def fit(x, places):
        tuned = isinstance(prior, bf.priors.NullMixture) and len(places)
        return brute.g_model(
            x, y, w, prior.g, tuned_mean(x, y, w, prior.g) if tuned else THETA[places]
        )

    log_prior = log_prior or brute.hierarchical(brute.example_terms(data), space.get("keep", ()))
    return brute.average(brute.example_terms(data), fit, log_prior, **space)


PRIORS = [bf.priors.G(4, mean=THETA), bf.priors.NullMixture(), bf.priors.NullMixture(9)]


@pytest.mark.parametrize("data", [DATA, DIRTY], ids=["clean", "dirty"])
@pytest.mark.parametrize("prior", PRIORS)
def test_enumeration(prior, data):
    fit, truth = bf.bma(FORMULA, data, prior=prior, weights="w", seed=1), expected(prior, data)
    brute.assert_matches(fit, truth, 1e-6)
    brute.assert_draws_match(fit, truth)


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
@pytest.mark.parametrize("prior", PRIORS[:2])
def test_samplers(prior, search):
    model_prior = bf.priors.Bernoulli({"c": 0.2}, max_size=3)
    arguments = {"prior": prior, "model_prior": model_prior, "weights": "w", "search": search}
    fit = bf.bma("y ~ a + b + c + keep(f) + a:b", DIRTY, **arguments, draws=4000, seed=1)
    truth = expected(prior, DIRTY, lambda chosen: -np.log(4) * ("c" in chosen), keep=["f"], most=3)
    error = 4.5 / np.sqrt(fit.diagnostics.ess.min())
    spread = np.sqrt(abs(truth.inclusion * (1 - truth.inclusion)))
    assert (abs(fit.inclusion - truth.inclusion) <= error * spread + 1e-12).all()
    assert (abs(fit.coef()["mean"] - truth.mean) <= error * truth.sd).all()


def test_the_seed_decides_whatever_runs_the_chains():
    arguments = {"prior": "null-mixture", "search": "gibbs", "warmup": 50, "seed": 1}
    with ThreadPoolExecutor(1) as pool:
        first, second = (bf.bma(FORMULA, DIRTY, **arguments, executor=e) for e in (None, pool))
    assert first.posterior.equals(second.posterior)
    assert first.predict(estimator="mpm").equals(second.predict(estimator="mpm"))


def test_more_terms_than_rows_are_sampled():
    x = np.random.default_rng(0).normal(size=(30, 41))
    data = {f"x{j}": x[:, j] for j in range(40)} | {"y": 3 * x[:, 7] + x[:, 40]}
    arguments = {"prior": bf.priors.G(900, mean={"x7": 1}), "seed": 1}
    fit = bf.bma("y ~ .", data, **arguments)
    assert "Gibbs" in repr(fit)
    assert fit.inclusion.index[fit.inclusion > 0.5].tolist() == ["x7"]


def test_a_mean_of_zero_is_the_usual_prior():
    fits = [bf.bma(FORMULA, DATA, prior=bf.priors.G(9, mean=m)) for m in (None, {"a": 0})]
    np.testing.assert_allclose(*(fit.coef()[["mean", "sd", "inclusion"]] for fit in fits))


def test_prediction_interval_is_students():
    x, y, g = np.arange(-5.0, 6.0), DATA.y.to_numpy()[:11], 2
    prior = bf.priors.G(g, mean={"x": 0.7})
    fit = bf.bma("y ~ keep(x)", {"x": x, "y": y}, prior=prior, draws=5000, seed=1)
    truth = brute.g_model(x[:, None], y, np.ones(11), g, np.array([0.7]))
    variance = truth.variance @ [12, 8**2]  # that of the intercept is σ²/11
    student = stats.t(10, truth.mean @ [1, 8], np.sqrt(variance * 8 / 10))
    found = fit.predict({"x": [8]}, "prediction", 0.8).iloc[0]
    np.testing.assert_allclose(student.cdf(found), [0.5, 0.1, 0.9], atol=0.007)


@pytest.mark.parametrize("members", [[0], [0, 1]])
def test_a_level_that_trimming_empties_keeps_its_least_squares_effect(members):
    y = DATA.y + 40 * (DATA.index == 0)
    data = DATA.assign(y=y, rare=DATA.index.isin(members))
    fit = bf.bma("y ~ keep(a + rare)", data, prior="null-mixture", seed=1)
    assert fit.fitted[members].mean() == pytest.approx(y[members].mean(), rel=0.05)


def test_the_summary_says_what_the_prior_is_for():
    assert "prediction" in str(bf.bma("y ~ a", DATA, prior="null-mixture").summary())


@pytest.mark.parametrize(
    ("mean", "message"), [([1.0], "1 value.*2 slope"), ({"aa": 1.0}, "Did you mean 'a'")]
)
def test_a_mean_must_match_the_columns(mean, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma("y ~ a + b", DATA, prior=bf.priors.G(1, mean=mean))
