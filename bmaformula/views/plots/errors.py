"""Checks of the errors: outliers, residuals and calibration."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bmaformula import boxcox
from bmaformula.results.contents import Contents
from bmaformula.views.plots import rows, style
from bmaformula.views.plots.layout import Panel
from bmaformula.views.plots.left_out import transform
from bmaformula.views.plots.style import text

if TYPE_CHECKING:
    from bmaformula.fit import Fit

_MOST_STEMS = 600
_TAILS = np.array([[0.025], [0.975]])
_NAMED_PROBABILITY = 0.2


def outliers(fit: "Fit") -> list[Panel]:
    """Each row's outlier probability or, under Student errors, its weight."""
    return [Panel(partial(_draw_outliers, fit), rows.outlier_notes(fit._contents))]


def against_fitted(fit: "Fit") -> Panel:
    """Residuals against fitted values."""
    return Panel(partial(_draw_residuals, fit), rows.outlier_notes(fit._contents))


def normal_plot(fit: "Fit") -> Panel:
    """The quantile residuals against the quantiles of the normal distribution."""
    return Panel(partial(_draw_quantiles, fit._contents), _check_notes(fit._contents))


def histogram(fit: "Fit") -> Panel:
    """The histogram of the probability integral transform."""
    return Panel(partial(_draw_calibration, fit._contents), _check_notes(fit._contents))


def _check_notes(contents: Contents) -> tuple[str, ...]:
    rule = "predict each row from the others"
    if not transform(contents).left_out:
        rule = "use the rows that were fitted, which flatters the model"
    return (f"Checks {rule}; grey is the pointwise 95% range under a correct model.",)


def _draw_outliers(fit: "Fit", ax: Axes) -> None:
    table, contents = fit.outliers(), fit._contents
    index, mixture = table.index, "probability" in table
    ordered = index.dtype.kind in "iufM" and index.is_monotonic_increasing and index.is_unique
    x = np.arange(1, len(index) + 1)
    if ordered:
        x = (index.tz_localize(None) if index.dtype.kind == "M" else index).to_numpy()
    y = table["probability" if mixture else "weight"].to_numpy()
    if len(x) <= _MOST_STEMS:
        ax.vlines(x, 0 if mixture else 1, y, color=style.BLUE, linewidth=0.7, alpha=0.7)
    style.dots(ax, x, y, style.BLUE)
    style.reference(ax, rows.OUTLIER_PROBABILITY if mixture else rows.OUTLIER_WEIGHT)
    style.x_axis(ax, "Row" if ordered else "Position among the rows used", x)
    if x.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)
    ax.set_ylim(-0.03, 1.1 * max(y.max(), 1))
    ax.set_ylabel("Outlier probability" if mixture else "Weight (posterior median)")
    count = len(rows.outlying(contents))
    rule = f"above {rows.OUTLIER_PROBABILITY}" if mixture else f"below {rows.OUTLIER_WEIGHT}"
    style.heading(ax, "Outliers", f"{count or 'none'} {rule}")
    rows.mark_outliers(ax, contents, np.arange(len(x)), x, y)
    if mixture and not count:
        nearest = np.argsort(-y)[: (y > _NAMED_PROBABILITY).sum()]
        rows.name_points(ax, index[nearest], x[nearest], y[nearest], style.BLUE)


def _draw_residuals(fit: "Fit", ax: Axes) -> None:
    """Weights and the response's power are applied, so that they alone make no funnel."""
    contents, shown = fit._contents, rows.shown(fit)
    design = contents.design
    observed = contents.observed[shown]
    fitted = contents.draws.predictor.center(observed)
    errors, label = observed.y - fitted, "Residual"
    if design.boxcox is not None:
        # Dividing by the slope at the geometric mean keeps the response's units.
        shift, power = design.boxcox.shift, fit.transformations()["mean"].iloc[0]
        unit = np.exp(np.log(design.y + shift).mean())
        y = design.y[shown]
        logs = np.log(np.maximum(np.array([y, y - errors]) + shift, 1e-12 * unit) / unit)
        errors = unit * np.subtract(*boxcox.forward(logs, power))
        label = f"Residual at power {power:z.2f}".replace("-", "−")
    if np.ptp(design.weights) > 0:
        errors, label = errors * np.sqrt(design.weights[shown]), f"{label} × √weight"
    style.dots(ax, fitted, errors, style.BLUE)
    style.reference(ax)
    style.x_axis(ax, f"Fitted {text(design.response, 20)}{rows.share(contents, shown)}", fitted)
    ax.set_ylabel(label)
    style.heading(ax, "Residuals")
    rows.mark_outliers(ax, contents, shown, fitted, errors)


def _draw_quantiles(contents: Contents, ax: Axes) -> None:
    """Quantile residuals are standard normal under any correct model, whatever its errors' law."""
    shown, below, _ = transform(contents)
    scores, count = special.ndtri(below), len(shown)
    ranks = np.arange(1, count + 1)
    expected = special.ndtri((ranks - 3 / 8) / (count + 1 / 4))
    band = special.ndtri(special.betaincinv(ranks, count + 1 - ranks, _TAILS))
    ax.fill_between(expected, *band, color=style.GREY, alpha=0.2, linewidth=0)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=style.GREY, linewidth=0.7)
    x = expected[np.argsort(np.argsort(scores))]
    style.dots(ax, x, scores, style.BLUE)
    ax.set(xlabel=f"Normal quantile{rows.share(contents, shown)}", ylabel="Quantile residual")
    style.heading(ax, "Normal plot")
    rows.mark_outliers(ax, contents, shown, x, scores)


def _draw_calibration(contents: Contents, ax: Axes) -> None:
    from scipy.stats import binom

    shown, below, _ = transform(contents)
    count = len(shown)
    bins = 5 if count < 80 else 10 if count < 1000 else 20
    counts, edges = np.histogram(below, bins, (0, 1))
    ax.axhspan(*binom.ppf(_TAILS[:, 0], count, 1 / bins), color=style.GREY, alpha=0.2, linewidth=0)
    ax.bar(edges[:-1], counts, 1 / bins, align="edge", color=style.BLUE, alpha=0.6, ec="white")
    ax.axhline(count / bins, color=style.FAINT_INK, linewidth=0.7, linestyle=":")
    ax.set(xlim=(0, 1), xlabel=f"Predictive CDF (PIT){rows.share(contents, shown)}")
    ax.set_ylabel("Rows")
    ax.locator_params(axis="y", integer=True)
    covered = np.mean(np.abs(below - 0.5) <= 0.45)
    style.heading(ax, "Calibration", f"90% intervals hold {covered:.0%}")
