"""What can be asked of a fit, and which models have an answer."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted
from tests.catalogue.agreement import with_interval
from tests.catalogue.models import table

NEW = table().tail(5)
HIGH, LOW = {"a": 4}, {"a": 2}


class Question(NamedTuple):
    """`ask` takes a fit. A model for which `answered` is false must refuse, in the words `why`."""

    ask: Callable
    answered: Callable = lambda model: True
    why: str = ""


def has(text):
    return lambda model: text in model.formula()


def is_regression(model):
    return not model.alone


def term_of_a(fit):
    return next(label for label in fit.inclusion.index if re.search(r"\ba\b", label))


def panels(fit):
    """Of the overview, and of every kind of plot that the fit offers."""
    kinds = [None, *catalogue.kinds(fit._contents)]
    return [catalogue.sections(fit._contents, kind, Wanted()) for kind in kinds]


def groups_of(tree):
    return [group.to_dataset() for group in tree.children.values()]


# By the member of `Fit`, and after a space whatever tells several questions apart.
QUESTIONS = {
    "formula": Question(lambda fit: fit.formula),
    "seed": Question(lambda fit: fit.seed),
    "inclusion": Question(lambda fit: fit.inclusion),
    "fitted": Question(lambda fit: fit.fitted),
    "residuals": Question(lambda fit: fit.residuals),
    "posterior": Question(lambda fit: fit.posterior),
    "diagnostics": Question(lambda fit: fit.diagnostics["passed"]),
    "summary": Question(lambda fit: str(fit.summary())),
    "coef": Question(lambda fit: fit.coef(), is_regression, r"lo\(\)"),
    "coef given inclusion": Question(
        lambda fit: fit.coef(given="included")["inclusion"], is_regression, r"lo\(\)"
    ),
    "evidence": Question(
        lambda fit: fit.evidence()[["prior", "inclusion"]], is_regression, r"lo\(\)"
    ),
    "parameters": Question(lambda fit: fit.parameters()["median"]),
    "checks": Question(lambda fit: fit.checks()),
    "models": Question(lambda fit: fit.models()),
    "outliers": Question(lambda fit: fit.outliers(), has("outliers("), r"outliers\(\)"),
    "transformations": Question(lambda fit: fit.transformations(), has("boxcox("), r"boxcox\(\)"),
    "predict": Question(lambda fit: with_interval(fit, NEW)),
    "predict with a band": Question(lambda fit: fit.predict(NEW, "credible", se=True)),
    "predict without groups": Question(lambda fit: fit.predict(NEW, groups=False)),
    "predict_draws": Question(lambda fit: fit.predict_draws(NEW)),
    "predict_draws of responses": Question(lambda fit: fit.predict_draws(NEW, "response")),
    "contrast as a ratio": Question(
        lambda fit: fit.contrast(HIGH, LOW, newdata=NEW, kind="ratio"), is_regression, r"lo\(\)"
    ),
    "contrast": Question(lambda fit: fit.contrast(HIGH, LOW), is_regression, r"lo\(\)"),
    "effect": Question(lambda fit: fit.effect(term_of_a(fit), at=[2, 4])),
    "effect on the response": Question(
        lambda fit: fit.effect(term_of_a(fit), at=[2, 4], scale="response")[["fit", "upper"]]
    ),
    "effect as a slope with a whole band": Question(
        lambda fit: fit.effect(term_of_a(fit), at=[2, 4], derivative=True, simultaneous=True),
        is_regression,
        r"lo\(\)",
    ),
    "groups": Question(lambda fit: fit.groups("site"), has("| site)"), "group term|no term"),
    "survival": Question(
        lambda fit: fit.survival(NEW, [5, 20]), has("Surv("), "needs a model of Surv"
    ),
    "score": Question(lambda fit: fit.score(NEW)),
    "plot": Question(panels),
    "to_datatree": Question(lambda fit: groups_of(fit.to_datatree(posterior_predictive=True))),
    "to_datatree for LOO": Question(
        lambda fit: groups_of(fit.to_datatree(log_likelihood=True)),
        lambda model: not model.imputed,
        "one imputed copy",
    ),
}
# These fit again, so a saved fit's answers rest on the same contents and are not asked twice.
REFITS = {
    "sensitivity": Question(lambda fit: fit.sensitivity(), is_regression, "no term that may"),
    "predict by one model": Question(lambda fit: fit.predict(NEW, estimator="mpm")),
}
WRITERS = {"save", "report"}
