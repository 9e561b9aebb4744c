"""Ordinary problems of every family, from barely to overwhelmingly informative.

Each is a table of cells or a set of rows, with two factors that may interact, with or without main
effects. R tests each term that no other contains, by the likelihood ratio. A group term is a factor
there.
"""

import io
import subprocess
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import bmaformula as bf
from tests.r.conftest import ENVIRONMENT

STRONG = 1e-12  # a p-value
# The left side, and R's call.
FAMILIES = {
    "poisson": ("y", "glm(f, poisson, d)"),
    "binomial": ("cbind(y, n - y)", "glm(f, binomial, d)"),
    "negative-binomial": ("y", "MASS::glm.nb(f, d)"),
    "gamma": ("y", "glm(f, Gamma('log'), d, mustart = y)"),
    "gaussian": ("y", "lm(f, d)"),
    "beta": ("y", "mgcv::gam(f, mgcv::betar(), d, method = 'ML')"),
    "ordinal": ("ordered(y)", "MASS::polr(f, d)"),
    "cox": ("Surv(y, n)", "coxph(f, d)"),
}
_TURNS = [*FAMILIES, "poisson", "binomial"]  # which alone can be tables of huge counts
_SCRIPT = """
library(survival)
test <- function(number, f, labels, fit) {
  d <- read.csv(file.path("%s", paste0(number, ".csv")), stringsAsFactors = TRUE)
  whole <- try(fit(f, d), silent = TRUE)
  for (label in labels) {
    p <- tryCatch({
      part <- fit(update(f, paste(". ~ . -", label)), d)
      df <- sum(!is.na(coef(whole))) - sum(!is.na(coef(part)))
      pchisq(2 * as.numeric(logLik(whole) - logLik(part)), df, lower.tail = FALSE)
    }, error = function(e) NA)
    cat(number, label, p, "\\n")
  }
}
"""


class Problem(NamedTuple):
    family: str
    terms: list
    offset: str
    data: pd.DataFrame

    def formula(self, group="(1 | g)"):
        right = " + ".join(group if term == "g" else term for term in self.terms)
        return f"{FAMILIES[self.family][0]} ~ {right}{self.offset}"


def draw(number):
    rng, family = np.random.default_rng(number), _TURNS[number % len(_TURNS)]
    levels = rng.integers(2, [9, 4])
    is_table = family in ("poisson", "binomial") and rng.random() < 0.6
    rows = levels.prod() if is_table else int(10 ** rng.uniform(2, 3.3))
    a, b = np.divmod(np.arange(rows) % levels.prod(), levels[1])
    x, g = rng.normal(size=rows), rng.integers(0, rng.integers(5, 25), rows)
    cells = rng.normal(size=levels)
    cells -= cells.mean(axis=0)
    effects = {"a": rng.normal(size=9)[a], "b": rng.normal(size=4)[b]}
    if rng.random() < 0.6:
        effects["a:b"] = (cells - cells.mean(axis=1, keepdims=True))[a, b]
    if not is_table:
        effects |= {"x": x} | ({"g": rng.normal(size=25)[g]} if rng.random() < 0.4 else {})
    eta = sum((rng.random() < 0.6) * 10 ** rng.uniform(-1.3, 0) * own for own in effects.values())
    is_exposed = family in ("poisson", "negative-binomial") and rng.random() < 0.5
    size = rng.uniform(0, 7)
    n = 10 ** rng.uniform(max(size - 6, 0), size, rows) if rng.random() < 0.5 else 10**size
    if family != "binomial" and not is_exposed:
        n = 10**size
    y, n = _response(rng, family, eta, np.broadcast_to(n, rows).round())
    if not y.any():  # which leaves nothing to fit
        return draw(number + 1000 * len(_TURNS))
    names = {"a": a, "b": b, "g": g}
    data = pd.DataFrame({name: [f"{name}{i}" for i in own] for name, own in names.items()})
    offset = " + offset(log(n))" * is_exposed
    return Problem(family, list(effects), offset, data.assign(x=x, y=y, n=n))


def _response(rng, family, eta, n):
    shape, noise = 10 ** rng.uniform(0, 3), rng.logistic(size=len(eta))
    if family == "binomial":
        return rng.binomial(n.astype(int), special.expit(eta + rng.uniform(-3, 1))), n
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(2, len(eta))
        return np.minimum(time, end), 1 * (time < end)
    varied = rng.gamma(shape, np.exp(eta) / shape)
    return {
        "poisson": lambda: rng.poisson(n * np.exp(eta)),
        "negative-binomial": lambda: rng.poisson(n * varied),
        "gamma": lambda: n * varied,
        "gaussian": lambda: eta + noise / np.sqrt(shape),
        "beta": lambda: rng.beta(*(20 * shape * special.expit([eta, -eta]))).clip(1e-9, 1 - 1e-9),
        "ordinal": lambda: np.digitize(eta + noise, [-1.5, 0, 1]),
    }[family](), n


def _tested_in_r(problems, folder):
    script = _SCRIPT % folder.as_posix()
    for number, problem in problems.items():
        problem.data.to_csv(folder / f"{number}.csv", index=False)
        alone = [term for term in problem.terms if "a:b" not in problem.terms or term not in "ab"]
        fit = f"function(f, d) {FAMILIES[problem.family][1]}"
        script += f"test({number}, {problem.formula('g')}, c({str(alone)[1:-1]}), {fit})\n"
    (folder / "tests.R").write_text(script)
    command = ["Rscript", folder / "tests.R"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=ENVIRONMENT)
    return pd.read_csv(io.StringIO(done.stdout), sep=r"\s+", names=["number", "term", "p"])


def sweep(numbers, folder):
    """A row for each tested term: R's `p`, our `inclusion`, and whether its run `passed`."""
    problems, found = {number: draw(number) for number in numbers}, []
    for number, terms in _tested_in_r(problems, folder).groupby("number"):
        problem = problems[number]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bf.BmaWarning)
            fit = bf.bma(problem.formula(), problem.data, family=problem.family, seed=number)
        inclusion = fit.inclusion[terms.term.replace("g", "(1 | g)")].to_numpy()
        passed = fit.diagnostics is None or fit.diagnostics.passed.all()
        found.append(terms.assign(family=problem.family, inclusion=inclusion, passed=passed))
    return pd.concat(found)
