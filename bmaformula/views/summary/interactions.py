"""The summary's table of what `interactions()` found."""

import numpy as np

from bmaformula.results.contents import Contents
from bmaformula.results.evidence import shares
from bmaformula.results.panels.picking import listed_terms
from bmaformula.terms.pairs import Interacting, Pair, Remainder
from bmaformula.views.summary.layout import (
    Column,
    Detail,
    Section,
    clean,
    counted,
    labels,
    probability,
)


def interactions_section(contents: Contents, detail: Detail) -> Section | None:
    """The pairs that matter, the most probable first, and then the remainder."""
    terms, inclusion = contents.design.terms, contents.draws.inclusion
    shown = [t for t in listed_terms(contents) if isinstance(terms[t].special, Interacting)]
    if not shown:
        return None
    shown.sort(key=lambda t: (isinstance(terms[t].special, Remainder), -inclusion[t]))
    columns = [
        labels("", [clean(terms[t].label, 100) for t in shown]),
        Column("inclusion", [f"{one:.{detail.digits}f}" for one in inclusion[shown]]),
        Column(
            "prior", [probability(one, detail.digits) for one in contents.prior_inclusion[shown]]
        ),
        Column("share", [f"{one:.{detail.digits}f}" for one in shares(contents)[shown]]),
    ]
    pairs = [t for t, term in enumerate(terms) if isinstance(term.special, Pair)]
    remarks = ["A share is of the variance of the sum of all terms."]
    if isinstance(terms[shown[-1]].special, Remainder):
        remarks.append(f"{terms[shown[-1]].label} is the remainder: all that pairs cannot give.")
    if len(rest := np.setdiff1d(pairs, shown)):
        remarks.append(
            f"Of {counted(len(pairs), 'pair')} offered, those not shown have inclusion up to "
            f"{inclusion[rest].max():.{detail.digits}f}; evidence() has them all."
        )
    return Section("Interactions", columns=columns, remarks=remarks)
