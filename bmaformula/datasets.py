"""The example data. Their sources and licences are in data/README.md."""

from pathlib import Path

import pandas as pd

from bmaformula.common import checks

__all__ = ["load", "names"]

# Inside the package in a wheel; beside it in a checkout.
_INSIDE = Path(__file__).parent / "data"
_FOLDER = _INSIDE if _INSIDE.is_dir() else Path(__file__).parents[1] / "data"
# Factors whose levels stand in the order of their first rows, and whether that is an order of size.
_FACTORS = {
    "airquality": {"month": False},
    "housing": {"satisfaction": True, "influence": False, "type": False, "contact": False},
}


def names() -> list[str]:
    """The names that `load` accepts."""
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """Read an example data set. Rows are numbered from 1, as in R and in the papers.

    >>> load("hills").loc[18, "race"]
    'Knock Hill'
    """
    table = pd.read_csv(_FOLDER / f"{checks.choice('data set', name, names())}.csv")
    table.index = pd.RangeIndex(1, len(table) + 1)
    for column, ordered in _FACTORS.get(name, {}).items():
        table[column] = pd.Categorical(table[column], table[column].unique(), ordered)
    return table
