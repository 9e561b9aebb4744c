"""The data's columns along which checks look for patterns."""

import re
from typing import NamedTuple

import numpy as np

from bmaformula.results.contents import Contents
from bmaformula.tables.columns import Factor


class Variable(NamedTuple):
    """A column by fitted row: numbers, or the codes of its `names`.

    If the formula reads it as a factor or a group, it has a number of `levels`.
    """

    name: str
    kind: str
    values: np.ndarray
    names: tuple[str, ...]
    levels: int
    is_group: bool

    @property
    def written(self) -> str:
        """Its name as a formula needs it."""
        return self.name if re.fullmatch(r"[^\W\d][\w.]*", self.name) else f"`{self.name}`"


def formula_variables(contents: Contents) -> list[Variable]:
    """Those that the terms read, with the most probable terms' first."""
    recipe, found = contents.recipe, {}
    for term in np.argsort(-contents.draws.inclusion, kind="stable"):
        for read in (recipe.variables[i] for i in recipe.terms[term]):
            for name in read.sources:
                if name in found and not read.is_group:
                    continue
                column = contents.frame.columns[name]
                values = column.values
                names = tuple(values.levels) if isinstance(values, Factor) else ()
                if isinstance(values, Factor):
                    values = values.codes
                levels = len(names or read.levels or ())
                found[name] = Variable(name, column.kind, values, names, levels, read.is_group)
    return list(found.values())
