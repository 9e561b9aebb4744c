"""The posterior as an xarray Dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bmaformula.inference.draws import Labelled
from bmaformula.results.contents import Contents

if TYPE_CHECKING:
    import xarray as xr


def posterior_dataset(contents: Contents, coefficients: bool = True) -> "xr.Dataset":
    """Labels are coordinate values, never names, since netCDF restricts names."""
    import xarray as xr

    draws = contents.draws
    coefficients = coefficients and draws.predictor.has_coefficients
    shown = contents.shown_coefficients
    variables = {"included": Labelled(("draw", "term"), draws.included)}
    if coefficients:
        values = contents.coefficients.draws
        variables["coef"] = Labelled(
            ("draw", "column"), values if shown.all() else values[:, shown]
        )
    if draws.powers:
        powers = np.column_stack([power.draws for power in draws.powers.values()])
        names = np.array(list(draws.powers), dtype=object)
        variables["power"] = Labelled(("draw", "transformed"), powers, {"transformed": names})
    variables |= draws.parameters
    coords: dict[str, Any] = {
        "chain": np.arange(draws.chains),
        "draw": np.arange(len(draws.included) // draws.chains),
        "term": np.array(contents.labels, dtype=object),
    }
    if coefficients:
        coords["column"] = np.array(["Intercept", *contents.design.columns], dtype=object)[shown]
    data = {}
    for name, variable in variables.items():
        dims, values = variable.dims, variable.values.view()
        if dims[:1] == ("draw",):
            dims = ("chain", *dims)
            values = values.reshape(draws.chains, len(coords["draw"]), *values.shape[1:])
        values.flags.writeable = False
        data[name] = (dims, values)
        coords |= variable.coords | ({"row": row_labels(contents.rows)} if "row" in dims else {})
    return xr.Dataset(data, coords, {"formula": contents.recipe.formula, "method": draws.method})


def row_labels(index: pd.Index) -> np.ndarray:
    """An index as a plain coordinate. Labels with several levels become text."""
    values = index.to_numpy()
    return values if values.dtype.kind in "iufbM" else np.array(list(map(str, index)), dtype=object)
