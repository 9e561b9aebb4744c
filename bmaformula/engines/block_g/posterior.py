"""From the sampler's arrays to `Draws`, on the data's own scale."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from bmaformula.engines.block_g.chains.alternation import of_step
from bmaformula.engines.block_g.function import additive
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.families.baseline import Baseline
from bmaformula.inference.chains import Arrays, Samples
from bmaformula.inference.draws import Draws, Labelled, PowerDraws, Words
from bmaformula.inference.error_prior import MIXTURE, as_noise, row_states
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Predictor
from bmaformula.predictors.functions import population, tangent
from bmaformula.predictors.hazards import Hazards
from bmaformula.predictors.linked import Linked
from bmaformula.predictors.ordered import Ordered
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale, Scale
from bmaformula.predictors.serial import in_series
from bmaformula.predictors.zeros import WithZeros
from bmaformula.priors.block_g import LEAST_LOG_TAU
from bmaformula.terms.bases import Plane
from bmaformula.terms.group import Group


def as_draws(
    problem: Problem,
    samples: Samples,
    chains: int,
    method: str,
    settings: Words,
    rng: np.random.Generator,
) -> Draws:
    """`rng` draws what the data say nothing of: new groups, and curves beyond the data."""
    draws, means, space = samples.draws, samples.means, problem.space
    fitted, grid = predictor(problem, draws, means, rng), problem.responses.powers
    parameters = {"g": Labelled(("draw",), _typical_g(problem, draws, rng))}
    if isinstance(fitted, Regression):
        parameters = {"sigma": Labelled(("draw",), fitted.noise.sigma)} | parameters
        if fitted.noise.dof is not None:
            parameters["nu"] = Labelled(("draw",), fitted.noise.dof)
    elif problem.design.family.dispersion:
        parameters["dispersion"] = Labelled(("draw",), draws["dispersion"])
    elif isinstance(fitted, Ordered):
        cuts = np.array([f"{low}|{high}" for low, high in pairwise(problem.design.levels or ())])
        parameters["threshold"] = Labelled(
            ("draw", "cut"), fitted.thresholds, {"cut": cuts.astype(object)}
        )
    if problem.series:
        parameters["rho"] = Labelled(("draw",), draws["rho"])
    if problem.errors.kind == MIXTURE:
        parameters["outlier_count"] = Labelled(("draw",), draws["outliers"])
        parameters["outlier_share"] = Labelled(("draw",), draws["share"])
    powers = {}
    if grid is not None:
        powers[problem.design.response] = PowerDraws(grid[draws["power"]], grid, means["powers"])
    return Draws(
        method=method,
        settings=settings,
        predictor=fitted,
        chains=chains,
        included=draws["included"],
        inclusion=np.where(space.free, np.clip(means["inclusion"], 0, 1), space.keep),
        rows=row_states(problem.errors, draws, means),
        powers=powers,
        parameters=parameters | _smooths(problem, samples) | group_parameters(problem, draws),
        diagnostics=samples.diagnostics,
    )


def _working_scale(problem: Problem, draws: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By draw: the response's center and spread, and the unit of the prior's √τ."""
    power = draws.get("power", np.zeros(len(draws["included"]), dtype=int))
    spread = problem.responses.spread[power]
    return problem.responses.center[power], spread, spread * draws.get("sigma", 1.0)


def predictor(
    problem: Problem, draws: Arrays, means: Arrays, rng: np.random.Generator
) -> Predictor:
    """Of these draws."""
    fitted = _with_independent_rows(problem, draws, means, rng)
    if problem.series and isinstance(fitted, Regression):
        return in_series(fitted, draws["rho"], problem.design, problem.series.term)
    return fitted


def _with_independent_rows(
    problem: Problem, draws: Arrays, means: Arrays, rng: np.random.Generator
) -> Predictor:
    design, responses = problem.design, problem.responses
    center, spread, unit = _working_scale(problem, draws)
    function = additive(problem, problem.mean.layout, draws, center, spread, unit, rng)
    if problem.wide:
        function = problem.wide.added(function, draws, spread)
    if not design.family.conjugate:
        return _linked(problem, function, draws)
    noise = as_noise(problem.errors, draws, unit * np.sqrt(design.weights.mean()), len(design.y))
    varying = _further(problem, "sigma", draws) if "sigma" in problem.further else None
    if responses.powers is not None and design.boxcox is not None:
        scale = PowerScale(responses.powers[draws["power"]], responses.unit, design.boxcox.shift)
        return Regression(function, noise, scale, spread=varying)
    average = {name: means[name][None] for name in ("coefficients", "effects")}
    average["all"] = draws["coefficients"] * spread[:, None]
    mean = additive(problem, problem.mean.layout, average, center[:1], spread[:1])
    if problem.wide:
        mean = problem.wide.added_mean(mean, means, spread[0])
    return Regression(function, noise, Scale(), mean, spread=varying)


def _further(problem: Problem, name: str, draws: Arrays) -> Additive:
    ones = np.ones(len(draws["included"]))
    return additive(problem, problem.further[name].layout, of_step(name, draws), 0 * ones, ones)


def _linked(problem: Problem, function: Additive, draws: Arrays) -> Predictor:
    """A vector parameter takes over the intercept: thresholds are those of a row of zeros, as in
    R's `polr`, and a baseline hazard is that of the average row."""
    design, family = problem.design, problem.design.family
    if (vector := family.vector(design)) is None:
        linked = Linked(function, family, draws["dispersion"] if family.dispersion else None)
        if "zero" not in problem.further:
            return linked
        present = draws["included"][:, [term.parameter for term in design.terms].index("zero")]
        return WithZeros(linked, _further(problem, "zero", draws), present)
    if isinstance(vector, Baseline):
        level = _average(population(function), design.x, design.weights)
    else:
        level = tangent(function, design.x)[:, 0]
    function = replace(function, level=function.level - level)
    values = vector.lowered(draws["vector values"], level)
    if isinstance(vector, Baseline):
        return Hazards(function, family, vector.times, vector.strata, values)
    return Ordered(function, family, values)


def _average(function: Additive, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if not np.ptp(weights):
        return function.average(x)
    parts = chunks(len(x), len(function.level))
    return sum(weights[part] @ function.values(x[part]) for part in parts) / weights.sum()


def _typical_g(problem: Problem, draws: Arrays, rng: np.random.Generator) -> np.ndarray:
    """The geometric mean of g = nτ over the mean's blocks that are in, or a draw of its prior."""
    own = slice(1, 1 + len(problem.mean.layout.placed))
    inside = draws["widths"][:, own] > 0
    total, count = (draws["log_tau"][:, own] * inside).sum(axis=1, dtype=float), inside.sum(axis=1)
    for _, _, covariance in _covariances(problem, draws):
        variances = np.einsum("dii->di", covariance)
        total += np.log(np.where(variances > 0, variances, 1)).sum(axis=1)
        count += (variances > 0).sum(axis=1)
    top, scale = problem.taus(problem.mean)
    ends = (1 + np.exp([top, LEAST_LOG_TAU]) / scale) ** -0.5
    unused = np.log(scale * (rng.uniform(ends[0], ends[1], len(count)) ** -2 - 1))
    return len(problem.design.y) * np.exp(np.where(count, total / np.maximum(count, 1), unused))


def knot_shares(problem: Problem, means: Arrays) -> list[np.ndarray]:
    """For each plain smooth, the probability of each candidate."""
    found = []
    for knots in problem.knots:
        part, own = _part_of(problem, knots.term, means)
        blocks = part.template.blocks
        firsts = blocks["first_knot"][(blocks["term"] == knots.term) & (blocks["knots"] > 0)]
        found.append(own["knots"][firsts.sum() :][: len(knots.inner)])
    return found


def _part_of(problem: Problem, term: int, arrays: Arrays) -> tuple[Part, Arrays]:
    name = problem.design.terms[term].parameter
    return problem.parts[name], of_step(name, arrays)


def _smooths(problem: Problem, samples: Samples) -> dict[str, Labelled]:
    if not problem.knots:
        return {}
    counts, curved = [], []
    for knots in problem.knots:
        part, draws = _part_of(problem, knots.term, samples.draws)
        blocks, own = part.template.blocks, part.template.blocks["term"] == knots.term
        counts.append(draws["widths"][:, own & (blocks["knots"] > 0)].sum(axis=1))
        bent = [b for b in np.flatnonzero(own) if not part.layout.placed[b - 1].block.straight]
        curved.append(draws["widths"][:, bent].any(axis=1))
    smooths = np.array(
        [problem.design.terms[one.term].label for one in problem.knots], dtype=object
    )
    positions = [one.low + one.span * one.inner for one in problem.knots]
    owners = np.repeat(smooths, [len(own) for own in positions])
    where = {"knot_term": ("knot", owners), "knot_position": ("knot", np.concatenate(positions))}
    chances = np.concatenate(knot_shares(problem, samples.means))
    return {
        "knots": Labelled(("draw", "smooth"), np.column_stack(counts), {"smooth": smooths}),
        "curved": Labelled(("draw", "smooth"), np.column_stack(curved), {"smooth": smooths}),
        "knot_probability": Labelled(("knot",), chances, dict(where)),
    }


def _covariances(problem: Problem, draws: Arrays) -> list[tuple[int, Plane, np.ndarray]]:
    """Each group term, what its effects multiply, and Λ by draw, which is 0 if it is out."""
    found, first = [], 0
    for grouping in problem.mean.layout.groupings:
        done = 0
        for term, basis in zip(grouping.terms, grouping.bases, strict=True):
            own = slice(done, done := done + basis.right.size)
            root = draws["root"][:, first:][:, own, own] * draws["included"][:, term, None, None]
            assert isinstance(basis.right, Plane)
            found.append((term, basis.right, root @ root.transpose(0, 2, 1)))
        first += done
    return sorted(found, key=lambda one: one[0])


def group_parameters(problem: Problem, draws: Arrays) -> dict[str, Labelled]:
    """Standard deviations and correlations of the effects, as lme4 reports them."""
    sds: Arrays = {}
    correlations, unit = {}, _working_scale(problem, draws)[2]
    for position, plane, covariance in _covariances(problem, draws):
        term = problem.design.terms[position]
        assert isinstance(term.special, Group)
        names = term.special.effects
        # From the sampler's centred and scaled variables to the data's: the value at 0, and slopes.
        turn = np.vstack([plane.level - plane.center @ plane.turn, plane.turn])[-len(names) :]
        covariance = turn @ covariance @ turn.T
        sd = np.sqrt(np.einsum("dii->id", covariance))
        sds |= {f"{term.label}: {name}": own * unit for name, own in zip(names, sd, strict=True)}
        for i, j in combinations(range(len(names)), 2):
            both = np.where(sd[i] > 0, sd[i] * sd[j], np.nan)
            correlations[f"{term.label}: {names[i]}, {names[j]}"] = covariance[:, i, j] / both
    tables = {"group_sd": ("group_effect", sds), "group_correlation": ("group_pair", correlations)}
    return {
        name: Labelled(
            ("draw", dim),
            np.column_stack(list(table.values())),
            {dim: np.array(list(table), object)},
        )
        for name, (dim, table) in tables.items()
        if table
    }
