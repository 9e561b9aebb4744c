"""Everything that a fit consists of."""

import re
from collections.abc import Iterator
from dataclasses import field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bmaformula.common.records import record
from bmaformula.engines.dispatch import prior_inclusion
from bmaformula.errors import BmaError, suggestion
from bmaformula.formula.design import Design, Term
from bmaformula.formula.design.build import Frame
from bmaformula.formula.design.recipe import Functions, Recipe
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options
from bmaformula.predictors.base import Coefficients, FactorColumns, Predictor, Rows
from bmaformula.predictors.chords import with_chords
from bmaformula.predictors.zeros import WithZeros
from bmaformula.priors.coefficients import Named, Prior
from bmaformula.terms.smooth import Smooth
from bmaformula.terms.zero import ExtraZeros

_DEFAULTS_THAT_MOVED = ("hyper-g/n", "block-g")
_MOST_WRITTEN_ROWS, _MOST_WRITTEN_CELLS = 100_000, 20_000_000


def counts(design: Design, weights: np.ndarray) -> np.ndarray:
    """How many observations each row stands for: its trials, or as often as it is counted."""
    family = design.family
    return weights if family.has_trials or family.repeats_rows else np.ones(len(weights))


def serial_term(design: Design) -> Term | None:
    """The term that makes the errors serial. Its columns are the step, and any series' code."""
    return next((term for term in design.terms if term.parameter == "rho"), None)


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
    def prior(self) -> Prior | None:
        """As given, or else the default that ran, which another version's may not be."""
        name = self.draws.settings.get("Coefficients", "").partition(":")[0]
        return self.options.prior or (Named(name) if name in _DEFAULTS_THAT_MOVED else None)

    @property
    def serial(self) -> Term | None:
        """The term `ar1()`, if there is one."""
        return serial_term(self.design)

    @property
    def width(self) -> int:
        """How many values a row takes in memory while it is predicted under every draw."""
        return max(len(self.draws.included), len(self.design.columns))

    def sample(self, most: int) -> np.ndarray:
        """The positions of all rows, or of a random sample that is the same each time."""
        count = len(self.rows)
        return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))

    def thinned(self, most: int) -> Predictor:
        """The predictor under at most this many draws, evenly spread over the chains."""
        count = len(self.draws.included)
        return self.draws.predictor.take(np.linspace(0, count - 1, min(most, count)).astype(int))

    @cached_property
    def observed(self) -> Rows:
        """The rows in use, as a predictor takes them. A Gaussian y gets its offset back."""
        design, offset = self.design, self.frame.offset
        y = design.y + offset if design.family.conjugate else design.y
        return Rows(design.x, offset, design.weights, y, design.times, design.strata)

    @cached_property
    def written_out(self) -> Rows:
        """The rows over which effects are centred and slopes averaged: one for each observation.

        Where those would be too many, each row is repeated in proportion to its count.
        """
        seen = self.observed
        sizes = counts(self.design, seen.weights)
        if not np.ptp(sizes) or self.options.edition == 1:
            return seen
        most = max(
            min(_MOST_WRITTEN_ROWS, _MOST_WRITTEN_CELLS // max(seen.x.shape[1], 1)), len(seen)
        )
        count = most if (sizes % 1).any() else int(min(sizes.sum(), most))
        return seen[np.searchsorted(sizes.cumsum(), (np.arange(count) + 0.5) / count * sizes.sum())]

    @cached_property
    def prior_inclusion(self) -> np.ndarray:
        """Each term's probability before the data."""
        return prior_inclusion(self.design, replace(self.options, prior=self.prior), self.draws)

    @cached_property
    def fitted(self) -> np.ndarray:
        """The prediction for each row in use."""
        return self.draws.predictor.center(self.observed)

    @cached_property
    def coefficients(self) -> Coefficients:
        """For the intercept and every column, of which only some may have a coefficient to show."""
        design, predictor, rows = self.design, self.draws.predictor, self.written_out
        factors = list(self._factors()) if design.boxcox else []
        smooths = np.array(
            [term.start for term in design.terms if isinstance(term.special, Smooth)]
        )
        if len(smooths) and self.options.edition > 1:  # earlier fits keep the slopes that they held
            predictor = predictor.with_functions(lambda one: with_chords(one, rows.x, smooths))
        draws, mean, sd = found = self._with_zeros(predictor, predictor.coefficients(rows, factors))
        of_mean = np.array([term.parameter == "mean" for term in design.terms], dtype=bool)
        unshown = np.flatnonzero(~design.coefficient_columns & of_mean[design.column_term])
        if not draws[:, 1 + unshown].any():
            return found
        # The plane of the slopes that are shown must still pass through the mean of the fit.
        x, draws, mean, sd = rows.x[:, unshown].mean(axis=0), draws.copy(), mean.copy(), sd.copy()
        draws[:, 0] += draws[:, 1 + unshown] @ x
        mean[0], sd[0] = mean[0] + mean[1 + unshown] @ x, np.nanstd(draws[:, 0])
        return Coefficients(draws, mean, sd)

    @property
    def shown_coefficients(self) -> np.ndarray:
        """For the intercept and every column, whether `coef()` has a row."""
        return np.append(self.draws.predictor.has_intercept, self.design.coefficient_columns)

    def _with_zeros(self, predictor: Predictor, found: Coefficients) -> Coefficients:
        """Add the coefficients of `zero()`, whose own column takes the logit's intercept."""
        if not isinstance(predictor, WithZeros):
            return found
        own = predictor.of_parameter("zero").coefficients(self.written_out).draws
        place = 1 + next(t.start for t in self.design.terms if isinstance(t.special, ExtraZeros))
        own[:, place], own[:, 0] = own[:, 0], 0
        return Coefficients.of(found.draws + own * predictor.present[:, None])

    def _factors(self) -> Iterator[FactorColumns]:
        """The terms that are made of factors, logicals and columns of two values."""
        design, owner = self.design, self.design.column_term
        for place, term in enumerate(design.terms):
            x = design.x[:, term.start : term.stop]
            coded = all(self.recipe.variables[i].levels for i in self.recipe.terms[place])
            two_valued = x.shape[1] == 1 and ((x == x.min()) | (x == x.max())).all()
            if term.special is None and term.parameter == "mean" and (coded or two_valued):
                children = [t for t, child in enumerate(design.terms) if place in child.parents]
                yield FactorColumns(
                    *map(np.flatnonzero, (owner == place, np.isin(owner, children)))
                )

    def ancestors(self, term: int) -> list[int]:
        """The positions of a term's parents, of theirs, and so on."""
        found = set(self.design.terms[term].parents)
        for place in range(term - 1, -1, -1):
            found |= set(self.design.terms[place].parents) if place in found else set()
        return sorted(found)

    def columns_within(self, term: int) -> np.ndarray:
        """The design's columns of a term and of its parents, or of a pair and its main terms."""
        own = self.design.terms[term]
        family = [*own.parents, *own.margins, term]
        return np.flatnonzero(np.isin(self.design.column_term, family))

    def predictor_of(self, term: int) -> Predictor:
        """That of the parameter to which a term belongs."""
        return self.draws.predictor.of_parameter(self.design.terms[term].parameter)

    def term(self, name: object) -> int:
        """The position of the term with this label, or else with this variable or these two."""
        if isinstance(name, str):
            for labels in (self.labels, [term.variable for term in self.design.terms]):
                if name in labels:
                    return labels.index(name)
            squeezed = ["".join(label.split()) for label in (name, *self.labels)]
            if squeezed[0] in squeezed[1:]:
                return squeezed.index(squeezed[0], 1) - 1
            pair = re.fullmatch(r"ti\((.+),(.+)\)|(.+):(.+)", squeezed[0])
            wanted = {one for one in pair.groups() if one} if pair else None
            for place, own in enumerate(self.recipe.terms):
                if {self.recipe.variables[i].label.replace(" ", "") for i in own} == wanted:
                    return place
        raise BmaError(f"The model has no term {name!r}. {suggestion(name, self.labels)}")
