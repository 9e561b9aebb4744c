"""Python's real messages, as an R user gets them."""

import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.r.handler import handle
from bmaformula.rdata import wire
from bmaformula.rdata.values import as_python, as_r

Y = [1.0, 3, 2, 5, 4]


def error_in_r(x, **changes):
    given = {"formula": "y ~ x", "data": pd.DataFrame({"y": Y, "x": x})}
    given |= dict.fromkeys(["weights", "constants", "prior", "model_prior", "draws", "warmup"])
    given |= {"missing": "drop", "progress": False, "search": "auto", "chains": 4, "seed": 1}
    request = wire.pack(as_r({"operation": "fit", "given": given | changes}))
    return as_python(wire.unpack(bytes(handle(request))))["error"]


@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (["1,5", "2,5", "3,5", "4", "5"], 'dec = ","'),
        (["1", "2", "3", "4", "n/a"], "na.strings = c('n/a')"),
        (["1 200", "2 300", "3", "4", "5"], "with each ' ' removed"),
        (["1.200,5", "2", "3", "4", "5"], "dec = \",\" and each '.' removed"),
        (["1", "2", "3", "4", "5"], "as.numeric()"),
        (["a", "a ", "b", "b", "a"], "trimws()"),
    ],
)
def test_advice_on_a_misread_column_names_rs_options(x, advice):
    assert advice in error_in_r(x)
    with pytest.raises(bf.BmaError) as in_python:
        bf.bma("y ~ x", {"y": Y, "x": x})
    assert advice not in str(in_python.value)


def test_advice_on_an_argument_names_rs_functions():
    assert "use prior_g(100)." in error_in_r(Y, prior=100.0)
    assert "prior_bernoulli(p)" in error_in_r(Y, model_prior=0.5)
    assert "na.action = na.omit" in error_in_r([1.0, 2, 3, 5, None], missing="raise")


def test_a_users_own_words_are_not_reworded():
    assert "'decimal=','" in error_in_r(Y, search="decimal=','").replace('"', "'")
