"""The kinds of plot, the fits for which each has a meaning, and the overview."""

from collections.abc import Callable
from typing import NamedTuple

from bmaformula.common.checks import choice
from bmaformula.errors import BmaError
from bmaformula.results.checks import run_checks
from bmaformula.results.contents import Contents
from bmaformula.results.groups import group_terms
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels import (
    checks,
    effects,
    groups,
    ordinal,
    picking,
    serial,
    shapes,
    survival,
    terms,
    traces,
)
from bmaformula.results.panels.base import Panel, Sections, Wanted, shape

_OVERVIEW_EFFECTS = 6
_OVERVIEW_POWERS = 3
_TALL_CELLS = 6  # the room that the lists of many terms take, in ordinary panels
_FEW_TERMS = 9  # as many as the bars of an ordinary panel have room for


class Kind(NamedTuple):
    """`by_term` is whether it takes term=. `needs` says in words when it `applies`."""

    panels: Callable[[Contents, Wanted], list[Panel]]
    by_term: bool = False
    needs: str = ""
    applies: Callable[[Contents], object] = lambda contents: True


def _has_slopes(contents: Contents) -> bool:
    return any(contents.design.coefficient_columns) and contents.draws.predictor.has_coefficients


def _has_levels(contents: Contents) -> bool:
    return bool(levels_of(contents) and picking.with_effects(contents))


def _has_spread(contents: Contents) -> bool:
    return any(term.parameter == "sigma" for term in contents.design.terms)


def _selects(contents: Contents) -> bool:
    free = not all(term.keep for term in contents.design.terms)
    return free and contents.draws.predictor.has_coefficients


def _holds(name: str) -> Callable[[Contents], bool]:
    def applies(contents: Contents) -> bool:
        found = contents.draws.parameters.get(name)
        return found is not None and found.values.size > 0

    return applies


KINDS = {
    "effects": Kind(effects.panels, True, "a term with a curve", picking.with_effects),
    "survival": Kind(survival.panels, True, 'family="cox"', lambda c: c.design.times is not None),
    "probabilities": Kind(ordinal.probabilities, True, 'family="ordinal" and a term', _has_levels),
    "groups": Kind(groups.panels, True, "a group term such as (1 | g)", group_terms),
    "spread": Kind(effects.spread, True, "sigma() in the formula", _has_spread),
    "inclusion": Kind(terms.inclusion, True, "a term that may be left out", _selects),
    "models": Kind(terms.models, True, "a term that may be left out", _selects),
    "coefficients": Kind(terms.coefficients, True, "a term with coefficients", _has_slopes),
    "outliers": Kind(checks.outliers, False, "outliers() in the formula", lambda c: c.draws.rows),
    "powers": Kind(shapes.powers, True, "boxcox() in the formula", lambda c: c.draws.powers),
    "knots": Kind(shapes.knots, True, "an s() with candidate knots", _holds("knot_probability")),
    "degree": Kind(shapes.degree, False, "lo() in the formula", _holds("degree_probability")),
    "residuals": Kind(lambda c, _: [checks.against_fitted(c), checks.normal_plot(c)]),
    "calibration": Kind(lambda c, _: checks.calibration(c)),
    "autocorrelation": Kind(serial.panels, False, "ar1() or a time index", serial.time_index),
    "trace": Kind(traces.panels, True, "Markov chains", lambda c: c.draws.diagnostics),
}


def kinds(contents: Contents) -> list[str]:
    """The kinds that have a meaning for this fit: findings first, then checks."""
    return [name for name, kind in KINDS.items() if kind.applies(contents)]


def sections(contents: Contents, kind: str | None, wanted: Wanted) -> Sections:
    """The panels that were asked for. A term alone asks for effects."""
    if kind is None and wanted.term is None:
        return _overview(contents, wanted)
    available = kinds(contents)
    name = "effects" if kind is None else kind
    if isinstance(name, str) and name in KINDS and name not in available:
        raise BmaError(
            f"The plot {name!r} needs {KINDS[name].needs}, which this fit does not have. Choose "
            f"from: {', '.join(available)}."
        )
    if isinstance(name, str) and name not in KINDS and name in contents.labels:
        raise BmaError(f"{name!r} is a term, not a kind of plot. Use plot(term={name!r}).")
    chosen = KINDS[choice("kind of plot", name, available)]
    if wanted.term is not None and not chosen.by_term:
        raise BmaError(f"The plot {name!r} is of the whole model, so leave term= out.")
    if not wanted.points and name not in ("effects", "spread"):
        raise BmaError(f"The plot {name!r} has no partial residuals, so leave points= out.")
    return [chosen.panels(contents, wanted)]


def _overview(contents: Contents, wanted: Wanted) -> Sections:
    """Effects, then whatever else was averaged over, then as many checks as fill the grid."""
    available = kinds(contents)

    def panels(kind: str) -> list[Panel]:
        return KINDS[kind].panels(contents, wanted) if kind in available else []

    count = len(picking.listed_terms(contents))
    tall = panels("inclusion") if count > _FEW_TERMS else []
    if tall and terms.ranks_models(contents):
        tall += panels("models")
    cells = max(wanted.most - _TALL_CELLS * bool(tall), 3)
    rest = panels("inclusion") if 2 < count <= _FEW_TERMS else []
    if count == 1:
        rest += panels("knots") + panels("degree")[:1]
    rest += panels("survival") + panels("outliers") + panels("powers")[:_OVERVIEW_POWERS]
    failed = [check.name for check in run_checks(contents) if not check.passed]
    if "autocorrelation" in failed or "ar1()" in contents.design.features:
        rest += panels("autocorrelation")
    fewer = wanted._replace(effects=min(max(cells - len(rest) - 1, 3), _OVERVIEW_EFFECTS))
    small = (effects.panels(contents, fewer) if "effects" in available else []) + rest
    del small[cells:]
    ranked = checks.own_calibration(contents)
    ranked += [checks.against_fitted, checks.normal_plot, checks.histogram]
    rows, columns = shape(min(max(len(small) + 1, wanted.least), cells))
    small += [check(contents) for check in ranked[: rows * columns - len(small)]]
    return [section for section in (tall, small) if section]
