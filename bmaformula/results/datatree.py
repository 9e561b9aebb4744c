"""A fit in the groups that ArviZ reads."""

from typing import Any

import numpy as np
import xarray as xr

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.posterior import posterior_dataset, row_labels

_SAMPLE = ("chain", "draw")
_SIMULATION_STREAM = -1000  # far from those that engines use


def to_datatree(
    contents: Contents, log_likelihood: bool, posterior_predictive: bool, column: str
) -> xr.DataTree:
    """The response is `y` in every group, on its own scale and with any offset in it."""
    _check_request(
        contents, log_likelihood=log_likelihood, posterior_predictive=posterior_predictive
    )
    design, predictor = contents.design, contents.draws.predictor
    posterior = posterior_dataset(contents)
    rows = {"row": row_labels(contents.rows)}
    named = {"long_name": design.response}

    def by_draw(values: np.ndarray) -> xr.Dataset:
        shaped = values.T.reshape(contents.draws.chains, -1, len(design.y))
        coords = {dim: posterior[dim].values for dim in _SAMPLE} | rows
        return xr.Dataset({"y": ((*_SAMPLE, "row"), shaped, named)}, coords)

    groups = _split(posterior)
    groups["observed_data"] = xr.Dataset({"y": ("row", contents.observed.y, named)}, rows)
    groups["constant_data"] = _constants(contents).assign_coords(rows)
    if log_likelihood:
        groups["log_likelihood"] = by_draw(predictor.log_likelihood(contents.observed))
    if posterior_predictive:
        rng, seen = contents.options.generator(_SIMULATION_STREAM), contents.observed
        groups["posterior_predictive"] = by_draw(predictor.replicate(seen, seen, rng))
    if column != "column":
        groups = _renamed(groups, column)
    attrs = {"inference_library": "bmaformula", "inference_library_version": contents.version}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=posterior.attrs | attrs), **groups})


def _check_request(contents: Contents, **groups: Any) -> None:
    asked = [name for name, wanted in groups.items() if checks.flag(name, wanted)]
    rows, draws = len(contents.rows), len(contents.draws.included)
    if (cells := len(asked) * rows * draws) > limits.DRAW_CELLS:
        raise BmaError(
            f"With {draws:,} draws of {rows:,} rows, {' and '.join(asked)} would hold {cells:,} "
            f"values; the limit is {limits.DRAW_CELLS:,}. Refit with fewer draws=, or compare "
            "fits with score() on held-out rows."
        )


def _renamed(groups: dict[str, xr.Dataset], name: Any) -> dict[str, xr.Dataset]:
    taken = {variable for group in groups.values() for variable in group.variables}
    if not isinstance(name, str) or not name.isidentifier() or name in taken:
        raise BmaError(
            f'column= needs a name not yet in use, such as "coefficient", not {name!r:.60}.'
        )
    return {
        key: group.rename(column=name) if "column" in group.dims else group
        for key, group in groups.items()
    }


def _split(posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    """ArviZ's statistics need numbers with a chain and a draw, so the rest gets its own group."""
    groups: dict[str, dict[Any, xr.DataArray]] = {"posterior": {}}
    for name, values in posterior.data_vars.items():
        if values.size:
            group = "posterior" if "draw" in values.dims else "posterior_summaries"
            numbers = values.astype(int) if values.dtype == bool else values
            groups.setdefault(group, {})[name] = numbers
    return {name: xr.Dataset(found, attrs=posterior.attrs) for name, found in groups.items()}


def _constants(contents: Contents) -> xr.Dataset:
    """Views that cannot be written to, so that the fit stays as it is."""
    design = contents.design
    found = {"x": design.x, "weights": design.weights, "offset": contents.frame.offset}
    variables = {
        name: (("row", "column")[: values.ndim], np.broadcast_to(values, values.shape))
        for name, values in found.items()
    }
    return xr.Dataset(variables, {"column": np.array(design.columns, dtype=str)})
