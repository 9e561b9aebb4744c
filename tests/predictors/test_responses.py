"""The predictors of extra zeros, ordered levels and survival times, against SciPy's laws."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from bmaformula import families
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.hazards import Hazards
from bmaformula.predictors.linked import Linked
from bmaformula.predictors.ordered import Ordered
from bmaformula.predictors.zeros import WithZeros
from bmaformula.results.concordance import concordance

DRAWS, RNG = 2000, np.random.default_rng(0)
X = np.array([[-1.0], [0.0], [0.5], [2.0]])


def line(level, slope):
    return Additive(np.zeros(1), RNG.normal(level, 0.3, DRAWS), RNG.normal(slope, 0.2, (DRAWS, 1)))


def assert_simulates_its_law(predictor, rows):
    """Randomized, the probability of a response up to a simulated one is uniform."""
    rng, found = np.random.default_rng(1), []
    for draw, y in enumerate(predictor.simulate(rows, rng).T[:300]):
        low, high = predictor.take([draw]).spans(replace(rows, y=y))
        found.append(rng.uniform(low, high))
    assert stats.kstest(np.ravel(found), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", ["negative-binomial", "gamma"])
def test_extra_zeros(name):
    function, logit, size = line(1.5, 0.5), line(-1, 1.2), RNG.uniform(2, 4, DRAWS)
    present = (RNG.random(DRAWS) < 0.8) | (name == "gamma")
    predictor = WithZeros(Linked(function, families.read_family(name), size), logit, present)
    mean, chance = np.exp(function.values(X)), special.expit(logit.values(X)) * present
    rows = Rows.at(X, y=[0, 3, 0, 7])
    y, is_hurdle = rows.y[:, None], name == "gamma"
    law = (
        stats.gamma(size, scale=mean / size)
        if is_hurdle
        else stats.nbinom(size, size / (size + mean))
    )
    density = chance * (y == 0) + (1 - chance) * (law.pdf(y) if is_hurdle else law.pmf(y))
    assert_allclose(np.exp(predictor.log_likelihood(rows)), density)
    assert_allclose(predictor.centers(rows), (1 - chance) * mean)
    squares = (1 - chance) * (law.var() + mean**2)
    assert_allclose(predictor.variances(rows), squares - ((1 - chance) * mean) ** 2)
    for p, ends in zip((0.25, 0.75), predictor.interval(rows, 0.5, True).T, strict=True):
        reached = [
            (chance + (1 - chance) * law.cdf(at[:, None])).mean(1)
            for at in (ends, ends - (not is_hurdle))
        ]
        assert (reached[0] > p - 0.005).all() and (reached[1] < p + 0.005)[ends > 0].all()
    assert_simulates_its_law(predictor, rows)


def test_ordered_levels():
    function, cuts = line(0, 1), np.sort(RNG.normal([-1, 0.5, 2], 0.2, (DRAWS, 3)))
    predictor = Ordered(function, families.Binomial("probit"), cuts)
    rows = Rows.at(X, y=[0, 3, 1, 2])
    below = stats.norm.cdf(cuts - function.values(X)[:, :, None])
    expected = np.diff(below, prepend=0, append=1)
    assert_allclose(predictor.probabilities(rows), expected, atol=1e-15)
    assert_allclose(np.exp(predictor.log_likelihood(rows)), expected[range(4), :, [0, 3, 1, 2]])
    assert_allclose(predictor.centers(rows), expected @ range(4))
    laws = [stats.rv_discrete(values=(range(4), row)) for row in expected.mean(axis=1)]
    assert_allclose(predictor.interval(rows, 0.8, True), [law.interval(0.8) for law in laws])
    assert_simulates_its_law(predictor, rows)


def test_survival_times():
    times = np.tile(np.arange(1.0, 31), 2)
    steps = RNG.gamma(5, 0.01, (DRAWS, 2, 30)) * [[1], [3]]
    function, cumulative = line(0, 0.5), steps.cumsum(axis=2).reshape(DRAWS, -1)
    predictor = Hazards(function, families.Poisson(), times, np.repeat([0, 1], 30), cumulative)
    spans = np.array([[-np.inf, 4.5], [2, 7], [-np.inf, 0.5], [3, 40]])
    rows = replace(Rows.at(X, y=[1, 0, 1, 1]), times=spans, strata=np.array([0, 1, 0, 1]))
    sums = [steps[:, 0, :4], steps[:, 1, 2:7], steps[:, 0, :0], steps[:, 1, 3:]]
    assert_allclose(predictor.expected(rows), np.exp(function.values(X)) * [s.sum(1) for s in sums])
    # The density of an event after entry at 2, and the chance of none by 12, sum to 1.
    grid, one = np.linspace(2, 12, 4001), predictor.take([0])
    later = replace(
        rows[np.ones(len(grid), dtype=int)], times=np.column_stack([0 * grid + 2, grid])
    )
    density = np.exp(one.log_density(replace(later, y=later.y + 1)))
    total = integrate.trapezoid(density, grid) + np.exp(one.log_density(later[-1:]))
    assert_allclose(total, 1, atol=1e-3)
    drawn = predictor.simulate(rows, np.random.default_rng(1))
    assert (drawn > spans[:, :1]).all()
    early = (drawn <= spans[:, 1:]).mean(axis=1)
    assert_allclose(early, predictor.cdf(rows), atol=4 * 0.5 / np.sqrt(DRAWS))


def test_concordance_against_every_pair():
    rng = np.random.default_rng(0)
    names = {"fit": 6, "start": 4, "observed": 5, "event": 2, "stratum": 2, "count": 3}
    rows = pd.DataFrame({name: rng.integers(size, size=60) for name, size in names.items()})
    rows = rows.assign(observed=rows["start"] + rows["observed"] + 1, count=rows["count"] + 0.5)
    rows["start"] = rows["start"].where(rows["start"] > 0, -np.inf)
    pairs = [
        ((np.sign(a.fit - b.fit) + 1) / 2, a.count * b.count)
        for a, b in permutations(rows.itertuples(), 2)
        if a.event and a.stratum == b.stratum and b.start < a.observed
        if b.observed > a.observed or (b.observed == a.observed and not b.event)
    ]
    agreement, weights = np.transpose(pairs)
    assert concordance(rows) == pytest.approx(np.average(agreement, weights=weights))
