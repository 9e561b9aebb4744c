"""Terms, knots, outliers and powers, with a Gaussian response."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import bmaformula as bf
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior
from tests.engines.block_g.comparison import (
    EFFORT,
    ROWS,
    STATES,
    check_gaussian,
    check_states,
    run,
    tiny,
)

data = tiny()
x, z, near, w = (data[name].to_numpy() for name in ("x", "z", "near", "share"))


def outlier_draws(fit):
    return np.unpackbits(fit._contents.draws.rows.sets, axis=1, count=ROWS)


@pytest.fixture(scope="module")
def everything():
    """Every model, set of knots, outlier state and power, with each τ on a grid."""
    table = data.assign(y=3 + 0.7 * np.sin(4 * x) + 0.2 * z + data.noise + 1.5 * (data.index == 2))
    terms = [c.smooth("s(x, knots=2)", x, 2, w), c.number("z", z, w)]
    states, powers = prior.grid_states(terms, np.arange(-8.5, 8, 1.4)), np.array([-1, 0, 1])
    responses = [stats.boxcox(table.y / stats.gmean(table.y), power) for power in powers]
    covariance, parts, factors = states.covariance(ROWS), [], []
    for rungs in product(range(3), repeat=2):  # the higher ones hold 1e-3 of an outlier's mass
        omega, count = np.ones(ROWS), np.count_nonzero(rungs)
        omega[[2, 9]] = np.r_[1, prior.LADDER][list(rungs)]
        chance = special.beta(1 + count, 21 - count) * np.r_[1, prior.RUNGS][list(rungs)].prod()
        for given in oracle.gaussian(covariance, omega / (ROWS * w), responses):
            parts.append((given.evidence + np.log(chance * states.weight), given.log_sigma))
            factors.append(omega)
    logs, log_sigma = np.swapaxes(parts, 0, 1)
    by_rest = special.logsumexp(logs, axis=1)
    return {
        "table": table,
        "states": (oracle.Exact(special.logsumexp(logs, axis=0), random=False), states),
        "rest": oracle.Exact(by_rest, random=False),
        "outliers": np.array(factors) > 1,
        "powers": np.resize(powers, len(factors))[:, None] == powers,
        "log sigma": (np.exp(logs - by_rest[:, None]) * log_sigma).sum(axis=1),
    }


@pytest.mark.parametrize("search", ["gibbs", "mc3"])
def test_terms_knots_weights_outliers_and_powers_together(everything, search):
    formula = "boxcox(y, c(-1, 0, 1)) ~ s(x, knots=2) + z + outliers(candidates=c(2, 9))"
    fit = run(formula, everything["table"], 10_000, weights="w", search=search)
    exact, draws = everything["rest"], fit.posterior
    check_states(fit, *everything["states"], w)
    exact.check("outliers", everything["outliers"], outlier_draws(fit), fit.outliers().probability)
    exact.check("powers", everything["powers"], draws.power.values == [-1, 0, 1])
    mean_power = fit.transformations()["mean"]
    exact.check("mean power", everything["powers"] @ [-1, 0, 1], draws.power, mean_power)
    exact.check("sigma", everything["log sigma"], np.log(draws.sigma / np.sqrt(data.w.mean())))


def test_powers_that_have_outliers_of_their_own():
    """The least response is an outlier under one power, and the greatest under another."""
    y, even = np.array([0.25, 1.0, 1.3, 1.1, 1.6, 1.5, 1.9, 5.0]), np.full(8, 1 / 8)
    states = prior.grid_states([c.number("x", x[:8], even)], np.arange(-10, 12, 1.0))
    sets, powers = np.array(list(product((0, 1), repeat=8))), np.array([-1, 0, 1])
    omega = np.repeat(np.where(sets, 25.0, 1.0), len(states.weight), axis=0)
    responses = [stats.boxcox(y / stats.gmean(y), power) for power in powers]
    given = oracle.gaussian(np.tile(states.covariance(8), (len(sets), 1, 1)), omega, responses)
    logs = np.reshape([one.evidence for one in given], (3, len(sets), -1)) + np.log(states.weight)
    logs = special.logsumexp(logs, axis=2) + np.log(0.2 / 0.8) * sets.sum(axis=1)
    exact = oracle.Exact(logs.ravel(), random=False)
    formula = "boxcox(y, c(-1, 0, 1)) ~ x + outliers(probability=0.2, variance=25)"
    fit = run(formula, {"x": x[:8], "y": y}, 8000)
    exact.check("outliers", np.tile(sets, (3, 1)), outlier_draws(fit)[:, :8])
    exact.check("powers", np.repeat(np.eye(3), len(sets), 0), fit.posterior.power.values == powers)


def test_each_knot_of_two_like_smooths_under_heredity_and_a_cap():
    table, knots = data.assign(y=0.8 * np.sin(6 * x) + data.noise), np.arange(1, 6) / 6
    terms = [
        c.smooth("s(x, knots=5)", x, 5, w),
        c.smooth("s(near, knots=2)", near, 2, w),
        c.number("z", z, w),
        c.matrix("x:z", x * z, [x, z], w, parents=("s(x, knots=5)", "z")),
    ]
    chances = np.array([0.3, 0.5, 0.7, 0.8])

    def capped(included):
        return np.where(included, chances, 1 - chances).prod() * (included.sum() <= 3)

    given = {term.label: chance for term, chance in zip(terms, chances, strict=True)}
    formula = "y ~ s(x, knots=5) + s(near, knots=2) + z + x:z"
    fit = run(formula, table, 6000, weights="w", model_prior=bf.priors.Bernoulli(given, max_size=3))
    exact, states = check_gaussian(fit, table, terms, model_prior=capped)
    # A curve has a knot where its fourth differences do not vanish.
    points = np.zeros((len(knots), 5, fit._contents.design.x.shape[1]))
    points[..., 0] = knots[:, None] + 0.05 * np.arange(-2, 3)
    values = [fit._contents.draws.predictor.function.values(some) for some in points]
    drawn = np.abs(np.diff(values, 4, axis=1)[:, 0].T) > 1e-11
    exact.check("each knot", states.knots(0, 5), drawn, fit.posterior.knot_probability[:5])


def test_sets_of_eight_knots_that_split_merge_and_shift():
    """Few rows leave the sets vague, so that every kind of move is often accepted."""
    u, even = np.linspace(0, 1, 20), np.full(20, 1 / 20)
    y = np.sin(9 * u**2) + np.random.default_rng(0).normal(0, 0.15, 20)
    line, curve = c.smooth("s(u)", u, 8, even).blocks

    def nodes(columns, logs):
        taus = np.exp(logs)
        masses = taus * (1 + taus) ** -1.5 / 2 * (logs[1] - logs[0])
        return taus[:, None, None] * (columns @ columns.T), masses

    lines, chances = nodes(line.choices[0].columns, np.arange(-7, 9, 1.5))
    lines, chances, logs = np.append(lines, 0 * lines[:1], axis=0), np.append(chances, 1), []
    for one in curve.choices:
        curves, masses = nodes(one.columns, np.arange(-2, 13, 0.7))
        (given,) = oracle.gaussian((lines[:, None] + curves).reshape(-1, 20, 20), np.ones(20), [y])
        weights = one.probability * np.outer(chances, masses).ravel()
        logs.append(special.logsumexp(given.evidence, b=weights))
    exact = oracle.Exact(logs, random=False)
    knots = np.array([np.isin(range(8), one.knots) for one in curve.choices])
    fit = run("y ~ s(u, knots=8)", {"u": u, "y": y}, 10_000)
    points = np.arange(1, 9)[:, None] / 9 + 0.02 * np.arange(-2, 3)
    values = [fit._contents.draws.predictor.function.values(some[:, None]) for some in points]
    drawn = np.abs(np.diff(values, 4, axis=1)[:, 0].T) > 1e-11
    assert drawn.any(axis=1).mean() > 0.9995  # the sum leaves out the models without knots
    for name, measure in {
        "each knot": lambda sets: sets,
        "neighbours": lambda sets: sets[:, 1:] & sets[:, :-1],
        "count": lambda sets: sets.sum(axis=1, keepdims=True) <= np.arange(2, 8),
    }.items():
        exact.check(name, measure(knots), measure(drawn))


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("x + z", [c.number("x", x, w), c.number("z", z, w)]),
        ("(x | g) + (1 | f)", [c.group("(x | g)", data.g, x), c.group("(1 | f)", data.f)]),
        ("x + sigma(z)", [c.number("x", x, w), c.number("sigma(z)", z, w)]),
    ],
    ids=["lines", "groups", "spread"],
)
def test_every_row_may_be_an_outlier(right, terms):
    table = data.assign(y=x + 0.5 * (data.g == "p") + data.noise + 0.8 * (data.index == 0))
    formula = f"y ~ {right} + outliers(probability=0.2, variance=9)"
    fit = run(formula, table, 800 if "sigma" in right else 2500, weights="w")
    outlying = np.random.default_rng(3).random((STATES * EFFORT, ROWS)) < 0.2
    exact, _ = check_gaussian(fit, table, terms, factors=np.where(outlying, 9.0, 1.0))
    exact.check("outliers", outlying, outlier_draws(fit), fit.outliers().probability)


def test_a_learned_share_stays_under_half_of_the_rows():
    y = np.array([0.0, 0.01, -0.02, 0.1, -4, 5])
    sets = np.array([one for one in product((0, 1), repeat=6) if sum(one) < 3])
    (given,) = oracle.gaussian(np.zeros((len(sets), 6, 6)), np.where(sets, 1e4, 1.0), [y])
    count = sets.sum(axis=1)
    exact = oracle.Exact(given.evidence + special.betaln(1 + count, 25 - count), random=False)
    fit = run("y ~ outliers(variance=1e4)", {"y": y}, 5000)
    assert fit.posterior.outlier_count.max() == 2
    exact.check("outliers", sets, outlier_draws(fit)[:, :6], fit.outliers().probability)
    exact.check("share", (1 + count) / 26, fit.posterior.outlier_share)


def test_student_errors():
    table = data.assign(y=0.5 * np.sin(4 * x) + data.noise + 1.0 * (data.index == 2))
    fit = run('y ~ s(x, knots=2) + (1 | g) + outliers("t")', table, 3000, weights="w")
    rng = np.random.default_rng(3)
    dof = rng.choice(prior.DOF, (STATES * EFFORT, 1))
    factors = 1 / rng.gamma(dof / 2, 2 / dof, (len(dof), ROWS))
    terms = [c.smooth("s(x, knots=2)", x, 2, w), c.group("(1 | g)", data.g)]
    exact, _ = check_gaussian(fit, table, terms, factors=factors)
    exact.check("nu", dof <= [2, 5, 10], fit.posterior.nu.values[..., None] <= [2, 5, 10])
