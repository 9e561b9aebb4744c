"""What R may ask for. Each operation takes and returns values that `values` can convert."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import pandas as pd

from bmaformula import priors
from bmaformula._version import __version__
from bmaformula.api import fit_table
from bmaformula.cross_validation import CrossValidation, validate_in
from bmaformula.cross_validation.comparison import compare_predictions
from bmaformula.errors import BmaError
from bmaformula.families import FAMILIES, read_family
from bmaformula.fit import Fit, from_bytes, to_bytes
from bmaformula.formula.language.evaluate import NOT_OFFERED
from bmaformula.formula.language.functions import FUNCTIONS
from bmaformula.formula.language.names import can_bend
from bmaformula.inference import arguments
from bmaformula.r import draws, families, generics, groups, plotting
from bmaformula.terms import SPECIAL_TERMS, YIELDING_TERMS


def perform(operation: str, given: dict[str, Any], saved: bytes | None = None) -> Any:
    """Run an operation; `saved` are the bytes of the fit, for one that is about a fit."""
    if saved is None:
        return _WITHOUT_FIT[operation](**(given or {}))
    return _ON_FIT[operation](_reopened(saved), **(given or {}))


def portable(fit: Fit) -> dict[str, Any]:
    """What R keeps of a fit: its bytes, and enough to print it without Python."""
    contents = fit._contents
    diagnostics, family = contents.draws.diagnostics, contents.design.family
    return {
        "saved": to_bytes(fit),
        "text": fit.formula,
        "response": contents.design.response,
        "distribution": None if family.conjugate else {"name": family.name, "link": family.link},
        "method": contents.draws.method,
        "seed": fit.seed,
        "inclusion": fit.inclusion,
        "offered": [term.offered for term in contents.design.terms],
        "used": contents.frame.used,
        "has_outliers": contents.draws.rows is not None,
        "converged": diagnostics is None or diagnostics.converged,
    }


@lru_cache(maxsize=4)
def _reopened(saved: bytes) -> Fit:
    """R holds no handle to a Python object, since that would not survive `saveRDS`."""
    return from_bytes(saved)


def _describe() -> dict[str, Any]:
    return {
        "version": __version__,
        "functions": list(FUNCTIONS),
        "terms": list(SPECIAL_TERMS),
        "yielding": list(YIELDING_TERMS),
        "not_offered": NOT_OFFERED,
        "families": [family.in_r for family in FAMILIES.values()],
    }


def _family(given: Any) -> Any:
    """A name as it is, and the family that one of R's objects describes by its name and link."""
    if not isinstance(given, dict):
        return given
    kind = type(read_family(given["family"]))
    if given["link"] not in kind.links and len(kind.links) == 1 and not kind.other_links:
        call = f'{kind.in_r.removeprefix("stats::")}(link = "{kind.links[0]}")'
        raise BmaError(
            f"The {kind.name} family has no link {given['link']!r} here. "
            f"Write {call if kind.in_r.startswith('stats::') else repr(kind.name)}."
        )
    return kind(given["link"])  # type: ignore[call-arg]


def _prior(given: Any) -> Any:
    """A name as it is, and the object that one of R's `prior_` functions describes."""
    if isinstance(given, dict) and given.get("class") in priors.__all__:
        return getattr(priors, given["class"])(**given["settings"])
    return given


def _fit(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    missing: str,
    constants: dict[str, Any] | None,
    progress: Any,
    prior: Any,
    model_prior: Any,
    family: Any = "gaussian",
    **sampling: Any,
) -> dict[str, Any]:
    options = arguments.read_options(_prior(prior), _prior(model_prior), **sampling)
    runtime = arguments.read_runtime(progress, None)
    scope, family = constants or {}, read_family(_family(family))
    return portable(fit_table(formula, data, weights, missing, scope, options, runtime, family))


def _cross_validate(
    constants: dict[str, Any] | None, formula: str, data: pd.DataFrame, **given: Any
) -> dict[str, Any]:
    return _plain(validate_in(constants or {}, formula, data, _with_objects(given)))


def _validate_fit(fit: Fit, **given: Any) -> dict[str, Any]:
    return _plain(validate_in({}, fit, None, _with_objects(given)))


def _with_objects(given: dict[str, Any]) -> dict[str, Any]:
    readers = {"prior": _prior, "model_prior": _prior, "family": _family}
    return given | {name: read(given[name]) for name, read in readers.items() if name in given}


def _compare(**tables: pd.DataFrame) -> pd.DataFrame:
    return compare_predictions({name: table.set_index("row") for name, table in tables.items()})


def _plain(result: CrossValidation) -> dict[str, Any]:
    predictions = result.predictions.rename(index=str).reset_index(names="row")
    predictions.index += 1
    notes = list(result.notes)
    return {
        "scores": result.scores,
        "predictions": predictions,
        "seed": result.seed,
        "notes": notes,
    }


def _models(fit: Fit, n: Any, outliers: Any) -> pd.DataFrame:
    table = fit.models(n, outliers=outliers)
    has_sets = fit._contents.draws.rows is not None and table["outliers"].iloc[0] is not None
    return table if has_sets and "probability" in fit.outliers() else table.drop(columns="outliers")


def _contrast(fit: Fit, a: Any, b: Any, **given: Any) -> pd.Series:
    return fit.contrast(_settings(a), _settings(b), **given)


def _effect(fit: Fit, at: Any = None, **given: Any) -> pd.DataFrame:
    return fit.effect(at=_settings(at) if isinstance(at, dict) else at, **given)


def _settings(tables: dict[str, pd.DataFrame] | None) -> dict[str, pd.Series]:
    """Each setting comes as a table, which keeps its type and spreads a matrix over columns."""
    return {str(name): column for one in (tables or {}).values() for name, column in one.items()}


_WITHOUT_FIT: dict[str, Callable[..., Any]] = {
    "compare": _compare,
    "cross_validate": _cross_validate,
    "curved": lambda data: [name for name in data if can_bend(data, name)],
    "describe": _describe,
    "fit": _fit,
}
_ON_FIT: dict[str, Callable[..., Any]] = {
    "checks": Fit.checks,
    "coef": Fit.coef,
    "evidence": Fit.evidence,
    "parameters": Fit.parameters,
    "cross_validate": _validate_fit,
    "contrast": _contrast,
    "diagnostics": lambda fit: fit.diagnostics,
    "draws": draws.table,
    "effect": _effect,
    "fitted": lambda fit: fit.fitted,
    "groups": groups.effects,
    "group_terms": groups.terms,
    "unseen_groups": groups.unseen,
    "models": _models,
    "outliers": Fit.outliers,
    "predict": Fit.predict,
    "report": Fit.report,
    "score": Fit.score,
    "sensitivity": Fit.sensitivity,
    "summary": lambda fit, digits: str(fit.summary(digits=digits)).splitlines(),
    "transformations": Fit.transformations,
    "covariance": generics.covariance,
    "design_matrix": generics.design_matrix,
    "facts": generics.facts,
    "observed": generics.observed,
    "row_draws": draws.at_rows,
    "r_squared": generics.explained,
    "origin": generics.origin,
    "survival": Fit.survival,
    "residuals": families.residuals,
    "traits": families.traits,
    "variance": families.variance,
    "deviance": families.deviance,
    "term_parts": generics.term_parts,
    "without_series": generics.without_series,
    "variables": generics.variables,
    "plot_kinds": plotting.kinds,
    "plot_sections": plotting.sections,
}
