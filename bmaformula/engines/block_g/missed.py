"""Terms that the chains left out, though the evidence for them is overwhelming.

Chains can agree and all be wrong. So each term that was nearly always out is tested, with its
missing ancestors, at a chain's last state. If that state is a draw from the posterior, the odds for
adding them exceed e^k with a probability of at most e^-k. Their columns share one τ here, and a
curve has a few even knots. Under a family, what the stand-in promises is checked against the
likelihood itself.
"""

import numpy as np
from scipy import linalg

from bmaformula.engines.block_g.chains.gaussian import GaussianChain
from bmaformula.engines.block_g.chains.linked import LinkedChain
from bmaformula.engines.block_g.kernels.groups import Groups
from bmaformula.engines.block_g.kernels.stand_in import Likelihood, evaluate
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.problem import Problem, even_candidates
from bmaformula.engines.block_g.start import lineage
from bmaformula.inference.chains import Samples
from bmaformula.jit.compiled import entry
from bmaformula.priors.block_g import LEAST_LOG_TAU
from bmaformula.priors.space import log_prior

_RARE = 0.05  # an inclusion probability
_OVERWHELMING = 14.0  # log odds
_KNOTS = 5
_SPACING = 0.25  # of log τ
_STEPS = 1.0, 0.5, 0.25, 0.125  # shares of the way to the stand-in's mode


def missed_terms(problem: Problem, samples: Samples) -> dict[int, list[int]]:
    """Each, with its lineage."""
    chain, space = samples.chains[0].mean, problem.space
    included, blocks = chain.state.terms.included, chain.state.factor.blocks
    rare = space.free & ~included & (samples.draws["included"].mean(axis=0) < _RARE)
    model, found = _model_columns(chain.state), {}
    for term in np.intersect1d(np.flatnonzero(rare), blocks["term"]).tolist():
        absent = [one for one in lineage(problem, term) if not included[one]]
        wider = included | np.isin(np.arange(len(included)), absent)
        odds = np.diff(log_prior(space, np.array([included, wider])))[0]
        own = np.flatnonzero(np.isin(blocks["term"], absent))
        columns = np.vstack([_columns(chain.state, b) for b in own.tolist()])
        if _is_needed(chain, model, columns, _OVERWHELMING - odds):
            found[term] = lineage(problem, term)
    return found


def _model_columns(state: State) -> np.ndarray:
    """(column, function)."""
    factor = state.factor
    found = np.zeros((factor.point["columns"][0], len(factor.owner)))
    for row, block, source in zip(found, factor.blocks[factor.owner], factor.source, strict=False):
        if block["knots"]:
            row[block["start"] :][: block["size"]] = factor.vectors[source, : block["size"]]
        else:
            row[source] = 1.0
    return found


def _columns(state: State, b: int) -> np.ndarray:
    """Likewise, for a block that is out."""
    block, sets = state.factor.blocks[b], state.sets
    start, size = block["start"], block["size"]
    own = np.eye(size)
    if block["knots"]:
        knots = even_candidates(_KNOTS, block["knots"])
        own = sets.candidates[block["first_knot"] + knots, :size]
        squares, turn = np.linalg.eigh(own @ sets.measure[start:][:size, :size] @ own.T)
        kept = squares > 1e-12 * squares.max()
        own = (turn[:, kept] / np.sqrt(squares[kept])).T @ own
    return np.pad(own, [(0, 0), (start, len(state.factor.owner) - start - size)])


def _is_needed(
    chain: GaussianChain | LinkedChain, model: np.ndarray, columns: np.ndarray, bar: float
) -> bool:
    """Whether the log Bayes factor for `columns` passes the bar. See factor.py for the algebra."""
    factor, grid, (count, size) = chain.state.factor, chain.state.grid, model.shape
    gram = chain.groups or chain.normal.gram
    (point,), lower = factor.point, factor.lower[:count, :count]
    image = gram.products[:size, :size] @ columns.T
    z = linalg.solve_triangular(lower, model @ image, lower=True, check_finite=False)
    m = columns @ gram.products[point["response"], :size] - factor.response[0, :count] @ z
    values, turn = np.linalg.eigh(columns @ image - z.T @ z)
    taus = np.exp(np.arange(LEAST_LOG_TAU, grid.top, _SPACING))
    growth = 1 + np.outer(taus, np.maximum(values, 0))
    fits = taus * ((m @ turn) ** 2 / growth).sum(axis=1) / (2 * point["variance"])
    priors = np.log(_SPACING * taus) - 1.5 * np.log1p(taus / grid.scale) + grid.level
    logs = fits + priors - np.log(growth).sum(axis=1) / 2
    best = logs.argmax()
    if logs[best] < bar or isinstance(chain, GaussianChain):
        return bool(logs[best] >= bar)
    mode = turn @ (m @ turn * taus[best] / growth[best])
    others = linalg.solve_triangular(lower, z @ mode, lower=True, trans="T", check_finite=False)
    change, start = mode @ columns - others @ model, chain.likelihood.coefficients
    chain.link()
    *excesses, now = (
        _excess(chain.likelihood, chain.groups, start + step * change) for step in (*_STEPS, 0.0)
    )
    gains = np.array(excesses) - now - fits[best] * (1 - np.array(_STEPS)) ** 2
    return bool((logs[best] + gains >= bar).any())


@entry
def _excess(likelihood: Likelihood, groups: Groups, coefficients: np.ndarray) -> float:
    return evaluate(likelihood, groups, coefficients)
