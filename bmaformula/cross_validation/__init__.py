"""`cross_validate()`: how well a formula and its priors predict rows that the fit did not see."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.api import bma
from bmaformula.common import checks
from bmaformula.cross_validation.folds import blocks_of_time, can_be_dealt, plan_folds
from bmaformula.cross_validation.refits import Outcome, run_folds, score_fold
from bmaformula.cross_validation.scores import CrossValidation, groups_held_out, mean_scores
from bmaformula.errors import BmaError, BmaWarning, ConvergenceWarning, warn
from bmaformula.families import read_family
from bmaformula.fit import Fit
from bmaformula.formula.design.build import Model, build
from bmaformula.formula.design.restore import fitted_table
from bmaformula.inference import arguments
from bmaformula.inference.blas import one_blas_thread
from bmaformula.inference.options import EDITION
from bmaformula.inference.pooling.copies import Imputed
from bmaformula.inference.progress import progress_bar
from bmaformula.jit.compiled import announcing_compilation
from bmaformula.results.contents import counts, serial_term
from bmaformula.results.estimators import read_estimator
from bmaformula.results.ordinal import level_values
from bmaformula.results.query import is_frequency_table
from bmaformula.tables.table import as_table

_MOST_REPEATS = 1000
_MOST_WARNINGS = 5
_NUMBER = re.compile(r"(?<= )\d[\d,.]*(?=[ %])")
_IMPUTED = (
    "Imputed copies cannot be cross-validated, since the imputer has seen the responses that would "
    "be held out. Give one table: its complete rows are used. Or impute within folds of your own."
)
_OPTIONS = ("prior", "model_prior", "search", "chains", "draws", "warmup", "seed")


def cross_validate(
    formula: Any,
    data: Any = None,
    *,
    folds: Any = 10,
    repeats: int = 1,
    estimator: str = "bma",
    level: float = 0.95,
    **bma_arguments: Any,
) -> CrossValidation:
    """Refit without each fold in turn, and score the predictions of its rows.

    Whatever depends on the data, such as knots, `scale()` or an estimated g, is found afresh in
    each fit. Incomplete rows and rows of weight zero are neither fitted nor scored. A row that the
    other folds cannot predict, such as the only one of its level, is counted in a warning.

    Parameters
    ----------
    formula, data
        As in `bma()`; or a `Fit` alone, which brings its rows, its arguments and its seed.
    folds
        A number of random folds, "loo" to leave out one row at a time, or a label for each row.
        The first two split the rows of a frequency table into their observations. Under `ar1()`,
        a number gives that many blocks of time.
    repeats
        How often to draw the random folds.
    estimator, level
        As in `Fit.score`.
    **bma_arguments
        As in `bma()`. One `seed` gives the same folds to any formula that uses the same rows. An
        `executor` runs whole folds.

    Examples
    --------
    >>> import bmaformula as bf
    >>> result = bf.cross_validate("time ~ dist + climb", bf.datasets.load("hills"), folds="loo")
    >>> result.scores.index.tolist()
    ['mse', 'log_score', 'coverage']
    """
    own = {"folds": folds, "repeats": repeats, "estimator": estimator, "level": level}
    return validate_in(arguments.caller_scope(), formula, data, own | bma_arguments)


def validate_in(
    names_known: Mapping[str, Any],
    formula: Any,
    data: Any,
    given: dict[str, Any],
    edition: int = EDITION,
) -> CrossValidation:
    """`cross_validate()` with the names that the formula may use, and its options in a dict."""
    if isinstance(formula, Fit):
        if data is not None:
            raise BmaError("A fit brings its own rows: leave data out, or give a formula.")
        return _validate_fit(formula, given)
    if isinstance(data, list | tuple):
        raise BmaError(_IMPUTED)
    given = _with_defaults(given)
    folds, estimator, level = given["folds"], given["estimator"], given["level"]
    options = arguments.read_options(*(given[name] for name in _OPTIONS))
    options = replace(options, edition=edition)
    runtime = arguments.read_runtime(given["progress"], given["executor"])
    repeats = checks.count("repeats", given["repeats"], 1, _MOST_REPEATS)
    scoring = checks.number("level", level, 0, 1), read_estimator(estimator)
    missing = checks.choice("missing", given["missing"], ("drop", "raise"))
    text, table, weights = arguments.read_formula_text(formula), as_table(data), given["weights"]
    family = read_family(given["family"])
    whole = build(text, table, weights, missing, names_known, family=family)
    used, (tally, notes) = np.flatnonzero(whole.frame.used), _counts(whole, folds)
    if serial := serial_term(whole.design):
        steps = whole.design.x[:, serial.start]
        folds, notes = blocks_of_time(folds, repeats, steps, whole.frame.used)
    plan = plan_folds(folds, repeats, table.index, used, options, tally)
    scope = {**whole.recipe.memory.constants, **whole.functions}
    work = partial(score_fold, text, table, weights, scope, family, *scoring)
    outcomes = []
    with (
        warnings.catch_warnings(record=True) as issued,
        announcing_compilation(runtime.progress is not False),
        progress_bar(runtime, "Cross-validating", len(plan), "folds") as bar,
        one_blas_thread(),  # for all folds, however they overlap
    ):
        warnings.simplefilter("always", BmaWarning)
        for outcome in run_folds(work, plan, runtime.executor):
            outcomes.append(outcome)
            bar.update()
    predictions = pd.concat([outcome.predictions for outcome in outcomes])
    _warn_once(whole.frame.warnings + _unpredicted(predictions, outcomes), outcomes, issued)
    predictions = predictions.iloc[np.lexsort((predictions.index, predictions["repeat"]))]
    unread = predictions["fit"].isna()
    predictions.loc[unread, "observed"] = _responses(whole)[
        np.searchsorted(used, predictions.index[unread])
    ]
    idle = [name for name in ("count", "trials") if name in predictions]
    predictions = predictions.drop(columns=[n for n in idle if predictions[n].dropna().eq(1).all()])
    if np.ndim(folds) and (found := groups_held_out(whole.design, predictions)):
        predictions[found.column] = found.codes
        notes.append(f"The standard errors count {found.words} as independent, and not the rows.")
    predictions.index = table.index[predictions.index]
    return CrossValidation(mean_scores(predictions), predictions, options.seed, tuple(notes))


def _responses(whole: Model) -> np.ndarray:
    """Of the rows in use, as the predictions show them."""
    design = whole.design
    if design.times is not None:
        return design.times[:, 1]
    if len(whole.recipe.response.levels or ()) > 2:
        return level_values(whole.recipe)[design.y.astype(int)]
    return design.y + whole.frame.offset * design.family.conjugate


def _counts(whole: Model, folds: Any) -> tuple[np.ndarray | None, list[str]]:
    """The counts of a frequency table, if folds can split them; or else what is left out."""
    design = whole.design
    if (counts(design, design.weights) == 1).all() or np.ndim(folds):
        return None, []
    if not is_frequency_table(design, whole.recipe):
        return None, ["A row is left out with all of its trials."]
    if can_be_dealt(design.weights):
        return design.weights, []
    warn(
        "The weights are not whole numbers, or pass a billion in all, so single observations "
        "cannot be left out. Each row is left out whole, and counts by its weight in the scores."
    )
    return None, ["A row is left out with all of its weight."]


def _validate_fit(fit: Fit, given: dict[str, Any]) -> CrossValidation:
    contents = fit._contents
    recipe, frame, design = contents.recipe, contents.frame, contents.design
    if isinstance(design, Imputed):
        raise BmaError(_IMPUTED)
    table = fitted_table(recipe, frame)
    own = {name: getattr(contents.options, name) for name in _OPTIONS} | {"prior": contents.prior}
    # Replaying the rows also names a function of the user's that a loaded fit lacks.
    weights = design.weights / recipe.replay(table, contents.functions, response=True).trials
    own |= {"family": design.family, "weights": recipe.weights or weights}
    if recipe.weights:
        table[recipe.weights] = weights
    folds: Any = given.get("folds")
    if np.shape(folds) == frame.used.shape:  # labels of all the data's rows
        labels = folds if isinstance(folds, pd.Series) else pd.Series(folds).to_numpy()
        given = given | {"folds": labels[frame.used]}
    scope = {**recipe.memory.constants, **contents.functions}
    return validate_in(scope, recipe.formula, table, own | given, contents.options.edition)


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    defaults = (cross_validate.__kwdefaults__ or {}) | (bma.__kwdefaults__ or {})
    checks.known(given, defaults)
    return defaults | given


def _unpredicted(predictions: pd.DataFrame, outcomes: list[Outcome]) -> list[str]:
    """A warning that counts the rows without a prediction, if there are any."""
    refusals = [refusal for outcome in outcomes for refusal in outcome.refusals]
    if not refusals:
        return []
    absent = predictions["fit"].isna()
    if absent.all():
        raise BmaError(f"No row could be predicted from the other folds. {refusals[0]}")
    return [
        f"{predictions.index[absent].nunique():,} of {predictions.index.nunique():,} rows could "
        f"not be predicted from the other folds, and the scores leave them out. {refusals[0]}"
    ]


def _warn_once(
    of_all_rows: list[str], outcomes: list[Outcome], issued: list[warnings.WarningMessage]
) -> None:
    for message in of_all_rows:
        warn(message)
    kinds = defaultdict(list)  # messages that differ only in their numbers are of one kind
    for one in outcomes:
        own = {_NUMBER.sub("#", note): note for note in one.warnings if note not in of_all_rows}
        for kind, note in own.items():
            kinds[kind].append(note)
    lines = [
        f"In {len(notes)} of {len(outcomes)} fits{', such as' * (len(set(notes)) > 1)}: {notes[0]}"
        for notes in sorted(kinds.values(), key=len, reverse=True)
    ]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"There were {len(lines) - _MOST_WARNINGS} other warnings."]
    if lines:
        warn("\n".join(lines))
    if advice := [one.advice for one in outcomes if one.advice]:
        warn(f"In {len(advice)} of {len(outcomes)} fits, such as: {advice[0]}", ConvergenceWarning)
    for found in {found.category: found for found in issued}.values():
        warnings.warn(found.message, stacklevel=3)
