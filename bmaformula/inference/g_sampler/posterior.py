"""From the sampler's arrays to `Draws`, on the data's own scale."""

import numpy as np

from bmaformula.errors import listing
from bmaformula.inference.chains import Arrays, Samples
from bmaformula.inference.draws import Draws, Labelled, PowerDraws
from bmaformula.inference.error_prior import MIXTURE, as_noise, row_states
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.responses import describe_powers
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import Spline
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale


def as_draws(
    problem: Problem, samples: Samples, chains: int, method: str, settings: dict[str, str]
) -> Draws:
    """`settings` gains the powers and the candidate knots."""
    draws, means = samples.draws, samples.means
    design, grid = problem.design, problem.responses.powers
    predictor = regression(problem, draws, means["coefficients"])
    parameters = {"sigma": Labelled(("draw",), predictor.noise.sigma)}
    if np.isfinite(draws["g"]).all() and not 1 < problem.flat == len(problem.basis.mapping):
        parameters["g"] = Labelled(("draw",), draws["g"])
    if predictor.noise.dof is not None:
        parameters["nu"] = Labelled(("draw",), predictor.noise.dof)
    if problem.errors.kind == MIXTURE:
        parameters["outlier_count"] = Labelled(("draw",), draws["outliers"])
        parameters["outlier_share"] = Labelled(("draw",), draws["share"])
    powers = {}
    if grid is not None:
        settings = settings | {"Powers": describe_powers(grid)}
        powers[design.response] = PowerDraws(grid[draws["power"]], grid, means["powers"])
    if problem.basis.groups:
        parameters |= _knots(problem, draws["coefficients"], means["columns"])
    space = problem.space
    return Draws(
        method=method,
        settings=settings,
        predictor=predictor,
        chains=chains,
        included=draws["included"],
        inclusion=np.where(space.free, np.clip(means["inclusion"], 0, 1), space.keep),
        rows=row_states(problem.errors, draws, means),
        powers=powers,
        parameters=parameters,
        diagnostics=samples.diagnostics,
        intercept_inclusion=float(means["columns"][0]),
    )


def regression(problem: Problem, draws: Arrays, mean: np.ndarray) -> Regression:
    """The predictor of these draws. `mean` is the coefficients' mean under the first power."""
    design, responses, power = problem.design, problem.responses, draws["power"]
    sigma = draws["sigma"] * responses.spread[power] * np.sqrt(design.weights.mean())
    function = _function(problem, draws["coefficients"], power)
    noise = as_noise(problem.errors, draws, sigma, len(design.y))
    if responses.powers is None or design.boxcox is None:
        return Regression(function, noise, mean=_function(problem, mean[None], np.zeros(1, int)))
    scale = PowerScale(responses.powers[power], responses.unit, design.boxcox.shift)
    return Regression(function, noise, scale)


def _function(problem: Problem, coefficients: np.ndarray, power: np.ndarray) -> Additive:
    basis, responses = problem.basis, problem.responses
    spread = responses.spread[power]
    slopes = coefficients[:, 1 : 1 + len(basis.spread)] * spread[:, None]
    slopes /= basis.spread
    curves = []
    for group, (start, stop) in zip(basis.groups, problem.layout.edges, strict=False):
        knots, weights = group.knots, group.columns.T @ coefficients[:, start:stop].T * spread
        spline = Spline(knots.column, knots.low, knots.span, knots.vector, weights, group.natural)
        curves.append(spline)
    level = responses.center[power] + spread * coefficients[:, 0]
    return Additive(basis.origin, level, slopes, tuple(curves))


def _knots(problem: Problem, coefficients: np.ndarray, shares: np.ndarray) -> dict[str, Labelled]:
    labels, counts, positions, chances = [], [], [], []
    for group, (_, stop) in zip(problem.basis.groups, problem.layout.edges, strict=False):
        knots = group.knots
        columns = slice(stop - len(knots.inner), stop)
        labels.append(problem.design.terms[knots.term].label)
        counts.append((coefficients[:, columns] != 0).sum(axis=1))
        positions.append(knots.low + knots.span * knots.inner)
        chances.append(shares[columns])
    smooths = np.array(labels, dtype=object)
    owners = np.repeat(smooths, [len(part) for part in positions])
    where = {"knot_term": ("knot", owners), "knot_position": ("knot", np.concatenate(positions))}
    return {
        "knots": Labelled(("draw", "smooth"), np.column_stack(counts), {"smooth": smooths}),
        "knot_probability": Labelled(("knot",), np.concatenate(chances), dict(where)),
    }


def candidates_in_words(problem: Problem) -> str:
    """How many candidate knots each smooth has."""
    terms, groups = problem.design.terms, problem.basis.groups
    return listing(f"{terms[g.knots.term].label} {len(g.knots.inner)}" for g in groups)
