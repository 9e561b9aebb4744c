"""Past a limit, the refusal names it and comes before memory is taken."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula import limits
from tests.catalogue.models import short_fit
from tests.formula.tables import design, sample


def wide(columns, rows=80):
    values = np.random.default_rng(4).normal(size=(rows, columns + 1))
    return pd.DataFrame(values, columns=["y", *(f"x{i}" for i in range(columns))])


def levels(rows, **counts):
    """Factors with these numbers of levels."""
    factors = {name: pd.Categorical(np.arange(rows) % count) for name, count in counts.items()}
    return wide(1, rows).assign(**factors)


def chained(depth, length):
    """Shallow in its brackets, but each product nests one deeper."""
    return "y ~ I" + "(" * depth + "a" + ("*a" * length + ")") * depth


SMOOTHS = " + ".join(f"s(x{i}, knots=450)" for i in range(5))
ENUMERATE = {"search": "enumerate"}
REQUESTS = {
    "characters": ("FORMULA_CHARACTERS", "y ~ a" + " + a" * 50_000, sample, {}),
    "brackets": ("NESTING", "y ~ " + "(" * 9000 + "a" + ")" * 9000, sample, {}),
    "signs": ("NESTING", "y ~ I(" + "-" * 9000 + "a)", sample, {}),
    "products": ("NESTING", chained(24, 24), sample, {}),
    "crossing": ("TERMS", "y ~ .^30", lambda: wide(30), {}),
    "factors crossed": (
        "FACTORS_IN_TERM",
        "y ~ " + ":".join("abcdefghi"),
        lambda: levels(40, **dict.fromkeys("abcdefghi", 2)),
        {},
    ),
    "columns": ("COLUMNS", "y ~ f:g", lambda: levels(1000, f=300, g=301), {}),
    "cells": ("DESIGN_CELLS", "y ~ f:g", lambda: levels(20_000, f=150, g=151), {}),
    "levels": ("LEVELS", "y ~ f", lambda: levels(3000, f=1001), {}),
    "labels": ("LEVELS", "y ~ factor(x0)", lambda: wide(1, 60_000), {}),
    "ordered levels": ("ORDERED_LEVELS", "y ~ ordered(f)", lambda: levels(100, f=41), {}),
    "breaks": ("LEVELS", "y ~ cut(a, 1e9)", sample, {}),
    "knots": ("KNOTS", "y ~ s(a, knots=1e9)", sample, {}),
    "listed knots": ("KNOTS", "y ~ s(a, knots=1:501)", sample, {}),
    "knots in all": ("KNOTS_IN_ALL", f"y ~ {SMOOTHS}", lambda: wide(5, 2000), {}),
    "degree": ("POLY_DEGREE", "y ~ poly(a, 1e6)", sample, {}),
    "powers": ("POWERS", "boxcox(y, seq(0, 1, by=0.001)) ~ a", sample, {}),
    "sequence": ("SEQUENCE", "y ~ s(a, knots=1:1e12)", sample, {}),
    "models": ("ENUMERATED_MODELS", "y ~ .", lambda: wide(40), ENUMERATE),
    "normal-gamma models": (
        "ENUMERATED_MODELS",
        "y ~ .",
        lambda: wide(40),
        {**ENUMERATE, "prior": "normal-gamma"},
    ),
    "enumerated columns": ("ENUMERATED_COLUMNS", "y ~ .", lambda: wide(501, 20), ENUMERATE),
    "draws": ("DRAW_CELLS", "y ~ a + b", sample, {"draws": 10**8, "chains": 8}),
    "sampled draws": ("DRAW_CELLS", "y ~ s(a)", sample, {"draws": 10**8, "chains": 8}),
    "chains": ("CHAINS", "y ~ a", sample, {"chains": 10**6}),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_past_a_limit_is_refused_in_little_memory(name):
    limit, formula, make_data, arguments = REQUESTS[name]
    data = make_data()

    def refuse():
        with pytest.raises(bf.BmaError, match=f"{getattr(limits, limit):,}"):
            short_fit(formula, data, **arguments)

    if arguments or "s(" in formula:
        refuse()  # the engine's import is not the request's memory
    tracemalloc.start()
    try:
        refuse()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6


def test_a_request_at_a_limit_is_taken():
    assert design("y ~ " + "(" * 48 + "a" + ")" * 48).columns == ("a",)
    assert design("y ~ f", levels(1010, f=limits.LEVELS)).x.shape == (1010, 999)
    x = design("y ~ ordered(f)", levels(80, f=limits.ORDERED_LEVELS)).x
    np.testing.assert_allclose(x.T @ x / 2, np.eye(39), atol=1e-6)


def test_the_manual_lists_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    listed = re.findall(r"\| ([\d,e]+) \| `(\w+)` \|", page)
    stated = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert {name: float(value.replace(",", "")) for value, name in listed} == stated
