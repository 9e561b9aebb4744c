"""Very informative problems, in which all chains could agree on a wrong model."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.block_g import sampling, start


def mortality(seed):
    table = pd.DataFrame({"age": np.repeat(np.arange(20, 95, 5), 2), "sex": ["f", "m"] * 15})
    rate = np.exp(-9.8 + 0.09 * table.age + 0.5 * (table.sex == "m"))
    return table.assign(pop=1e6, deaths=np.random.default_rng(seed).poisson(1e6 * rate))


DEATHS = "deaths ~ factor(age) + sex + offset(log(pop))"


@pytest.mark.parametrize("seed", [11, 12, 13])
def test_a_mortality_table_keeps_the_effect_of_sex(seed):
    table = mortality(seed)
    fit = bf.bma(DEATHS, table, family="poisson", seed=seed)
    deaths = table.groupby("sex").deaths.sum()  # both sexes have the same ages
    assert (fit.inclusion > 0.999).all()
    found, error = fit.coef().iloc[-1], np.sqrt((1 / deaths).sum())
    assert found["mean"] == pytest.approx(np.log(deaths["m"] / deaths["f"]), abs=0.25 * error)
    assert found["sd"] == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("size", [1, 1000])
def test_a_table_with_an_interaction_alone(size):
    table = {"r": list("aabb"), "c": list("uvuv"), "k": size * np.array([3000, 1000, 1000, 3000])}
    fit = bf.bma("k ~ r * c", table, family="poisson", seed=1)
    assert fit.inclusion["r:c"] > 0.999
    np.testing.assert_allclose(fit.predict()["fit"], table["k"], atol=0.25 * np.sqrt(3000 * size))


def test_exposures_over_four_orders_and_large_counts_in_groups():
    rng = np.random.default_rng(0)
    x, g, exposure = rng.normal(size=200), np.arange(200) % 20, 10 ** rng.uniform(2, 6, 200)
    data = {"x": x, "g": g, "e": exposure, "rare": rng.poisson(exposure * np.exp(-3 + 0.4 * x))}
    data["many"] = rng.poisson(np.exp(8 + 0.4 * x + rng.normal(0, 0.5, 20)[g]))
    for formula in ("rare ~ x + offset(log(e))", "many ~ x + (1 | g)"):
        found = bf.bma(formula, data, family="poisson", seed=1).coef().loc["x"]
        assert found["sd"] < 0.002
        assert found["mean"] == pytest.approx(0.4, abs=4 * found["sd"])


@pytest.mark.parametrize(
    ("formula", "rows", "term"),
    [("crossed ~ a * b + s(x)", 900, "a:b"), ("opposite ~ s(x, by=a)", 10_000, "s(x, by=a)")],
)
def test_an_interaction_whose_parts_have_no_effect(formula, rows, term):
    rng = np.random.default_rng(0)
    a, b, x = np.arange(rows) % 3 - 1, np.arange(rows) // 3 % 3 - 1, rng.uniform(-1, 1, rows)
    data = {"a": np.array(list("lmn"))[a], "b": np.array(list("uvw"))[b], "x": x}
    data["crossed"] = a * b + rng.normal(size=rows)
    data["opposite"] = a * np.cos(np.pi * x) + rng.normal(size=rows)
    assert bf.bma(formula, data, seed=1).inclusion[term] > 0.999


def blind(monkeypatch, always):
    """Chains that start with only the terms which are needed, and in which no block flips."""

    def starting(problem, options, tuning, needed):
        options = sampling.replace(options, only=np.isin([0, 1], [0, *([] if always else needed)]))
        space = problem.space._replace(keep=options.only, free=np.zeros(2, bool))
        return start.start_chains(sampling.replace(problem, space=space), options, tuning)

    monkeypatch.setattr(sampling, "start_chains", starting)


@pytest.mark.parametrize(
    ("formula", "family"), [(DEATHS, "poisson"), ("log(deaths) ~ age + sex", "gaussian")]
)
def test_chains_that_miss_a_strong_term_start_again_or_fail(monkeypatch, formula, family):
    table = pd.concat(map(mortality, range(3)), ignore_index=True)
    arguments = {"family": family, "prior": "block-g", "seed": 1}
    blind(monkeypatch, always=False)
    assert bf.bma(formula, table, **arguments).posterior["included"].all()
    blind(monkeypatch, always=True)
    with pytest.warns(bf.BmaWarning) as caught:
        fit = bf.bma(formula, table, **arguments)
    assert any("left out sex" in str(one.message) for one in caught)
    assert not fit.diagnostics.passed.all()
