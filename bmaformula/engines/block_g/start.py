"""Where the chains start."""

from collections.abc import Callable, Collection

import numpy as np

from bmaformula.engines.block_g.allocation import allocate
from bmaformula.engines.block_g.chains.alternation import Alternation, Step
from bmaformula.engines.block_g.chains.gaussian import GaussianChain
from bmaformula.engines.block_g.chains.linked import LinkedChain, Observed
from bmaformula.engines.block_g.chains.spread import Spread
from bmaformula.engines.block_g.chains.vector import VectorStep
from bmaformula.engines.block_g.chains.zeros import Zeros
from bmaformula.engines.block_g.kernels.state import Plan, State, Terms
from bmaformula.engines.block_g.kernels.warm_up import RESPONSES
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.formula.design import Design
from bmaformula.inference.error_prior import NORMAL
from bmaformula.inference.options import Options
from bmaformula.priors.space import parents_of

_ROWS_FOR_EFFORT, _MOST_EFFORT = 2000, 50.0
_STEPS: dict[str, Callable[..., Step]] = {"sigma": Spread, "zero": Zeros}  # by predictor


def start_chains(
    problem: Problem, options: Options, tuning: int, needed: Collection[int] = ()
) -> list[Alternation]:
    """Even chains start with the outliers of a high-breakdown fit, and odd ones with none, so that
    masking shows as disagreement. The terms that are `needed` start in."""
    chains, gibbs = [], options.search != "mc3"
    for number in range(options.chains):
        rng = options.generator(number)
        terms = _starting_terms(problem, rng, needed, everything=number % 2 == 0)
        state = _state(problem, problem.mean, terms, gibbs, tuning, rng)
        mean: GaussianChain | LinkedChain
        steps: dict[str, Step] = {}
        if problem.design.family.conjugate:
            mean = GaussianChain(problem, state, problem.suspicion * (number % 2 == 0), rng)
        else:
            mean, steps = _family_chain(problem, state, rng)
        for name, part in problem.further.items():
            state = _state(problem, part, terms, gibbs, tuning, rng)
            steps[name] = _STEPS[name](problem, part, state, mean)
        if problem.wide:
            steps["wide"] = problem.wide.step(tuning)
        chains.append(Alternation(mean, steps))
    return chains


def _family_chain(
    problem: Problem, state: State, rng: np.random.Generator
) -> tuple[LinkedChain, dict[str, Step]]:
    """And the step for the family's vector parameter, if it has one."""
    design, family = problem.design, problem.design.family
    functions = {"row": family.row()}
    if constant := family.row_constant():
        functions |= {"constant": constant, "prior": family.dispersion_prior()}
    y, offset = design.y, np.zeros(len(design.y)) if design.offset is None else design.offset
    if (vector := family.vector(design)) is None:
        if "zero" in problem.further and not family.discrete:  # any value serves at no weight
            y = np.where(y == 0, y[y > 0].mean(), y)
        observed = Observed(y, design.weights, offset, family.start(y, design.weights))
        return LinkedChain(problem.mean, state, functions, observed, rng), {}
    vector.update(rng, offset, is_tuning=True)
    observed = Observed(vector.y, design.weights, *[offset + vector.offset] * 2)
    chain = LinkedChain(problem.mean, state, functions, observed, rng, RESPONSES)
    return chain, {"vector": VectorStep(vector, offset)}


def _starting_terms(
    problem: Problem, rng: np.random.Generator, needed: Collection[int], everything: bool
) -> Terms:
    """Curves and groups are in, and all or half of the other terms, as far as there is room."""
    space, design = problem.space, problem.design
    included, size, room = space.keep.copy(), len(needed), _room(design)
    included[list(needed)] = True
    for position, term in enumerate(design.terms):
        wanted = term.special is not None or everything or rng.random() < 0.5
        allowed = space.free[position] and included[list(term.parents)].all()
        allowed &= not included[position]
        if wanted and allowed and space.by_size[size + 1] > -np.inf and room > 0:
            included[position], size, room = True, size + 1, room - (term.stop - term.start)
    return Terms(included, np.array([size]), np.zeros(len(included)))


def _room(design: Design) -> float:
    """For columns: a third of the rows, or of the events in a table of counts."""
    rows, family = len(design.y), design.family
    return max(rows, family.events(design.y, design.weights).sum() if family.discrete else 0) // 3


def _lineages(problem: Problem, blocks: np.ndarray) -> np.ndarray:
    """As `Plan` holds them."""
    first = dict(zip(blocks["term"].tolist(), blocks["first"].tolist(), strict=True))
    found = [
        [first[one] for one in line]
        for line in (lineage(problem, term) for term in first if term >= 0)
        if len(line) > 1 and first.keys() >= set(line)
    ]
    most = max(map(len, found), default=0)
    return np.array([[0] * (most - len(one)) + one for one in found], int).reshape(len(found), most)


def lineage(problem: Problem, term: int) -> list[int]:
    """The selectable ones among a term and its ancestors, in order."""
    space = problem.space
    return sorted(one for one in [*parents_of(space, term).tolist(), term] if space.free[one])


def _effort(rows: int, reweighted: bool) -> float:
    """An iteration that reads `rows`, or factors anew, can afford more moves of knots."""
    return min(1.5 * reweighted + rows / _ROWS_FOR_EFFORT, _MOST_EFFORT)


def _state(
    problem: Problem, part: Part, terms: Terms, gibbs: bool, tuning: int, rng: np.random.Generator
) -> State:
    blocks = part.template.blocks
    linked = problem.is_linked(part)
    swappable = np.flatnonzero((blocks["term"] >= 0) & (blocks["knots"] == 0))
    effort = _effort(part.rows.values.shape[1], problem.errors.kind != NORMAL)
    lineages = _lineages(problem, blocks)
    plan = Plan(
        gibbs, tuning, effort, swappable, part.pairs, lineages, np.zeros(lineages.shape[1], int)
    )
    rows, curves = len(problem.design.y), max((blocks["knots"] > 0).sum(), 1)
    knots = min(rows // 4 // curves, 40 // curves**2 + 2, 4 if linked else rows)
    taus = problem.taus(part)
    height = max(len(part.rows.y), len(problem.influential), 4)
    return allocate(part.template, problem.space, terms, plan, taus, height, knots, rng)
