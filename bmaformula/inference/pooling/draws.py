"""The copies' `Draws` as one, with equal weights. Each chain of each copy stays a chain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bmaformula.errors import listing
from bmaformula.formula.design import Design
from bmaformula.inference.diagnostics import Diagnostics
from bmaformula.inference.draws import (
    TOP_MODELS,
    Draws,
    Labelled,
    Models,
    PowerDraws,
    RowStates,
    distinct_rows,
)
from bmaformula.inference.pooling.copies import once_each
from bmaformula.inference.pooling.predictors import joined, stretches
from bmaformula.priors.coefficients import G

_IN_WORKING_UNITS = ("sigma", "group_sd")
_MOST_SHORTFALL = 0.05  # of a coefficient's sd, against that of Rubin's rules
_SAMPLED_ROWS = 500


def pooled(copies: Sequence[Draws], design: Design, each: int) -> Draws:
    """Of every chain, `each` draws are kept. `design` is the first copy's."""
    first, kept = copies[0], [_spread(one, each) for one in copies]
    predictors = [one.predictor.take(own) for one, own in zip(copies, kept, strict=True)]

    def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[own] for array, own in zip(arrays, kept, strict=True)])

    parameters, factors = {}, stretches([one.predictor for one in copies])
    for name in (name for name in first.parameters if all(name in c.parameters for c in copies)):
        own = [one.parameters[name] for one in copies]
        values = [one.values for one in own]
        if name in _IN_WORKING_UNITS:
            values = [(one.T * factor).T for one, factor in zip(values, factors, strict=True)]
        by_draw = own[0].dims[0] == "draw"
        parameters[name] = replace(own[0], values=stacked(values) if by_draw else _mean(own))
    powers = {}
    for name, power in first.powers.items():
        drawn = stacked([one.powers[name].draws for one in copies])
        chances = _averaged([one.powers[name].probability for one in copies])
        powers[name] = PowerDraws(drawn, power.grid, chances)
    rows = None
    if states := [one.rows for one in copies if one.rows is not None]:
        sets = [one.sets for one in states if one.sets is not None]
        rows = RowStates(
            np.mean([one.weight for one in states], axis=0),
            _averaged([one.probability for one in states]),
            stacked(sets) if len(sets) == len(copies) else None,
        )
    draws = Draws(
        method=f"{first.method}, in each of {len(copies)} imputed copies",
        settings={
            heading: words
            + " (in the first copy)" * any(one.settings.get(heading) != words for one in copies)
            for heading, words in first.settings.items()
        },
        predictor=joined(predictors),
        chains=sum(one.chains for one in copies),
        included=stacked([one.included for one in copies]),
        inclusion=np.mean([one.inclusion for one in copies], axis=0),
        models=_models([one.models for one in copies]),
        joint_models=_models([one.joint_models for one in copies]),
        rows=rows,
        powers=powers,
        parameters=parameters,
        diagnostics=_worst([one.diagnostics for one in copies if one.diagnostics]),
        resolved_prior=first.resolved_prior,
        notes=once_each([one.notes for one in copies]),
        warnings=once_each([one.warnings for one in copies]),
        intercept_inclusion=float(np.mean([one.intercept_inclusion for one in copies])),
    )
    if isinstance(first.resolved_prior, G):
        logs = [np.log(one.resolved_prior.g) for one in copies if isinstance(one.resolved_prior, G)]
        draws = replace(draws, resolved_prior=G(float(np.exp(np.mean(logs)))))
    draws.warnings.extend(_too_few(draws, design, len(copies)))
    return draws


def _spread(draws: Draws, each: int) -> np.ndarray:
    """The positions of so many draws from every chain, evenly spaced."""
    length = len(draws.included) // draws.chains
    return np.add.outer(np.arange(draws.chains) * length, np.arange(each) * length // each).ravel()


def _averaged(arrays: Sequence[np.ndarray | None]) -> np.ndarray | None:
    found = [array for array in arrays if array is not None]
    return np.mean(found, axis=0) if len(found) == len(arrays) else None


def _mean(variables: Sequence[Labelled]) -> np.ndarray:
    """A copy has the first one's candidate knots, but for any that lie beyond its own range."""
    first = variables[0]
    if "knot_position" not in first.coords:
        return np.mean([one.values for one in variables], axis=0)
    total = np.zeros(len(first.values))
    terms, positions = (np.asarray(first.coords[key][1]) for key in ("knot_term", "knot_position"))
    for one in variables:
        own = zip(
            one.coords["knot_term"][1], one.coords["knot_position"][1], one.values, strict=True
        )
        for term, position, chance in own:
            total[np.where(terms == term, np.abs(positions - position), np.inf).argmin()] += chance
    return total / len(variables)


def _models(by_copy: Sequence[Models | None]) -> Models | None:
    """Where a model is not among a copy's best, it gets nothing from that copy."""
    found = [one for one in by_copy if one is not None]
    if len(found) < len(by_copy):
        return None
    included = np.concatenate([one.included for one in found])
    sets = [one.outliers for one in found if one.outliers is not None]
    keys = np.hstack([np.packbits(included, axis=1), *([np.concatenate(sets)] if sets else [])])
    first, model = distinct_rows(keys)
    chances = np.bincount(model, np.concatenate([one.probability for one in found])) / len(found)
    best = np.argsort(-chances, kind="stable")[:TOP_MODELS]
    outliers = np.concatenate(sets)[first[best]] if sets else None
    return Models(included[first[best]], chances[best], outliers)


def _worst(by_copy: Sequence[Diagnostics]) -> Diagnostics | None:
    """Copies rightly differ, so each quantity is judged within the copy where it fares worst."""
    if not by_copy:
        return None
    found: dict[str, tuple[bool, float, float]] = {}
    for one in by_copy:
        for label, passed, ess, rhat in zip(one.labels, one.passed, one.ess, one.rhat, strict=True):
            old = found.get(label, (True, np.inf, 0.0))
            found[label] = (old[0] and passed, min(old[1], ess), max(old[2], rhat))
    passed, ess, rhat = np.reshape(list(found.values()), (-1, 3)).T
    longest = max(by_copy, key=lambda one: (not one.converged, one.iterations))
    judged = {"rhat": rhat, "ess": ess, "passed": passed.astype(bool), "wanted": None}
    return replace(longest, labels=list(found), **judged)


def _too_few(draws: Draws, design: Design, copies: int) -> list[str]:
    """With W the variance within m copies and B that between, the mixture has W + (1 - 1/m)B.

    Rubin's rules give W + (1 + 1/m)B, since the mean of few copies is itself uncertain.
    """
    function = getattr(draws.predictor, "function", None)
    if function is None or not design.coefficient_columns.any():
        return []
    slopes = function.average_slopes(design.x[:: 1 + len(design.x) // _SAMPLED_ROWS])
    slopes = slopes.reshape(copies, -1, slopes.shape[1])
    within = slopes.var(axis=1).mean(axis=0)
    between = np.maximum(slopes.mean(axis=1).var(axis=0, ddof=1) - within / slopes.shape[1], 0)
    shown = design.coefficient_columns & (draws.inclusion[design.column_term] > 0.5) & (within > 0)
    share = np.where(shown, between / np.where(shown, within + between, 1), 0)
    shortfall = 1 - np.sqrt((copies - share) / (copies + share))
    if shortfall.max() <= _MOST_SHORTFALL:
        return []
    names = np.array(design.columns)[np.argsort(-share)][: (shortfall > _MOST_SHORTFALL).sum()]
    return [
        f"{copies} imputed copies are few for {listing(names, 4)}: up to {share.max():.0%} of the "
        f"variance lies between copies, so intervals are up to {shortfall.max():.0%} too narrow. "
        "Make 20 copies or more."
    ]
