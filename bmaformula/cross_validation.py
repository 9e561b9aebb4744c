"""`cross_validate()`: how well a formula and its priors predict rows that the fit did not see."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula import arguments, checks
from bmaformula.api import bma, fit_model
from bmaformula.compiled import announcing_compilation
from bmaformula.errors import BmaError, BmaWarning, ConvergenceWarning, hosted, warn
from bmaformula.families import Family, read_family
from bmaformula.fit import Fit
from bmaformula.formula.build import Model, build
from bmaformula.formula.restore import fitted_table
from bmaformula.formula.rows import read_weights
from bmaformula.formula.table import as_table
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.progress import progress_bar
from bmaformula.results.estimators import ESTIMATORS

_MOST_REPEATS = 1000
_MOST_WARNINGS = 5
_OPTIONS = ("prior", "model_prior", "search", "chains", "draws", "warmup", "seed")


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The result of `cross_validate()`.

    `scores` has the rows `mse`, `log_score`, `coverage` and perhaps `brier`, as in `Fit.score`,
    with their `estimate` and standard error `se`. `predictions` has a line for each row and
    `repeat`: its `fold` and `observed` value, and `fit`, `lower`, `upper` and `log_density`, which
    are NaN in a row that could not be predicted. `seed` repeats the result.
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    seed: int

    def __repr__(self) -> str:
        repeats, folds = self.predictions[["repeat", "fold"]].nunique()
        rows, again = len(self.predictions) // repeats, f", {repeats} times" * (repeats > 1)
        table = self.scores.to_string(float_format=_four_digits)
        return f"Cross-validation of {rows:,} rows in {folds:,} folds{again}\n{table}"


def _four_digits(value: float) -> str:
    """In full, unless that would take many zeros."""
    if not 1e-6 < abs(value) < 1e12:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


class _Fold(NamedTuple):
    repeat: int
    label: Any
    rows: np.ndarray  # positions in the table
    options: Options


class _Outcome(NamedTuple):
    predictions: pd.DataFrame
    warnings: list[str]
    advice: str | None  # where the chains did not converge
    refusals: list[str]  # why rows could not be predicted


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
    names_known: Mapping[str, Any], formula: Any, data: Any, given: dict[str, Any]
) -> CrossValidation:
    """`cross_validate()` with the names that the formula may use, and its options in a dict."""
    if isinstance(formula, Fit):
        if data is not None:
            raise BmaError("A fit brings its own rows: leave data out, or give a formula.")
        return _validate_fit(formula, given)
    given = _with_defaults(given)
    folds, estimator, level = given["folds"], given["estimator"], given["level"]
    options = arguments.read_options(*(given[name] for name in _OPTIONS))
    runtime = arguments.read_runtime(given["progress"], given["executor"])
    repeats = checks.count("repeats", given["repeats"], 1, _MOST_REPEATS)
    scoring = checks.number("level", level, 0, 1), checks.choice("estimator", estimator, ESTIMATORS)
    missing = checks.choice("missing", given["missing"], ("drop", "raise"))
    text, table, weights = arguments.read_formula_text(formula), as_table(data), given["weights"]
    family = read_family(given["family"])
    whole = build(text, table, weights, missing, names_known, family=family)
    plan = _plan(folds, repeats, table.index, np.flatnonzero(whole.frame.used), options)
    scope = {**whole.recipe.memory.constants, **whole.functions}
    work = partial(_score_fold, text, table, weights, scope, family, *scoring)
    outcomes = []
    with (
        warnings.catch_warnings(record=True) as issued,
        announcing_compilation(runtime.progress is not False),
        progress_bar(runtime, "Cross-validating", len(plan), "folds") as bar,
    ):
        warnings.simplefilter("always", BmaWarning)
        for outcome in _run(work, plan, runtime.executor):
            outcomes.append(outcome)
            bar.update()
    predictions = pd.concat([outcome.predictions for outcome in outcomes])
    _warn_once(whole.frame.warnings + _unpredicted(predictions, outcomes), outcomes, issued)
    predictions = predictions.iloc[np.lexsort((predictions.index, predictions["repeat"]))]
    y = whole.design.y if family else whole.design.y + whole.frame.offset
    observed = pd.Series(y, np.flatnonzero(whole.frame.used))
    predictions["observed"] = predictions["observed"].fillna(observed)
    predictions.index = table.index[predictions.index]
    return CrossValidation(_scores(predictions), predictions, options.seed)


def _validate_fit(fit: Fit, given: dict[str, Any]) -> CrossValidation:
    contents = fit._contents
    recipe, frame, design = contents.recipe, contents.frame, contents.design
    table = fitted_table(recipe, frame)
    own = {name: getattr(contents.options, name) for name in _OPTIONS}
    # Replaying the rows also names a function of the user's that a loaded fit lacks.
    weights = design.weights / recipe.replay(table, contents.functions, response=True).trials
    own |= {"family": design.family or "gaussian", "weights": recipe.weights or weights}
    if recipe.weights:
        table[recipe.weights] = weights
    folds: Any = given.get("folds")
    if np.shape(folds) == frame.used.shape:  # labels of all the data's rows
        labels = folds if isinstance(folds, pd.Series) else pd.Series(folds).to_numpy()
        given = given | {"folds": labels[frame.used]}
    scope = {**recipe.memory.constants, **contents.functions}
    return validate_in(scope, recipe.formula, table, own | given)


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    defaults = (cross_validate.__kwdefaults__ or {}) | (bma.__kwdefaults__ or {})
    checks.known(given, defaults)
    return defaults | given


def _plan(
    folds: Any, repeats: int, index: pd.Index, rows: np.ndarray, options: Options
) -> list[_Fold]:
    """Every fit to make, each with a seed of its own."""
    rng, plan = options.generator(-1), []
    for repeat in range(1, repeats + 1):
        if np.ndim(folds) == 0 and not isinstance(folds, str):
            count = checks.count("folds", folds, 2, len(rows))
            labels = rng.permutation(len(rows)) % count + 1
        elif repeats > 1:
            raise BmaError("repeats= needs a number of random folds; these would never change.")
        else:
            labels = _fixed_labels(folds, index, rows)
        codes, names = pd.factorize(labels, sort=labels.dtype.kind == "i")
        if len(names) < 2:
            raise BmaError("folds needs at least two different labels among the rows in use.")
        for code, seed in enumerate(rng.integers(2**31, size=len(names)).tolist()):
            plan.append(
                _Fold(repeat, names[code], rows[codes == code], replace(options, seed=seed))
            )
    return plan


def _fixed_labels(folds: Any, index: pd.Index, rows: np.ndarray) -> np.ndarray:
    if isinstance(folds, str) and folds == "loo":
        return np.arange(1, len(rows) + 1)
    if np.shape(folds) != (len(index),):
        found = repr(folds) if isinstance(folds, str) else f"an array of shape {np.shape(folds)}"
        raise BmaError(
            f'folds must be a number, "loo", or a label for each of the {len(index)} rows such as '
            + hosted(f'data["group"], not {found}.', f"data$group, not {found}.")
        )
    if isinstance(folds, pd.Series) and not folds.index.equals(index):
        raise BmaError(
            "folds is a Series whose index is not that of data. Align it, or pass "
            "folds.to_numpy() to match rows by position."
        )
    labels = pd.Series(folds).to_numpy()[rows]
    if (absent := pd.isna(labels)).any():
        raise BmaError(f"folds has no label for row {index[rows[absent.argmax()]]}. Give it one.")
    return labels


def _run(
    work: Callable[[_Fold], _Outcome], plan: list[_Fold], executor: Executor | None
) -> Iterator[_Outcome]:
    if executor is None:
        yield from map(work, plan)
        return
    futures = [executor.submit(partial(work, fold)) for fold in plan]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()


def _score_fold(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    scope: dict[str, Any],
    family: Family | None,
    level: float,
    estimator: str,
    fold: _Fold,
) -> _Outcome:
    try:
        model = build(text, table, weights, "drop", scope, fold.rows, family)
        fit = fit_model(model, fold.options, Runtime())
        held_out = table.iloc[fold.rows]
        known, refusals = _predictable(model, held_out)
        precision = read_weights(weights, table)[fold.rows[known]]
        scores = fit._pointwise(held_out[known], level, estimator, precision)
    except BmaError as error:
        raise BmaError(
            f"Cross-validation failed without fold {fold.label}, which holds {len(fold.rows)} "
            f"row(s) from row {table.index[fold.rows[0]]} on: {error}"
        ) from None
    scores = scores.set_axis(fold.rows[known]).reindex(fold.rows)
    scores.insert(0, "repeat", fold.repeat)
    scores.insert(1, "fold", fold.label)
    draws = fit._contents.draws
    found = draws.diagnostics
    advice = found.advice(draws.chains) if found and not found.converged else None
    return _Outcome(scores, model.frame.warnings + draws.warnings, advice, refusals)


def _predictable(model: Model, rows: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Which of these complete rows the model can read, and its reasons for refusing the others."""
    known, refusals = np.ones(len(rows), dtype=bool), []
    while known.any():
        try:
            model.recipe.replay(rows[known], model.functions, response=True)
            break
        except BmaError as error:
            if np.shape(error.rows) != (known.sum(),) or not error.rows.any():
                raise
            known[known] = ~error.rows
            refusals.append(str(error))
    return known, refusals


def _unpredicted(predictions: pd.DataFrame, outcomes: list[_Outcome]) -> list[str]:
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
    of_all_rows: list[str], outcomes: list[_Outcome], issued: list[warnings.WarningMessage]
) -> None:
    for message in of_all_rows:
        warn(message)
    counts = Counter(note for one in outcomes for note in one.warnings if note not in of_all_rows)
    lines = [f"In {n} of {len(outcomes)} fits: {note}" for note, n in counts.most_common()]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"There were {len(lines) - _MOST_WARNINGS} other warnings."]
    if lines:
        warn("\n".join(lines))
    if advice := [one.advice for one in outcomes if one.advice]:
        warn(f"In {len(advice)} of {len(outcomes)} fits, such as: {advice[0]}", ConvergenceWarning)
    for found in {found.category: found for found in issued}.values():
        warnings.warn(found.message, stacklevel=3)


def _scores(predictions: pd.DataFrame) -> pd.DataFrame:
    by_row = scores_by_row(predictions).dropna()
    estimate, error = mean_and_error(by_row.to_numpy().T)
    return pd.DataFrame({"estimate": estimate, "se": error}, by_row.columns)


def scores_by_row(predictions: pd.DataFrame) -> pd.DataFrame:
    """Each row's scores, averaged over its repeats, which are not independent observations."""
    rows = predictions.reset_index(drop=True)
    observed = rows["observed"]
    scores = pd.DataFrame(
        {
            "mse": (observed - rows["fit"]) ** 2,
            "log_score": rows["log_density"],
            "coverage": observed.between(rows["lower"], rows["upper"]).astype(float),
        }
    )
    if "brier" in rows:
        scores["brier"] = rows["brier"]
    return scores.where(rows["fit"].notna()).groupby(rows.groupby("repeat").cumcount()).mean()


def mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each line of `values`, and its standard error."""
    with np.errstate(all="ignore"):  # a response of density zero makes the log score -inf
        return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])
