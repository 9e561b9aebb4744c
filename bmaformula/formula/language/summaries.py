"""R's functions that learn a number from the fitted rows, and reuse it in prediction."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.formula.language.values import State, numeric


def scale(x: Any, center: Any = True, scale: Any = True, *, state: State) -> np.ndarray:
    x = numeric(x)
    if "center" not in state:
        center = center if isinstance(center, bool) else checks.number("center", center)
        scale = scale if isinstance(scale, bool) else checks.number("scale", scale, 0)
        state["center"] = np.mean(x, axis=0) if center is True else numeric(center)
        spread = np.sqrt(np.sum((x - state["center"]) ** 2, axis=0) / max(len(x) - 1, 1))
        state["scale"] = np.where(spread > 0, spread, 1.0) if scale is True else numeric(scale or 1)
    return (x - state["center"]) / state["scale"]


def summary(statistic: Callable[..., Any]) -> Callable[..., Any]:
    """The formula's function for a statistic of one column."""

    # Incomplete rows are gone by now, so na.rm holds whatever its value.
    def learned(x: Any, *, na_rm: Any = True, state: State) -> float:
        if "value" not in state:
            if np.size(x := numeric(x)) < 2:
                raise BmaError("It takes a column, not a single value.")
            state["value"] = float(statistic(x))
        return state["value"]

    return learned


def quantile(
    x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), *, na_rm: Any = True, state: State
) -> np.ndarray:
    if "value" not in state:
        state["value"] = np.quantile(numeric(x), numeric(probs))
    return state["value"]
