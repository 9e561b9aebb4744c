"""All wide terms as the engine sees them: one step for each chain, and its place in the results."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmaformula.engines.block_g.chains.alternation import Step
from bmaformula.engines.block_g.wide.parts import Intercepts, Products
from bmaformula.errors import listing
from bmaformula.formula.design import Term
from bmaformula.inference.chains import Arrays, Samples, Schedule
from bmaformula.inference.draws import Draws, Labelled, Words
from bmaformula.predictors.additive import Additive
from bmaformula.terms.pairs import Interacting, Remainder

# Under interactions(), terms that stand in for each other trade places slowly, long after the fit
# has settled. A run may stop at these Monte Carlo errors of their inclusion, and at a lower ESS.
_TERM_ERROR, _PAIR_ERROR = 0.05, 0.15
_LEAST_ESS, _MOST_RHAT = 100, 1.05
_MOST_ITERATIONS, _OVERTIME = 4000, 4
_NOTED_ERROR = 0.04


class _Steps:
    """A `Step` that takes several in turn. Their arrays bear their numbers."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps

    def advance(self, mean: Any, keep: np.ndarray) -> Arrays:
        return _numbered([step.advance(mean, keep) for step in self.steps])

    def collect(self) -> Arrays:
        return _numbered([step.collect() for step in self.steps])


def _numbered(found: list[Arrays]) -> Arrays:
    return {f"{i} {name}": values for i, own in enumerate(found) for name, values in own.items()}


@dataclass(frozen=True)
class Wide:
    """The terms of the `parts` follow the `others`. `spreads` are the response's, by power."""

    others: tuple[Term, ...]
    parts: list[Intercepts | Products]
    spreads: np.ndarray

    @property
    def terms(self) -> list[Term]:
        """Its own."""
        return [term for part in self.parts for term in part.terms]

    @property
    def width(self) -> int:
        """The values in a draw."""
        return sum(part.width for part in self.parts)

    @property
    def operations(self) -> float:
        """Roughly, of one iteration."""
        return sum(part.operations for part in self.parts)

    def scheduled(self, usual: Schedule) -> Schedule:
        """The stopping rule with these terms."""
        if not isinstance(self.terms[-1].special, Interacting):
            return usual
        terms = (*self.others, *self.terms)
        return usual._replace(
            most=min(usual.most, _MOST_ITERATIONS),
            overtime=_OVERTIME,
            errors={_watched(term): _PAIR_ERROR if term.offered else _TERM_ERROR for term in terms},
            least_ess=_LEAST_ESS,
            most_rhat=_MOST_RHAT,
        )

    def step(self, tuning: int) -> Step:
        """For one chain."""
        return _Steps([part.step(tuning) for part in self.parts])

    def _each(self, arrays: Arrays) -> Iterator[tuple[Intercepts | Products, Arrays]]:
        for i, part in enumerate(self.parts):
            own = f"wide {i} "
            yield part, {k.removeprefix(own): v for k, v in arrays.items() if k.startswith(own)}

    def _by_term(self, arrays: Arrays, name: str) -> np.ndarray:
        return np.hstack([own[name] for _, own in self._each(arrays)])

    def _sds(self, draws: Arrays) -> Arrays:
        spread = self.spreads[draws.get("power", 0)]
        return {k: v * spread for part, own in self._each(draws) for k, v in part.sds(own).items()}

    def fitted(self, draws: Arrays, rows: np.ndarray) -> np.ndarray:
        """(row, draw), at these of the fitted rows."""
        return np.sum([part.fitted(own, rows) for part, own in self._each(draws)], axis=0)

    def indicators(self, draws: Arrays) -> Arrays:
        """For the diagnostics, with the groups' standard deviations."""
        inside, terms = self._by_term(draws, "inside"), self.terms
        found = {_watched(terms[t]): inside[:, t] for t in np.flatnonzero(inside.any(axis=0))}
        return found | {f"sd of {label}": sd for label, sd in self._sds(draws).items()}

    def added(self, function: Additive, draws: Arrays, spread: np.ndarray) -> Additive:
        """The mean's function with these terms. Each draw's are multiplied by its `spread`."""
        own = [one for part, own in self._each(draws) for one in part.components(own, spread)]
        return replace(function, curves=(*function.curves, *own))

    def added_mean(self, function: Additive, means: Arrays, spread: float) -> Additive:
        """Likewise for their means, as one draw."""
        own = [one for part, own in self._each(means) for one in part.mean_components(own, spread)]
        return replace(function, curves=(*function.curves, *own))

    def joined(self, draws: Draws, samples: Samples) -> Draws:
        """The results of the other terms, with those of these."""
        inclusion = np.append(draws.inclusion, self._by_term(samples.means, "inclusion").clip(0, 1))
        parameters = dict(draws.parameters)
        if sds := self._sds(samples.draws):
            others = parameters["group_sd"]  # of the largest grouping, at least
            labels = np.append(np.asarray(others.coords["group_effect"]), list(sds))
            values = np.column_stack([others.values, *sds.values()])
            parameters["group_sd"] = Labelled(others.dims, values, {"group_effect": labels})
        return replace(
            draws,
            settings=draws.settings | self._described(),
            included=np.hstack([draws.included, self._by_term(samples.draws, "inside")]),
            inclusion=inclusion,
            parameters=parameters,
            notes=draws.notes + _rough([*self.others, *self.terms], inclusion, samples),
        )

    def _described(self) -> Words:
        pairs = sum(term.offered for term in self.terms)
        offered = f"{pairs:,} pair{'s' * (pairs > 1)}, of which beta-binomial(1, {pairs}) are in"
        has_remainder = isinstance(self.terms[-1].special, Remainder)
        words = [offered] * (pairs > 0) + ["a remainder, at even odds"] * has_remainder
        own = self.terms[: len(self.terms) - pairs - has_remainder]
        many = listing(term.label for term in own if not term.keep)
        found = {"Interactions": "; ".join(words), "Many levels": many and f"{many}: at even odds"}
        return {heading: text for heading, text in found.items() if text}


def _watched(term: Term) -> str:
    return f"inclusion of {term.label}"


def _rough(terms: list[Term], inclusion: np.ndarray, samples: Samples) -> list[str]:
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
