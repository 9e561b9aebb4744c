"""Everything that a fit consists of."""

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
from bmaformula.predictors.base import Coefficients, Rows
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
        return self.draws.predictor.coefficients(self.observed)

    def term(self, name: object) -> int:
        """The position of the term with this label, or else with this variable."""
        for labels in (self.labels, [term.variable for term in self.design.terms]):
            if isinstance(name, str) and name in labels:
                return labels.index(name)
        raise BmaError(f"The model has no term {name!r}. {suggestion(name, self.labels)}")
