"""The summary's table of the checks of the model's assumptions."""

from bmaformula.results.checks import run_checks
from bmaformula.results.checks.base import MISS, Check
from bmaformula.results.contents import Contents
from bmaformula.views.summary.layout import Column, Detail, Section, clean, labels


def checks_section(contents: Contents, detail: Detail) -> Section | None:
    """The advice of a failure that misleads is among the warnings, and that of any other here."""
    if not (found := run_checks(contents)):
        return None
    cells = zip(*(_numbers(check, max(detail.digits - 1, 1)) for check in found), strict=True)
    columns = [labels("", [check.name for check in found])]
    columns += map(Column, ("found", "from", "to"), cells)
    columns.append(Column("passed", ["yes" if check.passed else "NO" for check in found]))
    columns.append(labels("measure", [clean(check.measure, 100) for check in found]))
    remarks = [f"A right model keeps each within its range in {1 - MISS:.0%} of fits or more."]
    slight = [check for check in found if not check.passed and not check.misleads]
    items = [f"Too slight for a warning: {clean(check.advice, 2000)}" for check in slight]
    return Section("Checks of the model", columns=columns, remarks=remarks, items=items)


def _numbers(check: Check, decimals: int) -> list[str]:
    values = check.found, check.lower, check.upper
    decimals *= any(value % 1 for value in values)
    return [f"{value:z,.{decimals}f}" for value in values]
