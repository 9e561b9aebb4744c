"""Which terms a plot shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.panels.base import text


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


def heading(contents: Contents, term: int) -> tuple[str, str]:
    """The title of a term's panel, and its remark."""
    selected = contents.draws.predictor.has_coefficients and not contents.design.terms[term].keep
    remark = f"inclusion {contents.draws.inclusion[term]:.2f}" * selected
    return text(contents.labels[term], 30), remark
