"""The default priors on outliers and on Student errors."""

import numpy as np

# The degrees of freedom are uniform on this grid.
STUDENT_DOF = np.concatenate([np.arange(1.0, 11.0), np.arange(20.0, 101.0, 10.0)])

# The share of outliers is beta with these parameters.
SHARE_PRIOR = (1.0, 19.0)

# An outlier's variance factor is one of these. With a single factor, a gross error would still
# pull on the fit.
LADDER = 25.0 * 100.0 ** np.arange(6)
LADDER_PRIOR = 4.0 ** -np.arange(6) / np.sum(4.0 ** -np.arange(6))
