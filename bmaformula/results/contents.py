"""Everything that a fit consists of."""

import pandas as pd

from bmaformula.errors import BmaError, suggestion
from bmaformula.formula.build import Frame
from bmaformula.formula.design import Design
from bmaformula.formula.recipe import Recipe
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options
from bmaformula.predictors.base import Rows
from bmaformula.records import record


@record
class Contents:
    """What is saved. `version` is that of the package that made the fit."""

    design: Design
    recipe: Recipe
    frame: Frame
    options: Options
    draws: Draws
    version: str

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
        """The rows in use, as a predictor takes them. The design holds y less its offset."""
        design, offset = self.design, self.frame.offset
        return Rows(design.x, offset, design.weights, design.y + offset)

    def term(self, name: object) -> int:
        """The position of the term with this label, or else with this variable."""
        for labels in (self.labels, [term.variable for term in self.design.terms]):
            if isinstance(name, str) and name in labels:
                return labels.index(name)
        raise BmaError(f"The model has no term {name!r}. {suggestion(name, self.labels)}")
