"""The tables of Hoeting, Raftery and Madigan (1996), whose figures are in the benchmark."""

import numpy as np
import pytest

import bmaformula as bf
from benchmarks.hoeting import HILLS, STACKLOSS, figures, fit_example


@pytest.mark.parametrize(("name", "example"), [("hills", HILLS), ("stackloss", STACKLOSS)])
def test_the_ten_best_models_round_to_tables_1_and_3(name, example):
    fit = fit_example(example, bf.datasets.load(name), screen=False)
    found = [(terms, rows, round(100 * p)) for terms, rows, p in fit.models(10).to_numpy()]
    assert found == example.models


def test_the_outlier_probabilities_round_to_table_2_but_for_race_15():
    table = figures(HILLS, fit_example(HILLS, bf.datasets.load("hills"), screen=False))
    differing = table[table.ours.round() != table.published]
    assert differing.index.tolist() == ["row 15 is an outlier"]
    assert np.floor(differing.ours).tolist() == differing.published.tolist()


@pytest.mark.parametrize(
    ("name", "example", "outliers"),
    [("hills", HILLS, (7, 18, 33)), ("stackloss", STACKLOSS, (1, 3, 4, 21))],
)
def test_default_screening_ends_at_the_published_outliers(name, example, outliers):
    fit = fit_example(example, bf.datasets.load(name), screen=True)
    assert fit.models(1).outliers.iloc[0] == outliers
