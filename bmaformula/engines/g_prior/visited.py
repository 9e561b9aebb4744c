"""Probabilities of the linear models that the chains visited, from their exact evidence.

In a large space even the best model is drawn only a few times, so counts would rank by luck.
"""

import numpy as np

from bmaformula.inference.chains import Arrays
from bmaformula.inference.draws import TOP_MODELS, Models, distinct_rows
from bmaformula.jit.compiled import entry
from bmaformula.priors.integrated import Evidence, evaluate, tabulated
from bmaformula.priors.shrinkage import Shrinkage
from bmaformula.priors.space import Space, log_prior


def visited_models(draws: Arrays, space: Space, prior: Shrinkage) -> Models | None:
    """Ratios between these models are exact, and their total is estimated.

    The models seen in one half of the draws hold about the share of the other half that falls
    among them (George and McCulloch 1997). None if the halves have no model in common.
    """
    first, model = distinct_rows(np.packbits(draws["included"], axis=1))
    included, halves = draws["included"][first], np.array_split(model, 2)
    k = np.einsum("mt,t->m", included, np.diff(space.edges))  # `@` would copy the flags as numbers
    logs = log_prior(space, included)
    evidence = tabulated(prior, int(k.min()), int(k.max()))
    _add_evidence(evidence, k, draws["unexplained"][first], logs)
    weights = np.exp(logs - logs.max())
    hits = sum(np.isin(a, b).sum() for a, b in (halves, halves[::-1]))
    if hits == 0:
        return None
    exposure = sum(len(a) * weights[np.unique(b)].sum() for a, b in (halves, halves[::-1]))
    probability = weights * min(hits / exposure, 1 / weights.sum())
    best = np.argsort(-probability, kind="stable")[:TOP_MODELS]
    return Models(included[best], probability[best])


@entry
def _add_evidence(evidence: Evidence, k: np.ndarray, u: np.ndarray, logs: np.ndarray) -> None:
    for model in range(len(logs)):
        logs[model] += evaluate(evidence, k[model], u[model])[0]
