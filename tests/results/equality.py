"""Exact equality of records and of all that they hold."""

import dataclasses

import numpy as np
import pandas as pd

from bmaformula.errors import Unconverged


def assert_same(found, expected):
    """Types, dtypes and bits all agree."""
    expected = str(expected) if isinstance(expected, Unconverged) else expected  # saved as text
    assert type(found) is type(expected), (found, expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            if field.metadata.get("saved", True):
                assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, pd.Index):
        pd.testing.assert_index_equal(found, expected, exact=True)
        assert getattr(found, "freq", None) == getattr(expected, "freq", None)
        assert_same(found.tolist(), expected.tolist())
    elif isinstance(expected, np.ndarray):
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
        if expected.dtype == object:
            assert_same(found.tolist(), expected.tolist())
        else:
            assert found.tobytes() == expected.tobytes()
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert repr(found) == repr(expected)
