"""Formula text and a table in; the design, its recipe and its rows out."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.common.records import record, register
from bmaformula.errors import BmaError
from bmaformula.families import GAUSSIAN, Family
from bmaformula.formula.design import Design
from bmaformula.formula.design.assembly import assemble, serial_term
from bmaformula.formula.design.encode import check_magnitude
from bmaformula.formula.design.interactions import with_interactions
from bmaformula.formula.design.placing import Layout, lay_out
from bmaformula.formula.design.recipe import Recipe, Variable
from bmaformula.formula.design.response import check_varies, read_response
from bmaformula.formula.design.review import check_family, check_offset, gaussian_only, review
from bmaformula.formula.design.sizes import check_block_size
from bmaformula.formula.design.smooths import refuse_settings
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.design.wide import with_wide_last
from bmaformula.formula.language.algebra import Formula, read_formula
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.foreign import find_function
from bmaformula.formula.language.names import can_bend, resolve_names
from bmaformula.formula.language.syntax import Node
from bmaformula.rdata.facts import facts_of
from bmaformula.tables.columns import Column, Factor
from bmaformula.tables.mistyped import row_of_totals, shifted_columns
from bmaformula.tables.rows import candidate_rows, complete_rows, dropped_rows, read_weights
from bmaformula.tables.table import variable_names
from bmaformula.tables.times import zone_of
from bmaformula.terms import YIELDING_TERMS
from bmaformula.terms.boxcox import BoxCox
from bmaformula.terms.outliers import Outliers

register(Column)
register(Factor)

_FEWEST_COUNTS = 2  # rows, where each may stand for many and the mean fixes the variance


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
    return _explained(text, table, weights, missing, scope, fold, family, 1)[0]


def build_copies(
    text: str,
    tables: list[pd.DataFrame],
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    family: Family = GAUSSIAN,
) -> list[Model]:
    """For imputed copies of one table: one recipe, learned from all, and a design for each."""
    stacked = facts_of(tables[0]).attached(pd.concat(tables))
    if weights is not None and not isinstance(weights, str):
        weights = np.tile(read_weights(weights, tables[0]), len(tables))
    return _explained(text, stacked, weights, missing, scope, (), family, len(tables))


def _explained(text: str, table: pd.DataFrame, *arguments: Any) -> list[Model]:
    """Whatever happens, say so if the table looks misread."""
    shifted = shifted_columns(table)
    try:
        models = _build(text, table, *arguments)
    except BmaError as error:
        error.args = (" ".join([str(error), *shifted]),)
        raise
    for model in models:
        model.frame.warnings[:0] = shifted
    return models


def _build(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    fold: Any,
    family: Family,
    copies: int,
) -> list[Model]:
    weights_name = weights if isinstance(weights, str) else None
    own = frozenset(name for name in YIELDING_TERMS if find_function(name, scope))
    formula = read_formula(text, variable_names(table), weights_name, own, partial(can_bend, table))
    refuse_settings(formula)
    family = _family_for(formula, family)
    columns, memory = resolve_names(formula, table, scope)
    zones = {name: zone_of(table[name]) for name in columns if columns[name].kind == "date"}
    edges = np.arange(copies + 1) * (len(table) // copies)
    parts = [slice(*ends) for ends in pairwise(edges)]
    by_copy = [{name: values.take(part) for name, values in columns.items()} for part in parts]

    def evaluator_of(rows: np.ndarray) -> Evaluator:
        taken = {name: values.take(rows) for name, values in columns.items()}
        return Evaluator(taken, deepcopy(memory), scope, fitting=True, zones=zones)

    def completed() -> np.ndarray:
        fewest = limits.FEWEST_ROWS if family.conjugate or family.dispersion else _FEWEST_COUNTS
        found = [
            complete_rows(own, row_weights[part], table.index[part], missing, fewest)
            for own, part in zip(by_copy, parts, strict=True)
        ]
        return np.concatenate(found)

    held_out = np.isin(np.arange(len(table)), fold)
    row_weights = np.where(held_out, 0.0, read_weights(weights, table))
    complete = completed()
    used = complete & (row_weights > 0)
    if family.has_trials and not formula.response.is_call("boxcox"):
        trials = read_response(
            evaluator_of(used), formula.response, table.index[used], family
        ).trials
        if trials is not None:
            row_weights[used] *= trials
            used &= row_weights > 0
            completed()  # are enough rows left?
    evaluator, rows = evaluator_of(used), table.index[used]
    variables = Variables(evaluator, rows, is_fold=bool(held_out.any()))
    variables.notes, variables.warnings = dropped_rows(by_copy[0], row_weights[parts[0]])
    variables.warnings += row_of_totals(evaluator.columns, rows)

    offset = _offset(formula, variables, family)
    design, response = _without_terms(formula, variables, row_weights[used], offset, family)
    strata, codes = variables.strata(formula.strata) if formula.strata else (None, None)
    layout = _laid_out(formula, variables, family)
    design = replace(design, x=layout.x, columns=layout.names, terms=layout.terms, strata=codes)
    if formula.outliers:
        outliers = _outliers(formula.outliers, variables, table.index, used, held_out)
        design = replace(design, outliers=outliers)
    check_family(design)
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
        strata=strata,
    )
    models, notes = [], list(dict.fromkeys(variables.notes))
    for part in parts:
        among = slice(used[: part.start].sum(), used[: part.stop].sum())
        one = design.take(among)
        warnings = variables.warnings + layout.warnings
        warnings += review(one, layout.variables, variables, among)
        read = {name: values.take(among) for name, values in evaluator.columns.items()}
        dropped = int((~complete[part]).sum()), int((complete & ~used)[part].sum())
        frame = Frame(rows[among], used[part], read, offset[among], *dropped, warnings)
        models.append(Model(one, recipe, frame, evaluator.functions, notes))
    return models


def _family_for(formula: Formula, family: Family) -> Family:
    """With the further predictors that the formula gives it."""
    if "sigma" in formula.further and "sigma" not in family.predictors:
        raise gaussian_only("sigma()", family)
    if "zero" not in formula.further:
        return family
    if "zero" not in family.predictors:
        raise BmaError(
            f"zero() does not go with the {family.name} family. It is for counts (poisson, "
            "negative-binomial), and for gamma and beta responses that may also be 0."
        )
    formula.further["zero"].keep |= not family.discrete  # a hurdle is never in doubt
    return family.with_zeros()


def _laid_out(formula: Formula, variables: Variables, family: Family) -> Layout:
    """The terms of the mean, those of further predictors, `ar1()`, and the wide ones."""
    response, pending = _response_node(formula), []
    needs_blocks = bool(formula.further or formula.interactions) or not family.conjugate
    for parameter, side in {"mean": formula.mean, **formula.further}.items():
        pending += (own := assemble(side, response, variables, parameter))
        if needs_blocks or any(term.coding for term in own):
            check_block_size(own, variables.values)
    if formula.serial:
        pending.append(serial_term(formula.serial, variables))
    else:
        pending = with_wide_last(pending, variables)
    rows = len(variables.rows)
    layout = lay_out(pending, variables.values, variables.labels, rows, variables.suffixes)
    if formula.interactions is None:
        return layout
    return with_interactions(layout, formula.interactions, response, variables)


def _response_node(formula: Formula) -> Node:
    node = formula.response
    return node.parts[0] if node.is_call("boxcox") else node


def _offset(formula: Formula, variables: Variables, family: Family) -> np.ndarray:
    offset = np.zeros(len(variables.rows))
    for part in formula.offsets:
        values = variables.evaluator.numbers(part, variables.rows, "The offset")
        check_magnitude(values, [part.label])
        variables.warnings += [] if family.conjugate else check_offset(values, part)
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
            raise gaussian_only("boxcox(y)", family)
        node, boxcox = evaluator.unwrap(node, BoxCox, positional=True)
    found = read_response(evaluator, node, rows, family)
    trials, levels, times = found.trials, found.levels, found.times
    variables.notes += found.notes
    y, weights = family.weighed(found.y, weights, rows)
    check_varies(y, offset, node.label, family)
    design = Design(y, np.empty((len(y), 0)), weights, node.label, (), (), boxcox, times=times)
    described = replace(Variable.of(node, evaluator), levels=levels, has_trials=trials is not None)
    variables.warnings += family.doubts(y, node.label, offset)
    if not family.conjugate:
        success = levels[1] if levels and family.has_trials else None
        ordered = levels if family.predicts == "probabilities" else None
        design = replace(design, family=family, offset=offset, success=success, levels=ordered)
        return design, described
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
