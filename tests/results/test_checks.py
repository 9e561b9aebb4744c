"""Each check against the statistic computed by hand, on data that break its assumption."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import bmaformula as bf
from bmaformula.results.checks.errors import _kurtosis_range
from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted
from tests.catalogue.models import short_fit

pytestmark = pytest.mark.filterwarnings("error::bmaformula.AssumptionWarning")

ROWS = 300


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    """`serial` follows the order of the rows, and so does t, but x does not."""
    t, serial = np.arange(ROWS), signal.lfilter([1], [1, -0.7], rng.normal(size=ROWS))
    table = pd.DataFrame({"t": t, "unit": t // 10, "visit": t % 10, "serial": serial})
    table["x"], table["noise"] = rng.normal(size=(2, ROWS))
    return table.assign(f=rng.choice(list("abc"), ROWS))


def warned(formula, data, message, **arguments):
    with pytest.warns(bf.AssumptionWarning) as caught:
        fit = short_fit(formula, data, **arguments)
    table = fit.checks()
    assert table["advice"].str.contains(message).any()
    assert {str(one.message) for one in caught} <= set(table["advice"][~table["passed"]])
    return fit


def test_lake_hurons_trend_fails_in_any_order_of_the_rows():
    lake = bf.datasets.load("lakehuron")
    errors = lake["level"] - np.polyval(np.polyfit(lake["year"], lake["level"], 1), lake["year"])
    fit = warned("level ~ year", lake.sample(frac=1, random_state=0), r"add ar1\(year\) to")
    found = fit.checks().loc["autocorrelation"]
    assert found["found"] == pytest.approx(errors.autocorr(), abs=0.05)  # draws shrink it a little
    assert found["upper"] == pytest.approx(stats.norm.ppf(0.995) / np.sqrt(97))
    assert found["advice"] in " ".join(str(fit.summary()).split())


def test_an_uneven_spread_in_series_is_not_sent_to_sigma():
    t = np.arange(300)
    data = {"t": t, "y": np.random.default_rng(0).normal(size=300) * np.where(t < 150, 1, 4)}
    warned("y ~ t + ar1(t)", data, r"Beside ar1\(\), give the noisier rows less weight")


def test_ar1_mends_it_and_the_plot_has_the_errors_and_the_shocks():
    lake = bf.datasets.load("lakehuron")
    fit = short_fit("level ~ keep(year) + ar1(year)", lake)
    assert fit.checks().loc["autocorrelation", "passed"]
    ((panel,),) = catalogue.sections(fit._contents, "autocorrelation", Wanted())
    drawn = {layer.name: layer.y for layer in panel.layers}
    by_hand = [fit.residuals.autocorr(lag) for lag in (1, 2)]
    np.testing.assert_allclose(drawn["errors"][:2], by_hand, atol=0.1)  # draws add their own noise
    assert drawn["model"][0] == pytest.approx(float(fit.posterior["rho"].mean()), abs=0.03)
    assert abs(drawn["residuals"][0]) < 0.26


def test_the_order_of_the_rows_is_never_taken_for_time(data):
    assert short_fit("serial ~ x + f", data).checks().index.tolist() == ["spread", "tails"]
    repeated = short_fit("serial ~ x + visit", data)
    assert "autocorrelation" not in repeated.checks().index


@pytest.mark.parametrize(
    ("terms", "time", "remedy"),
    [
        ("t", lambda t: pd.Timestamp("1990-01-01") + t * pd.DateOffset(months=1), r"ar1\(t\) to"),
        ("sin(2 * pi * t)", lambda t: 1950 + t / 12, "in whole steps"),
        ("poly(t, 2)", lambda t: t + t // 5 * 2, r"ar1\(t\) to"),
        (
            "t + (1 | unit)",
            lambda t: t % 10 * (1 + t // 10 / 101),
            r"ar1\(t \| unit\).*whole steps",
        ),
        ("visit + (1 | unit)", lambda t: t, r"ar1\(visit \| unit\)"),
    ],
)
def test_kinds_of_time_index(data, terms, time, remedy):
    warned(f"serial ~ x + {terms}", data.assign(t=data["t"].map(time)), remedy)


def test_a_long_panel_is_checked_on_a_part_of_its_rows(rng):
    serial = signal.lfilter([1], [1, -0.7], rng.normal(size=(20, 1000)))
    unit, t = np.indices(serial.shape).reshape(2, -1)
    data = pd.DataFrame({"y": serial.ravel(), "t": t, "unit": unit}).sample(frac=1, random_state=0)
    fit = warned("y ~ t + factor(unit)", data, r"ar1\(t \| unit\)", draws=10)
    assert fit.checks().loc["autocorrelation", "found"] == pytest.approx(0.7, abs=4 / np.sqrt(570))


def test_a_spread_that_varies_names_its_variable_and_the_remedy_passes(data):
    data["y"] = data["x"] + data["noise"] * np.where(data["f"] == "b", 3, 1)
    fit = warned("y ~ x + f", data, r"where f is 'b'.*sigma\(f\)")
    sizes = fit.residuals.abs().groupby(data["f"] == "b").mean()
    assert fit.checks().loc["spread", "found"] == pytest.approx(
        sizes[True] / sizes[False], rel=0.05
    )
    assert short_fit("y ~ x + f + sigma(f)", data).checks()["passed"].all()


def test_far_rows_fail_the_tails_alone_and_the_remedy_passes(data):
    data["y"] = data["x"] + data["noise"] + 6 * (data["t"] % 75 == 0)
    fit = warned("y ~ x", data, r"outliers\(\)")
    assert fit.checks()["passed"].to_dict() == {"spread": True, "tails": False}
    by_hand = stats.kurtosis(fit.residuals, fisher=False)
    assert fit.checks().loc["tails", "found"] == pytest.approx(by_hand, rel=0.05)
    assert short_fit("y ~ x + outliers()", data).checks()["passed"].all()


def test_one_far_row_among_many_is_found(rng):
    x, y = rng.normal(size=(2, 20_000))
    y[7] = 500
    warned("y ~ x", {"x": x, "y": y}, r"outliers\(\)", draws=10)


@pytest.mark.parametrize("rows", [20, 200])
def test_the_range_of_the_kurtosis_is_that_of_scipys_test(rng, rows):
    samples = rng.standard_t(rng.choice([4, 100], (2000, 1)), (2000, rows))
    kurtosis, (lower, upper) = stats.kurtosis(samples, 1, fisher=False), _kurtosis_range(rows)
    outside = stats.kurtosistest(samples, 1).pvalue < 0.01
    np.testing.assert_array_equal((kurtosis < lower) | (kurtosis > upper), outside)


def test_a_failure_that_does_no_harm_is_not_warned_of(data, rng):
    found = short_fit("y ~ x", data.assign(y=rng.random(ROWS))).checks().loc["tails"]
    assert not found["passed"] and "little harm" in found["advice"]


def test_overdispersion_is_pearsons_statistic_and_the_remedy_passes(data, rng):
    data["y"] = rng.poisson(rng.gamma(4, np.exp(2 + data["x"] / 2) / 4))
    fit = warned(
        "y ~ x", data, 'as a Poisson count.*"negative-binomial"', family="poisson", draws=2
    )
    means = fit.predict_draws(kind="mean").to_numpy().reshape(-1, len(data))
    by_draw = ((data["y"].to_numpy() - means) ** 2 / means).mean(axis=1)
    # The check reads all of so few draws.
    assert fit.checks().loc["dispersion", "found"] == pytest.approx(np.median(by_draw))
    assert short_fit("y ~ x", data, family="negative-binomial").checks()["passed"].all()


def test_trials_can_vary_too_much_and_single_ones_cannot(data, rng):
    data["y"] = rng.binomial(20, special.expit(data["x"] + data["noise"]))
    warned("cbind(y, 20 - y) ~ x", data, r"binomial count.*\(1 \| row\)", family="binomial")
    assert short_fit("I(y > 10) ~ x", data, family="binomial").checks().empty
    counted = data.assign(y=data["y"] > 10).value_counts(["y", "f"]).reset_index()
    assert short_fit("y ~ f", counted, family="binomial", weights="count").checks().empty


def test_extra_zeros_count_alike_in_rows_and_in_a_frequency_table(rng):
    rows = pd.DataFrame({"f": rng.choice(["a", "b"], 2000)})
    rows["y"] = rng.poisson(2, 2000) * (rng.random(2000) > 0.15)
    fit = warned("y ~ keep(f)", rows, r"zero\(\)", family="poisson")
    found = fit.checks().loc["zeros"]
    assert found["found"] == (rows["y"] == 0).sum()
    by_hand = stats.binom.ppf([0.005, 0.995], 2000, np.exp(-fit.fitted).mean())
    np.testing.assert_allclose(found[["lower", "upper"]].astype(float), by_hand, rtol=0.04)
    counted = rows.value_counts().reset_index()
    same = warned("y ~ keep(f)", counted, r"zero\(\)", family="poisson", weights="count").checks()
    np.testing.assert_allclose(same.iloc[:, :3], fit.checks().iloc[:, :3], rtol=0.04)


def test_extra_zeros_pass_once_the_model_has_them(data, rng):
    data["y"] = rng.poisson(np.exp(1.5 + data["x"] / 2)) * (rng.random(ROWS) > 0.3)
    found = short_fit("y ~ x + zero()", data, family="poisson").checks()
    assert found["passed"].to_dict() == {"zeros": True, "dispersion": True}


def test_crossing_hazards_give_the_score_test_and_strata_mend_them(data, rng):
    data["arm"] = np.resize(["a", "b"], ROWS)
    data["stop"] = rng.weibull(np.where(data["arm"] == "b", 2, 0.9)) * np.exp(-data["x"] / 3)
    data["start"], data["event"] = data["stop"] * (data["t"] % 4 == 0) / 9, data["t"] % 7 > 0
    formula = "Surv(start, stop, event) ~ x + "
    fit = warned(formula + "arm", data, r"arm is 'b'.*strata\(arm\)", family="cox")
    z, events = (data["arm"] == "b").to_numpy(), data[data["event"]].sort_values("stop")
    times = events["stop"].to_numpy()[:, None]
    risk = (
        (data["start"].to_numpy() < times) * (times <= data["stop"].to_numpy()) * fit.fitted.values
    )
    share = risk @ z / risk.sum(axis=1)
    ranks, variance = np.arange(len(events)) / len(events), share * (1 - share)
    ranks -= np.average(ranks, weights=variance)
    slope = ranks @ (z[events.index] - share) / (ranks**2 @ variance)
    found = fit.checks().loc["proportional hazards", "found"]
    assert np.log(found) == pytest.approx(slope * 2 / 3, rel=0.05)  # from four of the draws
    assert short_fit(formula + "strata(arm)", data, family="cox").checks()["passed"].all()


@pytest.mark.filterwarnings("ignore:The response is fitted exactly")
def test_an_exact_fit_has_no_errors_to_fail(data):
    assert short_fit("I(2 * t) ~ t", data).checks()["passed"].all()
