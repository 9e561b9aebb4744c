"""From the formula's `outliers()` to the prior that the kernels read."""

import numpy as np
from scipy import special

from bmaformula.inference.g_sampler.errors import MIXTURE, NORMAL, STUDENT, ErrorPrior
from bmaformula.priors.errors import LADDER, LADDER_PRIOR, SHARE_PRIOR, STUDENT_DOF
from bmaformula.terms.outliers import Outliers

# Under any ν, the best-fitting scale puts this quantile in about the same place.
_MATCHED_QUANTILE = 0.82


def error_prior(outliers: Outliers | None, rows: int) -> tuple[ErrorPrior, str]:
    """The prior as numbers and in words."""
    if outliers is None:
        empty = np.zeros(0)
        return ErrorPrior(NORMAL, 0.0, *SHARE_PRIOR, 0, np.arange(0), empty, empty, empty), ""
    every = np.arange(rows)
    if outliers.student:
        scales = -np.log(special.stdtrit(STUDENT_DOF, _MATCHED_QUANTILE))
        medians = special.gammaincinv((STUDENT_DOF + 1) / 2, 0.5)
        most = len(STUDENT_DOF)
        prior = ErrorPrior(STUDENT, 0.0, *SHARE_PRIOR, most, every, STUDENT_DOF, scales, medians)
        return prior, "Student errors, degrees of freedom uniform on 1, ..., 10, 20, ..., 100"
    factors, chances, variance = LADDER, LADDER_PRIOR, "25 x 100^j, j = 0 to 5"
    if outliers.variance is not None:
        factors, chances, variance = (
            np.array([outliers.variance]),
            np.ones(1),
            f"{outliers.variance:g}",
        )
    share, most, words = 0.0, (rows - 1) // 2, "share Beta(1, 19), under half of the rows"
    if outliers.probability is not None:
        share, most, words = outliers.probability, rows, f"probability {outliers.probability:g}"
    words += f"; variance factor {variance}"
    if outliers.candidates is not None:
        every = np.array(outliers.candidates, dtype=np.int64)
        words += f"; among {len(every)} candidate rows"
    levels, logs = 1 / np.append(1.0, factors), np.log(np.append(1.0, chances))
    prior = ErrorPrior(MIXTURE, share, *SHARE_PRIOR, most, every, levels, logs, np.log(levels) / 2)
    return prior, words
