"""The kinds of wide terms. Each gives a step for a chain, and the meaning of that step's draws.

A step's draws have `inside`, by term, and its means `inclusion`. `spread` turns the working scale
to the response's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bmaformula.engines.block_g.wide.kernel import Blocks
from bmaformula.engines.block_g.wide.levels import LevelStep
from bmaformula.engines.block_g.wide.step import WideStep, capacity
from bmaformula.formula.design import Term
from bmaformula.inference.chains import Arrays
from bmaformula.predictors.curves import Component
from bmaformula.predictors.expansion import Expansion
from bmaformula.predictors.occasional import Occasional
from bmaformula.terms.bases import Basis

_USUAL_WIDTH = 1500  # of the blocks that a sweep visits
_BY_LEVEL = 200  # operations for each row of a grouping


@dataclass(frozen=True)
class Products:
    """The `terms`, each with its basis. A remainder's coefficients are `turn` times its θ."""

    terms: tuple[Term, ...]
    bases: list[Basis]
    turn: np.ndarray | None
    shared: Blocks
    is_exact: bool
    fixed: list[bool | None]

    @property
    def width(self) -> int:
        """The values in a draw."""
        return capacity(self.shared)

    @property
    def operations(self) -> float:
        """Roughly, of one iteration."""
        return self.shared.table.shape[1] * min(self.width, _USUAL_WIDTH) / 2

    def step(self, tuning: int) -> WideStep:
        """For one chain."""
        return WideStep(self.shared, self.is_exact, tuning, self.fixed)

    def fitted(self, draws: Arrays, rows: np.ndarray) -> np.ndarray:
        """(row, draw), at these of the fitted rows."""
        table, found = self.shared.table[:, rows], np.zeros((len(rows), len(draws["inside"])))
        for b, inside, values in self._values(draws):
            block = self.shared.blocks[b]
            left, right = (table[block[side] :][: block[side + "s"]] for side in ("left", "right"))
            found[:, inside] += (left[:, None] * right).reshape(-1, len(rows)).T @ values
        return found

    def sds(self, draws: Arrays) -> Arrays:
        """Of group effects, by their label."""
        return {}

    def components(self, draws: Arrays, spread: np.ndarray) -> list[Component]:
        """Of the draws."""
        return [
            self._component(b, values * spread[inside], inside, np.float32)
            for b, inside, values in self._values(draws)
        ]

    def mean_components(self, means: Arrays, spread: float) -> list[Component]:
        """Of their means, as one draw."""
        parts = enumerate(np.split(means["values"] * spread, self.shared.blocks["start"][1:]))
        return [
            self._component(b, v[:, None], np.ones(1, bool), float) for b, v in parts if v.any()
        ]

    def _values(self, draws: Arrays) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each block that is ever in, whether it is in each draw, and its θ in those."""
        inside, table = draws["inside"], self.shared.blocks
        done = np.zeros(len(inside), dtype=int)
        for b in np.flatnonzero(inside.any(axis=0)).tolist():
            own, size = np.flatnonzero(inside[:, b]), table["lefts"][b] * table["rights"][b]
            yield b, inside[:, b], draws["values"][own, done[own] + np.arange(size)[:, None]]
            done[own] += size

    def _component(self, b: int, values: np.ndarray, inside: np.ndarray, kind: type) -> Component:
        if self.turn is not None and b == len(self.terms) - 1:
            values = self.turn @ values
        return Occasional.of(self.terms[b].start, self.bases[b], values.astype(kind), inside)


@dataclass(frozen=True)
class Intercepts:
    """The same for one group term. The other fields are those of its `LevelStep`."""

    terms: tuple[Term]
    basis: Basis
    codes: np.ndarray
    columns: tuple[np.ndarray, np.ndarray, np.ndarray]
    fixed: bool | None

    @property
    def width(self) -> int:
        return self.basis.size

    @property
    def operations(self) -> float:
        return _BY_LEVEL * len(self.codes)

    def step(self, tuning: int) -> LevelStep:
        return LevelStep(self.codes, self.columns, tuning, self.fixed)

    def fitted(self, draws: Arrays, rows: np.ndarray) -> np.ndarray:
        return draws["effects"][:, self.codes[rows]].T

    def sds(self, draws: Arrays) -> Arrays:
        return {f"{self.terms[0].label}: Intercept": draws["sd"]}

    def components(self, draws: Arrays, spread: np.ndarray) -> list[Component]:
        effects = np.multiply(draws["effects"].T, spread, dtype=np.float32, order="C")
        return [Expansion(self.terms[0].start, self.basis, effects, is_group=True)]

    def mean_components(self, means: Arrays, spread: float) -> list[Component]:
        effects = np.append(means["effects"] * spread, 0)[:, None]
        return [Expansion(self.terms[0].start, self.basis, effects, is_group=True)]
