"""The default priors on outliers and on Student errors."""

import numpy as np

from bmaformula.terms.outliers import Outliers

# The degrees of freedom are uniform on this grid.
STUDENT_DOF = np.concatenate([np.arange(1.0, 11.0), np.arange(20.0, 101.0, 10.0)])

# The share of outliers is beta with these parameters.
SHARE_PRIOR = (1.0, 19.0)

# An outlier's variance factor is one of these. With a single factor, a gross error would still
# pull on the fit.
LADDER = 25.0 * 100.0 ** np.arange(6)
LADDER_PRIOR = 4.0 ** -np.arange(6) / np.sum(4.0 ** -np.arange(6))


def describe_errors(outliers: Outliers) -> str:
    """The prior in words, with these defaults for the settings that are left out."""
    if outliers.student:
        grid = "{:g}, ..., {:g}, {:g}, ..., {:g}".format(*STUDENT_DOF[[0, 9, 10, -1]])
        return f"Student errors, degrees of freedom uniform on {grid}"
    share = "share Beta({:g}, {:g}), under half of the rows".format(*SHARE_PRIOR)
    factor = f"{LADDER[0]:g} x {LADDER[1] / LADDER[0]:g}^j, j = 0 to {len(LADDER) - 1}"
    words = f"probability {outliers.probability:g}" if outliers.probability else share
    words += "; variance factor " + (f"{outliers.variance:g}" if outliers.variance else factor)
    if outliers.candidates is not None:
        words += f"; among {len(outliers.candidates)} candidate rows"
    return words
