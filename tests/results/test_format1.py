"""Files of format 1 open in every later version."""

import json

import numpy as np
import pytest
import xarray as xr

import bmaformula as bf
from bmaformula.results.estimators import single_model
from tests.results.format1 import block_g
from tests.results.format1.make import CASES, FOLDER, predictions

STORED = json.loads((FOLDER / "predictions.json").read_text())
BLOCK_G = json.loads((FOLDER / "block-g" / "numbers.json").read_text())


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


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
@pytest.mark.parametrize("name", block_g.CASES)
def test_a_kept_block_g_file_opens_whole_and_gives_its_numbers(name, tmp_path):
    path = FOLDER / "block-g" / f"{name}.nc"
    fit = bf.load(path)
    fit.save(tmp_path / "again.nc")
    for one in (fit, bf.load(tmp_path / "again.nc")):
        for member, values in block_g.numbers(one).items():
            expected = BLOCK_G[name][member]
            if (name, member) == ("negative-binomial", "log_likelihood"):  # 0.1.0 ignored counts
                expected = np.tile(block_g.data()["w"].head(4), 3) * expected
            np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-9, err_msg=member)
    with xr.open_dataset(path) as shown:
        assert shown.attrs["bmaformula_version"] == "0.1.0"
        xr.testing.assert_allclose(shown, fit.posterior, rtol=1e-7)
    assert fit.formula in str(fit.summary())
    assert np.isfinite(fit.predict(estimator="mpm")["fit"]).all()


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_a_refit_keeps_the_saved_candidate_knots():
    """`y ~ s(x)` for a step on 150 rows, saved when the default was 57 even candidates."""
    fit = bf.load(FOLDER / "even-knots.nc")
    saved = fit._contents.draws.predictor.function.curves[0].knots
    assert len(saved) == 57 + 8
    refit = single_model(fit._contents, "hpm").draws.predictor
    np.testing.assert_allclose(refit.function.curves[0].knots, saved)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_refits_of_a_saved_smooth_keep_the_default_prior_of_its_day():
    fit = bf.load(FOLDER / "even-knots.nc")
    data = {"x": fit._contents.design.x[:, 0], "y": fit._contents.design.y}
    options = {
        name: getattr(fit._contents.options, name) for name in ("chains", "draws", "warmup", "seed")
    }
    expected = bf.cross_validate(fit.formula, data, folds=2, prior="hyper-g/n", **options)
    np.testing.assert_allclose(bf.cross_validate(fit, folds=2).scores, expected.scores)
    assert {"block-g", "hyper-g/n"} & set(fit.sensitivity()) == {"block-g"}
