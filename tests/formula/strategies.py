"""Generated formulas and tables, and the settings of the property tests.

The tests are seeded and quick. To fuzz, set BMAFORMULA_FUZZ to a number of fresh examples.
"""

import os

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bmaformula import BmaError
from bmaformula.formula.language.functions import FUNCTIONS
from tests.formula.tables import sample


def examples(count):
    fuzz = int(os.environ.get("BMAFORMULA_FUZZ", 0))
    return settings(
        max_examples=fuzz or count,
        derandomize=not fuzz,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def share_accepted(count, make, check, *inputs):
    """The share of generated inputs that `make` does not refuse. `check` judges what it made."""
    accepted = []

    @examples(count)
    @given(st.tuples(*inputs))
    def run(arguments):
        try:
            made = make(*arguments)
        except BmaError:
            accepted.append(False)
        else:
            accepted.append(True)
            check(made)

    run()
    return np.mean(accepted)


def _words(text):
    return st.sampled_from(text.split())


COLUMNS = _words("a b c f g k flag")
_CONSTANTS = _words("0 1 2 3 -1 .5 1e308 1e-320 TRUE FALSE NULL Inf 'lo' 't' '' c() 1:3 sum y .")
_OPERATORS = _words("+ - * / ^ : %in% %% %/% == < & | ~")
_CALLS = st.sampled_from([*FUNCTIONS, "np.power", "np.isnan", "np.std", "own"])
_SPECIALS = _words("s lo boxcox keep offset outliers te ti sigma")
_TAGS = _words(
    "knots k w degree shift powers candidates variance levels labels base center scale raw "
    "breaks right include.lowest ordered ref contr by length.out probs digits df period bs"
)


@st.composite
def _expressions(draw, depth):
    """Anything that the grammar allows. Columns come most often, so that many make sense."""
    kind = draw(_words("call call operator prefix column constant" if depth else "column constant"))
    if kind in ("column", "constant"):
        return draw(COLUMNS if kind == "column" else COLUMNS | _CONSTANTS)
    inner = _expressions(depth - 1)
    if kind == "operator":
        return f"({draw(inner)} {draw(_OPERATORS)} {draw(inner)})"
    if kind == "prefix":
        return draw(_words("- !")) + draw(inner)
    arguments = [draw(inner)]
    for _ in range(draw(st.sampled_from([0, 0, 1, 1, 2]))):
        tag = draw(_TAGS) + "=" if draw(st.booleans()) else ""
        arguments.append(tag + draw(_CONSTANTS | inner))
    return f"{draw(_CALLS | _SPECIALS)}({', '.join(arguments)})"


WILD_FORMULAS = st.builds(
    "{} ~ {}".format,
    _words("y boxcox(y)") | _expressions(1),
    _expressions(2) | _expressions(3).map("I({})".format),
)
GARBLED_FORMULAS = st.lists(
    COLUMNS
    | _CONSTANTS
    | _OPERATORS
    | _SPECIALS
    | _words("( ) ( ) , = ` ' [ ]")
    | st.text(max_size=2),
    max_size=8,
).map(lambda tokens: "y ~ " + "".join(tokens))

LINEAR_TERMS = st.lists(
    _words("a log(b) poly(c,2) scale(w) f g flag factor(k) ordered(f):a a*g f*g log(b):f a:w"),
    min_size=1,
    max_size=4,
    unique=True,
)

STRUCTURED_TERMS = st.lists(
    _words("a s(a,by=f) s(b,by=a) s(b,period=2) te(a,b) (1|f) (a|g) (1|f/k) (b||k) sigma(s(a)+f)"),
    min_size=1,
    max_size=3,
    unique=True,
)

_DAMAGE = {
    "gaps": lambda column, rng: column.mask(rng.random(len(column)) < 0.2),
    "empty": lambda column, rng: column.mask(np.ones(len(column), bool)),
    "constant": lambda column, rng: column.iloc[np.zeros(len(column), int)].set_axis(column.index),
    "ties": lambda column, rng: column.where(rng.random(len(column)) < 0.15, column.iloc[0]),
    "text": lambda column, rng: column.astype(str),
    "objects": lambda column, rng: column.astype(object),
    "category": lambda column, rng: column.astype("category"),
    "nullable": lambda column, rng: column.convert_dtypes(),
    "arrow": lambda column, rng: column.convert_dtypes(dtype_backend="pyarrow"),
    "infinite": lambda column, rng: np.where(rng.random(len(column)) < 0.1, np.inf, 1.0),
    "far": lambda column, rng: 1e9 + rng.uniform(0, 10, len(column)),
    "extreme": lambda column, rng: rng.random(len(column)) * 10.0 ** rng.integers(-130, 130),
    "spread": lambda column, rng: 10.0 ** rng.integers(-9, 9, len(column)),
    "line": lambda column, rng: np.arange(1.0, len(column) + 1),
    "dates": lambda column, rng: pd.to_datetime(rng.integers(0, 9000, len(column)), unit="D"),
}


@st.composite
def messy_tables(draw):
    table = sample().head(draw(st.sampled_from([36, 36, 12, 7, 5, 4, 2]))).copy()
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    damages = st.dictionaries(
        _words("y a b f k flag w"), st.sampled_from(list(_DAMAGE)), max_size=3
    )
    for name, damage in draw(damages).items():
        table[name] = _DAMAGE[damage](table[name], rng)
    return table.set_axis([7] * len(table)) if draw(st.booleans()) else table
