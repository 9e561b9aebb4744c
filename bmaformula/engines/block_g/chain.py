"""The chains: where they start, and their calls into the compiled iterations."""

from copy import deepcopy

import numpy as np

from bmaformula.engines.block_g.allocation import Memory, allocate, allocate_groups, empty_gram
from bmaformula.engines.block_g.clusters import no_clusters
from bmaformula.engines.block_g.kernels import family, gaussian
from bmaformula.engines.block_g.kernels.moves import Plan, Terms
from bmaformula.engines.block_g.kernels.outliers import Robust
from bmaformula.engines.block_g.kernels.powers import Powers
from bmaformula.engines.block_g.kernels.scales import lattice
from bmaformula.engines.block_g.kernels.stand_in import STANDING, Likelihood
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.families.base import RowFunction, Three
from bmaformula.inference.chains import Arrays, Chain, drained
from bmaformula.inference.draws import OUTLIER_SET_ROWS
from bmaformula.inference.error_prior import MIXTURE, NORMAL, STUDENT
from bmaformula.inference.options import Options
from bmaformula.inference.row_errors import starting_errors
from bmaformula.jit import row_loops
from bmaformula.jit.elementary import exp
from bmaformula.priors.block_g import FAMILY_SCALE, MOST_FAMILY_TAU

SPREAD = "spread "  # the prefix of the draws and sums of log σ's predictor
_ROWS_FOR_EFFORT, _MOST_EFFORT = 2000, 50.0
_PINNED = -40.0  # the log τ of an intercept that stays at 0


def start_chains(problem: Problem, options: Options, tuning: int) -> list[Chain]:
    """Even chains start with the outliers of a high-breakdown fit, and odd ones with none, so that
    masking shows as disagreement."""
    chains: list[Chain] = []
    design, gibbs = problem.design, options.search != "mc3"
    for number in range(options.chains):
        rng = options.generator(number)
        terms = _starting_terms(problem, rng, everything=number % 2 == 0)
        mean = _memory(problem, problem.mean, terms, gibbs, tuning, rng)
        if not design.family.conjugate:
            functions = design.family.row(), design.family.row_constant()
            offset = np.zeros(len(design.y)) if design.offset is None else design.offset
            data = design.y, design.weights, offset, design.family.start(design.y, design.weights)
            chains.append(FamilyChain(problem.mean, mean, functions, *data, rng))
            continue
        chain = GaussianChain(problem, mean, problem.suspicion * (number % 2 == 0), rng)
        if problem.spread is None:
            chains.append(chain)
        else:
            spread = _memory(problem, problem.spread, terms, gibbs, tuning, rng)
            chains.append(SpreadChain(problem.spread, chain, spread))
    return chains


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


def _memory(
    problem: Problem, part: Part, terms: Terms, gibbs: bool, tuning: int, rng: np.random.Generator
) -> Memory:
    blocks, linked = (
        part.template.blocks,
        part is problem.spread or not problem.design.family.conjugate,
    )
    swappable = np.flatnonzero((blocks["term"] >= 0) & (blocks["knots"] == 0))
    effort = _effort(part.rows.values.shape[1], problem.errors.kind != NORMAL)
    plan, responses = Plan(gibbs, tuning, effort, swappable, part.pairs), len(part.rows.y)
    rows, curves = len(problem.design.y), max((blocks["knots"] > 0).sum(), 1)
    knots = min(rows // 4 // curves, 40 // curves**2 + 2, 4 if linked else rows)
    grid = lattice(np.log(MOST_FAMILY_TAU), FAMILY_SCALE) if linked else lattice(problem.top, 1.0)
    height = max(responses, len(problem.influential), 4)
    memory = allocate(part.template, problem.space, terms, plan, grid, height, knots, rng)
    if linked or part.layout.groupings:
        return memory._replace(groups=allocate_groups(part.layout, responses, rng))
    return memory


class GaussianChain:
    """A `Chain` for `inference.chains.sample`. It starts with the outliers of `suspicion`."""

    def __init__(
        self, problem: Problem, memory: Memory, suspicion: np.ndarray, rng: np.random.Generator
    ) -> None:
        part, prior, offsets = problem.mean, problem.errors, problem.responses.offsets
        self.memory, self.rows, self.prior, self.rng = memory, part.rows, prior, rng
        held, weights = len(suspicion), problem.design.weights
        self.gram = empty_gram(part.layout, len(offsets), held) if held else part.gram
        self.powers = Powers(len(weights) - 1, offsets, *(np.zeros(len(offsets)) for _ in range(3)))
        self.clusters = no_clusters(problem)
        errors = starting_errors(prior, suspicion)
        dense = part.layout.dense(part.rows, problem.influential)
        self.robust = Robust(
            errors=errors,
            spare=deepcopy(errors),
            base=(weights / weights.mean())[:held].copy(),
            weights=np.zeros(held),
            squares=np.zeros(held),
            is_open=np.isin(np.arange(held), prior.open),
            influential=problem.influential,
            dense=np.ascontiguousarray(np.pad(dense.T, [(0, 0), (0, max(4 - len(dense), 0))])),
            shrinks=np.zeros(len(problem.influential)),
            share=np.zeros(1),
            logs=np.zeros(len(prior.precisions)),
            states=np.zeros((len(prior.precisions) - 1, held), np.float32),
            outlying=np.zeros(held),
        )

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        count, rows = int(keep.sum()), len(self.robust.base) * (self.prior.kind != NORMAL)
        out, scalars = self.memory.output(count), np.zeros(count, gaussian.SCALARS)
        precisions = np.zeros((count, rows * (rows <= OUTLIER_SET_ROWS)), np.float32)
        own = self.gram, self.rows, self.powers, self.prior, self.robust, self.clusters
        gaussian.iterate(self.rng, *self.memory, *own, keep, out, scalars, precisions)
        draws = out._asdict() | {name: scalars[name] for name in gaussian.SCALARS.names or ()}
        if precisions.shape[1] and self.prior.kind == STUDENT:
            draws["precision"] = precisions
        elif precisions.shape[1] and self.prior.kind == MIXTURE:
            draws["sets"] = np.packbits(precisions < 1, axis=1)
        return draws

    @property
    def precision(self) -> np.ndarray:
        """Each row's, as the chain stands."""
        return self.robust.errors.precision

    def collect(self) -> Arrays:
        """The sums since the last call."""
        rows = {"states": self.robust.states, "outlying": self.robust.outlying}
        return _collect(self.memory, powers=self.powers.sums, **rows)


class FamilyChain:
    """Likewise for a family with these row `functions`. `start` is a first linear predictor."""

    def __init__(
        self,
        part: Part,
        memory: Memory,
        functions: tuple[RowFunction, RowFunction | None],
        y: np.ndarray,
        weights: np.ndarray,
        offset: np.ndarray,
        start: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.memory, self.functions, self.rng = memory, functions, rng
        layout, at = part.layout, np.zeros(1, STANDING)
        at["dispersion"], at["dispersion_step"], at["leaps"] = 1.0, 0.5, 2.0
        self.like = Likelihood(
            part.rows._replace(y=np.zeros((1, len(y)))),
            empty_gram(layout, 1, len(y)),
            y=np.array(y, dtype=float),
            weights=np.array(weights, dtype=float),
            offset=np.array(offset, dtype=float),
            **{name: np.zeros(layout.size) for name in ("coefficients", "trial", "shift")},
            eta=start - offset,
            **{name: np.zeros(len(y)) for name in ("excesses", "slopes", "anchor")},
            sums=np.zeros((3, len(y))),
            level_ratios=np.zeros(layout.groupings[0].levels.count if layout.groupings else 0),
            out=np.zeros((3, len(y))),
            scalars=np.ones(1),
            at=at,
        )

    def advance(self, keep: np.ndarray, new_responses: bool = False) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        out, dispersions = self.memory.output(int(keep.sum())), np.zeros(keep.sum())
        for name, function in zip(("row", "constant"), self.functions, strict=True):
            self.like.at[name] = row_loops.compiled_loop(function, False).address if function else 0
        family.iterate(self.rng, *self.memory, self.like, new_responses, keep, out, dispersions)
        return out._asdict() | {"dispersion": dispersions}

    def collect(self) -> Arrays:
        """The sums since the last call."""
        return _collect(self.memory)


class SpreadChain:
    """Alternates the mean, given the weights exp(-2η), with η = log(sd/σ), given the errors."""

    def __init__(self, part: Part, mean: GaussianChain, memory: Memory) -> None:
        self.mean, self.weights = mean, mean.robust.base.copy()
        self.rng, self.precision = mean.rng, mean.precision
        memory.factor.blocks["log_tau"][0] = _PINNED  # σ is the intercept
        ones, zeros = np.ones(len(self.weights)), np.zeros(len(self.weights))
        functions = _spread_row, None
        self.spread = FamilyChain(part, memory, functions, ones, ones, zeros, zeros, mean.rng)

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        robust, like, parts = self.mean.robust, self.spread.like, []
        for turn in range(max(len(keep), 1)):
            one = keep[turn : turn + 1]
            spread = self.spread.advance(one, new_responses=True)
            robust.base[:] = self.weights * np.exp(-2 * like.eta)
            parts.append(self.mean.advance(one) | _prefixed(spread))
            if len(one):
                like.y[:] = robust.squares * robust.errors.precision * np.exp(2 * like.eta)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def collect(self) -> Arrays:
        """The sums since the last call. The terms' are shared, and go with the mean."""
        return self.mean.collect() | _prefixed(self.spread.collect())


def _spread_row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    """y is a squared error over σ²."""
    square = y * exp(-2 * eta)
    return -eta - square / 2, square - 1.0, 2.0


def _collect(memory: Memory, **others: np.ndarray) -> Arrays:
    return drained(memory.sums, inclusion=memory.terms.chances, **others)


def _prefixed(arrays: Arrays) -> Arrays:
    return {SPREAD + name: values for name, values in arrays.items()}
