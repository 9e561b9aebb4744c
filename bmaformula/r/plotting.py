"""The panels of a plot as the nested lists that R/R/plot.R draws."""

from dataclasses import is_dataclass
from typing import Any

import numpy as np

from bmaformula.common import checks
from bmaformula.fit import Fit
from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted, shape


def kinds(fit: Fit) -> list[str]:
    """The kinds of plot that have a meaning for this fit."""
    return catalogue.kinds(fit._contents)


def sections(
    fit: Fit,
    kind: str | None,
    term: Any,
    level: float,
    room: float,
    most: float = 18,
    points: bool = True,
    effects: int | None = None,
) -> Any:
    """For each section, its `panels` and the `shape` of their grid."""
    level = checks.number("level", level, 0, 1)
    wanted = Wanted(term, level, int(room), least=4, most=int(most), points=points)
    wanted = wanted._replace(effects=int(effects or wanted.effects))
    found = catalogue.sections(fit._contents, kind, wanted)
    return _numbered({"shape": shape(len(part)), "panels": _listed(part)} for part in found)


def _numbered(items: Any) -> dict[str, Any]:
    return {str(place): item for place, item in enumerate(items, 1)}


def _listed(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _listed(field) for name, field in vars(value).items()}
    if isinstance(value, list) and value and is_dataclass(value[0]):
        return _numbered(map(_listed, value))
    return value.ravel() if isinstance(value, np.ndarray) else value
