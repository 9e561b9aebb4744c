"""What it means for a fit to be sound, and for two fits to agree."""

import numpy as np
import pandas as pd


def assert_finite(found, newdata=None):
    assert found.inclusion.between(0, 1).all()
    table = found.predict(newdata, interval="prediction")
    assert np.isfinite(table.to_numpy()).all()
    assert (table.lower <= table.upper).all()


def assert_identical(found, expected):
    """The same design and the same seed give the same numbers."""
    np.testing.assert_array_equal(found.inclusion, expected.inclusion)
    np.testing.assert_array_equal(found.fitted, expected.fitted)


def allowance(*fits):
    """Four Monte Carlo errors of a difference of means, in posterior sds; 0 where no chain ran."""
    ess = pd.concat([fit.diagnostics.ess for fit in fits]).min()
    return 0 if np.isnan(ess) else 4 * np.sqrt(2 / ess)


def _sorted_label(label):
    return ":".join(sorted(label.split(":")))


def assert_same_inclusion(found, expected):
    """To rounding where exact; otherwise to the Monte Carlo error."""
    first, second = (fit.inclusion.rename(_sorted_label).sort_index() for fit in (found, expected))
    mean = (first + second) / 2
    error = allowance(found, expected) * np.sqrt(np.abs(mean * (1 - mean)))
    assert (np.abs(first - second) <= 1e-6 + error).all(), (first, second)


def assert_same_predictions(found, rows, expected, same_rows, unit=1):
    """Likewise. `found` predicts its `rows` in this `unit` of what `expected` does."""
    first, second = found.predict(rows, se=True) / unit, expected.predict(same_rows, se=True)
    error = allowance(found, expected) * np.maximum(first["se"].to_numpy(), second["se"])
    assert (np.abs(first["fit"].to_numpy() - second["fit"]) <= 1e-6 + error).all()
