"""Checks of a model's assumptions against the rows that it was fitted to."""

from weakref import WeakKeyDictionary

import pandas as pd

from bmaformula.errors import AssumptionWarning, warn
from bmaformula.results.checks.autocorrelation import autocorrelation
from bmaformula.results.checks.base import Check, Subject
from bmaformula.results.checks.counts import dispersion, zeros
from bmaformula.results.checks.errors import spread, tails
from bmaformula.results.checks.hazards import proportional_hazards
from bmaformula.results.contents import Contents

_CHECKS = (autocorrelation, zeros, dispersion, spread, tails)  # each gives None if it is moot
_KNOWN: WeakKeyDictionary[Contents, list[Check]] = WeakKeyDictionary()


def run_checks(contents: Contents) -> list[Check]:
    """Those that apply to this fit."""
    if contents not in _KNOWN:
        subject = Subject(contents)
        checks = _CHECKS if contents.design.times is None else (proportional_hazards,)
        _KNOWN[contents] = [found for check in checks if (found := check(subject))]
    return _KNOWN[contents]


def check_warnings(contents: Contents) -> list[str]:
    """The advice of the checks that fail by enough to mislead."""
    return [check.advice for check in run_checks(contents) if check.misleads and not check.passed]


def warn_of_assumptions(contents: Contents) -> None:
    """Issue those warnings."""
    for advice in check_warnings(contents):
        warn(advice, AssumptionWarning)


def check_table(contents: Contents) -> pd.DataFrame:
    """By check: `found`, `lower`, `upper`, `passed`, and for a failure `advice`."""
    found = run_checks(contents)
    table = pd.DataFrame(
        [(*check[2:5], check.passed, "" if check.passed else check.advice) for check in found],
        pd.Index([check.name for check in found], name="check", dtype=str),
        ["found", "lower", "upper", "passed", "advice"],
    )
    return table.astype({"found": float, "lower": float, "upper": float, "passed": bool})
