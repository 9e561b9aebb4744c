"""Terms with so many levels that the block g engine updates them given the rest."""

from collections import Counter
from dataclasses import replace

import numpy as np

from bmaformula import limits
from bmaformula.formula.design.placing import Pending
from bmaformula.formula.design.variables import Variables
from bmaformula.terms.group import Group
from bmaformula.terms.varying import ByLevel

_MOST_CURVES = 16  # the levels of s(x, by=f) that are quick to factor with the other terms
_MOST_CROSSED = 100  # likewise of a further grouping


def with_wide_last(terms: list[Pending], variables: Variables) -> list[Pending]:
    """The same terms. Wide ones are marked and moved to the end, group terms first."""
    groups = _wide_groups(terms, variables)
    curves = [
        place
        for place, term in enumerate(terms)
        if isinstance(term.special, ByLevel)
        and term.special.cycle is None
        and len(term.special.levels) > _MOST_CURVES
    ]
    narrow = [term for place, term in enumerate(terms) if place not in groups + curves]
    wide = (terms[place] for place in groups + curves)
    return narrow + [replace(t, special=replace(t.special, is_wide=True)) for t in wide]  # type: ignore[type-var]


def _wide_groups(terms: list[Pending], variables: Variables) -> list[int]:
    """Intercepts alone, of a grouping other than the largest.

    Effects trade slowly against those nested in them, so theirs is wide only if it must be.
    """
    groups = {p: t.special for p, t in enumerate(terms) if isinstance(t.special, Group)}
    sizes: Counter[int] = Counter()
    for place, group in groups.items():
        sizes[terms[place].variables[0]] += len(group.levels) * len(group.effects)
    codes = {v: factor.codes for v in sizes if (factor := variables.factor_at(v)) is not None}
    found = []
    for place, group in groups.items():
        own, count = terms[place].variables[0], len(group.levels)
        is_nested = any(_determines(codes[other], codes[own]) for other in codes if other != own)
        most = limits.FURTHER_GROUP_EFFECTS if is_nested else _MOST_CROSSED
        if not group.slopes and sizes[own] == count > most and own != sizes.most_common(1)[0][0]:
            found.append(place)
    return found


def _determines(inner: np.ndarray, outer: np.ndarray) -> bool:
    within = np.zeros(inner.max() + 1, dtype=outer.dtype)
    within[inner] = outer
    return bool((within[inner] == outer).all())
