"""The left side of a formula, as its family reads it, in fitting and on new rows."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.families import Family
from bmaformula.families.reading import Response
from bmaformula.formula.design.encode import check_magnitude
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.syntax import Node
from bmaformula.numerics.linear_algebra import is_constant
from bmaformula.tables.columns import Factor


def read_response(
    evaluator: Evaluator,
    node: Node,
    rows: pd.Index,
    family: Family,
    levels: tuple[str, ...] | None = None,
) -> Response:
    """Evaluate and check the response. On new rows, `levels` are those of fitting."""
    value = evaluator.variable(node, rows)
    if not isinstance(value, Factor):
        value = np.asarray(value, dtype=float).reshape(len(rows), -1)
        check_magnitude(value, [node.label] * value.shape[1])
    return family.read(value, f"The response {node.label}", rows, levels)


def check_varies(y: np.ndarray, offset: np.ndarray, name: str, family: Family) -> None:
    """Refuse a response that leaves nothing to fit."""
    if family.conjugate:
        name, y = f"{name} less its offset" if offset.any() else name, y - offset
    if not is_constant(y):
        return
    if family.at_bound(y).any():
        raise BmaError(
            f"The response {name} has only one outcome: it is {y[0]:g} in all {len(y):,} rows, so "
            "there is nothing to fit."
        )
    if family.conjugate or is_constant(offset):
        raise BmaError(f"The response {name} is constant ({y[0]:g}): there is nothing to fit.")
