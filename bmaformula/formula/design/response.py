"""The left side of a formula, as its family reads it, in fitting and on new rows."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.families import Family
from bmaformula.families.reading import Response, Surv
from bmaformula.formula.design.encode import check_magnitude
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.foreign import find_function
from bmaformula.formula.language.syntax import Node
from bmaformula.numerics.linear_algebra import is_constant
from bmaformula.tables.columns import Factor

_SURV = "time", "time2", "event", "type"
_SURV_NAMES = {"start": "time", "stop": "time2"}


def read_response(
    evaluator: Evaluator,
    node: Node,
    rows: pd.Index,
    family: Family,
    levels: tuple[str, ...] | None = None,
) -> Response:
    """Evaluate and check the response. On new rows, `levels` are those of fitting."""
    subject = f"The response {node.label}"
    if node.is_call("Surv") and _is_ours(evaluator, family):
        return family.read(_survival(evaluator, node, rows), subject, rows, levels)
    value = evaluator.variable(node, rows)
    if not isinstance(value, Factor):
        value = np.asarray(value, dtype=float).reshape(len(rows), -1)
        check_magnitude(value, [node.label] * value.shape[1])
    return family.read(value, subject, rows, levels)


def _is_ours(evaluator: Evaluator, family: Family) -> bool:
    """A user's own Surv() keeps its meaning, but for a family that could read nothing else."""
    return family.predicts == "hazard ratio" or find_function("Surv", evaluator.scope) is None


def _survival(evaluator: Evaluator, node: Node, rows: pd.Index) -> Surv:
    """Surv(time, event) or Surv(start, stop, event), with R's names for the arguments too."""
    given = {_SURV_NAMES.get(tag, tag): part for tag, part in node.arguments if tag}
    unnamed = [part for tag, part in node.arguments if not tag]
    free = [name for name in _SURV if name not in given]
    if given.keys() - set(_SURV) or len(unnamed) > len(free) or not node.parts:
        raise BmaError(f"In {node.label}: write Surv(time, event) or Surv(start, stop, event).")
    given |= zip(free, unnamed, strict=False)
    kind = evaluator.evaluate(given.pop("type")) if "type" in given else None
    if kind is not None and (not isinstance(kind, str) or kind not in ("right", "counting")):
        raise BmaError(
            f"In {node.label}: censoring of the type {kind!r} is not offered. Times may be "
            "censored on the right, and may have a later start: Surv(start, stop, event)."
        )
    *times, status = (given[name] for name in _SURV if name in given)
    if kind is not None and (kind == "counting") != (len(times) == 2):
        raise BmaError(f"In {node.label}: the type {kind!r} takes another number of times.")
    if not times:  # every time is an event's
        return Surv(None, evaluator.numbers(status, rows, "The time"), np.ones(len(rows)))
    if isinstance(named := evaluator.variable(status, rows), Factor):
        raise BmaError(
            f"In {node.label}: the status is {named.labels()[0]!r} in row {rows[0]}, and not a "
            f"number. Name the event, as in {status.text} == {named.levels[-1]!r}."
        )
    *start, stop = (evaluator.numbers(time, rows, "The time") for time in times)
    return Surv(start[0] if start else None, stop, evaluator.numbers(status, rows, "The status"))


def check_varies(y: np.ndarray, offset: np.ndarray, name: str, family: Family) -> None:
    """Refuse a response that leaves nothing to fit."""
    if family.conjugate:
        name, y = f"{name} less its offset" if offset.any() else name, y - offset
    if not is_constant(y) or not family.has_intercept:
        return
    if family.at_bound(y).any():
        raise BmaError(
            f"The response {name} has only one outcome: it is {y[0]:g} in all {len(y):,} rows, so "
            "there is nothing to fit."
        )
    if family.conjugate or is_constant(offset):
        raise BmaError(f"The response {name} is constant ({y[0]:g}): there is nothing to fit.")
