"""Files of format 1 open in every later version."""

import json

import numpy as np
import pytest
import xarray as xr

import bmaformula as bf
from tests.results.examples import CASES
from tests.results.format1.make import FOLDER, predictions

STORED = json.loads((FOLDER / "predictions.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_kept_file_opens_whole_and_predicts_as_it_did(name):
    fit = bf.load(FOLDER / f"{name}.nc")
    for column, values in predictions(fit, name).items():
        np.testing.assert_allclose(values, STORED[name][column], rtol=1e-7)
    with xr.open_dataset(FOLDER / f"{name}.nc") as shown:
        assert shown.attrs["bmaformula_format"] == 1
        xr.testing.assert_allclose(shown, fit.posterior, rtol=1e-7)
    assert fit.formula in str(fit.summary())
    assert np.isfinite(fit.effect(fit.inclusion.index[0])["fit"]).all()
    assert np.isfinite(fit.to_datatree(log_likelihood=True)["log_likelihood"]["y"]).all()
