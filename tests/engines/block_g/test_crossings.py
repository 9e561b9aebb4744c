"""The moves of a slow run, in which rows turn into outliers or back while a curve changes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import special

import bmaformula as bf
from bmaformula.engines.block_g import sampling
from bmaformula.engines.block_g.kernels.crossings import cross
from bmaformula.engines.block_g.kernels.factor import factorize
from bmaformula.engines.block_g.kernels.gaussian import Remedies
from bmaformula.engines.block_g.kernels.moves import update_blocks
from bmaformula.engines.block_g.kernels.powers import set_weights
from bmaformula.engines.block_g.remedies import find_remedies, leaps_along, sites_at
from bmaformula.engines.block_g.start import start_chains
from bmaformula.inference.chains import run_briefly
from bmaformula.inference.options import Runtime
from bmaformula.jit.compiled import entry
from bmaformula.precompile import SLOW, sample_data
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior
from tests.engines.block_g.comparison import ROWS, STATES, check_gaussian, run, tiny

MEMBERS, SHARE, SIGMA = [10, 11], 0.2, 1.0


@entry
def cross_often(rng, state, normal, sites, found):
    """No other move turns a row, and few move the curve, so none can hide a fault in this one."""
    gram, rows, robust, blocks = normal.gram, normal.rows, normal.robust, state.factor.blocks
    set_weights(robust, robust.errors, gram, rows)
    factorize(state.factor, state.opened, gram.products)
    for draw in found:
        update_blocks(rng, state, gram.products, None, None)
        for _ in range(20):
            cross(rng, state, gram.products, gram, rows, normal.prior, robust, sites)
        draw[0], draw[1] = robust.errors.state[10], robust.errors.state[11]
        draw[2], draw[3] = blocks[len(blocks) - 1].width, state.terms.included[0]


def arbitrary_remedies(problem, chain, window, members):
    """Crossings return to a few draws of this chain, and leaps go in random directions."""
    part, rng = problem.mean, np.random.default_rng(0)
    blocks, draws = np.flatnonzero(part.template.blocks["knots"]), chain.advance(np.ones(60, bool))
    directions = rng.normal(0, 0.4, (5, part.layout.size))
    return Remedies(
        sites_at(problem, draws, blocks, np.array([window]), [np.array(members, int)]),
        leaps_along(part, directions, rng.uniform(0.1, 3, ROWS)),
    )


def spy(monkeypatch, name):
    """The arguments and result of each call of a function that `sampling` uses."""
    calls, function = [], getattr(sampling, name)

    def watched(*arguments):
        calls.append((*arguments, function(*arguments)))
        return calls[-1][-1]

    monkeypatch.setattr(sampling, name, watched)
    return calls


@pytest.mark.parametrize("window", [(0, 3), (1, 3)])
def test_crossings_alone_give_the_exact_posterior_at_a_known_sigma(monkeypatch, window):
    data, calls = tiny(), spy(monkeypatch, "start_chains")
    data["y"] = 0.4 * data.noise + 0.5 * (data.index == 10) + 0.8 * (data.index == 11)
    formula = f"y ~ s(x, knots=3) + outliers(probability={SHARE}, candidates=c(10, 11))"
    run(formula, data, 20, weights="w", chains=1)
    ((problem, *_, (chain,)),) = calls
    state, normal = chain.mean.state, chain.mean.normal
    sites = arbitrary_remedies(problem, chain, window, MEMBERS).sites
    state.factor.point["variance"] = SIGMA**2
    found = np.zeros((20_000, 4), int)
    cross_often(chain.rng, state, normal, sites, found)

    x, w, y = data.x.to_numpy(), data.share.to_numpy(), normal.rows.y[0]
    states = prior.grid_states([c.smooth("s(x)", x, 3, w)], np.arange(-8.5, 10, 0.9))
    rungs, logs = np.array(list(product(range(4), repeat=2))), []
    for pair in rungs:
        omega = np.ones(ROWS)
        omega[MEMBERS] = np.r_[1, prior.LADDER][pair]
        total = states.covariance(ROWS) + np.diag(omega / (ROWS * w))
        inverse = np.linalg.inv(total)
        ones = inverse.sum(axis=2)
        squares = inverse @ y @ y - (ones @ y) ** 2 / ones.sum(axis=1)
        volume = np.linalg.slogdet(total)[1] + np.log(ones.sum(axis=1))
        chance = np.r_[1 - SHARE, SHARE * prior.RUNGS][pair].prod()
        logs.append(np.log(chance * states.weight) - (volume + squares / SIGMA**2) / 2)
    by_rungs = oracle.Exact(special.logsumexp(logs, axis=1), random=False)
    assert (np.abs(by_rungs.mean(rungs == 0)[0] - 0.5) < 0.4).all(), "neither row is in doubt"
    for state in range(3):
        by_rungs.check(f"state {state}", rungs == state, found[:, :2] == state)
    by_curve = oracle.Exact(special.logsumexp(logs, axis=0), random=False)
    by_curve.check("knots", states.knots(0, 3).sum(axis=1), found[:, 2])
    by_curve.check("inclusion", states.included[:, 0], found[:, 3])


def test_crossings_and_leaps_in_any_directions_keep_the_posterior(monkeypatch):
    data, rng, moved = tiny(), np.random.default_rng(0), []
    data["y"] = np.sin(4 * data.x) + 0.5 * data.noise + 1.5 * (data.index >= 10)

    def with_leaps(problem, *rest):
        chains = start_chains(problem, *rest)
        for chain in chains:
            chain.mean.remedies = arbitrary_remedies(problem, chain, (0, 1), [0, 11])
            moved.append(chain.mean.remedies.leaps)
        return chains

    monkeypatch.setattr(sampling, "start_chains", with_leaps)
    errors = "outliers(probability=0.3, variance=16, candidates=c(0, 10, 11))"
    fit = run(f"y ~ s(x, knots=2) + {errors}", data, 4000, weights="w")
    assert all(leaps.fitted.any() for leaps in moved)
    omega = np.ones((STATES, ROWS))
    omega[:, [0, 10, 11]] = np.where(rng.random((STATES, 3)) < 0.3, 16, 1)
    term = c.smooth("s(x, knots=2)", data.x.to_numpy(), 2, data.share.to_numpy())
    exact, _ = check_gaussian(fit, data, [term], omega)
    drawn = np.unpackbits(fit._contents.draws.rows.sets, axis=1, count=ROWS)
    exact.check("outliers", omega > 1, drawn, fit.outliers().probability)


def test_a_slow_run_finds_the_rows_that_turn_together_and_their_curve(monkeypatch):
    calls, edge = spy(monkeypatch, "find_remedies"), np.arange(196, 200)
    fit = bf.bma(SLOW, sample_data(), seed=0)  # by which precompile reaches these moves
    assert fit.diagnostics.passed.all()
    problem, slow, _, _, (sites, _) = calls[-1]
    own, blocks = np.isin(slow, edge), problem.mean.template.blocks
    assert own.any()
    assert (np.sort(sites.rows[own, :4]) == edge).all()
    terms = blocks["term"][sites.blocks[own]]
    assert {problem.design.terms[term].label for term in terms} == {"s(t)"}
    low, high = sites.windows[own].T
    assert (high == blocks["knots"][sites.blocks[own]]).all()
    assert (low > 0).all()


def test_crossings_of_a_whole_curve_keep_the_posterior_without_outliers(monkeypatch):
    data = tiny()
    data["y"] = np.sin(4 * data.x) + 0.5 * data.noise

    def with_crossings(problem, options, *rest):
        chains = start_chains(problem, options, *rest)
        samples = run_briefly(
            chains, replace(options, draws=30, warmup=10), Runtime(progress=False)
        )
        for chain in chains:
            chain.mean.remedies = find_remedies(problem, np.arange(0), np.array([2]), samples)
        return chains

    monkeypatch.setattr(sampling, "start_chains", with_crossings)
    fit = run("y ~ s(x, knots=4)", data, 4000, weights="w")
    term = c.smooth("s(x, knots=4)", data.x.to_numpy(), 4, data.share.to_numpy())
    check_gaussian(fit, data, [term])
