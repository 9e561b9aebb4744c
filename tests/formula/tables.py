"""A small table, and short ways to build and replay its designs."""

import numpy as np
import pandas as pd

from bmaformula.families import read_family
from bmaformula.formula.design.build import build
from bmaformula.tables.table import as_table


def sample(rows=36):
    """Positive numbers y, a, b, c and w; crossed factors f and g; integers k; a logical."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.uniform(1, 5, (rows, 4)), columns=["a", "b", "c", "w"])
    position = np.arange(rows)
    table["f"] = np.array(["lo", "mid", "top"])[position % 3]
    table["g"] = np.array(["u", "v"])[position // 3 % 2]
    table["k"] = position // 6 % 3 * 2 + 4
    table["flag"] = rng.permutation(position) % 2 == 0
    table.insert(0, "y", 3 + table.a + 0.3 * table.b + position % 3 * 0.4 + rng.normal(size=rows))
    return table.set_axis(position + 101)


def model(formula, data=None, weights=None, missing="drop", family="gaussian", **scope):
    table = as_table(sample() if data is None else data)
    return build(formula, table, weights, missing, scope, family=read_family(family))


def design(formula, data=None, **arguments):
    """The design of a formula that gives no warning."""
    built = model(formula, data, **arguments)
    assert built.frame.warnings == []
    return built.design


def labels(formula, data=None, **arguments):
    return [term.label for term in design(formula, data, **arguments).terms]


def replay(built, newdata):
    return built.recipe.replay(as_table(newdata), built.functions).x
