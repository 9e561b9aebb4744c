"""Python's real messages, as an R user gets them."""

import pytest

import bmaformula as bf
from bmaformula.r.wording import in_r_words


@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (["1,5", "2,5", "3,5", "4", "5"], 'dec = ","'),
        (["1", "2", "3", "4", "n/a"], "na.strings = c('n/a')"),
        (["1 200", "2 300", "3", "4", "5"], "after removing each ' '"),
        (["1.200,5", "2", "3", "4", "5"], "dec = \",\" and remove each '.'"),
        (["1", "2", "3", "4", "5"], "as.numeric()"),
        (["a", "a ", "b", "b", "a"], "trimws(data[['x']])"),
    ],
)
def test_advice_on_a_misread_column_names_rs_options(x, advice):
    with pytest.raises(bf.BmaError) as caught:
        bf.bma("y ~ x", {"y": [1.0, 3, 2, 5, 4], "x": x})
    assert advice in in_r_words(str(caught.value))
