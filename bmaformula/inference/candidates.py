"""The default candidate knots: evenly spread, and closer where pilot runs find them too few.

The pilots have their own seed and priors, so the candidates follow from the formula and data alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmaformula import limits
from bmaformula.errors import listing
from bmaformula.formula.design import Design
from bmaformula.inference import refinement
from bmaformula.inference.draws import Draws
from bmaformula.inference.knots import LEAST_KNOTS, Knots, place_knots, spare_knots
from bmaformula.inference.near_ties import settings
from bmaformula.inference.options import Options
from bmaformula.terms.outliers import Outliers
from bmaformula.terms.smooth import Smooth

_MOST_EVEN = 300
_MOST_ADDED = 300
_GROWTH = 0.4
_ROUNDS = 3
_PILOT_ROWS = 5000
PILOT = Options(None, None, "gibbs", chains=2, draws=30, warmup=30, seed=0)

# A sampler's pilot run: for each smooth, the share of it in which each candidate is a knot.
Usage = Callable[[Design, list[Knots]], list[np.ndarray]]


def even_count(rows: int, smooths: int) -> int:
    """For one smooth, 40 candidates at 100 rows and 100 at 1,000; far fewer each for several."""
    alone = min(round(40 * (rows / 100) ** _GROWTH), _MOST_EVEN)
    return max(alone // max(smooths, 1) ** 2, LEAST_KNOTS)


def choose_candidates(design: Design, usage: Usage) -> tuple[list[Knots], list[str]]:
    """The candidates of each smooth, and notes. Those that the formula sets are left alone."""
    smooths = sum(isinstance(term.special, Smooth) for term in design.terms)
    even, notes = place_knots(design, lambda _: even_count(len(design.y), smooths))
    free = [place for place, knots in enumerate(even) if _is_free(design, knots)]
    room = min(spare_knots(design, sum(len(knots.inner) for knots in even)), _MOST_ADDED)
    if not free or room <= 0:
        return even, notes
    found = _refined(_pilot_design(design), even, free, room, usage)
    changed = [old for old, new in zip(even, found, strict=True) if new is not old]
    if changed:
        notes.append(
            "Evenly spread candidate knots were too few for "
            f"{listing(design.terms[knots.term].label for knots in changed)}, so pilot runs put "
            "more where the curve bends. Give knots= to fix them in advance."
        )
    return found, notes


def with_fitted_knots(design: Design, draws: Draws) -> Design:
    """The design, with those of a fit's candidates that lie within its own range."""
    if "knot_probability" not in draws.parameters:
        return design
    coords, terms = draws.parameters["knot_probability"].coords, list(design.terms)
    owners, positions = coords["knot_term"][1], np.asarray(coords["knot_position"][1])
    for place, term in enumerate(terms):
        if isinstance(term.special, Smooth):
            x = design.x[:, term.start]
            own = (owners == term.label) & (positions > x.min()) & (positions < x.max())
            terms[place] = replace(term, special=term.special.with_knots(positions[own]))
    return replace(design, terms=tuple(terms))


def _refined(
    design: Design, even: list[Knots], free: list[int], room: int, usage: Usage
) -> list[Knots]:
    """`even`, with up to `room` more candidates shared among those of the `free` that need them."""
    x = {i: even[i].scaled(settings(design.x[:, even[i].column], design.y)) for i in free}
    rows = {i: refinement.support(x[i], design.weights) for i in free}
    sites = {i: np.append(rows[i].values[: -1 : _site_step(design)], 1.0) for i in free}
    base = {i: refinement.on_sites(even[i].inner, sites[i]) for i in free}
    found, refined = list(even), set()

    def crowded(used: list[np.ndarray]) -> list[int]:
        return [i for i in free if refinement.is_crowded(found[i].inner, used[i], sites[i])]

    used = usage(design, found)
    plain = design.outliers is None and design.family.conjugate
    if plain and crowded(used):  # knots also crowd around a large residual
        free = crowded(usage(replace(design, outliers=Outliers()), found))
    for _ in range(_ROUNDS):
        if not (wanting := crowded(used)):
            break
        refined.update(wanting)
        total = sum(used[i].sum() for i in refined) + 1e-9
        for i in refined:
            most = min(int(room * used[i].sum() / total), limits.KNOTS - len(base[i]))
            inner = refinement.concentrated(base[i], found[i].inner, used[i], sites[i], most)
            found[i] = replace(even[i], inner=inner)
        used = usage(design, found)
    for i in refined:
        inner = refinement.pruned(base[i], found[i].inner, used[i], rows[i])
        found[i] = replace(even[i], inner=inner) if len(inner) > len(base[i]) else even[i]
    return found


def _site_step(design: Design) -> int:
    """Under outliers(), knots stand at every third value of x at most.

    A narrower feature could as well be a few outliers, and chains seldom pass between the two.
    """
    return 1 if design.outliers is None else 3


def _is_free(design: Design, knots: Knots) -> bool:
    """Whether the formula leaves the candidates open, and x has sites for twice as many."""
    smooth, sites = design.terms[knots.term].special, knots.distinct / _site_step(design)
    assert isinstance(smooth, Smooth)
    return smooth.count is smooth.knots is None and sites > 2 * (len(knots.inner) + 1)


def _pilot_design(design: Design) -> Design:
    """A sample of the rows in which every column keeps its range.

    No term must be in, since a sample can make such terms collinear.
    """
    if len(design.y) > _PILOT_ROWS:
        ends = [end(column) for column in design.x.T for end in (np.argmin, np.argmax)]
        ends += [design.y.argmin(), design.y.argmax()]
        rows = PILOT.generator(-2).choice(len(design.y), _PILOT_ROWS, replace=False)
        design = design.take(np.union1d(rows, ends))
    outliers = design.outliers
    if outliers is not None and outliers.candidates is not None and not len(outliers.candidates):
        outliers = None
    terms = tuple(replace(term, keep=False) for term in design.terms)
    return replace(design, terms=terms, outliers=outliers)
