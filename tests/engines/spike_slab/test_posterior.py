"""The sampler against importance sampling on tiny problems, and against long reference runs."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import bmaformula as bf
from benchmarks.gottardo_raftery import CASES, compare
from bmaformula.priors import Bernoulli, BetaBinomial, SpikeSlab
from tests.engines.spike_slab.oracle import importance_sample, mean_and_error

ORACLE_DRAWS, DRAWS = 50_000, 5000
ERRORS = 4.5  # for about 100 comparisons, a false alarm has probability below 1/1000
DATA = pd.DataFrame(
    {
        "y": [2.3, 1.9, 1.2, 6.5, 3.2, 3.1, 11.0, 4.4],
        "a": [0.4, 2.0, 0.2, 9.0, 1.5, 2.2, 4.0, 0.9],
        "b": [3.0, 1.1, 5.2, 0.7, 0.9, 2.8, 1.6, 6.1],
        "c": [-1.0, 0.3, 0.8, 0.1, -0.6, 1.2, 1.9, -0.2],
        "f": list("pqrpqrqp"),
        "w": [6.0, 2.0, 9.0, 3.0, 12.0, 4.0, 2.0, 5.0],
    }
)
Y, A, B, C, W = (DATA[name].to_numpy() for name in "yabcw")
F = np.array([DATA["f"] == level for level in "qr"], dtype=float)


def models(terms, mass):
    return {model: mass(*model) for model in product((0, 1), repeat=terms)}


def beta_binomial(*model):
    return special.beta(2 + sum(model), 2 + len(model) - sum(model))


def check(fit, blocks, prior, *, y=Y, weights=None, response=None, curved=(), bounds=(-1, 1)):
    """Compare posterior means. Returns the oracle's draws and weights."""
    weights = np.ones(len(y)) if weights is None else weights
    student = "nu" in fit.posterior
    settings = {"response": response, "curved": curved, "bounds": bounds, "student": student}
    oracle, weight = importance_sample(
        y, blocks, prior, weights=weights, size=ORACLE_DRAWS, **settings
    )
    assert 1 / (weight @ weight) > 1000, "the oracle is too noisy to judge by"
    draws, x = fit._contents.draws, fit._contents.design.x
    ours = {name: draws.parameters[name].values for name in ("slab_variance", "nu")[: 1 + student]}
    names = ["response power"] * (response is not None) + [f"power {term}" for term in curved]
    ours |= {name: power.draws for name, power in zip(names, draws.powers.values(), strict=True)}
    predictor = draws.predictor
    z = predictor.scale.forward(predictor.scale.position(fit._contents.design.y))
    ours["relative sigma"] = predictor.noise.sigma / z.std(axis=0, ddof=1)
    ours["first error"] = (z[0] - predictor.function.values(x[:1])[0]) / predictor.noise.sigma

    def agree(name, estimate, chain, values):
        expected, error = mean_and_error(values, weight)
        chain = chain.astype(float).reshape(draws.chains, -1)
        own = array_stats.mcse(chain) if np.ptp(chain) else 0.0
        assert abs(estimate - expected) <= ERRORS * np.hypot(error, own) + 1e-9, name

    for name, values in ours.items():
        for bounded in (np.arctan, lambda v: np.arctan(v) ** 2):
            agree(name, bounded(values).mean(), bounded(values), bounded(oracle[name]))
    for term, (label, inclusion) in enumerate(fit.inclusion.items()):
        agree(label, inclusion, draws.included[:, term], oracle["included"][:, term])
    if isinstance(response, list):
        power = draws.powers["y"]
        assert set(power.draws) == set(response)
        for point, probability in zip(power.grid, power.probability, strict=True):
            agree(point, probability, power.draws == point, oracle["response power"] == point)
    return oracle, weight


def test_powers_weights_a_factor_and_shifts():
    formula = "boxcox(y, shift=-1) ~ boxcox(a, shift=0.5) + f + c"
    fit = bf.bma(formula, DATA, weights="w", draws=DRAWS, seed=1)
    blocks, prior = [A + 0.5, F, C], models(3, beta_binomial)
    check(fit, blocks, prior, y=Y - 1, weights=W, response="continuous", curved=[0])
    slopes = fit.posterior["coef"].sel(column=list(fit.coef().index[2:4])).fillna(0)
    assert ((slopes != 0).sum("column") != 1).all()


def test_student_errors_with_weights_and_a_kept_term():
    formula = 'b ~ keep(boxcox(y)) + c + outliers("t")'
    fit = bf.bma(formula, DATA, weights="w", draws=DRAWS, seed=1)
    oracle, weight = check(fit, [Y, C], {(1, 0): 1, (1, 1): 1}, y=B, weights=W, curved=[0])
    assert fit.inclusion.iloc[0] == 1
    own = 0.5 / np.sqrt(fit.diagnostics["ess"].min())
    for row, median in enumerate(fit.outliers()["weight"]):
        share, error = mean_and_error(oracle["weight"][:, row] < median, weight)
        assert abs(share - 0.5) < ERRORS * np.hypot(error, own)


def test_a_grid_of_powers_and_max_size():
    grid, limited = [-0.5, 0.0, 0.25, 1.0], BetaBinomial(2, 2, max_size=1)
    formula = "boxcox(y, powers=c(-0.5, 0, 0.25, 1)) ~ boxcox(a) + boxcox(b) + c"
    fit = bf.bma(formula, DATA, model_prior=limited, draws=DRAWS, seed=1)
    prior = models(3, lambda *model: beta_binomial(*model) * (sum(model) <= 1))
    check(fit, [A, B, C], prior, response=grid, curved=[0, 1])


def test_heredity_and_unequal_prior_odds():
    unequal = Bernoulli({"a": 0.3, "a:c": 0.8})
    fit = bf.bma("y ~ a * c", DATA, prior="spike-slab", model_prior=unequal, draws=DRAWS, seed=1)
    prior = models(3, lambda a, c, both: (3 / 7) ** a * 4**both * (both <= a * c))
    check(fit, [A, C, A * C], prior)


def test_repeated_columns_and_another_range_of_powers():
    formula, data = "boxcox(y) ~ boxcox(a) + boxcox(copy) + c", DATA.assign(copy=3 * A)
    with pytest.warns(bf.BmaWarning, match="collinear"):
        fit = bf.bma(formula, data, prior=SpikeSlab(powers=(-0.5, 2)), draws=DRAWS, seed=1)
    prior = models(3, lambda a, copy, c: beta_binomial(a, copy, c) * (a + copy < 2))
    check(fit, [A, 3 * A, C], prior, response="continuous", curved=[0, 1], bounds=(-0.5, 2))


def test_models_hold_at_most_n_less_three_columns():
    fit = bf.bma("y ~ a + b + c", DATA.head(5), prior="spike-slab", draws=DRAWS, seed=1)
    prior = models(3, lambda *model: beta_binomial(*model) * (sum(model) <= 2))
    check(fit, [A[:5], B[:5], C[:5]], prior, y=Y[:5])


@pytest.mark.parametrize("case", CASES)
def test_the_papers_examples_match_the_reference(case):
    runs = 16
    z = compare(case, runs, draws=1500 if case == "uscrime" else 4000)["z"]
    assert z.notna().all()
    assert z.abs().max() < stats.t.isf(0.001 / 2 / len(z), runs - 1), z.abs().idxmax()
