"""The quantities by which a run is judged, which are those that users read."""

from collections.abc import Callable

import numpy as np

from bmaformula.engines.block_g.chains.alternation import of_step
from bmaformula.engines.block_g.posterior import group_parameters
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Arrays
from bmaformula.inference.error_prior import STUDENT
from bmaformula.numerics import boxcox

_WATCHED_ROWS = 12
_WORDS = {"mean": "fit", "sigma": "spread", "zero": "zeros"}  # for a predictor, in the diagnostics


class Monitor:
    """The fit at rows spread over the data, the scales, and the terms, powers and outliers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, rows = problem, len(problem.design.y)
        count = min(_WATCHED_ROWS, rows)
        self.rows = ((np.arange(count) + 0.5) * rows / count).astype(int)
        self.vector = problem.design.family.vector(problem.design)
        self.fitters = {name: self._fitter(part) for name, part in problem.parts.items()}

    def _fitter(self, part: Part) -> Callable[[Arrays], np.ndarray]:
        rows = part.layout.rows(self.problem.design.x[self.rows], np.zeros((0, 0)))
        dense = part.layout.dense(rows, slice(None))

        def fitted(draws: Arrays) -> np.ndarray:
            found = dense @ draws["coefficients"].T
            for effect, z in enumerate(rows.z.T):
                found += z[:, None] * draws["effects"][:, rows.level * rows.z.shape[1] + effect].T
            return found

        return fitted

    def __call__(self, draws: Arrays) -> Arrays:
        problem = self.problem
        found: Arrays = {}
        design, responses = problem.design, problem.responses
        fitted = {
            _WORDS.get(name, name): fit(of_step(name, draws)) for name, fit in self.fitters.items()
        }
        if "zero" in problem.further and (~draws["zero coefficients"].any(axis=1)).mean() > 0.5:
            del fitted["zeros"]  # zero() is mostly out, and then its inclusion is what matters
        if problem.wide:
            fitted["fit"] += problem.wide.fitted(draws, self.rows)
            found |= problem.wide.indicators(draws)
        if design.family.conjugate:
            power = draws["power"]
            found["sigma"] = draws["sigma"] * responses.spread[power]
            if responses.powers is not None:
                working = fitted["fit"] * responses.spread[power] + responses.center[power]
                fitted["fit"] = boxcox.inverse(working, responses.powers[power])
                found |= {
                    f"power {value:g}": power == i for i, value in enumerate(responses.powers)
                }
        elif self.vector is not None:  # whose level is that of the intercept
            level = fitted["fit"][0]
            found |= self.vector.watched(self.vector.lowered(draws["vector values"], level))
            fitted["fit"] = fitted["fit"] - level
        elif design.family.dispersion:
            found[design.family.dispersion] = draws["dispersion"]
        for name, table in fitted.items():
            found |= {
                f"{name} at row #{i + 1}": own for i, own in zip(self.rows, table, strict=True)
            }
        if sd := group_parameters(problem, draws).get("group_sd"):
            labels = sd.coords["group_effect"]
            found |= {f"sd of {label}": own for label, own in zip(labels, sd.values.T, strict=True)}
        for term, included in zip(design.terms, draws["included"].T, strict=True):
            found[f"inclusion of {term.label}"] = included
        if problem.series:
            found["rho"] = draws["rho"]
        if problem.errors.kind == STUDENT:
            found["nu"] = draws["nu"]
        return found | {
            outlier_label(row): own for row, own in frequent_outliers(problem, draws).items()
        }


def frequent_outliers(problem: Problem, draws: Arrays) -> dict[int, np.ndarray]:
    """Whether a row is an outlier in each draw, for those that often are."""
    if "sets" not in draws:
        return {}
    flags = np.unpackbits(draws["sets"], axis=1, count=len(problem.design.y)).view(bool)
    return {row: flags[:, row] for row in np.flatnonzero(flags.mean(axis=0) > 0.2).tolist()}


def outlier_label(row: int) -> str:
    """Its name in the diagnostics."""
    return f"outlier at row #{row + 1}"
