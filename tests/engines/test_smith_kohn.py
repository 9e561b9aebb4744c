from itertools import product

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.smith_kohn.powers import normalization
from tests.inference.g_sampler import brute_force as exact
from tests.inference.g_sampler.brute_force import assert_agrees


def normalized(y, power, values=None):
    """Section 4.1, as printed. Other `values` are put on the scale that y sets."""

    def t(y):
        return np.log(y) if power == 0 else np.sign(power) * y**power

    low, middle, high = np.sort(y)[[len(y) // 4 - 1, len(y) // 2 - 1, 3 * len(y) // 4 - 1]]
    b = (high - low) / (t(high) - t(low))
    return middle + b * (t(y if values is None else values) - t(middle))


def numerical_log_jacobian(y, power, step=1e-7):
    rows = [normalized(y + e, power) - normalized(y - e, power) for e in step * np.eye(len(y))]
    return np.linalg.slogdet(np.array(rows) / (2 * step))[1]


def our_log_jacobian(y, power):
    z = np.log(y) if power == 0 else (y**power - 1) / power
    a, b, log_jacobian = normalization(y, z[None], (power - 1) * np.log(y)[None])
    return a + b * z, log_jacobian[0]


@pytest.mark.parametrize("power", [-2, -0.5, 0, 1, 2])
def test_the_jacobian_is_the_numerical_one(power):
    y = np.random.default_rng(0).lognormal(0, 0.5, 13)
    w, log_jacobian = our_log_jacobian(y, power)
    np.testing.assert_allclose(w, normalized(y, power))
    assert log_jacobian == pytest.approx(numerical_log_jacobian(y, power), abs=1e-5)


def test_tied_quartiles_take_the_limit_of_a_perturbation():
    y = np.array([1.0, 2, 2, 2, 2, 2, 2, 5])
    perturbed = y + 1e-7 * np.arange(8)
    assert our_log_jacobian(y, -1)[1] == pytest.approx(our_log_jacobian(perturbed, -1)[1], abs=1e-5)


@pytest.fixture(scope="module")
def tiny():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.linspace(0, 1, 14), "z": rng.normal(1, 1, 14)})
    data["y"] = np.exp(0.8 * np.sin(4 * data.x) + rng.normal(0, 0.3, 14))
    data.loc[4, "y"] += 3
    return data


def enumerate_all(data, powers):
    n, c, x, y = len(data), 100, data.x.to_numpy(), data.y.to_numpy()
    design = np.column_stack([x**0, x, x**2, x**3, np.maximum(x - 0.5, 0) ** 3, data.z])
    posterior = exact.Posterior()
    for power in powers:
        w, log_jacobian = normalized(y, power), numerical_log_jacobian(y, power)
        states = exact.outlier_states(n, [4, 8], [100.0], [0.05 / 0.95])
        for (omega, chance), columns in product(states, exact.subsets(range(6))):
            coefficients, rss = exact.weighted_fit(design[:, columns], w, 1 / omega)
            total = w @ (w / omega)
            log = np.log(chance) - np.log(omega).sum() / 2 - len(columns) / 2 * np.log(1 + c)
            log += log_jacobian - n / 2 * np.log(total - c / (1 + c) * (total - rss))
            posterior.add(
                log,
                terms=[bool({1, 2, 3, 4} & set(columns)), 5 in columns],
                outliers=omega > 1,
                powers=np.equal(powers, power),
                least_squares=design[:, columns] @ coefficients,
            )
    return posterior


TERMS = "s(x, knots=c(0.5)) + z + outliers(candidates=c(4, 8))"


def test_inclusion_outliers_mean_and_mode_match_brute_force(tiny):
    posterior = enumerate_all(tiny, [1])
    fit = bf.bma(f"y ~ {TERMS}", tiny, prior="smith-kohn", draws=10_000, seed=1)
    contents = fit._contents
    assert_agrees(fit.inclusion, posterior.mean("terms"), fit.posterior.included)
    sets = np.unpackbits(contents.draws.rows.sets, axis=1, count=14).reshape(4, -1, 14)
    assert_agrees(fit.outliers().probability, posterior.mean("outliers"), sets)
    curves = contents.draws.predictor.function.values(contents.design.x).T.reshape(4, -1, 14)
    assert_agrees(fit.fitted, 100 / 101 * posterior.mean("least_squares"), curves)
    mode = fit.predict(estimator="hpm", interval="prediction")
    np.testing.assert_allclose(mode["fit"], posterior.mode("least_squares"), atol=1e-9)
    assert (mode["lower"] < mode["fit"]).all()


def test_the_power_is_averaged_and_the_rest_conditions_on_its_mode(tiny):
    powers = [-1, 0, 0.5, 1]
    chances = enumerate_all(tiny, powers).mean("powers")
    fit = bf.bma(f"boxcox(y, powers) ~ {TERMS}", tiny, prior="smith-kohn", draws=10_000, seed=1)
    found = fit._contents.draws.powers["y"].probability
    assert np.abs(found - chances).max() < 5 * 0.5 / np.sqrt(fit.diagnostics.ess.min())
    mode = powers[chances.argmax()]
    assert fit.transformations().loc["y", "mode"] == mode
    given = enumerate_all(tiny, [mode])
    assert_agrees(fit.inclusion, given.mean("terms"), fit.posterior.included)
    # The least-squares fit is on the normalized scale. The prediction is a median of independent
    # draws, and their central share 5/√draws reaches five of its standard errors to each side.
    table = fit.predict(estimator="hpm", interval="credible", level=5 / np.sqrt(40_000))
    hpm, lower, upper = normalized(tiny.y.to_numpy(), mode, table.to_numpy()).T
    assert (np.abs(hpm - given.mode("least_squares")) < (upper - lower) / 2).all()


def test_a_knot_every_four_values_up_to_forty():
    rng = np.random.default_rng(0)
    for n, knots in ((100, 24), (110, 27), (400, 40)):
        data = {"x": rng.random(n), "y": rng.normal(size=n)}
        fit = bf.bma("y ~ s(x)", data, prior="smith-kohn", seed=1)
        assert fit.posterior.sizes["knot"] == knots


def test_a_response_far_from_zero_is_warned_of(tiny):
    with pytest.warns(bf.BmaWarning, match="shrinks the intercept"):
        bf.bma("I(y + 1000) ~ z", tiny, prior="smith-kohn", seed=1)


def test_the_intercept_reports_its_own_inclusion(tiny):
    fit = bf.bma("scale(y) ~ scale(z)", tiny, prior="smith-kohn", seed=1)
    # The intercept explains nothing here, so its Bayes factor is (1 + c)^(-1/2).
    drawn = np.abs(fit.posterior.coef.sel(column="Intercept")) > 1e-9
    assert_agrees(fit.coef().loc["Intercept", "inclusion"], 1 / (1 + np.sqrt(101)), drawn)


def test_enumeration_is_refused(tiny):
    with pytest.raises(bf.BmaError, match="gibbs"):
        bf.bma("y ~ z", tiny, prior="smith-kohn", search="enumerate")
