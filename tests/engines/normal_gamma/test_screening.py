"""The list of candidate outliers."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.normal_gamma.screening import screen
from bmaformula.engines.normal_gamma.standard import standardize


def screened(formula, data, seed=1, **more):
    """The labels of the candidates, and the summary's words for them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(leverage points|fit the formula exactly)")
        fit = bf.bma(f"{formula} + outliers()", data, prior="normal-gamma", seed=seed, **more)
    probability = fit.outliers().probability
    return probability.index[probability > 0].tolist(), fit._contents.draws.settings["Outliers"]


def masked(n, p, bad):
    """The first rows are a tight cluster far out in x, which least squares passes through."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=(n, p))
    y = x.sum(axis=1) + rng.normal(size=n)
    x[:bad, 0] = 10 + 0.1 * rng.normal(size=bad)
    y[:bad] -= 20
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def test_the_hill_races_give_the_published_list():
    rows, words = screened("time ~ dist + climb", bf.datasets.load("hills"))
    assert rows == [6, 7, 10, 11, 14, 15, 17, 18, 19, 26, 33, 35]
    assert "exhaustive" in words


def test_a_weighted_search_matches_a_plain_loop():
    data = masked(16, 2, 3).assign(w=np.linspace(0.5, 4, 16))
    a, y = np.column_stack([np.ones(16), data.x0, data.x1]), data.y.to_numpy()
    fits = [np.linalg.solve(a[[*s]], y[[*s]]) for s in itertools.combinations(range(16), 3)]
    each = [(y - a @ fit) * np.sqrt(data.w.to_numpy()) for fit in fits]
    r = min(each, key=lambda r: np.sort(np.abs(r))[16 // 2 + 2 - 1])
    expected = np.flatnonzero(np.abs(r) > 2 * 1.4826 * np.median(np.abs(r - np.median(r))))
    assert screened("y ~ x0 + x1", data, weights="w")[0] == expected.tolist()


@pytest.mark.parametrize(("n", "p", "bad"), [(100, 5, 20), (2100, 3, 400)])
def test_the_random_search_unmasks_a_cluster(n, p, bad):

    design = bf.bma("y ~ .", masked(n, p, bad), prior="normal-gamma")._contents.design
    rows, words = screen(standardize(design))
    assert "approximate" in words
    assert set(range(bad)) <= set(rows)
    assert len(rows) < n / 2


def test_the_list_depends_on_neither_the_seed_nor_the_order_of_terms():
    data = masked(60, 4, 0)
    first = screened("y ~ x0 + x1 + x2 + x3", data, seed=1)
    assert "approximate" in first[1]
    assert screened("y ~ x3 + x1 + x0 + x2", data, seed=2) == first


def test_a_factor_with_small_levels_can_be_screened():
    rng = np.random.default_rng(4)
    level = np.repeat(np.arange(12), 5)
    data = pd.DataFrame({"f": [f"l{i}" for i in level], "y": 5.0 * level + rng.normal(size=60)})
    data.loc[[2, 31], "y"] += 30
    rows, _ = screened("y ~ f", data)
    assert {2, 31} <= set(rows)
    assert len(rows) < 30


def test_with_too_many_columns_every_row_is_a_candidate():
    rows, words = screened("y ~ .", masked(10, 4, 1))
    assert rows == list(range(10))
    assert "every row" in words


def test_rows_on_an_exact_line_are_not_candidates():
    data = pd.DataFrame({"x": np.arange(20.0), "y": 2 * np.arange(20.0)})
    assert screened("y ~ x", data)[0] == []
    data.loc[7, "y"] += 9
    assert screened("y ~ x", data)[0] == [7]
