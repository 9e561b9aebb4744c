"""The step for the intercepts u of a further grouping with many levels, which are N(0, v).

Given all else, the levels are independent. Level j has a Gaussian likelihood with the curvature aⱼ
and the slope bⱼ at 0, so u can be summed out, and v has the Bayes factor
∏ (1 + va)^(-1/2) exp(vb² / 2(1 + va)). Under a family that Gaussian q is made at a fixed anchor,
and each move is accepted with the ratio of L/q: v moves while u's standard scores under q stay,
and then each level proposes a new score.

The intercept, and any column that is constant within levels, would trade slowly against u. So their
coefficients are also drawn with the linear predictor held, which takes only the priors.
"""

from typing import Any

import numpy as np
from scipy import linalg

from bmaformula.engines.block_g.problem import Part
from bmaformula.engines.block_g.wide import mean as chain
from bmaformula.inference.chains import Arrays
from bmaformula.priors.block_g import FAMILY_SCALE, LEAST_LOG_TAU, MOST_FAMILY_TAU

_TOP = np.log(MOST_FAMILY_TAU)
_MOVES = 4  # of v under q, in one iteration
_FLIPS = 0.3  # the share of those that propose to enter or leave
_LONGEST = 1.0  # of a Newton step
_SEARCHING, _ANCHORING = 0.3, 0.7  # shares of warm-up
_SPREAD = 1.2  # of the proposal for a level's score, whose tails may be wider than under q


def level_columns(
    part: Part, codes: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The functions of the mean that are constant within levels: their places and blocks, and their
    values by level. The intercept is first, and knots are left out."""
    rows, blocks = part.rows, part.template.blocks
    first = np.zeros(count, dtype=np.intp)
    first[codes] = np.arange(len(codes))
    is_constant = [(own == own[first][codes]).all() for own in rows.values]
    entries = np.flatnonzero(is_constant & (np.diff(rows.reach).ravel() == 1))
    places = rows.reach[entries, 0]
    owners = np.searchsorted(blocks["start"], places, side="right") - 1
    is_plain = (blocks["knots"][owners] == 0) & (blocks["grouping"][owners] == 0)
    return places[is_plain], owners[is_plain], rows.values[np.ix_(entries[is_plain], first)].T


def _log_prior(log_variance: float) -> float:
    """The density of log v, which is that of a family's log τ."""
    if not LEAST_LOG_TAU <= log_variance <= _TOP:
        return -np.inf
    beyond = (1 + np.exp([LEAST_LOG_TAU, _TOP]) / FAMILY_SCALE) ** -0.5
    ratio = np.exp(log_variance) / FAMILY_SCALE
    return float(np.log(ratio / 2 / (beyond[0] - beyond[1])) - 1.5 * np.log1p(ratio))


class LevelStep:
    """A `Step`. The term may be `fixed` as in, or as out. Its v is 0 while it is out."""

    def __init__(
        self,
        codes: np.ndarray,
        columns: tuple[np.ndarray, np.ndarray, np.ndarray],
        tuning: int,
        fixed: bool | None,
    ) -> None:
        self.codes, self.columns, self.tuning, self.fixed = codes, columns, tuning, fixed
        self.effects, self.anchor, self.sums = (np.zeros(len(columns[2])) for _ in range(3))
        self.variance, self.inside, self.done = 0.0 if fixed is False else 1.0, 0, 0

    def advance(self, mean: Any, keep: np.ndarray) -> Arrays:
        """The last of the effects that it returns is a new level's."""
        if len(keep) and chain.has_state(mean) and self.fixed is not False:
            before, self.done = self.effects.copy(), self.done + 1
            self._update(mean, mean.rng)
            if self.variance:
                self._recentre(mean, mean.rng)
            chain.shift_by(mean, (self.effects - before)[self.codes])
        self.sums += len(keep) * self.effects
        self.inside += len(keep) * (self.variance > 0)
        count, sd = int(keep.sum()), np.sqrt(self.variance)
        effects = np.append(self.effects, sd * mean.rng.standard_normal() if len(keep) else 0)
        draws = {"inside": [self.variance > 0], "sd": sd, "effects": effects.astype("f4")}
        return {name: np.asarray(value)[None][:count] for name, value in draws.items()}

    def _by_level(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, values, len(self.effects))

    def _update(self, mean: Any, rng: np.random.Generator) -> None:
        if (likelihood := chain.likelihood_of(mean)) is None:
            errors, precision = chain.residuals(mean)
            a = self._by_level(precision)
            b = self._by_level(precision * errors) + a * self.effects
            self.variance = self._proposed(rng, a, b)
            self.effects = _effects(self.variance, a, b, rng.standard_normal(len(a)))
            return
        rest = likelihood.eta - self.effects[self.codes]
        chain.evaluate_rows(likelihood, rest + self.anchor[self.codes])
        slope, a = map(self._by_level, likelihood.out[1:])
        pull = self.anchor / self.variance if self.variance and self.done < self.tuning else 0
        a = np.maximum(a, np.abs(slope - pull) / _LONGEST * (self.done < self.tuning)).clip(1e-10)
        b = slope + a * self.anchor

        def excess(effects: np.ndarray) -> np.ndarray:
            """log L/q, by level."""
            chain.evaluate_rows(likelihood, rest + effects[self.codes])
            return self._by_level(likelihood.out[0]) - (b - a * effects / 2) * effects

        if self.done < _SEARCHING * self.tuning:  # far from the anchor, L/q would refuse all moves
            self.variance = self._proposed(rng, a, b) or self.variance
            self.effects = _effects(self.variance, a, b, rng.standard_normal(len(a)))
        else:
            self._move(rng, a, b, excess)
        if self.done < _ANCHORING * self.tuning:
            self.anchor = _effects(self.variance, a, b, 0.0)

    def _move(self, rng: np.random.Generator, a: np.ndarray, b: np.ndarray, excess: Any) -> None:
        scores, old = rng.standard_normal(len(a)), excess(self.effects)
        if self.variance:
            precision = a + 1 / self.variance
            scores = (self.effects - b / precision) * np.sqrt(precision)
        if (variance := self._proposed(rng, a, b)) != self.variance:
            new = excess(effects := _effects(variance, a, b, scores))
            if np.log(rng.random()) < np.sum(new - old):
                self.variance, self.effects, old = variance, effects, new
        for held in (0.0, 0.8) * (self.variance > 0):
            moved = held * scores + _SPREAD * np.sqrt(1 - held**2) * rng.standard_normal(len(a))
            new = excess(effects := _effects(self.variance, a, b, moved))
            ratios = new - old - (moved**2 - scores**2) * (1 - _SPREAD**-2) / 2
            taken = np.log(rng.random(len(a))) < ratios
            self.effects[taken], scores[taken], old[taken] = (
                effects[taken],
                moved[taken],
                new[taken],
            )

    def _proposed(self, rng: np.random.Generator, a: np.ndarray, b: np.ndarray) -> float:
        """v after some Metropolis steps under q, which together are reversible."""

        def density(variance: float) -> float:
            """Against out, and against a proposal that is even in log v."""
            if not variance:
                return 0.0
            fit = np.sum(variance * b**2 / (1 + variance * a) - np.log1p(variance * a)) / 2
            return fit + _log_prior(np.log(variance)) + np.log(_TOP - LEAST_LOG_TAU)

        variance, old = self.variance, density(self.variance)
        for _ in range(_MOVES):
            if self.fixed is None and rng.random() < _FLIPS:
                moved = 0.0 if variance else np.exp(rng.uniform(LEAST_LOG_TAU, _TOP))
            else:  # the posterior may be as narrow as the levels are many, or wide near 0
                moved = variance * np.exp(
                    3 * rng.standard_normal() * len(a) ** (-(rng.random() ** 0.5) / 2)
                )
            if np.log(rng.random()) < (new := density(moved)) - old:
                variance, old = moved, new
        return float(variance)

    def _recentre(self, mean: Any, rng: np.random.Generator) -> None:
        places, owners, values = self.columns
        factor, likelihood = mean.state.factor, getattr(mean, "likelihood", None)
        inside = factor.inside[owners]
        places, values = places[inside], values[:, inside]
        prior = np.exp(-factor.blocks["log_tau"][owners[inside]]) / chain.variance_of(mean)
        coefficients = (likelihood or mean.normal).coefficients
        root = np.linalg.cholesky(values.T @ values / self.variance + np.diag(prior))
        pull = self.effects @ values / self.variance - prior * coefficients[places]
        step = linalg.cho_solve((root, True), pull + root @ rng.standard_normal(len(pull)))
        coefficients[places] += step
        self.effects -= (change := values @ step)
        (likelihood.eta if likelihood else mean.normal.fitted)[:] += change[self.codes]

    def collect(self) -> Arrays:
        """The sums since the last call."""
        found = {"effects": self.sums.copy(), "inclusion": np.array([self.inside], dtype=float)}
        self.sums[:], self.inside = 0, 0
        return found


def _effects(variance: float, a: np.ndarray, b: np.ndarray, scores: Any) -> np.ndarray:
    """Those with these standard scores under q."""
    own = variance / (1 + variance * a)
    return own * b + np.sqrt(own) * scores
