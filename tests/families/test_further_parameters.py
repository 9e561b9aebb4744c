"""Tiny survival, ordinal and zero-inflated problems, against the likelihood summed over the prior.

A parameter with a flat prior is drawn from a proposal, by whose density the weights are divided.
"""

import numpy as np
import pytest
from scipy import special, stats

import bmaformula as bf
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior
from tests.engines.block_g.comparison import EFFORT, ROWS, check_states, run, tiny

data = tiny()
x, z = data.x.to_numpy(), data.z.to_numpy()
OFFSET, SIZE = 0.3 * np.cos(9 * x), 100_000 * EFFORT
COUNTS_OF_ROWS = np.resize([1, 1, 2], ROWS)
SHARES = COUNTS_OF_ROWS / COUNTS_OF_ROWS.sum()
RIGHT = {
    "x + z": [c.number("x", x, SHARES), c.number("z", z, SHARES)],
    "s(x, knots=2) + (1 | g) + (1 | f)": [
        c.smooth("s(x, knots=2)", x, 2, SHARES),
        c.group("(1 | g)", data.g),
        c.group("(1 | f)", data.f),
    ],
}


def fitted(formula, family, **columns):
    table = data.assign(o=OFFSET, **columns)
    return run(f"{formula} + offset(o)", table, 1000, family=family, weights=COUNTS_OF_ROWS)


def from_the_prior(terms):
    rng = np.random.default_rng(2)
    states = prior.draw_states(rng, SIZE, terms, SHARES, family=True)
    return rng, states, states.values(rng, ROWS)


def check_shape(exact, eta, drawn):
    """Of the linear predictor, apart from its level."""
    eta, drawn = (values - (values @ SHARES)[:, None] for values in (eta, drawn))
    exact.check("linear predictor", np.arctan(eta), np.arctan(drawn))
    exact.check("its spread", np.cos(2 * eta), np.cos(2 * drawn))


@pytest.mark.parametrize("right", RIGHT)
def test_cox_has_efrons_partial_likelihood(right):
    stop = np.array([9, 7, 7, 8, 4, 4, 6, 2, 4, 3, 1, 2])
    start, event = np.where(np.arange(ROWS) % 4, 0, stop // 2), np.arange(ROWS) % 5 != 1
    fit = fitted(f"Surv(a, b, e) ~ {right} + strata(h)", "cox", a=start, b=stop, e=event)
    _, states, eta = from_the_prior(RIGHT[right])
    risks, logs = np.exp(np.clip(eta + OFFSET, -300, 300)), 0.0
    hazard = np.zeros(SIZE)  # the mean of the first row's, up to the last time of its stratum
    rows = np.repeat(np.arange(ROWS), COUNTS_OF_ROWS)
    for stratum, time in set(zip(data.h[event], stop[event], strict=True)):
        at_risk = [i for i in rows if data.h[i] == stratum and start[i] < time <= stop[i]]
        dying = [i for i in at_risk if event[i] and stop[i] == time]
        for k, i in enumerate(dying):
            total = risks[:, at_risk].sum(axis=1) - k / len(dying) * risks[:, dying].sum(axis=1)
            logs += np.log(risks[:, i] / total)
            hazard += (stratum == "u") * np.log1p(risks[:, 0] / total)
    exact, drawn = oracle.Exact(logs), oracle.linear_predictor(fit)
    check_states(fit, exact, states, SHARES)
    check_shape(exact, eta, drawn)
    model = fit._contents.draws.predictor
    last = model.cumulative[:, model.strata == 0][:, -1]
    exact.check("survival", np.exp(-hazard), np.exp(-last * np.exp(drawn[:, 0] + OFFSET[0])))


@pytest.mark.parametrize(("link", "right"), list(zip(("probit", "logit"), RIGHT, strict=True)))
def test_ordinal(link, right):
    y = np.array([0, 1, 0, 2, 1, 3, 0, 1, 3, 1, 3, 1])
    fit = fitted(f"y ~ {right}", bf.families.Ordinal(link), y=y)
    rng, states, eta = from_the_prior(RIGHT[right])
    law, eta = stats.norm if link == "probit" else stats.logistic, eta - (eta @ SHARES)[:, None]
    counts, width = 0.6 * np.bincount(y, COUNTS_OF_ROWS), 1.2 * np.sqrt(1 + eta.var(1) / law.var())
    shares = rng.dirichlet(counts, SIZE)
    plain = law.ppf(shares.cumsum(axis=1)[:, :-1])
    cuts = plain * width[:, None]
    proposal = (
        stats.dirichlet(counts).logpdf(shares.T) + law.logpdf(plain).sum(1) - 3 * np.log(width)
    )
    ends = np.pad(cuts, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    chances = law.cdf(ends[:, y + 1] - eta - OFFSET) - law.cdf(ends[:, y] - eta - OFFSET)
    exact = oracle.Exact(np.log(chances + 1e-300) @ COUNTS_OF_ROWS - proposal)
    drawn = oracle.linear_predictor(fit)
    check_states(fit, exact, states, SHARES)
    check_shape(exact, eta, drawn)
    found = fit.posterior.threshold.values.reshape(len(drawn), -1) - (drawn @ SHARES)[:, None]
    exact.check("thresholds", np.arctan(cuts), np.arctan(found))


@pytest.mark.parametrize(
    ("family", "right"),
    [
        ("poisson", "x"),
        ("negative-binomial", "x + (1 | g)"),
        ("gamma", "x"),
        ("beta", "x"),
    ],
)
def test_extra_zeros(family, right):
    y, is_count = np.array([0, 1, 2, 0, 3, 0, 2, 1, 0, 4, 3, 1]), family not in ("gamma", "beta")
    y = y / 5 if family == "beta" else y
    fit = fitted(f"y ~ {right} + zero({'s(z, knots=2)' if is_count else 'z'})", family, y=y)
    terms = [
        c.number("x", x, SHARES),
        *[c.group("(1 | g)", data.g)] * ("g" in right),
        c.Term("zero()", [], keep=not is_count),
        c.smooth("zero(s(z, knots=2))", z, 2, SHARES, parents=("zero()",))
        if is_count
        else c.number("zero(z)", z, SHARES, parents=("zero()",)),
    ]
    rng, states, eta = from_the_prior(terms)
    logit = states.values(rng, ROWS, "zero") + rng.normal(0, 1.8, (SIZE, 1))
    chance = special.expit(logit) * states.included[:, [-2]]
    proposal = stats.t(5, {"beta": -0.2, "gamma": 0.8}.get(family, 0.6), 0.35)
    eta += ((level := proposal.rvs(SIZE, random_state=rng)) - eta @ SHARES)[:, None]
    size = rng.exponential(size=(SIZE, 1)) ** -2
    law = oracle.distribution(family, eta + OFFSET, COUNTS_OF_ROWS, size)
    own = law.pmf(y) if is_count else np.where(y > 0, law.pdf(np.where(y > 0, y, 0.5)), 0)
    logs = np.log(chance * (y == 0) + (1 - chance) * np.nan_to_num(own) + 1e-300)
    repeats = np.ones(ROWS) if family == "gamma" else COUNTS_OF_ROWS
    exact = oracle.Exact(logs @ repeats - proposal.logpdf(level))
    check_states(fit, exact, states, SHARES)
    model, rows = fit._contents.draws.predictor, fit._contents.design.x
    exact.check("mean", np.arctan(eta), np.arctan(model.counts.function.values(rows).T))
    exact.check("zeros", chance, (special.expit(model.logit.values(rows)) * model.present).T)
    if family != "poisson":
        exact.check("dispersion", size**-0.5, fit.posterior.dispersion**-0.5)
