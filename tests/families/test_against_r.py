"""With many rows the prior hardly matters, and the posterior is near R's normal approximation."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.engines.block_g import oracle
from tests.r.conftest import ENVIRONMENT, unavailable

# The family, rows, intercept, and R's call.
CASES = {
    "logit": ("logit", 2000, 0.0, "glm(%s, binomial, d, w)"),
    "probit": ("probit", 2000, -0.5, "glm(%s, binomial('probit'), d, w)"),
    "cloglog": ("cloglog", 2000, -1.0, "glm(%s, binomial('cloglog'), d, w)"),
    "rare": ("logit", 8000, -4.9, "glm(%s, binomial, d)"),
    "poisson": ("poisson", 2000, 0.0, "glm(%s, poisson, d, w)"),
    "thousands": ("poisson", 2000, 8.0, "glm(%s, poisson, d, w)"),
    "overdispersed": ("negative-binomial", 2000, 0.5, "MASS::glm.nb(%s, d, w)"),
    "overdispersed thousands": ("negative-binomial", 2000, 8.0, "MASS::glm.nb(%s, d, w)"),
    "gamma": ("gamma", 2000, -3.0, "glm(%s, Gamma('log'), d, w)"),
}
SCRIPT = """
d <- read.csv("{path}")
fit <- {call}
size <- c(1, 0)
if (inherits(fit, "negbin")) size <- c(fit$theta, fit$SE.theta)
if (fit$family$family == "Gamma") size <- unlist(MASS::gamma.shape(fit))
scale <- if (fit$family$family == "Gamma") 1 / size[1] else 1
cat(coef(fit), size[1], sqrt(diag(summary(fit)$cov.unscaled) * scale), size[2], "\\n")
"""


def simulated(case):
    (family, rows, level, _), rng = CASES[case], np.random.default_rng(0)
    x, f, o = rng.normal(size=rows), rng.choice(list("abc"), rows), rng.normal(0, 0.3, rows)
    w = np.ones(rows, int) if case == "rare" else rng.integers(1, 3, rows)
    eta = level + 0.5 * x + 0.4 * (f == "b") - 0.3 * (f == "c") + o
    y = oracle.distribution(family, eta, w, 3.0).rvs(random_state=rng)
    y = y / w if family in oracle.INVERSE_LINKS else y
    return pd.DataFrame({"y": y, "x": x, "f": f, "o": o, "w": w})


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """By case: the estimates and standard errors of the coefficients, and of the dispersion."""
    if shutil.which("Rscript") is None:
        unavailable("R is not installed.")
    folder, script = tmp_path_factory.mktemp("glm"), ""
    for case, (*_, call) in CASES.items():
        simulated(case).to_csv(path := folder / f"{case}.csv", index=False)
        script += SCRIPT.format(path=path.as_posix(), call=call % "y ~ x + f + offset(o)")
    (folder / "fits.R").write_text(script)
    command = ["Rscript", folder / "fits.R"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=ENVIRONMENT)
    return dict(zip(CASES, np.loadtxt(io.StringIO(done.stdout)).reshape(-1, 2, 5), strict=True))


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")  # the runs are short
@pytest.mark.parametrize("case", CASES)
def test_means_and_standard_deviations(in_r, case):
    name, data = CASES[case][0], simulated(case)
    assert case != "rare" or 0.008 < data.y.mean() < 0.012
    family = bf.families.Binomial(link=name) if name in oracle.INVERSE_LINKS else name
    settings = {"family": family, "weights": "w", "chains": 1, "draws": 800, "seed": 1}
    posterior = bf.bma("y ~ keep(x + f) + offset(o)", data, **settings).posterior
    draws = posterior.coef.values[0]
    if "dispersion" in posterior:
        draws = np.column_stack([draws, posterior.dispersion.values[0]])
    estimate, error = in_r[case][:, : draws.shape[1]]
    scores = (draws - estimate) / error
    # The prior and the likelihood's skewness move a mean by a share of its standard error that
    # falls as the root of the information, and so in step with the slope's standard error.
    slack = 3 * error[1]
    assert (np.abs(scores.mean(axis=0)) < slack + 5 * oracle.standard_error(scores)).all()
    squares = (scores - scores.mean(axis=0)) ** 2
    assert (np.abs(squares.mean(axis=0) - 1) < slack + 5 * oracle.standard_error(squares)).all()
