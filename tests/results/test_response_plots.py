"""The plots of survival, ordinal and counted responses show the fit's own numbers."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import bmaformula as bf
from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted
from bmaformula.results.panels.left_out import transform
from tests.catalogue.models import fitted, short_fit, table


def layers(name, kind, term=None, /, **having):
    panel = catalogue.sections(fitted(name)._contents, kind, Wanted(term))[0][0]
    return [one for one in panel.layers if all(getattr(one, k) == v for k, v in having.items())]


@pytest.mark.parametrize("name", ["cox", "cox-entry"])
@pytest.mark.filterwarnings("ignore:Nobody was followed")
def test_a_survival_curve_is_the_average_of_the_rows_curves(name):
    line = layers(name, "survival", "f", name="survival")[2]
    curves = fitted(name).survival(table().assign(f=line.legend), line.x[::2])
    assert_allclose(line.y[::2], curves.groupby("time")["fit"].mean())
    with pytest.raises(bf.BmaError, match='needs family="cox"'):
        fitted("poisson").plot("survival")


def test_the_events_so_far_end_at_all_that_happened_and_were_expected():
    happened, expected = (
        layers("cox", "calibration", name=name) for name in ("observed", "expected")
    )
    events = table()["died"].sum()
    assert sum(line.y[-1] for line in happened) == events
    assert abs(sum(line.y[-1] for line in expected) - events) < np.sqrt(events)


def test_stacked_probabilities_are_average_predictions():
    bands = layers("ordinal", "probabilities", "a")
    expected = fitted("ordinal").predict(table().assign(a=bands[0].x[2])).mean()
    assert_allclose([band.y2[2] - band.y[2] for band in bands], expected)
    lowest = layers("ordinal", "calibration", name="observed")[0]
    assert lowest.y.mean() == pytest.approx((table()["grade"] > 1).mean(), abs=0.02)


def test_the_first_bar_of_the_counts_holds_the_zeros():
    (bars,), (dots,) = (layers("zeros", "calibration", kind=kind) for kind in ("bars", "points"))
    assert bars.y2[0] == (table()["catch"] == 0).sum()
    zeros = (fitted("zeros").predict_draws(kind="response") == 0).sum("row")
    assert abs(dots.y[0] - zeros.mean()) < 4 * zeros.std() / np.sqrt(100)


def test_the_residuals_of_a_frequency_table_are_those_of_its_observations():
    rng = np.random.default_rng(0)
    rows = table().sample(900, replace=True, random_state=0)[["f"]]
    rows["y"] = rng.poisson(np.where(rows["f"] == "top", 3, 1))
    fit = short_fit("y ~ f", rows.value_counts().reset_index(), family="poisson", weights="count")
    below = transform(fit._contents).below
    assert len(below) == 900 and stats.kstest(below, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", ["cox-entry", "ordinal", "hurdle"])
def test_the_overview_is_drawn(name):
    figure = fitted(name).plot()
    pyplot.close(figure)
    assert all(ax.has_data() for ax in figure.axes)
