"""Checks of the errors: outliers, residuals and calibration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bmaformula.predictors.zeros import WithZeros
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels import ordinal, rows, survival
from bmaformula.results.panels.base import (
    BLACK,
    BLUE,
    GREY,
    Axis,
    Layer,
    Panel,
    Wanted,
    dots,
    rule,
    text,
    uniforms,
)
from bmaformula.results.panels.left_out import MOST_PARETO_K, transform
from bmaformula.results.tables import outlier_table, power_table

_MOST_STEMS = 600
_MOST_COUNTS = 20
_FEW_DRAWS = 100
_TAILS = np.array([[0.025], [0.975]])
_NAMED_PROBABILITY = 0.2


def outliers(contents: Contents, wanted: Wanted) -> list[Panel]:
    """Each row's outlier probability or, under Student errors, its weight."""
    table = outlier_table(contents)
    index, mixture = table.index, "probability" in table
    x, along = np.arange(1, len(index) + 1), "Position among the rows used"
    if index.dtype.kind in "iufM" and index.is_monotonic_increasing and index.is_unique:
        x, along = (index.tz_localize(None) if index.dtype.kind == "M" else index).to_numpy(), "Row"
    y = table["probability" if mixture else "weight"].to_numpy()
    bound = rows.OUTLIER_PROBABILITY if mixture else rows.OUTLIER_WEIGHT
    stems = Layer("segments", x, np.full(len(x), 1.0 - mixture), y2=y, size=0.7, opacity=0.7)
    layers = [rule(y=bound), *[stems] * (len(x) <= _MOST_STEMS), dots(x, y, BLUE)]
    layers += rows.outlier_marks(contents, np.arange(len(x)), x, y)
    count = len(rows.outlying(contents))
    if mixture and not count:
        nearest = np.argsort(-y)[: (y > _NAMED_PROBABILITY).sum()]
        layers.append(rows.names(index[nearest], x[nearest], y[nearest], BLUE))
    label = "Outlier probability" if mixture else "Weight (posterior median)"
    axes = Axis(along, whole=x.dtype.kind in "iu"), Axis(label, (-0.03, 1.1 * max(y.max(), 1)))
    remark = f"{count or 'none'} {'above' if mixture else 'below'} {bound}"
    return [Panel("Outliers", *axes, layers, remark, notes=rows.outlier_notes(contents))]


def against_fitted(contents: Contents) -> Panel:
    """Residuals against fitted values. Weights and the response's power alone make no funnel."""
    if not contents.design.family.conjugate:
        return _quantile_residuals(contents)
    design, predictor, shown = contents.design, contents.draws.predictor, rows.shown(contents)
    x, y = predictor.center(contents.observed[shown]), predictor.residuals(contents.observed[shown])
    label = "Weighted residual" if (design.weights != 1).any() else "Residual"
    if any(term.parameter == "sigma" for term in design.terms):
        label = "Scaled residual"
    if design.boxcox is not None:
        label += f" at power {power_table(contents, 0.95)['mean'].iloc[0]:z.2f}"
    along = Axis(f"Fitted {text(design.response, 20)}{rows.share(contents, shown)}")
    layers = [rule(y=0), dots(x, y, BLUE), *rows.outlier_marks(contents, shown, x, y)]
    return Panel("Residuals", along, Axis(label), layers, notes=rows.outlier_notes(contents))


def _quantile_residuals(contents: Contents) -> Panel:
    """Unlike a family's plain residuals, these have no pattern under a correct model."""
    found = transform(contents)
    design, predictor = contents.design, contents.draws.predictor
    fitted, name = predictor.center(found.seen), text(design.response, 20)
    log = not design.family.has_trials and 0 < 100 * fitted.min() < fitted.max()
    if design.family.has_trials:
        name = "probability"
    elif design.times is not None:
        name, log = "hazard ratio", True
    elif levels_of(contents):
        fitted, name, log = fitted + 1, f"rank of {name}", False
    layers = [rule(y=0), dots(fitted, special.ndtri(found.below), BLUE)]
    along = Axis(f"Fitted {name}{rows.share(contents, found.rows)}", log=log)
    return Panel("Residuals", along, Axis("Quantile residual"), layers, notes=_notes(contents))


def normal_plot(contents: Contents) -> Panel:
    """Quantile residuals are standard normal under any correct model, whatever its errors' law."""
    found = transform(contents)
    scores, count = special.ndtri(found.below), len(found.rows)
    ranks = np.arange(1, count + 1)
    expected = special.ndtri((ranks - 3 / 8) / (count + 1 / 4))
    lower, upper = special.ndtri(special.betaincinv(ranks, count + 1 - ranks, _TAILS))
    x = expected[np.argsort(np.argsort(scores))]
    layers = [
        Layer("band", expected, lower, y2=upper, color=GREY, opacity=0.2),
        Layer("line", expected[[0, -1]], expected[[0, -1]], color=GREY, size=0.7),
        dots(x, scores, BLUE),
        *rows.outlier_marks(contents, found.rows, x, scores),
    ]
    along = Axis(f"Normal quantile{rows.share(contents, found.rows)}")
    return Panel("Normal plot", along, Axis("Quantile residual"), layers, notes=_notes(contents))


def calibration(contents: Contents) -> list[Panel]:
    """The family's own panel, and the histogram, which of single trials says nothing more."""
    own, design = own_calibration(contents), contents.design
    single = design.family.has_trials and not (transform(contents).seen.weights > 1).any()
    return [panel(contents) for panel in [*own, *[histogram] * (not single)]]


def own_calibration(contents: Contents) -> list[Callable[[Contents], Panel]]:
    """The comparison of what happened with what was expected that suits the response, if any."""
    family = contents.design.family
    if family.has_trials:
        return [reliability]
    if contents.design.times is not None:
        return [survival.events]
    return [ordinal.shares_above] if levels_of(contents) else [frequencies] * family.discrete


def frequencies(contents: Contents) -> Panel:
    """How often each count occurs, or each of equal ranges of the counts past 0."""
    shown = rows.sample(contents)
    seen, predictor = contents.observed[shown], contents.thinned(_FEW_DRAWS)
    top = max(np.quantile(seen.y, 0.98, weights=seen.weights, method="inverted_cdf"), 2)
    width = np.ceil(top / _MOST_COUNTS)
    ends = np.arange(0, top + width, width)
    below = [predictor.cdf(replace(seen, y=np.full(len(seen), end))) for end in ends]
    found, expected = (
        np.diff(np.array(one) @ seen.weights, prepend=0) for one in (seen.y <= ends[:, None], below)
    )
    starts = np.append(0.5 - width, ends[:-1] + 0.5)
    layers = [
        Layer("bars", starts, 0 * found, ends + 0.5, found, opacity=0.6, name="observed"),
        Layer(
            "points", (starts + ends + 0.5) / 2, expected, color=BLACK, size=3.5, name="expected"
        ),
    ]
    along = Axis(text(contents.design.response, 20) + rows.share(contents, shown), whole=True)
    note = "Bars count the fitted rows, and dots are what the model expects"
    note += "; the first bar holds the zeros alone." if width > 1 else "."
    return Panel("Counts", along, Axis("Rows", (0, np.nan), whole=True), layers, notes=(note,))


def reliability(contents: Contents) -> Panel:
    """The share of successes against their predicted probability, in bins of equally many rows.

    A row's bin must not follow its own response. The fit does, if the model is flexible. So does
    the left-out prediction among rows that are alike, where it is lower for each success than for
    any failure. That prediction plus noise of its own posterior spread does neither.
    """
    from scipy.stats import binom

    found = transform(contents)
    seen, count = found.seen, len(found.rows)
    draws = contents.draws.predictor.centers
    spread = seen.in_chunks(lambda some: draws(some).std(axis=1), contents.width)
    key = found.center + spread * special.ndtri(uniforms(count))
    edges = np.quantile(key, np.linspace(0, 1, 6 if count < 200 else 11)[1:-1])
    place = np.searchsorted(edges, key)
    bins = [place == one for one in np.unique(place)]
    trials = np.array([seen.weights[own].sum() for own in bins])
    predicted, observed = (
        np.array([np.average(values[own], weights=seen.weights[own]) for own in bins])
        for values in (np.clip(found.center, 0, 1), seen.y)
    )
    lower, upper = binom.ppf(_TAILS, np.round(trials), predicted) / trials
    ends = np.array([min(lower.min(), observed.min()), max(upper.max(), observed.max())])
    layers = [
        Layer("segments", predicted, lower, y2=upper, color=GREY, opacity=0.3, size=5),
        Layer("line", ends, ends, color=GREY, size=0.7),
        Layer("points", predicted, observed, size=4.5, name="observed"),
    ]
    along = Axis(f"Predicted probability{rows.share(contents, found.rows)}")
    notes = _notes(contents)[:1]  # nothing here is randomized
    return Panel("Calibration", along, Axis("Share of successes"), layers, notes=notes)


def histogram(contents: Contents) -> Panel:
    """The histogram of the probability integral transform."""
    from scipy.stats import binom

    found = transform(contents)
    count = len(found.rows)
    bins = 5 if count < 80 else 10 if count < 1000 else 20
    counts, edges = np.histogram(found.below, bins, (0, 1))
    lower, upper = binom.ppf(_TAILS.repeat(2, axis=1), count, 1 / bins)
    layers = [
        Layer("band", edges[[0, -1]], lower, y2=upper, color=GREY, opacity=0.2),
        Layer("bars", edges[:-1], 0 * counts, edges[1:], counts, opacity=0.6),
        rule(y=count / bins),
    ]
    along = Axis(f"Predictive CDF (PIT){rows.share(contents, found.rows)}", (0, 1))
    remark = f"90% intervals hold {np.mean(np.abs(found.below - 0.5) <= 0.45):.0%}"
    up = Axis("Rows", (0, np.nan), whole=True)
    return Panel("Calibration", along, up, layers, remark, notes=_notes(contents))


def _notes(contents: Contents) -> tuple[str, ...]:
    rough, family = transform(contents).rough, contents.design.family
    how = "predict each row from the others"
    if rough is None:
        how = "use the rows that were fitted, which flatters the model"
    elif rough:
        how += f" (only roughly for {rough:,} with a Pareto k above {MOST_PARETO_K})"
    notes = [f"Checks {how}; grey is the pointwise 95% range under a correct model."]
    if contents.design.times is not None:
        notes.append("Quantile residuals of censored times are randomized.")
    elif family.discrete or isinstance(contents.draws.predictor, WithZeros):
        notes.append("Quantile residuals are randomized, for a response that has ties.")
    return tuple(notes)
