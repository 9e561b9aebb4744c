"""Sets up and runs the chains of MC³ or the Gibbs sampler."""

import math

import numpy as np

from bmaformula.engines.normal_gamma.conditional import new_state
from bmaformula.engines.normal_gamma.moves import Sums, Trace, Walk, iterate
from bmaformula.engines.normal_gamma.posterior import Posterior
from bmaformula.engines.normal_gamma.problem import Problem, empty_basis
from bmaformula.formula.design import Design
from bmaformula.inference.chains import Arrays, Schedule, drained, sample
from bmaformula.inference.draws import OUTLIER_SET_ROWS
from bmaformula.inference.options import Options, Runtime
from bmaformula.priors.space import Space

_WARMUP_SWEEPS = 200
_MOST_SWAPS = 20
_WIDEST_START = 300  # columns
_MOST_ITERATIONS = 256_000
# In multiplications, for the largest model. The first keeps an iteration short enough for Ctrl-C.
_ITERATION_WORK = 5e8
_CHAIN_WORK = 5e10


class Chain:
    """One chain. Chains start at the four corners: all terms or none, all candidates or none.

    Outliers that mask each other, or terms that matter only together, then show as disagreement.
    """

    def __init__(
        self, problem: Problem, space: Space, options: Options, number: int, keeps_sets: bool
    ) -> None:
        self.problem, self.space, self.rng = problem, space, options.generator(number)
        self.state = new_state(problem, space)
        self.state.outlying[:] = number % 2 == 0
        if number % 4 in (0, 3) and _may_start_full(problem, space):
            self.state.included[space.free] = True
        self.set_width = len(problem.rows) * keeps_sets
        free = np.flatnonzero(space.free)
        sites = len(free) + len(problem.rows)
        self.walk = Walk(
            gibbs=options.search == "gibbs",
            free=free,
            flips=math.ceil(sites / _parts(problem, space)),
            swaps=min(len(free) // 2, _MOST_SWAPS),
            cursor=np.zeros(1, dtype=np.int64),
            size=np.array([self.state.included[free].sum()], dtype=np.int64),
            basis=empty_basis(problem),
            spanned=np.zeros(1, dtype=bool),
            moved=np.zeros_like(free),
        )
        self.sums = Sums(np.zeros(sites), np.zeros(sites), np.zeros(len(problem.columns) - 1))

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the kept ones."""
        count = int(keep.sum())
        trace = Trace(
            np.zeros((count, len(self.space.free)), dtype=bool),
            np.zeros((count, self.set_width), dtype=bool),
            np.zeros(count, dtype=np.int64),
            np.zeros((count, len(self.problem.columns))),
        )
        iterate(self.problem, self.space, self.state, self.walk, self.rng, keep, self.sums, trace)
        return trace._asdict()

    def collect(self) -> Arrays:
        """Return the sums, and start new ones. A site that had no visit counts as it stands."""
        missed = self.sums.visits == 0
        sites = np.append(self.state.included[self.walk.free], self.state.outlying)
        self.sums.visits[missed], self.sums.probability[missed] = 1, sites[missed]
        return drained(self.sums)


def _may_start_full(problem: Problem, space: Space) -> bool:
    fits = space.edges[-1] < min(problem.capacity, _WIDEST_START)
    return bool(fits and not problem.collinear and np.isfinite(space.by_size[-1]))


def _sweep_work(problem: Problem, space: Space) -> float:
    """Roughly the most multiplications that one visit to every site can take."""
    k, (candidates, columns) = problem.capacity, problem.rows.shape
    by_column = k * (3 * k + problem.columns.shape[1]) + candidates + 200
    return float((columns if space.free.any() else k) * by_column + candidates * (k * k + 200))


def _parts(problem: Problem, space: Space) -> int:
    """Into how many iterations a sweep is cut."""
    return math.ceil(_sweep_work(problem, space) / _ITERATION_WORK) if space.free.any() else 1


def sample_models(
    problem: Problem,
    space: Space,
    design: Design,
    candidates: np.ndarray,
    options: Options,
    runtime: Runtime,
) -> Posterior:
    """Sample until the diagnostics pass. Probabilities and means are Rao-Blackwellized."""
    keeps_sets = len(design.y) <= OUTLIER_SET_ROWS
    options.check_size(len(problem.columns) + len(candidates) * keeps_sets)
    chains = [Chain(problem, space, options, i, keeps_sets) for i in range(options.chains)]

    def monitor(draws: Arrays) -> Arrays:
        terms = zip(design.terms, draws["included"].T, strict=True)
        rows = zip(candidates, draws["outlying"].T, strict=False)
        return {
            **{term.label: included for term, included in terms},
            **{f"outlier at row #{row + 1}": outlying for row, outlying in rows},
            "sigma": draws["parameters"][:, -1],
        } | ({} if keeps_sets else {"number of outliers": draws["outliers"]})

    parts = _parts(problem, space)
    most = min(_MOST_ITERATIONS, int(_CHAIN_WORK * parts / _sweep_work(problem, space)))
    schedule = Schedule(warmup=_WARMUP_SWEEPS * parts, most=max(most, 2000), draws=1000)
    samples = sample(chains, monitor, schedule, options, runtime)
    draws, means = samples.draws, samples.means
    probability, free = means["probability"] / means["visits"], int(space.free.sum())
    inclusion = space.keep.astype(float)
    inclusion[space.free] = probability[:free]
    sampler = "Gibbs sampling" if options.search == "gibbs" else "MC³"
    return Posterior(
        method=f"{sampler} over terms" + " and outlier sets" * bool(len(candidates)),
        included=draws["included"],
        outlying=draws["outlying"],
        parameters=draws["parameters"],
        inclusion=inclusion,
        outlier_probability=probability[free:],
        mean=means["mean"],
        diagnostics=samples.diagnostics,
    )
