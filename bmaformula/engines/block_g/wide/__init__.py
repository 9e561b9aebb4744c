"""Wide blocks, which are updated given the rest: the pairs and remainder of `interactions()`.

To the mean's chain they are only an offset that changes. See docs/methods/interactions.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.wide import blocks
from bmaformula.engines.block_g.wide.kernel import Blocks
from bmaformula.engines.block_g.wide.pilot import Found, Pilot
from bmaformula.engines.block_g.wide.step import WideStep, capacity
from bmaformula.formula.design import Design, Term
from bmaformula.inference.candidates import PILOT
from bmaformula.inference.chains import Arrays, Samples
from bmaformula.inference.draws import Draws
from bmaformula.inference.error_prior import NORMAL
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import Component
from bmaformula.predictors.occasional import Occasional
from bmaformula.terms.bases import Basis, Product
from bmaformula.terms.margins import Margin, margin
from bmaformula.terms.pairs import Interacting, Pair

_CLEAR = 0.3  # a pair's inclusion in the pilot
_LEAST_RELEVANCE, _MOST_OF_LEAST = 0.05, 0.5  # in units of σ: for each variable, and for all
_MOST_ROWS = 5000  # on which relevance is measured


def narrowed(design: Design) -> Design:
    """Without the wide terms, which come last. Their columns stay."""
    terms = (term for term in design.terms if not (term.special and term.special.is_wide))
    return replace(design, terms=tuple(terms))


@dataclass(frozen=True)
class Wide:
    """The `terms`, each with its basis. The last block's coefficients are `turn` times its θ."""

    terms: tuple[Term, ...]
    bases: list[Basis]
    turn: np.ndarray | None
    shared: Blocks
    is_exact: bool
    only: np.ndarray | None

    @property
    def width(self) -> int:
        """The values in a draw."""
        return capacity(self.shared)

    @property
    def operations(self) -> float:
        """Roughly, of one sweep."""
        return self.shared.table.shape[1] * min(self.width, 1500) / 2

    def step(self, tuning: int) -> WideStep:
        """For one chain."""
        return WideStep(self.shared, self.is_exact, tuning, self.only)

    def fitted(self, draws: Arrays, rows: np.ndarray) -> np.ndarray:
        """(row, draw), at these of the fitted rows."""
        table, found = self.shared.table[:, rows], np.zeros((len(rows), len(draws["wide inside"])))
        for b, inside, values in self._values(draws):
            block = self.shared.blocks[b]
            left, right = (table[block[side] :][: block[side + "s"]] for side in ("left", "right"))
            found[:, inside] += (left[:, None] * right).reshape(-1, len(rows)).T @ values
        return found

    def indicators(self, draws: Arrays) -> Arrays:
        """For the diagnostics."""
        inside = draws["wide inside"]
        ever = np.flatnonzero(inside.any(axis=0))
        return {f"inclusion of {self.terms[b].label}": inside[:, b] for b in ever}

    def added(self, function: Additive, draws: Arrays, spread: np.ndarray) -> Additive:
        """The mean's function with these blocks. Each draw's are multiplied by its `spread`."""
        own = [
            self._component(b, values * spread[inside], inside, np.float32)
            for b, inside, values in self._values(draws)
        ]
        return replace(function, curves=(*function.curves, *own))

    def added_mean(self, function: Additive, means: Arrays, spread: float) -> Additive:
        """Likewise for their means, as one draw."""
        parts = enumerate(np.split(means["wide values"] * spread, self.shared.blocks["start"][1:]))
        own = [self._component(b, v[:, None], np.ones(1, bool), float) for b, v in parts if v.any()]
        return replace(function, curves=(*function.curves, *own))

    def joined(self, draws: Draws, samples: Samples) -> Draws:
        """The other terms' results, with the inclusion of these."""
        return replace(
            draws,
            settings=draws.settings | {"Interactions": self._described()},
            included=np.hstack([draws.included, samples.draws["wide inside"]]),
            inclusion=np.append(draws.inclusion, samples.means["wide inclusion"].clip(0, 1)),
        )

    def _described(self) -> str:
        pairs = sum(term.offered for term in self.terms)
        words = [f"{pairs:,} pair(s), whose number is beta-binomial(1, {pairs})"] * (pairs > 0)
        return "; ".join(words + ["a remainder, with probability 1/2"] * (self.turn is not None))

    def _values(self, draws: Arrays) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each block that is ever in, whether it is in each draw, and its θ in those."""
        inside, table = draws["wide inside"], self.shared.blocks
        done = np.zeros(len(inside), dtype=int)
        for b in np.flatnonzero(inside.any(axis=0)).tolist():
            own, size = np.flatnonzero(inside[:, b]), table["lefts"][b] * table["rights"][b]
            yield b, inside[:, b], draws["wide values"][own, done[own] + np.arange(size)[:, None]]
            done[own] += size

    def _component(self, b: int, values: np.ndarray, inside: np.ndarray, kind: type) -> Component:
        if self.turn is not None and b == len(self.terms) - 1:
            values = self.turn @ values
        return Occasional.of(self.terms[b].start, self.bases[b], values.astype(kind), inside)


def widened(problem: Problem, whole: Design, only: np.ndarray | None) -> Problem:
    """With the wide terms of the `whole` design, if it has any. `only` is a single model."""
    count = len(problem.design.terms)
    if count == len(whole.terms):
        return problem
    return replace(
        problem, wide=_wide(problem, whole.terms[count:], None if only is None else only[count:])
    )


def _wide(problem: Problem, terms: tuple[Term, ...], only: np.ndarray | None) -> Wide:
    design, x = problem.design, problem.design.x
    specials = [term.special for term in terms if isinstance(term.special, Interacting)]
    inputs = {one.column: one for special in specials for one in special.inputs}
    margins = [margin(one, x, design.weights / design.weights.sum()) for one in inputs.values()]
    place = {column: place for place, column in enumerate(inputs)}
    pairs = [
        (place[s.inputs[0].column], place[s.inputs[1].column])
        for s in specials
        if isinstance(s, Pair)
    ]
    is_exact = design.family.conjugate and problem.errors.kind == NORMAL and not problem.further

    pilot = Pilot(problem)
    found = additive = pilot.run()
    turned = blocks.turn_pairs(margins, pairs, x, found.weights)
    chances, sizes = np.zeros(len(pairs)), np.zeros(len(pairs))
    if pairs:
        shared = blocks.pack(margins, turned, None, x, additive.sigma)
        step = WideStep(shared, is_exact, 1000)
        found, chances = pilot.run(step), step.chances
        sizes = np.sqrt(np.add.reduceat(step.sweep.white**2, shared.blocks["start"]) / len(x))
        if not is_exact:
            turned = blocks.turn_pairs(margins, pairs, x, found.weights)
    bases: list[Basis] = [
        Product(margins[left].basis, margins[right].basis) for left, right in pairs
    ]
    rest = None
    if len(terms) > len(pairs):
        clear = [one for one, chance in zip(turned, chances, strict=True) if chance > _CLEAR]
        relevance = _relevance(margins, pairs, sizes * chances, found, additive.sigma, x)
        rest = blocks.remainder(margins, relevance, clear, x, found.weights, PILOT.generator(-4))
        bases.append(rest.basis)
    shared = blocks.pack(margins, turned, rest, x, additive.sigma)
    return Wide(terms, bases, rest.turn if rest else None, shared, is_exact, only)


def _relevance(
    margins: list[Margin],
    pairs: list[tuple[int, int]],
    sizes: np.ndarray,
    found: Found,
    sigma: float,
    x: np.ndarray,
) -> np.ndarray:
    """The standard deviation of all that each variable does in the pilot, and a little more."""
    rows = slice(None, None, -(-len(x) // _MOST_ROWS))
    basis, x, weights = blocks.additive_basis(margins), x[rows], found.weights[rows]
    coefficients = blocks.ridge_fit(basis, x, weights, found.fitted[rows])
    edges = np.cumsum([part.size for part in basis.parts])
    variances = np.array(
        [
            np.cov(part.table(x) @ own, aweights=weights, ddof=0)
            for part, own in zip(basis.parts[1:], np.split(coefficients, edges)[1:], strict=False)
        ]
    )
    for both, size in zip(pairs, sizes, strict=True):
        variances[list(both)] += size**2
    return np.sqrt(variances) + sigma * min(_LEAST_RELEVANCE, _MOST_OF_LEAST / len(margins))
