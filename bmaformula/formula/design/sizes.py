"""A request that the block g prior cannot hold is refused here, before its columns are built."""

import math

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.formula.design.encode import Value
from bmaformula.formula.design.placing import Pending
from bmaformula.tables.columns import Factor
from bmaformula.terms.group import Group
from bmaformula.terms.surface import Surface


def check_block_size(pending: list[Pending], values: list[Value]) -> None:
    """Of one predictor's terms. It counts the fewest columns that they could have."""
    sizes = [_fewest_columns(term, values) for term in pending]
    is_product = [term.coding is None and len(term.variables) > 1 for term in pending]
    products = [size for size, product in zip(sizes, is_product, strict=True) if product]
    total = max([sum(sizes) - sum(products), *products])
    if total > limits.BLOCK_FUNCTIONS:
        widest = pending[int(np.argmax(sizes))]
        hint = " Pairs cost less under interactions()." * isinstance(widest.special, Surface)
        raise BmaError(
            f"Under the block g prior the terms have at least {total:,} columns, and the limit is "
            f"{limits.BLOCK_FUNCTIONS:,}. The widest term is {widest.label}. Use fewer terms, "
            f"levels or knots.{hint}"
        )


def _fewest_columns(term: Pending, values: list[Value]) -> int:
    """For a product, together with its margins."""
    if isinstance(term.special, Group):
        return 0
    if term.special is not None:
        return term.special.fewest_columns
    own = [values[variable] for variable in term.variables]
    factors = [value.codes for value in own if isinstance(value, Factor)]
    cells = len(pd.DataFrame(dict(enumerate(factors))).drop_duplicates()) - 1 if factors else 1
    return cells * math.prod(v.size // len(v) for v in own if isinstance(v, np.ndarray))
