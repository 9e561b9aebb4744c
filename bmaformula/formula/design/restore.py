"""The table behind a fit, made again from the columns that the fit keeps."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.formula.design.build import Frame
from bmaformula.formula.design.recipe import Recipe
from bmaformula.formula.language.evaluate import CONSTANTS
from bmaformula.formula.language.names import CURVED
from bmaformula.formula.language.syntax import parse
from bmaformula.rdata.facts import Facts
from bmaformula.tables.columns import Column, Factor
from bmaformula.tables.times import ZONED


def fitted_table(recipe: Recipe, frame: Frame) -> pd.DataFrame:
    """The rows in use, in a table on which the formula means what it did in fitting."""
    memory = recipe.memory
    columns = {name: _as_given(column) for name, column in frame.columns.items()}
    known = {".", *columns, *memory.matrices, *memory.constants, *CONSTANTS}
    # A column that the formula only removes, as in `. - id`, was not kept, but must be there.
    columns |= {name: np.nan for name in parse(recipe.formula).names() if name not in known}
    table = pd.DataFrame(columns, pd.RangeIndex(len(frame.index))).set_axis(frame.index)
    settled = {key: {ZONED: state[ZONED]} for key, state in memory.states.items() if ZONED in state}
    settled |= {key: state for key, state in memory.states.items() if key == CURVED}
    return Facts(memory.units, matrices=memory.matrices, states=settled).attached(table)


def _as_given(column: Column) -> Any:
    values = column.values
    if not isinstance(values, Factor):
        if column.kind == "date":
            return np.round(values * 86_400e6).astype("int64").astype("datetime64[us]")
        return values != 0 if column.kind == "logical" else values
    if column.kind == "text":
        return values.labels()
    return pd.Categorical.from_codes(values.codes, values.levels, values.contrast == "poly")
