"""The wide blocks as the engine sees them: a step for each chain, and the meaning of its draws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bmaformula.engines.block_g.wide.kernel import Blocks
from bmaformula.engines.block_g.wide.step import WideStep, capacity
from bmaformula.errors import listing
from bmaformula.formula.design import Term
from bmaformula.inference.chains import Arrays, Samples
from bmaformula.inference.draws import Draws
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import Component
from bmaformula.predictors.occasional import Occasional
from bmaformula.terms.bases import Basis

# Monte Carlo errors of inclusion probabilities. Terms that stand in for each other trade places
# slowly, long after their sum is known well.
_TERM_ERROR, _PAIR_ERROR = 0.05, 0.1  # at which a run may stop
_NOTED_ERROR = 0.04
_USUAL_WIDTH = 1500  # of the blocks that a sweep visits


@dataclass(frozen=True)
class Wide:
    """The `terms`, each with its basis. A remainder's coefficients are `turn` times its θ.

    `others` are the design's other terms.
    """

    others: tuple[Term, ...]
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
        return self.shared.table.shape[1] * min(self.width, _USUAL_WIDTH) / 2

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
        return {_watched(self.terms[b]): inside[:, b] for b in np.flatnonzero(inside.any(axis=0))}

    @property
    def errors(self) -> dict[str, float]:
        """At which each indicator passes, those of the other terms too."""
        terms = (*self.others, *self.terms)
        return {_watched(term): _PAIR_ERROR if term.offered else _TERM_ERROR for term in terms}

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
        """The results of the other terms, with those of these."""
        inclusion = np.append(draws.inclusion, samples.means["wide inclusion"].clip(0, 1))
        return replace(
            draws,
            settings=draws.settings | {"Interactions": self._described()},
            included=np.hstack([draws.included, samples.draws["wide inside"]]),
            inclusion=inclusion,
            notes=draws.notes + _rough((*self.others, *self.terms), inclusion, samples),
        )

    def _described(self) -> str:
        pairs = sum(term.offered for term in self.terms)
        offered = f"{pairs:,} pair{'s' * (pairs > 1)}, of which beta-binomial(1, {pairs}) are in"
        words = [offered] * (pairs > 0) + ["a remainder, at even odds"] * (self.turn is not None)
        return "; ".join(words)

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


def _watched(term: Term) -> str:
    return f"inclusion of {term.label}"


def _rough(terms: tuple[Term, ...], inclusion: np.ndarray, samples: Samples) -> list[str]:
    """A note of the probabilities that are known only roughly."""
    ess = dict(zip(samples.diagnostics.labels, samples.diagnostics.ess, strict=True))
    sizes = np.array([max(ess.get(_watched(term), np.inf), 1) for term in terms])
    errors = np.sqrt(inclusion * (1 - inclusion) / sizes)
    rough = [terms[t].label for t in np.argsort(-errors) if errors[t] > _NOTED_ERROR]
    if not rough:
        return []
    return [
        f"The probability of {listing(rough, 4)} has a Monte Carlo error of up to "
        f"{errors.max():.2f}, since related terms stand in for each other. draws= runs longer."
    ]
