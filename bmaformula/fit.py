"""The one result type."""

import io
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.formula.design.recipe import Functions
from bmaformula.predictors.hazards import Hazards
from bmaformula.results import (
    contrasts,
    effects,
    groups,
    prediction,
    row_draws,
    scores,
    storage,
    tables,
)
from bmaformula.results.checks import check_table
from bmaformula.results.contents import Contents
from bmaformula.results.estimators import read_estimator, single_model
from bmaformula.results.evidence import evidence_table
from bmaformula.results.files import read_path, replacing
from bmaformula.results.ordinal import levels_of, mean_values
from bmaformula.results.parameters import parameter_table
from bmaformula.results.posterior import posterior_dataset
from bmaformula.results.query import read_query
from bmaformula.results.sensitivity import sensitivity
from bmaformula.results.survival import survival_table

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bmaformula.views.summary import Summary


class Fit:
    """A model average, as returned by `bma()` and `load()`.

    Terms are labelled as written, and rows by the data's index.
    """

    def __init__(self, contents: Contents, functions: Functions) -> None:
        self._contents = replace(contents, functions=dict(functions))
        self._estimators = {"bma": self._contents}

    def __repr__(self) -> str:
        contents = self._contents
        return f"<Fit of {self.formula} to {len(contents.rows):,} rows by {contents.draws.method}>"

    def _repr_html_(self) -> str:
        from bmaformula.views.summary import glance

        return glance(self._contents)._repr_html_()

    @property
    def formula(self) -> str:
        """The formula as given."""
        return self._contents.recipe.formula

    @property
    def seed(self) -> int:
        """The seed that repeats this fit; one is drawn if none was given."""
        return self._contents.options.seed

    @property
    def inclusion(self) -> pd.Series:
        """The posterior probability that each term is in the model."""
        index = pd.Index(self._contents.labels, name="term")
        return pd.Series(self._contents.draws.inclusion, index, name="inclusion", copy=True)

    @property
    def fitted(self) -> pd.Series:
        """The prediction for each row that was used; for an ordinal response, the mean level."""
        contents = self._contents
        values = (
            mean_values(contents, contents.observed) if levels_of(contents) else contents.fitted
        )
        return pd.Series(values, contents.rows, name="fitted", copy=True)

    @property
    def residuals(self) -> pd.Series:
        """The response less `fitted`, on its own scale; for a Cox model, martingale residuals."""
        contents, predictor = self._contents, self._contents.draws.predictor
        if isinstance(predictor, Hazards):
            values = predictor.martingale_residuals(contents.observed)
            return pd.Series(values, contents.rows, name="residual")
        return (row_draws.as_shown(contents, contents.observed.y) - self.fitted).rename("residual")

    @property
    def posterior(self) -> "xr.Dataset":
        """Draws over (chain, draw, ...). They are independent where the space was enumerated."""
        return posterior_dataset(self._contents)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """`rhat`, `ess` and `passed` for each monitored quantity; empty where no chain ran."""
        found = self._contents.draws.diagnostics
        columns = {name: getattr(found, name, []) for name in ("rhat", "ess", "passed")}
        index = pd.Index(found.labels if found else [], name="quantity")
        return pd.DataFrame(columns, index).astype({"passed": bool})

    def summary(self, digits: int | None = None) -> "Summary":
        """The fit at a glance, as text or as HTML in a notebook, with these `digits`."""
        from bmaformula.views.summary import summarize

        return summarize(self._contents, digits)

    def coef(
        self,
        level: float = 0.95,
        *,
        exponentiate: bool = False,
        given: str = "all",
        estimator: str = "bma",
    ) -> pd.DataFrame:
        """`mean`, `sd`, `lower`, `upper` and `inclusion` by design column, on the data's scale.

        A term that is out counts as zero. For `s()`, and for every column once anything is Box-Cox
        transformed, the coefficient is the mean over rows of the slope of the response's median;
        for a factor, the mean difference of medians. In a family it is on the link's scale.

        `exponentiate=True` gives odds, rate or hazard ratios, with a `median` in place of the mean
        and sd. `given="included"` averages over only the models that hold each term, and the
        `estimator` "hpm" or "mpm" takes one set of terms, as in `predict`.
        """
        exponentiate = checks.flag("exponentiate", exponentiate)
        if_included = checks.choice("given", given, ("all", "included")) == "included"
        if if_included and read_estimator(estimator) != "bma":
            raise BmaError('given="included" averages over models, so leave estimator= out.')
        contents = self._given(estimator)
        table = tables.coefficient_table(contents, _level(level), exponentiate, if_included)
        if contents is not self._contents:
            table["inclusion"] = self.coef()["inclusion"]
        return table

    def evidence(self) -> pd.DataFrame:
        """By term: its `prior` and posterior `inclusion`, and their `bayes_factor`.

        `share` is the term's part of the variance of the linear predictor. A smooth's inclusion is
        split into the probabilities that it is a `line` and that it is `curved`.
        """
        return evidence_table(self._contents)

    def parameters(self, level: float = 0.95) -> pd.DataFrame:
        """`median`, `lower` and `upper` of sigma, the other parameters that it has, and R²."""
        return parameter_table(self._contents, _level(level))

    def models(self, n: int = 10, *, outliers: bool = True) -> pd.DataFrame:
        """The `n` most probable models: `terms`, `outliers` and `probability`.

        With `outliers=False`, or past 2,000 rows, outlier sets are summed out and shown as None.
        """
        return tables.model_table(self._contents, checks.count("n", n, 1), bool(outliers))

    def outliers(self) -> pd.DataFrame:
        """By row: the `probability` of an outlier (mixtures), and the posterior median `weight`."""
        return tables.outlier_table(self._contents)

    def transformations(self, level: float = 0.95) -> pd.DataFrame:
        """`mean`, `mode`, `lower` and `upper` of each Box-Cox power, by variable."""
        return tables.power_table(self._contents, _level(level))

    def predict(
        self,
        newdata: Any = None,
        interval: str | None = None,
        level: float = 0.95,
        estimator: str = "bma",
        *,
        weights: Any = None,
        se: bool = False,
        point: str | None = None,
        scale: str = "response",
        groups: bool = True,
    ) -> pd.DataFrame:
        """`fit` for each row, with `lower` and `upper` for a "credible" or "prediction" interval.

        `fit` is the posterior mean, or the median under Box-Cox. Incomplete rows get NaN. The
        `estimator` is the average ("bma"), the most probable model ("hpm"), or the model of the
        terms with probability 1/2 or more ("mpm"). `weights` are those of the new responses; left
        out, they come from the column that was named in fitting.

        `se=True` adds the posterior standard deviation of `fit`. `point="mean"` gives the mean
        response under Box-Cox too, and `scale="link"` the linear predictor of a family.
        `groups=False` sets every group effect to 0, and needs no group's column in `newdata`.

        For a Cox model `fit` is the hazard ratio against the average row. An ordinal response has
        a column of probabilities for each level in its place.
        """
        if interval is not None:
            alias = "credible" if str(interval) == "confidence" else interval
            interval = checks.choice("interval", alias, ("credible", "prediction"))
        elif _level(level) != 0.95:
            raise BmaError('level= needs interval="credible" or interval="prediction".')
        se = checks.flag("se", se)
        asked = prediction.Asked(interval, _level(level), se, point, scale, groups)
        return prediction.predict(self._given(estimator), newdata, weights, asked)

    def predict_draws(
        self,
        newdata: Any = None,
        kind: str = "mean",
        *,
        weights: Any = None,
        groups: bool = True,
        seed: int | None = None,
    ) -> "xr.DataArray":
        """Posterior draws by `chain`, `draw` and `row`, from which to compute anything else.

        `kind` is "link" for the linear predictor, "mean" for the response's mean, "median" for its
        median under Box-Cox, or "response" for a new response, which `seed` draws afresh.
        `weights` and `groups` are as in `predict`. Each new level of a group has its own effects.
        """
        return row_draws.predict_draws(self._contents, newdata, kind, weights, groups, seed)

    def survival(
        self, newdata: Any = None, times: Any = None, level: float = 0.95, *, groups: bool = True
    ) -> pd.DataFrame:
        """For a Cox model, the chance of no event by each time, in a line for each row and time.

        The columns are `row`, `time`, `fit`, `lower` and `upper`. Without `times`, they are those
        of the events. `groups` is as in `predict`.
        """
        return survival_table(self._contents, newdata, times, _level(level), groups)

    def contrast(
        self,
        a: Mapping[str, Any],
        b: Mapping[str, Any],
        level: float = 0.95,
        *,
        newdata: Any = None,
        weights: Any = None,
        kind: str = "difference",
        point: str | None = None,
        scale: str = "response",
        groups: bool = True,
    ) -> Any:
        """The average prediction with the columns set as in `a`, less that with `b`.

        As in `contrast({"g": "b"}, {"g": "a"})`. The average is over the fitted rows or those of
        `newdata`, whose other columns keep their values. A row counts as the observations that it
        stands for, or by `weights`. Gives the `mean`, `lower` and `upper`, and the `probability`
        that it is positive; with `kind="ratio"`, of the ratio of the averages, and that it exceeds
        1. `point`, `scale` and `groups` are as in `predict`. An ordinal response gets a table, with
        a line for the probability of each level.
        """
        asked = contrasts.Asked(_level(level), kind, point, scale, groups)
        return contrasts.contrast(self._contents, a, b, newdata, weights, asked)

    def effect(
        self,
        term: str,
        level: float = 0.95,
        *,
        at: Any = None,
        scale: str = "link",
        derivative: bool = False,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """The term's curve on a grid, centred over the data: `fit`, `lower` and `upper`.

        Under Box-Cox it is the change in the response's median, with all else at its average, and
        in a family it is on the link's scale. `at` replaces the grid: values of the term's first
        numeric column, a dict of values by column, which are crossed, or a table of them.

        `scale="response"` gives the mean response with the term's variables set, averaged over the
        rows. `derivative=True` gives the curve's slope, and `simultaneous=True` a band that holds
        the whole curve with probability `level`.
        """
        position = self._contents.term(term)
        asked = effects.Asked(
            checks.choice("scale", scale, ("link", "response")),
            checks.flag("derivative", derivative),
            checks.flag("simultaneous", simultaneous),
        )
        if scale == "link":
            effects.warn_of_interactions(self._contents, position)
        return effects.effect_table(self._contents, position, _level(level), at, asked)

    def groups(self, term: str, level: float = 0.95) -> pd.DataFrame:
        """Each level's departure from the population: `effect`, `mean`, `sd`, `lower`, `upper`.

        `term` is a group term's label, or the name of its factor for all of that factor's terms.
        `effect` is "Intercept" or the variable of a slope. The scale is that of `effect()`.
        """
        terms = groups.named_groups(self._contents, term)
        return groups.group_table(self._contents, terms, _level(level))

    def checks(self) -> pd.DataFrame:
        """By check of the model's assumptions: what was `found`, and whether it `passed`.

        `lower` and `upper` are what the model expects, and `advice` names a remedy.
        """
        return check_table(self._contents)

    def sensitivity(self) -> pd.DataFrame:
        """Each term's inclusion "as fitted", and in refits under a few other priors."""
        return sensitivity(self._contents)

    def score(
        self, newdata: Any, level: float = 0.95, estimator: str = "bma", *, weights: Any = None
    ) -> pd.Series:
        """How well the complete `rows` of `newdata` are predicted.

        `mse` is the mean squared error, `log_score` the mean log predictive density (higher is
        better), and `coverage` the share of responses inside their prediction interval. A
        binomial fit also has the `brier` score (lower is better). A row of a frequency table
        counts as often as its weight says. A Cox model has `log_score` and `concordance`.
        """
        query = read_query(self._contents, newdata, weights, "response")
        pointwise = scores.pointwise_scores(self._given(estimator), query, _level(level))
        return query.noted(scores.total_scores(pointwise))

    def plot(
        self, kind: str | None = None, *, ax: Any = None, term: Any = None, points: bool = True
    ) -> "Figure":
        """An overview, or the one `kind` of panel; `term` picks among terms. Returns the figure.

        `points=False` draws effects without their partial residuals.
        """
        from bmaformula.views.plots import plot

        return plot(self._contents, kind, ax, term, points)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the model, its tables, figures and diagnostics as one self-contained HTML file."""
        from bmaformula.views.report import write_report

        write_report(self._contents, path, title)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with the rows that it used, as one netCDF file for `load()`."""
        with replacing(path) as stream:
            stream.write(to_bytes(self))

    def to_datatree(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        *,
        column: str = "column",
    ) -> "xr.DataTree":
        """The groups that ArviZ reads. The two named ones hold a value for each draw and row.

        `column` names the dimension of `coef`. Some of ArviZ's plots keep the default name for
        themselves, and need another, such as "coefficient".
        """
        from bmaformula.results.datatree import to_datatree

        return to_datatree(self._contents, log_likelihood, posterior_predictive, column)

    def _given(self, estimator: str) -> Contents:
        estimator = read_estimator(estimator)
        if estimator not in self._estimators:
            self._estimators[estimator] = single_model(self._contents, estimator)
        return self._estimators[estimator]


def load(path: str | PathLike[str], functions: Functions | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. No code from the file is run.

    A file holds no functions, so if the formula calls your own, pass them again by name to
    predict new rows, as in `functions={"dose": dose}`.
    """
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise BmaError('functions= takes your functions by name, as in {"dose": dose}.')
    try:
        with open(read_path(path), "rb") as stream:
            return Fit(storage.read(stream, str(path)), functions)
    except OSError as error:
        raise BmaError(f"Cannot read {path}: {error.strerror or error}.") from error


def to_bytes(fit: Fit) -> bytes:
    """What `Fit.save` would write."""
    return storage.as_file(fit._contents)


def from_bytes(data: bytes) -> Fit:
    """The fit of a saved file's bytes."""
    return Fit(storage.read(io.BytesIO(data), "The stored fit"), {})


def _level(level: object) -> float:
    return checks.number("level", level, 0, 1)
