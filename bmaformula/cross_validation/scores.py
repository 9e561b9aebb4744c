"""The result of cross-validation, and its scores with their standard errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bmaformula.formula.design import Design
from bmaformula.results.concordance import concordance
from bmaformula.results.contents import serial_term
from bmaformula.results.scores import scores_and_weights
from bmaformula.terms.group import Group

_JACKKNIFE_SETS = 30
_BY_CHANCE = 0.01  # the level of the test of whether labelled folds differ in their scores


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The result of `cross_validate()`.

    `scores` has the rows `mse`, `log_score`, `coverage` and perhaps `brier`, as in `Fit.score`,
    with their `estimate` and standard error `se`. `predictions` has a line for each row and
    `repeat`: its `fold` and `observed` value, and `fit`, `lower`, `upper` and `log_density`, which
    are NaN in a row that could not be predicted. `seed` repeats the result, and `notes` say
    what was left out and what the standard errors count, where that is not simply a row.

    Some results need more columns: a line's `count` of observations and its `trials`; the
    `position` of a row that has lines in several folds; and the `group` that was held out whole, or
    its `block` where that is the fold and no group of the model.
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    seed: int
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        repeats, folds = self.predictions[["repeat", "fold"]].nunique()
        lines = self.predictions
        rows = f"{len(lines) // repeats:,} rows"
        if "position" in lines:
            rows = f"{lines['count'].sum() / repeats:,.0f} observations"
        again = f", {repeats} times" if repeats > 1 else ""
        table = self.scores.to_string(float_format=_four_digits)
        heading = f"Cross-validation of {rows} in {folds:,} folds{again}"
        return "\n".join([heading, table, *self.notes])


def _four_digits(value: float) -> str:
    """In full, unless that would take many zeros."""
    if not 1e-6 < abs(value) < 1e12:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


class ByRow(NamedTuple):
    """By row and score, the `values` and their `weights`; by row, the `counts` and any `groups`."""

    values: pd.DataFrame
    weights: pd.DataFrame
    counts: np.ndarray
    groups: np.ndarray | None


def mean_scores(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = scores_by_row(predictions)
    known = rows.values["log_score"].notna().to_numpy()
    found = {name: mean_and_error(rows, name, known) for name in rows.values}
    if "event" in predictions:
        found["concordance"] = _concordance(predictions, rows)
    return pd.DataFrame(found, ["estimate", "se"]).T


def _concordance(predictions: pd.DataFrame, rows: ByRow) -> tuple[float, float]:
    """Of all folds' hazard ratios together. The error is a jackknife's, over sets of the units."""
    lines = predictions.reset_index(drop=True)
    row = pd.factorize(lines.get("position", lines.groupby("repeat").cumcount()), sort=True)[0]
    units = row if rows.groups is None else pd.factorize(rows.groups)[0][row]
    sets = np.random.default_rng(0).permutation(units.max() + 1)[units] % _JACKKNIFE_SETS

    def without(one: int) -> float:
        kept = lines[lines["fit"].notna() & (sets != one)]
        return float(np.mean([concordance(part) for _, part in kept.groupby("repeat")]))

    others = [without(one) for one in np.unique(sets)]
    return without(-1), float(np.sqrt((len(others) - 1) * np.var(others)))


def scores_by_row(predictions: pd.DataFrame) -> ByRow:
    """Each row's scores, averaged over its repeats, which are not independent observations."""
    lines = predictions.reset_index(drop=True)
    row = lines.get("position", lines.groupby("repeat").cumcount())
    scores, weights = scores_and_weights(lines)
    values = (scores * weights).groupby(row).sum(min_count=1) / weights.groupby(row).sum()
    weights = weights.groupby([row, lines["repeat"]]).sum(min_count=1).groupby(level=0).mean()
    counts = weights["log_score"].fillna(1).to_numpy()
    if "position" not in lines and (counts % 1).any():  # weights that count nothing
        counts = np.ones(len(counts))
    groups = lines.get("group", lines.get("block"))
    groups = None if groups is None else groups.groupby(row).first().to_numpy()
    return ByRow(values, weights, counts, groups)


def mean_and_error(rows: ByRow, score: str, used: np.ndarray) -> tuple[float, float]:
    """A score's mean over the `used` rows, and its standard error.

    The independent units are the groups, or else the observations.
    """
    values, weights = (table[score].to_numpy()[used] for table in (rows.values, rows.weights))
    with np.errstate(all="ignore"):  # a response of density zero makes the log score -inf
        mean = np.average(values, weights=weights)
        parts, counts = weights * (values - mean) / weights.sum(), rows.counts[used]
        if rows.groups is not None:
            parts = np.bincount(pd.factorize(rows.groups[used])[0], parts)
            counts = np.ones(len(parts))
        return mean, np.sqrt((parts**2 / counts).sum() * counts.sum() / (counts.sum() - 1))


class HeldOut(NamedTuple):
    """Groups of rows: the `column` for the `codes` of the lines, and what they are in `words`."""

    column: str
    codes: np.ndarray
    words: str


def groups_held_out(design: Design, predictions: pd.DataFrame) -> HeldOut | None:
    """What labelled folds hold out whole, whose rows are then not independent.

    That is the coarsest such group of the model. Failing one, it is the folds themselves, if their
    scores differ by more than those of random folds would. Serial errors count by fold, or by
    series where those are more.
    """
    folds, found = pd.factorize(predictions["fold"])[0], []
    for term in design.terms:
        if isinstance(group := term.special, Group):
            codes, count = design.x[:, term.start].astype(int), len(group.levels)
            if len(np.unique(codes * len(folds) + folds)) == count < len(folds):
                found.append(HeldOut("group", codes + 1, f"the {count:,} levels of {group.factor}"))
    if found:
        return min(found, key=lambda one: one.codes.max())
    serial = serial_term(design)
    if serial and serial.stop - serial.start > 1:
        series = pd.factorize(design.x[:, serial.start + 1])[0]
        if series.max() > folds.max():
            return HeldOut("group", series + 1, f"the {series.max() + 1:,} series")
    scores = scores_and_weights(predictions)[0].drop(columns="coverage", errors="ignore")
    if serial or any(_differ(values.to_numpy(), folds) for _, values in scores.items()):
        return HeldOut("block", folds + 1, f"the {folds.max() + 1:,} folds")
    return None


def _differ(values: np.ndarray, folds: np.ndarray) -> bool:
    """By a one-way analysis of variance."""
    values, folds = values[np.isfinite(values)], pd.factorize(folds[np.isfinite(values)])[0]
    sizes = np.bincount(folds)
    if not 1 < len(sizes) < len(values):
        return False
    means = (np.bincount(folds, values) / sizes)[folds]
    between, within = len(sizes) - 1, len(values) - len(sizes)
    ratio = means.var() / between / max((values - means).var() / within, 1e-300)
    return bool(special.fdtrc(between, within, ratio) < _BY_CHANCE)
