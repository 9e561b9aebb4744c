"""Which terms a plot shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.evidence import shares
from bmaformula.results.panels.base import text
from bmaformula.terms.pairs import Pair, Remainder

_PROBABLE = 0.5
_CONCEIVABLE = 0.1
_SURE = 0.95
_FEWEST_PAIRS, _MOST_PAIRS = 3, 10


def names(term: Any) -> list[Any]:
    """`term=` as a list."""
    listed = list(term) if isinstance(term, Iterable) and not isinstance(term, str) else [term]
    if not listed:
        raise BmaError("term= is empty. Name a term, or leave it out.")
    return listed


def named_terms(contents: Contents, term: Any) -> list[int]:
    """The positions of the terms that the user named, in the user's order."""
    return list(dict.fromkeys(contents.term(name) for name in names(term)))


def most_probable(
    inclusion: np.ndarray, most: int, noun: str = "terms"
) -> tuple[list[int], tuple[str, ...]]:
    """Up to `most` positions, the most probable first, and a note if any are left out."""
    best = np.argsort(-inclusion, kind="stable")[:most].tolist()
    note = f"Shown are the {most} most probable of {len(inclusion):,} {noun}; term= picks others."
    return best, (note,) * (len(inclusion) > most)


def crossings(contents: Contents, term: int) -> list[int]:
    """The interactions of a term that are ever in. Those that are curves are centred, so not."""
    read, terms = contents.recipe.terms, contents.design.terms
    return [
        other
        for other in np.flatnonzero(contents.draws.inclusion).tolist()
        if not terms[other].special
        and terms[other].parameter == terms[term].parameter
        and (term in terms[other].parents or set(read[term]) < set(read[other]))
    ]


def with_effects(contents: Contents) -> list[int]:
    """The terms that have a curve or group effects to draw."""
    return [
        place
        for place, term in enumerate(contents.design.terms)
        if contents.recipe.terms[place]
        and term.parameter != "rho"
        and not isinstance(term.special, Remainder)
    ]


def listed_terms(contents: Contents) -> list[int]:
    """All terms in order, but of the pairs that `interactions()` offered only those that matter."""
    inclusion, terms = contents.draws.inclusion, contents.design.terms
    pairs = [t for t in np.argsort(-inclusion, kind="stable") if isinstance(terms[t].special, Pair)]
    matter = sum(inclusion[t] >= _CONCEIVABLE for t in pairs)
    return sorted(
        set(range(len(terms))) - set(pairs[min(max(matter, _FEWEST_PAIRS), _MOST_PAIRS) :])
    )


def effects_to_show(contents: Contents, most: int) -> tuple[list[int], tuple[str, ...]]:
    """Up to `most` terms, those that matter most first, and a note if any are left out.

    A probable interaction stands in for its parts. An improbable one waits for all main effects.
    Where many terms are equally probable, those that add most come first.
    """
    inclusion, terms, able = contents.draws.inclusion, contents.design.terms, with_effects(contents)
    mains, doubtful = [], []
    for term in able:
        if inclusion[term] >= _PROBABLE or not (terms[term].parents or terms[term].offered):
            if (inclusion[crossings(contents, term)] < _PROBABLE).all():
                mains.append(term)
        elif inclusion[term] >= _CONCEIVABLE:
            doubtful.append(term)
    sizes = shares(contents) if (inclusion[mains] >= _SURE).sum() > most else 0 * inclusion
    ranked = sorted(mains, key=lambda term: (-min(inclusion[term], _SURE), -sizes[term]))
    # Pairs add less than main effects, so a third of the room is theirs.
    pairs = [term for term in ranked if terms[term].offered][: most // 3]
    ranked = pairs + [term for term in ranked if term not in pairs]
    ranked += sorted(doubtful, key=lambda term: -inclusion[term])
    note = f"Shown are the {most} terms that matter most; term= picks others."
    return ranked[:most], (note,) * (len(ranked) > most)


def heading(contents: Contents, term: int) -> tuple[str, str]:
    """The title of a term's panel, and its remark."""
    selected = contents.draws.predictor.has_coefficients and not contents.design.terms[term].keep
    remark = f"inclusion {contents.draws.inclusion[term]:.2f}" * selected
    return text(contents.labels[term], 30), remark
