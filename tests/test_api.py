"""The arguments of bma(), and the choice of engine."""

import pytest

import bmaformula as bf

HILLS = bf.datasets.load("hills")


@pytest.mark.parametrize(
    ("formula", "prior", "message"),
    [
        ("time ~ s(dist)", "bic", r'bic does not take s\(\).*prior="block-g"'),
        ("time ~ boxcox(dist)", "bric", r'boxcox\(x\).*prior="spike-slab"'),
        ('time ~ dist + outliers("t")', "smith-kohn", 'prior="hyper-g/n"'),
        ("time ~ lo(dist)", "bric", "prior= left out"),
        ("time ~ s(dist) + boxcox(climb)", None, "No method fits.*works with prior="),
        ("boxcox(time) ~ lo(dist)", None, "No method fits"),
    ],
)
def test_a_combination_outside_the_table_names_one_that_works(formula, prior, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma(formula, HILLS, prior=prior)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"chain": 2}, "Did you mean 'chains'"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"draws": 10**8}, "limit"),
        ({"warmup": 100}, "runs no chain"),
        ({"seed": -1}, "seed must be"),
        ({"search": "gibs"}, "Did you mean 'gibbs'"),
        ({"missing": "omit"}, "missing"),
        ({"progress": "yes"}, "progress must be"),
        ({"executor": 4}, "executor must be"),
        ({"prior": "uniform"}, "model_prior="),
        ({"prior": 100}, r"priors.G\(100\)"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma("time ~ dist", HILLS, **arguments)


def test_arguments_in_the_wrong_order():
    with pytest.raises(bf.BmaError, match="formula comes first"):
        bf.bma(HILLS, "time ~ dist")


@pytest.mark.parametrize("name", bf.datasets.names())
def test_data_sets_count_rows_from_one(name):
    data = bf.datasets.load(name)
    assert data.index.tolist() == list(range(1, len(data) + 1))
