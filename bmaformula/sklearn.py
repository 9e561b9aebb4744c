"""Estimators for scikit-learn's pipelines, cross-validation and searches (docs/sklearn.md)."""

from numbers import Real
from typing import Any, Self

import narwhals
import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.api import fit_table
from bmaformula.errors import BmaError, listing
from bmaformula.families import Binomial, Family, read_family
from bmaformula.families.weighted import for_sample_weights
from bmaformula.formula.language.syntax import Node, parse
from bmaformula.inference import arguments
from bmaformula.tables.quoting import quote
from bmaformula.tables.table import as_table

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        check_random_state,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        'bmaformula.sklearn needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6".'
    ) from error

__all__ = ["BmaClassifier", "BmaRegressor"]

_SMOOTHED_FROM = 10  # distinct values


class _Estimator(BaseEstimator):
    """What the two estimators share: X becomes a table, and y its response."""

    def _fit(self, X: pd.DataFrame, y: np.ndarray, weights: Any, family: Family) -> Self:
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = check_random_state(seed).randint(2**31 - 1)
        options = arguments.read_options(
            self.prior, self.model_prior, self.search, self.chains, self.draws, self.warmup, seed
        )
        text = _whole_formula(self.formula, X)
        target = _target(parse(text))
        if target in X and not np.array_equal(X[target], y):
            raise BmaError(
                f"The formula calls the target {target!r}, but X has another column of that name. "
                "Use a new name on the left side."
            )
        _check_complete(X, text)
        table, runtime = X.copy(deep=False), arguments.read_runtime(False, None)
        table[target] = y = self._response(y)
        family = for_sample_weights(family, y, weights)
        self.fit_ = fit_table(text, table, weights, "raise", {}, options, runtime, family)
        return self

    def _response(self, y: np.ndarray) -> np.ndarray:
        return y

    def _table(self, X: Any, fitting: bool) -> pd.DataFrame:
        """A table keeps its kinds of column. Without names, the columns are x0, x1, ..."""
        is_table = narwhals.dependencies.is_into_dataframe(X)
        X = validate_data(
            self,
            X,
            reset=fitting,
            skip_check_array=is_table,
            dtype=np.float64,
            ensure_min_samples=limits.FEWEST_ROWS if fitting else 1,
        )
        table = as_table(X, "X") if is_table else pd.DataFrame(X)
        unnamed = [f"x{i}" for i in range(self.n_features_in_)]
        return table.set_axis(list(getattr(self, "feature_names_in_", unnamed)), axis=1)

    def _read(
        self, X: Any, y: Any, weights: Any, dtype: Any
    ) -> tuple[pd.DataFrame, np.ndarray, Any]:
        """The arguments of `fit`, whose rows match by position, whatever their indexes."""
        table = self._table(X, fitting=True)
        if y is None:
            name = type(self).__name__
            raise BmaError(f"{name} requires y to be passed, but the target y is None.")
        y = check_array(column_or_1d(y, warn=True), dtype=dtype, ensure_2d=False, input_name="y")
        if isinstance(weights, Real):
            weights = np.full(len(y), weights)
        if weights is not None:
            weights = check_array(weights, ensure_2d=False, input_name="sample_weight")
            weights = column_or_1d(weights)
        check_consistent_length(table, y, weights)
        return table, y, weights

    def _predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "fit_")
        table = self._table(X, fitting=False)
        _check_complete(table, self.fit_.formula)
        return self.fit_.predict(table)["fit"].to_numpy(copy=True)


class BmaRegressor(RegressorMixin, _Estimator):
    """A model average for a numeric target.

    Parameters
    ----------
    formula
        As for `bma()`. The left side gives the target a name, perhaps inside `boxcox()`, and may be
        left out. The columns of an array are x0, x1, and so on. Without a formula, each numeric
        column with ten or more values gets `s()`, and the others are linear terms or factors.
    family, prior, model_prior, search, chains, draws, warmup
        As for `bma()`.
    random_state
        The seed. With None it is drawn from NumPy's global state.

    Attributes
    ----------
    fit_ : Fit
        For the summary, inclusion probabilities, intervals and plots.

    Examples
    --------
    >>> import bmaformula as bf
    >>> hills = bf.datasets.load("hills")
    >>> model = BmaRegressor("dist + climb").fit(hills[["dist", "climb"]], hills["time"])
    >>> model.fit_.inclusion.round(2).to_dict()
    {'dist': 1.0, 'climb': 1.0}
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        family: str | Family = "gaussian",
        prior: Any = None,
        model_prior: Any = None,
        search: str = "auto",
        chains: int = 4,
        draws: int | None = None,
        warmup: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.formula, self.family, self.random_state = formula, family, random_state
        self.prior, self.model_prior, self.search = prior, model_prior, search
        self.chains, self.draws, self.warmup = chains, draws, warmup

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` is the `weights` of `bma()`: for a Gaussian target, precisions.

        A Poisson target may be a rate, with its exposure as the weight.
        """
        return self._fit(*self._read(X, y, sample_weight, np.float64), read_family(self.family))

    def predict(self, X: Any) -> np.ndarray:
        """The target's posterior mean, or its median under `boxcox()`."""
        return self._predict(X)


class BmaClassifier(ClassifierMixin, _Estimator):
    """A model average for two classes, with the `link` "logit", "probit" or "cloglog".

    The other parameters, and `fit_`, are those of `BmaRegressor`. The success is `classes_[1]`.
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        link: str = "logit",
        prior: Any = None,
        model_prior: Any = None,
        search: str = "auto",
        chains: int = 4,
        draws: int | None = None,
        warmup: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.formula, self.link, self.random_state = formula, link, random_state
        self.prior, self.model_prior, self.search = prior, model_prior, search
        self.chains, self.draws, self.warmup = chains, draws, warmup

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` multiplies each row's log likelihood, as if it were that many rows."""
        table, y, weights = self._read(X, y, sample_weight, None)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(seen := np.unique(y if weights is None else y[weights != 0])) == 1:
            raise BmaError(f"The rows have only one class, {seen[0]}: there is nothing to fit.")
        if len(self.classes_) > 2:
            raise BmaError(
                "Only binary classification is supported. y has the classes "
                f"{listing(self.classes_)}: wrap the estimator in OneVsRestClassifier."
            )
        return self._fit(table, y, weights, Binomial(link=self.link))

    def _response(self, y: np.ndarray) -> np.ndarray:
        return (y == self.classes_[1]).astype(float)

    def predict_proba(self, X: Any) -> np.ndarray:
        """(row, class): the posterior probability of each of `classes_`."""
        success = self._predict(X)
        return np.column_stack([1 - success, success])

    def predict(self, X: Any) -> np.ndarray:
        """The more probable class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]


def _whole_formula(formula: Any, table: pd.DataFrame) -> str:
    """The formula with both its sides."""
    if formula is None:
        formula = " + ".join(_default_term(name, values) for name, values in table.items())
    text = arguments.read_formula_text(formula).strip().removeprefix("~")
    tree = parse(text)
    if tree.kind == "operator" and tree.value == "~":
        return text
    target = "y"
    while target in table:
        target += "_"
    return f"{target} ~ {text.strip()}"


def _default_term(name: str, values: pd.Series) -> str:
    is_curve = pd.api.types.is_numeric_dtype(values) and values.nunique() >= _SMOOTHED_FROM
    return f"s({quote(name)})" if is_curve else quote(name)


def _target(formula: Node) -> str:
    """The name on the left side. Predictions must be on y's own scale, where they are scored."""
    left = formula.parts[0]
    inner = left.parts[0] if left.is_call("boxcox") and left.parts else left
    if inner.kind != "name":
        raise BmaError(
            f"The left side must be a name for the target, or boxcox() of one, not {left.label}. "
            "For a logarithm, write boxcox(y, powers=0), which predicts on the scale of y."
        )
    return inner.value


def _check_complete(table: pd.DataFrame, formula: str) -> None:
    """An estimator answers for every row, so it drops none."""
    names = parse(formula).parts[1].names()
    gaps = table.isna().any()
    if missing := [name for name in gaps.index[gaps] if name in names or "." in names]:
        raise BmaError(
            f"X has missing values (NaN) in {listing(missing)}. Drop those rows, or put an imputer "
            "before the estimator."
        )
