"""Cross-validation against closed forms, and against fitting each fold with `bma()`."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import bmaformula as bf
from bmaformula.cross_validation import _warn_once
from bmaformula.cross_validation.refits import Outcome
from tests.inference.enumeration.brute_force import example

DATA = example()
HALVES = np.resize(["even", "odd"], len(DATA))


def test_leave_one_out_least_squares_is_press():
    result = bf.cross_validate("y ~ keep(a + b)", DATA, folds="loo", prior="bic", draws=50)
    x = np.column_stack([np.ones(len(DATA)), DATA.a, DATA.b])
    hat = x @ np.linalg.pinv(x)
    squares = ((DATA.y - hat @ DATA.y) / (1 - np.diag(hat))) ** 2
    np.testing.assert_allclose(result.scores.loc["mse"], [squares.mean(), squares.sem()])
    assert repr(result).startswith("Cross-validation of 30 rows in 30 folds\n")


@pytest.mark.parametrize("estimator", ["bma", "hpm"])
@pytest.mark.parametrize("weights", ["w", DATA.w.to_numpy()], ids=["name", "array"])
def test_each_fold_is_a_fit_of_its_own(weights, estimator):
    formula = "y ~ I(a > median(a)) + poly(b, 2) + offset(d)"
    arguments = {"prior": "eb-global", "seed": 1}
    result = bf.cross_validate(
        formula, DATA, folds=HALVES, weights=weights, estimator=estimator, level=0.5, **arguments
    )
    for label, found in result.predictions.groupby("fold"):
        fit = bf.bma(formula, DATA[label != HALVES], weights="w", **arguments)
        wanted = fit.predict(DATA[label == HALVES], "prediction", 0.5, estimator)
        pd.testing.assert_series_equal(found.fit, wanted.fit)
        widths = [table.upper - table.lower for table in (found, wanted)]
        np.testing.assert_allclose(*widths, rtol=0.06)  # each has an error of about 1%
    rows = result.predictions
    inside = rows.observed.between(rows.lower, rows.upper)
    assert result.scores.estimate["coverage"] == inside.mean()
    assert result.scores.estimate["log_score"] == pytest.approx(rows.log_density.mean())


def test_a_dot_does_not_reach_the_weights():
    first, second = (
        bf.cross_validate(formula, DATA[["a", "w", "y"]], folds=2, weights="w", seed=1)
        for formula in ("y ~ .", "y ~ a")
    )
    assert first.predictions.equals(second.predictions)


def test_repeats_draw_new_balanced_folds_of_the_usable_rows():
    data = DATA.assign(a=DATA.a.mask(DATA.index == 3), w=DATA.w.mask(DATA.index == 5, 0))
    data.index = data.index // 2
    result = bf.cross_validate("y ~ a", data, folds=4, repeats=3, weights="w", draws=50, seed=1)
    rows, usable = result.predictions, data[data.a.notna() & (data.w > 0)]
    assert rows.index.tolist() == 3 * usable.index.tolist()
    np.testing.assert_allclose(rows.observed, np.tile(usable.y, 3))
    assert (rows.groupby(["repeat", "fold"]).size() == 7).all()
    assert len({tuple(part.fold) for _, part in rows.groupby("repeat")}) == 3
    by_row = ((rows.observed - rows.fit) ** 2).groupby(rows.observed).mean()
    np.testing.assert_allclose(result.scores.loc["mse"], [by_row.mean(), by_row.sem()])


def test_the_seed_gives_every_formula_the_same_folds():
    first = bf.cross_validate("y ~ a", DATA, folds=3, draws=50)
    second = bf.cross_validate("y ~ b + f", DATA, folds=3, draws=50, seed=first.seed)
    assert first.predictions.fold.equals(second.predictions.fold)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
@pytest.mark.parametrize(
    ("formula", "prior"),
    [
        ("time ~ s(dist) + outliers()", None),
        ("time ~ dist + outliers(candidates=c(7, 18))", "normal-gamma"),
        ("boxcox(time, powers=c(0.5, 1)) ~ dist", None),
        ("time ~ lo(dist, w=5)", None),
        ("time ~ dist + climb", "null-mixture"),
    ],
)
def test_other_engines_beat_the_mean(formula, prior):
    hills = bf.datasets.load("hills").query("dist < 25")
    result = bf.cross_validate(formula, hills, folds=3, prior=prior, draws=200, seed=1)
    assert np.isfinite(result.predictions).all(axis=None)
    assert result.scores.estimate["mse"] < hills.time.var()


def dask_client():
    from distributed import Client

    return Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None)


def process_pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("make", [ThreadPoolExecutor, process_pool, dask_client])
def test_executors_give_identical_results(make):
    power = 2  # noqa: F841 (the formula reads it)
    arguments = {"folds": 3, "repeats": 2, "draws": 50, "seed": 1}
    alone = bf.cross_validate("y ~ a + I(b^power)", DATA, **arguments)
    with make() as executor:
        shared = bf.cross_validate("y ~ a + I(b^power)", DATA, **arguments, executor=executor)
    assert shared.predictions.equals(alone.predictions)


@pytest.mark.parametrize("term", ["f", "cut(a, 2)"])
def test_a_row_that_cannot_be_predicted_is_counted(term):
    odd = DATA.index == 7
    data = DATA.assign(f=DATA.f.mask(odd, "rare"), a=np.where(odd, 9, DATA.index // 2 % 3))
    with pytest.warns(bf.BmaWarning, match="1 of 30 rows could not be predicted"):
        result = bf.cross_validate(f"y ~ {term}", data, folds=np.arange(30) % 5, draws=50)
    rows = result.predictions
    assert rows.fit.isna().tolist() == odd.tolist()
    squares = (DATA.y - rows.fit).dropna() ** 2
    np.testing.assert_allclose(result.scores.loc["mse"], [squares.mean(), squares.sem()])


def test_folds_that_predict_nothing_are_refused():
    with pytest.raises(bf.BmaError, match=r"No row could be predicted.*never saw"):
        bf.cross_validate("y ~ f", DATA, folds=DATA.f, draws=50)


def test_a_saved_fit_is_validated_as_its_formula_is(tmp_path):
    day = pd.date_range("2021-03-01", periods=30, freq="h", tz="Asia/Tokyo")
    data = DATA[["y", "a", "b", "f", "w"]].assign(day=day, b=DATA.b.mask(DATA.index == 3))
    formula = "y ~ . - a - day + I(day > '2021-03-01 14:00')"
    arguments = {"weights": "w", "prior": "bric", "draws": 50, "seed": 1}
    bf.bma(formula, data, **arguments).save(tmp_path / "fit.nc")
    for folds in (3, HALVES):
        found = bf.cross_validate(bf.load(tmp_path / "fit.nc"), folds=folds)
        wanted = bf.cross_validate(formula, data, folds=folds, **arguments)
        pd.testing.assert_frame_equal(found.predictions, wanted.predictions)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_binomial_rows_are_scored_with_their_trials_in_either_spelling():
    rng = np.random.default_rng(1)
    trials = np.arange(30) % 6
    data = DATA.assign(n=trials, hits=rng.binomial(trials, 0.4), f=DATA.index // 3)
    arguments = {"family": "binomial", "chains": 1, "draws": 50, "seed": 1}
    folds = (data.index // 15).to_numpy()  # so that each fold's groups are new
    fit = bf.bma("cbind(hits, n - hits) ~ a + (1 | f)", data, **arguments)
    counted = bf.cross_validate(fit, folds=folds)
    shares = bf.cross_validate(
        "hits / n ~ a + (1 | f)", data, folds=folds, weights="n", **arguments
    )
    pd.testing.assert_frame_equal(counted.predictions, shares.predictions)
    rows, tried = counted.predictions, trials[trials > 0]
    np.testing.assert_allclose(rows.upper * tried, np.rint(rows.upper * tried))
    brier = rows.observed * (1 - rows.fit) ** 2 + (1 - rows.observed) * rows.fit**2
    assert counted.scores.estimate["brier"] == pytest.approx(np.average(brier, weights=tried))
    with pytest.warns(bf.BmaWarning, match="each row is one trial"):
        assert fit.predict(data[["a", "f"]], "prediction").upper.isin([0, 1]).all()


def test_compare_is_a_paired_t_test():
    small, large = (
        bf.cross_validate(formula, DATA, folds=3, draws=50, seed=1)
        for formula in ("y ~ 1", "y ~ a + b")
    )
    table = bf.compare({"small": small, "large": large})
    assert table.index.tolist() == ["large", "small"]
    test = ttest_rel(small.predictions.log_density, large.predictions.log_density)
    assert table.log_score_diff["small"] / table.log_score_se["small"] == pytest.approx(test[0])
    assert table.mse["small"] == pytest.approx(small.scores.estimate["mse"])
    for formula, data, message in [
        ("I(2 * y) ~ 1", DATA, "responses"),
        ("y ~ 1", DATA[1:], "rows"),
    ]:
        with pytest.raises(bf.BmaError, match=f"different {message}"):
            bf.compare({"small": small, "other": bf.cross_validate(formula, data, folds=2)})
    with pytest.warns(bf.BmaWarning, match="different folds"):
        bf.compare({"small": small, "other": bf.cross_validate("y ~ 1", DATA, folds=2)})


def test_warnings_are_issued_once():
    data = DATA.assign(twice=2 * DATA.a, once=1.0 * (DATA.index == 0))
    with pytest.warns(bf.BmaWarning) as caught:
        bf.cross_validate("y ~ a + twice + once", data, folds=5, search="gibbs", draws=10, seed=1)
    texts = [str(warning.message) for warning in caught]
    assert len(texts) == 3
    assert "twice" in texts[0]
    assert texts[1].startswith("In 1 of 5 fits")
    assert texts[2].startswith("In 5 of 5 fits")
    assert caught[2].category is bf.ConvergenceWarning


def test_warnings_that_differ_only_in_their_numbers_are_joined():
    outcomes = [Outcome(None, [f"A fit shrinks x to {n}% of it."], None, []) for n in (50, 61, 7)]
    with pytest.warns(bf.BmaWarning, match=r"^In 3 of 3 fits, such as: A fit shrinks [^\n]*$"):
        _warn_once([], outcomes, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "from 2 to 30"),
        ({"folds": 31}, "from 2 to 30"),
        ({"folds": "f"}, "a label for each of the 30 rows"),
        ({"folds": [1, 2]}, r"shape \(2,\)"),
        ({"folds": [1] * 30}, "two different labels"),
        ({"folds": [1, None] * 15}, "no label for row 1"),
        ({"folds": DATA.f[::-1]}, "index is not that of data"),
        ({"folds": "loo", "repeats": 2}, "never change"),
        ({"estimator": "best"}, "Unknown estimator"),
        ({"level": 95}, "level must be"),
        ({"priors": "bic"}, "Did you mean 'prior'"),
        ({"fold": 5}, "Did you mean 'folds'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.cross_validate("y ~ a", DATA, **arguments)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_standard_errors_are_by_group_where_whole_groups_are_held_out():
    rng, g = np.random.default_rng(0), np.arange(120) // 10
    data = pd.DataFrame({"g": g, "x": rng.normal(size=120)})
    data["y"] = 3 * rng.normal(size=12)[g] + data.x + rng.normal(size=120)
    mixed, plain, paired = (
        bf.cross_validate(formula, data, folds=folds, chains=1, draws=50, seed=1)
        for formula, folds in (("y ~ x + (1 | g)", g % 3), ("y ~ x", g), ("y ~ 1", g % 3))
    )
    squares = [
        ((data.y - one.predictions.fit) ** 2).groupby(g).mean() for one in (mixed, plain, paired)
    ]
    assert mixed.scores.se["mse"] == pytest.approx(squares[0].sem())
    assert plain.scores.se["mse"] == pytest.approx(squares[1].sem())
    assert "the 12 levels of g" in repr(mixed)
    table = bf.compare({"mixed": mixed, "flat": paired})
    assert table.mse_se.max() == pytest.approx((squares[0] - squares[2]).sem())


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_folds_split_a_frequency_table_into_its_observations():
    table = pd.DataFrame({"y": range(5), "n": [4, 1, 6, 0, 3], "x": [0, 1, 0, 1, 1]})
    table = pd.concat([table, table.assign(y=table.y + 2)], ignore_index=True)
    arguments = {"family": "poisson", "chains": 1, "draws": 4000, "seed": 1}
    found = bf.cross_validate("y ~ 1", table, weights="n", folds="loo", **arguments)
    # Under a flat prior on its logarithm, the rate has a gamma posterior.
    y, others = table.y[table.n > 0], table.n.sum() - 1
    shape = table.y @ table.n - y
    error = np.sqrt(shape.max()) / others / np.sqrt(1000)  # if a quarter of the draws count
    np.testing.assert_allclose(found.predictions.fit, shape / others, atol=4 * error)
    squares = ((y - found.predictions.fit) ** 2).repeat(table.n[y.index])
    np.testing.assert_allclose(found.scores.loc["mse"], [squares.mean(), squares.sem()])
    arguments |= {"weights": "n", "draws": 25}
    dealt = bf.cross_validate("y ~ .", table, folds=4, repeats=2, **arguments)
    lines = dealt.predictions
    assert (lines.groupby(["repeat", "fold"])["count"].sum() == 7).all()
    assert lines.groupby(level=0)["count"].sum().tolist() == (2 * table.n[table.n > 0]).tolist()
    assert dealt.scores.estimate["log_score"] == pytest.approx(
        np.average(lines.log_density, weights=lines["count"])
    )
    assert repr(dealt).startswith("Cross-validation of 28 observations in 4 folds, 2 times")
    with pytest.warns(bf.BmaWarning, match="left out whole"):
        bf.cross_validate("y ~ x", table.assign(n=table.n / 3), folds=2, **arguments)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_rows_in_series_are_held_out_in_blocks_of_time():
    lake = bf.datasets.load("lakehuron").sample(frac=1, random_state=0)
    arguments = {"chains": 1, "draws": 50, "seed": 1}
    result = bf.cross_validate("level ~ year + ar1(year)", lake, folds=3, **arguments)
    rows = result.predictions
    assert rows.fold[lake.year.sort_values().index].is_monotonic_increasing
    assert sorted(rows.fold.value_counts()) == [32, 33, 33]
    squares = (rows.observed - rows.fit) ** 2
    totals = (squares - squares.mean()).groupby(rows.fold).sum()
    assert result.scores.se["mse"] == pytest.approx(np.sqrt(3) * totals.std() / len(lake))
    assert "3 blocks of time" in repr(result)
    with pytest.raises(bf.BmaError, match="blocks of time"):
        bf.cross_validate("level ~ ar1(year)", lake, repeats=2)


def test_imputed_copies_have_no_cross_validation_and_no_pointwise_likelihood():
    copies = [DATA.assign(a=DATA.a.mask(DATA.index == 0, value)) for value in (0, 1)]
    fit = bf.bma("y ~ a", copies, draws=25, seed=1)
    for given in ((fit,), ("y ~ a", copies)):
        with pytest.raises(bf.BmaError, match="imputer has seen"):
            bf.cross_validate(*given)
    with pytest.raises(bf.BmaError, match="one imputed copy"):
        fit.to_datatree(log_likelihood=True)
