"""Formula text and a table in; the design, its recipe and its rows out."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.common.records import record, register
from bmaformula.errors import BmaError
from bmaformula.families import GAUSSIAN, Family
from bmaformula.formula.design import Design
from bmaformula.formula.design.aliasing import check_collinearity
from bmaformula.formula.design.assembly import assemble
from bmaformula.formula.design.encode import check_magnitude
from bmaformula.formula.design.placing import lay_out
from bmaformula.formula.design.recipe import Recipe, Variable
from bmaformula.formula.design.response import check_varies, read_response
from bmaformula.formula.design.smooths import refuse_settings
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.algebra import Formula, read_formula
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.foreign import find_function
from bmaformula.formula.language.names import resolve_names
from bmaformula.formula.language.syntax import Node
from bmaformula.tables.columns import Column, Factor
from bmaformula.tables.mistyped import row_of_totals, shifted_columns
from bmaformula.tables.rows import candidate_rows, complete_rows, dropped_rows, read_weights
from bmaformula.tables.table import variable_names
from bmaformula.tables.times import zone_of
from bmaformula.terms import YIELDING_TERMS
from bmaformula.terms.boxcox import BoxCox
from bmaformula.terms.group import Group
from bmaformula.terms.outliers import Outliers

register(Column)
register(Factor)

_GAUSSIAN_ONLY = {
    "boxcox(y)": "The link already transforms the mean.",
    "outliers()": 'For counts that vary too much, use "negative-binomial" or a group term.',
    'outliers("t")': 'For counts that vary too much, use "negative-binomial" or a group term.',
    "sigma()": "The family sets how the spread follows the mean.",
    "lo()": "For a curve, write s().",
    "boxcox(x)": "For a curve, write s().",
}


@record
class Frame:
    """The rows behind a design: their labels, their source columns, and what was left out."""

    index: pd.Index
    used: np.ndarray  # for each row of the data
    columns: dict[str, Column]
    offset: np.ndarray
    incomplete: int
    weightless: int
    warnings: list[str]


@dataclass(frozen=True)
class Model:
    """Everything that the formula and the data determine."""

    design: Design
    recipe: Recipe
    frame: Frame
    functions: dict[str, Callable[..., Any]]
    notes: list[str]  # for the summary


def build(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    fold: Any = (),
    family: Family = GAUSSIAN,
) -> Model:
    """Build the design, without the rows at the positions in `fold`.

    `scope` holds the constants and functions that the formula may name.
    """
    shifted = shifted_columns(table)
    try:
        model = _build(text, table, weights, missing, scope, fold, family)
    except BmaError as error:
        error.args = (" ".join([str(error), *shifted]),)
        raise
    model.frame.warnings[:0] = shifted
    return model


def _build(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    fold: Any,
    family: Family,
) -> Model:
    weights_name = weights if isinstance(weights, str) else None
    own = frozenset(name for name in YIELDING_TERMS if find_function(name, scope))
    formula = read_formula(text, variable_names(table), weights_name, own)
    refuse_settings(formula)
    columns, memory = resolve_names(formula, table, scope)
    zones = {name: zone_of(table[name]) for name in columns if columns[name].kind == "date"}

    def evaluator_of(rows: np.ndarray) -> Evaluator:
        taken = {name: values.take(rows) for name, values in columns.items()}
        return Evaluator(taken, deepcopy(memory), scope, fitting=True, zones=zones)

    held_out = np.isin(np.arange(len(table)), fold)
    row_weights = np.where(held_out, 0.0, read_weights(weights, table))
    complete = complete_rows(columns, row_weights, table.index, missing)
    used = complete & (row_weights > 0)
    if family.has_trials and not formula.response.is_call("boxcox"):
        trials = read_response(
            evaluator_of(used), formula.response, table.index[used], family
        ).trials
        if trials is not None:
            row_weights[used] *= trials
            used &= row_weights > 0
            complete_rows(columns, row_weights, table.index, missing)  # are enough rows left?
    evaluator, rows = evaluator_of(used), table.index[used]
    variables = Variables(evaluator, rows, is_fold=bool(held_out.any()))
    variables.notes, variables.warnings = dropped_rows(columns, row_weights)
    variables.warnings += row_of_totals(evaluator.columns, rows)

    offset = _offset(formula, variables)
    design, response = _without_terms(formula, variables, row_weights[used], offset, family)
    node = _response_node(formula)
    pending = assemble(formula.mean, node, variables, "mean")
    pending += assemble(formula.sigma, node, variables, "sigma")
    layout = lay_out(pending, variables.values, variables.labels, len(rows), variables.suffixes)
    design = replace(design, x=layout.x, columns=layout.names, terms=layout.terms)
    if formula.outliers:
        outliers = _outliers(formula.outliers, variables, table.index, used, held_out)
        design = replace(design, outliers=outliers)
    _check_family(design, variables)
    recipe = Recipe(
        formula=text,
        response=response,
        offsets=tuple(Variable.of(part, evaluator) for part in formula.offsets),
        variables=tuple(variables.described),
        coded=list(layout.codings[0].terms),
        kept=layout.kept,
        terms=layout.variables,
        kinds={name: values.kind for name, values in columns.items()},
        weights=weights_name,
        memory=evaluator.memory,
        further=layout.codings[1:],
        family=family,
    )
    warnings = variables.warnings + _tied(design) + layout.warnings + check_collinearity(design)
    dropped = int((~complete).sum()), int((complete & ~used).sum())
    frame = Frame(rows, used, dict(evaluator.columns), offset, *dropped, warnings)
    return Model(design, recipe, frame, evaluator.functions, list(dict.fromkeys(variables.notes)))


def _response_node(formula: Formula) -> Node:
    node = formula.response
    return node.parts[0] if node.is_call("boxcox") else node


def _offset(formula: Formula, variables: Variables) -> np.ndarray:
    offset = np.zeros(len(variables.rows))
    for part in formula.offsets:
        values = variables.evaluator.numbers(part, variables.rows, "The offset")
        check_magnitude(values, [part.label])
        offset += values
    return offset


def _without_terms(
    formula: Formula,
    variables: Variables,
    weights: np.ndarray,
    offset: np.ndarray,
    family: Family,
) -> tuple[Design, Variable]:
    """The design of the response alone, and how to read that response again."""
    evaluator, rows, node, boxcox = variables.evaluator, variables.rows, formula.response, None
    if node.is_call("boxcox"):
        if not family.conjugate:
            raise _gaussian_only("boxcox(y)", family)
        node, boxcox = evaluator.unwrap(node, BoxCox, positional=True)
    y, trials, levels = read_response(evaluator, node, rows, family)
    y, weights = family.weighed(y, weights, rows)
    check_varies(y, offset, node.label, family)
    design = Design(y, np.empty((len(y), 0)), weights, node.label, (), (), boxcox)
    described = replace(Variable.of(node, evaluator), levels=levels, has_trials=trials is not None)
    variables.warnings += family.doubts(y, node.label, offset)
    if not family.conjugate:
        success = levels[1] if levels and family.has_trials else None
        return replace(design, family=family, offset=offset, success=success), described
    if boxcox is not None:
        try:
            boxcox.check(y - offset, node.label)
        except BmaError as error:
            after = " The offset is subtracted first." if formula.offsets else ""
            raise BmaError(f"{error}{after}") from None
    return replace(design, y=y - offset), described


def _outliers(
    node: Node, variables: Variables, index: pd.Index, used: np.ndarray, held_out: np.ndarray
) -> Outliers:
    outliers = variables.evaluator.apply(Outliers.read, node)
    if outliers.candidates is None:
        return outliers
    positions, warnings = candidate_rows(outliers.candidates, index, used, held_out)
    variables.warnings += warnings
    return replace(outliers, candidates=positions)


def _tied(design: Design) -> list[str]:
    y = design.y
    if design.outliers is None or 2 * (tied := (y == np.sort(y)[len(y) // 2]).sum()) < len(y):
        return []
    return [
        f"{tied} of the {len(y)} responses are equal, so outliers() may fit that value exactly, "
        "with sigma near 0, and discount all other rows. Such a fit means nothing: leave "
        "outliers() out."
    ]


def _check_family(design: Design, variables: Variables) -> None:
    """Refuse the terms that the response's family cannot have."""
    if not design.family.conjugate:
        if refused := design.features & _GAUSSIAN_ONLY.keys():
            raise _gaussian_only(min(refused), design.family)
    elif not variables.is_fold:
        for term in design.terms:
            if isinstance(term.special, Group) and len(term.special.levels) == len(design.y):
                raise BmaError(
                    f"In {term.label}: every level of {term.special.factor} has one row, so its "
                    "effects cannot be told from the errors. Leave the term out."
                )


def _gaussian_only(feature: str, family: Family) -> BmaError:
    return BmaError(
        f"{feature} needs a Gaussian response, but the family is {family.name}. "
        f"{_GAUSSIAN_ONLY[feature]}"
    )
