"""Everything that a fit consists of."""

from collections.abc import Iterator
from dataclasses import field
from functools import cached_property

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, suggestion
from bmaformula.formula.build import Frame
from bmaformula.formula.design import Design
from bmaformula.formula.recipe import Functions, Recipe
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options
from bmaformula.predictors.base import Coefficients, FactorColumns, Rows
from bmaformula.records import record


@record
class Contents:
    """All but the user's `functions` is saved. `version` is that of the package that fitted."""

    design: Design
    recipe: Recipe
    frame: Frame
    options: Options
    draws: Draws
    version: str
    functions: Functions = field(default_factory=dict, metadata={"saved": False})

    @property
    def labels(self) -> list[str]:
        """The terms, as written."""
        return [term.label for term in self.design.terms]

    @property
    def rows(self) -> pd.Index:
        """The labels of the rows in use."""
        return self.frame.index

    @property
    def observed(self) -> Rows:
        """The rows in use, as a predictor takes them. A Gaussian y gets its offset back."""
        design, offset = self.design, self.frame.offset
        y = design.y if design.family else design.y + offset
        return Rows(design.x, offset, design.weights, y)

    @cached_property
    def fitted(self) -> np.ndarray:
        """The prediction for each row in use."""
        return self.draws.predictor.center(self.observed)

    @cached_property
    def coefficients(self) -> Coefficients:
        """Refused by a predictor that has none."""
        factors = list(self._factors()) if self.design.boxcox else []
        return self.draws.predictor.coefficients(self.observed, factors)

    def _factors(self) -> Iterator[FactorColumns]:
        """The terms that are made of factors, logicals and columns of two values."""
        design, owner = self.design, self.design.column_term
        for place, term in enumerate(design.terms):
            x = design.x[:, term.start : term.stop]
            coded = all(self.recipe.variables[i].levels for i in self.recipe.terms[place])
            two_valued = x.shape[1] == 1 and ((x == x.min()) | (x == x.max())).all()
            if term.special is None and (coded or two_valued):
                children = [t for t, child in enumerate(design.terms) if place in child.parents]
                yield FactorColumns(
                    *map(np.flatnonzero, (owner == place, np.isin(owner, children)))
                )

    def term(self, name: object) -> int:
        """The position of the term with this label, or else with this variable."""
        for labels in (self.labels, [term.variable for term in self.design.terms]):
            if isinstance(name, str) and name in labels:
                return labels.index(name)
        raise BmaError(f"The model has no term {name!r}. {suggestion(name, self.labels)}")
