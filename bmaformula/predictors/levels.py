"""Rows that have no fitted level of a group: a new level, or none at all.

A group's column holds the code of each row's level. Fitted levels count from 0. The codes below are
`NO_LEVEL`, whose effects are 0, and one for each new level, which follows from its name.

The fit holds one draw of a new level's effects for each posterior draw, and all new levels share
it. That is right for one row at a time. `NewLevels` draws each level's own, for rows taken jointly.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import Component
from bmaformula.predictors.expansion import NO_LEVEL, Expansion
from bmaformula.terms.bases import Plane, Product

_FARTHEST_LEVELS = 500  # how many are searched for a row's largest effect


def new_codes(names: Sequence[str]) -> np.ndarray:
    """Codes for new levels. A name has the same one in every table, and so the same effects."""
    digests = (hashlib.sha256(name.encode(errors="replace")).digest() for name in names)
    return np.array([NO_LEVEL - 1.0 - int.from_bytes(one[:6]) for one in digests])


def group_effects(function: Additive) -> list[Expansion]:
    """The components of the function's group terms."""
    return [curve for curve in function.curves if isinstance(curve, Expansion) and curve.is_group]


def _variables(effects: Expansion) -> Plane:
    """What a level's effects multiply."""
    assert isinstance(effects.basis, Product) and isinstance(effects.basis.right, Plane)
    return effects.basis.right


def farthest_effect(effects: Expansion, x: np.ndarray) -> np.ndarray:
    """(row,): the most by which a fitted level would move each row, going by posterior means."""
    variables = _variables(effects)
    levels = effects.means.reshape(-1, variables.size)[:-1]
    levels = levels[np.argsort((levels**2).sum(axis=1))[-_FARTHEST_LEVELS:]]
    return np.abs(variables.at(x).values @ levels.T).max(axis=1)


@dataclass(frozen=True)
class NewLevels(Component):
    """A group term's `fitted` effects, and independent ones for each new level.

    `root` is (draw, effect, effect). Times standard normals, it gives an intercept and slopes.
    """

    column: int
    fitted: Expansion
    root: np.ndarray
    seed: int

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        values, codes = self.fitted.at(x), x[:, self.column]
        slopes = x[:, _variables(self.fitted).columns]
        z = np.column_stack([np.ones(len(x)), slopes])[:, -self.root.shape[1] :]
        for code in np.unique(codes[codes < NO_LEVEL]):
            rng, own = np.random.default_rng([self.seed, self.column, int(-code)]), codes == code
            normals = rng.standard_normal(self.root.shape[:2])
            values[own] = z[own] @ np.einsum("dij,dj->id", self.root, normals)
        return values.mean(axis=0) if mean else values

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        return {}
