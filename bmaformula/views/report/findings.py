"""The few sentences with which a report opens."""

import numpy as np

from bmaformula.errors import listing
from bmaformula.results.contents import Contents
from bmaformula.results.panels import rows
from bmaformula.results.tables import power_table
from bmaformula.views.summary.findings import row_label
from bmaformula.views.summary.layout import clean, counted

_SURE = 0.9
_UNLIKELY = 0.25
_MOST_POWERS = 5


def findings_in_words(contents: Contents) -> list[str]:
    """Which terms matter, which rows are outliers, and which powers suit the data."""
    found = _terms(contents) if contents.draws.predictor.has_coefficients else []
    if contents.draws.rows is not None:
        outlying = contents.rows[rows.outlying(contents)].tolist()
        if outlying:
            names = listing(map(row_label, outlying), 10)
            count = counted(len(outlying), "row")
            found.append(f"Probable outliers, which count for less ({count}): {names}.")
        else:
            found.append("No row is a probable outlier.")
    if contents.draws.powers:
        for name, power in power_table(contents, 0.95).head(_MOST_POWERS).iterrows():
            found.append(
                f"The Box-Cox power of {clean(name, 60)} is about {power['mean']:z.2f} (95% "
                f"interval {power['lower']:z.2f} to {power['upper']:z.2f}), where 1 is no "
                "transformation and 0 the logarithm."
            )
    return found


def _terms(contents: Contents) -> list[str]:
    inclusion, terms = contents.draws.inclusion, contents.design.terms
    free = np.array([not term.keep for term in terms], dtype=bool)
    verdicts = {
        "Almost surely in the model": inclusion >= _SURE,
        "Undecided": (inclusion < _SURE) & (inclusion > _UNLIKELY),
        "Probably out": inclusion <= _UNLIKELY,
    }
    order = np.argsort(-inclusion, kind="stable")
    found: list[str] = []
    for verdict, chosen in verdicts.items():
        named = [
            f"{clean(terms[t].label, 60)} ({inclusion[t]:.2f})"
            for t in order[(chosen & free)[order]]
        ]
        if named:
            key = "" if found else " (with the probability of being in)"
            found.append(f"{verdict}{key}: {listing(named, 12)}.")
    return found
