"""Where the chains start."""

from collections.abc import Callable

import numpy as np

from bmaformula.engines.block_g.allocation import allocate
from bmaformula.engines.block_g.chains.alternation import Alternation, Step
from bmaformula.engines.block_g.chains.gaussian import GaussianChain
from bmaformula.engines.block_g.chains.linked import LinkedChain, Observed
from bmaformula.engines.block_g.chains.spread import Spread
from bmaformula.engines.block_g.kernels.state import Plan, State, Terms
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.error_prior import NORMAL
from bmaformula.inference.options import Options
from bmaformula.priors.block_g import FAMILY_SCALE, MOST_FAMILY_TAU

_ROWS_FOR_EFFORT, _MOST_EFFORT = 2000, 50.0
_STEPS: dict[str, Callable[..., Step]] = {"sigma": Spread}  # for each further predictor


def start_chains(problem: Problem, options: Options, tuning: int) -> list[Alternation]:
    """Even chains start with the outliers of a high-breakdown fit, and odd ones with none, so that
    masking shows as disagreement."""
    chains, gibbs = [], options.search != "mc3"
    for number in range(options.chains):
        rng = options.generator(number)
        terms = _starting_terms(problem, rng, everything=number % 2 == 0)
        state = _state(problem, problem.mean, terms, gibbs, tuning, rng)
        mean: GaussianChain | LinkedChain
        if problem.design.family.conjugate:
            mean = GaussianChain(problem, state, problem.suspicion * (number % 2 == 0), rng)
        else:
            mean = _family_chain(problem, state, rng)
        steps = {
            name: _STEPS[name](part, _state(problem, part, terms, gibbs, tuning, rng), mean)
            for name, part in problem.further.items()
        }
        chains.append(Alternation(mean, steps))
    return chains


def _family_chain(problem: Problem, state: State, rng: np.random.Generator) -> LinkedChain:
    design, family = problem.design, problem.design.family
    functions = {"row": family.row()}
    if constant := family.row_constant():
        functions |= {"constant": constant, "prior": family.dispersion_prior()}
    offset = np.zeros(len(design.y)) if design.offset is None else design.offset
    observed = Observed(design.y, design.weights, offset, family.start(design.y, design.weights))
    return LinkedChain(problem.mean, state, functions, observed, rng)


def _starting_terms(problem: Problem, rng: np.random.Generator, everything: bool) -> Terms:
    """Curves and groups are in, and all or half of the other terms, as far as there is room."""
    space, design = problem.space, problem.design
    included, size, room = space.keep.copy(), 0, len(design.y) // 3
    for position, term in enumerate(design.terms):
        wanted = term.special is not None or everything or rng.random() < 0.5
        allowed = space.free[position] and included[list(term.parents)].all()
        if wanted and allowed and space.by_size[size + 1] > -np.inf and room > 0:
            included[position], size, room = True, size + 1, room - (term.stop - term.start)
    return Terms(included, np.array([size]), np.zeros(len(included)))


def _effort(rows: int, reweighted: bool) -> float:
    """An iteration that reads `rows`, or factors anew, can afford more moves of knots."""
    return min(1.5 * reweighted + rows / _ROWS_FOR_EFFORT, _MOST_EFFORT)


def _state(
    problem: Problem, part: Part, terms: Terms, gibbs: bool, tuning: int, rng: np.random.Generator
) -> State:
    blocks = part.template.blocks
    linked = part is not problem.mean or not problem.design.family.conjugate
    swappable = np.flatnonzero((blocks["term"] >= 0) & (blocks["knots"] == 0))
    effort = _effort(part.rows.values.shape[1], problem.errors.kind != NORMAL)
    plan = Plan(gibbs, tuning, effort, swappable, part.pairs)
    rows, curves = len(problem.design.y), max((blocks["knots"] > 0).sum(), 1)
    knots = min(rows // 4 // curves, 40 // curves**2 + 2, 4 if linked else rows)
    taus = (np.log(MOST_FAMILY_TAU), FAMILY_SCALE) if linked else (problem.top, 1.0)
    height = max(len(part.rows.y), len(problem.influential), 4)
    return allocate(part.template, problem.space, terms, plan, taus, height, knots, rng)
