"""What it means for a fit to be sound, and for two fits to agree."""

import numpy as np
import pandas as pd


def with_interval(fit, newdata=None):
    """Predictions with the interval of a new response, or of a hazard ratio with its own."""
    return fit.predict(newdata, "credible" if "Surv(" in fit.formula else "prediction")


def assert_finite(found, newdata=None):
    assert found.inclusion.between(0, 1).all()
    table = with_interval(found, newdata)
    assert np.isfinite(table.astype(float)).all(axis=None)
    assert (table.lower.astype(float) <= table.upper.astype(float)).all()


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
    first, first_sd = np.hsplit(found.predict(rows, se=True).to_numpy() / unit, 2)
    second, second_sd = np.hsplit(expected.predict(same_rows, se=True).to_numpy(), 2)
    error = allowance(found, expected) * np.maximum(first_sd, second_sd)
    assert (np.abs(first - second) <= 1e-6 + error).all()
