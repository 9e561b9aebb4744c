"""The step for `zero()`: the logit of the chance of an extra zero, given the mean."""

import numpy as np

from bmaformula.engines.block_g.allocation import allocate_output
from bmaformula.engines.block_g.chains.linked import LinkedChain, Observed
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.kernels.warm_up import RESPONSES
from bmaformula.engines.block_g.kernels.zero_leaps import leap
from bmaformula.engines.block_g.kernels.zeros import NEVER, ZERO_LOGIT_SD, exchange, row
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Arrays
from bmaformula.jit.compiled import prepare

_IMPOSSIBLE = 1000.0  # minus the log probability of a zero beyond a hurdle


class Zeros:
    """A `Step`. Beyond a hurdle, the mean's chain gives the zeros no weight."""

    def __init__(self, problem: Problem, part: Part, state: State, mean: LinkedChain) -> None:
        design, counts = problem.design, mean.likelihood
        self.term = next(t for t, term in enumerate(design.terms) if term.parameter == "zero")
        self.is_mixture, is_zero = design.family.discrete, design.y == 0
        weights = design.weights if design.family.repeats_rows else np.ones(len(is_zero))
        state.factor.blocks["log_tau"][0] = 2 * np.log(ZERO_LOGIT_SD)
        start = np.full(len(weights), np.log((is_zero.sum() + 1) / (2 * len(weights))))
        observed = Observed(np.where(is_zero, -1, 1) * _IMPOSSIBLE, weights, 0 * start, start)
        self.chain = LinkedChain(part, state, {"row": row}, observed, mean.rng, RESPONSES)
        self.seen, self.turns = np.ones(len(state.factor.blocks)), 2  # of blocks that were in
        self.scratch = np.zeros(len(self.seen), bool), np.zeros(len(weights))
        if self.is_mixture:
            zeros = np.flatnonzero(is_zero)
            mean.likelihood = counts._replace(zeros=zeros, extra=start[zeros])
            counts.standing["follows"] = RESPONSES
            self.chain.likelihood.standing["vague"] = 1  # the counts can give any zero themselves
        else:
            counts.weights[is_zero] = 0.0

    def advance(self, mean: LinkedChain, keep: np.ndarray) -> Arrays:
        state, counts, logit = self.chain.state, mean.likelihood, self.chain.likelihood
        if self.is_mixture:
            mean.link()
            self._leap(mean, len(keep) > 0)
            exchange(mean.rng, state, self.term, counts, logit, len(keep))
        present = state.terms.included[self.term]
        state.terms.chances[self.term] += present * len(keep)
        if present or not len(keep):
            draws = self.chain.advance(keep)
        else:
            state.factor.point["iteration"] += 1
            draws = allocate_output(state, self.chain.groups, keep.sum())._asdict()
            draws["dispersion"] = np.ones(keep.sum())
        counts.extra[:] = logit.eta[counts.zeros] if present else NEVER
        return draws

    def _leap(self, mean: LinkedChain, is_real: bool) -> None:
        state, done = self.chain.state, self.chain.point["iteration"]
        if not state.space.free[self.term] or len(self.seen) == 1:
            return
        own = state, self.term, self.chain.likelihood, self.seen / self.turns, *self.scratch
        arguments = mean.rng, *own, mean.state, mean.groups, mean.likelihood
        if not is_real:
            prepare(leap, *arguments)
        elif done < state.plan.tuning:
            self.seen, self.turns = self.seen + state.factor.inside, self.turns + 1
        elif done % 2 and state.plan.tuning:
            leap(*arguments)

    def collect(self) -> Arrays:
        return self.chain.collect()
