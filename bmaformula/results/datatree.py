"""A fit in the groups that ArviZ reads."""

from typing import Any

import numpy as np
import xarray as xr

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.posterior import posterior_dataset, row_labels
from bmaformula.results.query import read_query, warn_of_whole_rows
from bmaformula.results.row_draws import by_chain, draws_at, observed_values, simulation_stream

_MOST_COUNT = 2.0**62


def to_datatree(
    contents: Contents, log_likelihood: bool, posterior_predictive: bool, column: str
) -> xr.DataTree:
    """The response is `y` in every group, on its own scale and with any offset in it."""
    _check_request(
        contents, log_likelihood=log_likelihood, posterior_predictive=posterior_predictive
    )
    design, query = contents.design, read_query(contents, None)
    posterior = posterior_dataset(contents)
    rows = {"row": row_labels(contents.rows)}
    named = {"long_name": design.response}

    def by_draw(kind: str) -> xr.DataArray:
        values = draws_at(contents, query, kind, simulation_stream(contents))
        return by_chain(contents, query, values).assign_attrs(named)

    groups = _split(posterior)
    observed = xr.DataArray(observed_values(contents, contents.observed), rows, "row", attrs=named)
    groups["observed_data"] = xr.Dataset({"y": _as_counted(contents, observed)})
    groups["constant_data"] = _constants(contents).assign_coords(rows)
    if log_likelihood:
        warn_of_whole_rows(contents, query)
        groups["log_likelihood"] = xr.Dataset({"y": by_draw("log_likelihood")})
    if posterior_predictive:
        replicates = _as_counted(contents, by_draw("response"))
        groups["posterior_predictive"] = xr.Dataset({"y": replicates})
    if column != "column":
        groups = _renamed(groups, column)
    attrs = {"inference_library": "bmaformula", "inference_library_version": contents.version}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=posterior.attrs | attrs), **groups})


def _as_counted(contents: Contents, y: xr.DataArray) -> xr.DataArray:
    """Counts as integers, by which ArviZ knows them. Shares of several trials stay as they are."""
    family, seen = contents.design.family, contents.observed
    is_share = family.has_trials and (seen.weights != 1).any()
    if (
        not family.discrete
        or is_share
        or (seen.y % 1).any()
        or seen.times is not None
        or (y % 1).any()
    ):
        return y
    return y.clip(max=_MOST_COUNT, keep_attrs=True).astype(np.int64)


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
    if design.times is not None:
        found |= {"start": design.times[:, 0], "event": design.y}
    variables = {
        name: (("row", "column")[: values.ndim], np.broadcast_to(values, values.shape))
        for name, values in found.items()
    }
    return xr.Dataset(variables, {"column": np.array(design.columns, dtype=str)})
