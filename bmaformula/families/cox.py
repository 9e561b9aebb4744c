"""Times to an event, with proportional hazards. y is 1 for an event, and 0 for a censored time."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.families.base import Family, RowFunction
from bmaformula.families.baseline import Baseline
from bmaformula.families.poisson import Poisson
from bmaformula.families.reading import Given, Response, Surv, first


@record
class Cox(Family):
    """Cox's model, for a `Surv()` response. Coefficients are log hazard ratios."""

    name = "cox"
    discrete = False
    has_intercept = False
    predicts = "hazard ratio"
    words = (
        "The hazards are proportional: each is an unknown baseline, times a ratio whose {link} is "
        "the sum of the terms. Censoring says nothing of the risk."
    )
    link: str = "log"

    def read(
        self, value: Given, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
    ) -> Response:
        if not isinstance(value, Surv):
            raise BmaError(
                f"{subject} has no event: the cox family needs Surv(time, event), or "
                "Surv(start, stop, event)."
            )
        start, stop, status = value
        if start is None and (bad := stop < 0).any():
            raise BmaError(f"{subject} has a negative time: {first(stop, bad, rows)}.")
        start = np.full(len(stop), -np.inf) if start is None else start
        if (bad := stop <= start).any():
            raise BmaError(
                f"{subject} has a stop that is not after its start of {start[bad][0]:.15g}: "
                f"{first(stop, bad, rows)}."
            )
        # As in R's survival package, the codes are 1 and 2 if there is any 2.
        codes = levels or (("1", "2") if 2 in status and 0 not in status else ("0", "1"))
        y = status - int(codes[0])
        if (bad := (y != 0) & (y != 1)).any():
            raise BmaError(
                f"{subject} has the unknown status {first(status, bad, rows)}. Here {codes[0]} is "
                f"censored, and {codes[1]} an event. Name the event, as in Surv(time, status == 2)."
            )
        if levels is None and not y.any():
            raise BmaError(f"{subject} has no events: all {len(y):,} times are censored.")
        return Response(y, levels=codes, times=np.column_stack([start, stop]))

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        return y - 1

    def events(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return y

    def row(self) -> RowFunction:
        return Poisson().row()

    def describe_priors(self) -> dict[str, str]:
        return {"Baseline": "diffuse, which gives Efron's partial likelihood"}

    def vector(self, design: Any) -> Baseline:
        return Baseline(design.y, design.weights, design.times, design.strata)
