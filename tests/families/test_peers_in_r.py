"""With many rows, the posteriors of the newer families are near R's normal approximations."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bmaformula as bf
from tests.engines.block_g import oracle
from tests.r.conftest import ENVIRONMENT, unavailable

ROWS, TIMES = 1500, [0.5, 1.0, 2.0]
RIGHT = "keep(x + f)"
ZERO = f"{RIGHT} + keep(zero(x))"
# Our formula and family, and R's call.
CASES = {
    "cox": (f"Surv(time, event) ~ {RIGHT}", "cox", "coxph(Surv(time, event) ~ x + f, d)"),
    "years": (
        f"Surv(ceiling(time), event) ~ {RIGHT}",
        "cox",
        "coxph(Surv(ceiling(time), event) ~ x + f, d)",
    ),
    "entry": (
        f"Surv(entry, time, event + 1) ~ {RIGHT} + strata(h)",
        "cox",
        "coxph(Surv(entry, time, event + 1) ~ x + f + strata(h), d)",
    ),
    "logit": (f"rating ~ {RIGHT}", "ordinal", "MASS::polr(factor(rating) ~ x + f, d, Hess = TRUE)"),
    "probit": (
        f"rating ~ {RIGHT}",
        bf.families.Ordinal("probit"),
        "MASS::polr(factor(rating) ~ x + f, d, Hess = TRUE, method = 'probit')",
    ),
    "poisson": (f"count ~ {ZERO}", "poisson", "pscl::zeroinfl(count ~ x + f | x, d)"),
    "negbin": (f"wide ~ {ZERO}", "nb", "pscl::zeroinfl(wide ~ x + f | x, d, dist = 'negbin')"),
    "beta": (f"share ~ {RIGHT}", "beta", "mgcv::gam(share ~ x + f, mgcv::betar(), d)"),
}
SCRIPT = """
library(survival)
d <- read.csv("{path}")
say <- function(...) cat("[", paste(c(...), collapse = ","), "]\\n")
for (fit in list({calls})) say(c(coef(fit), fit$zeta), sqrt(diag(vcov(fit))))
curve <- survfit(coxph(Surv(time, event) ~ x + f, d), d[1, ])
with(summary(curve, c({times})), say(surv, std.err))
"""


def simulated():
    rng = np.random.default_rng(0)
    x, f, h = rng.normal(1, 1, ROWS), rng.choice(list("abc"), ROWS), rng.choice(list("uv"), ROWS)
    eta = 0.7 * (x - 1) + 0.4 * (f == "b") - 0.3 * (f == "c")
    time, end = np.sqrt(rng.exponential(4 * np.exp(-eta))), rng.uniform(0, 6, ROWS)
    kept, mean = rng.random(ROWS) > special.expit(-0.5 - 0.5 * x), np.exp(1.5 + eta)
    return pd.DataFrame({
        "x": x, "f": f, "h": h, "time": np.minimum(time, end), "event": 1 * (time < end),
        "entry": np.minimum(time, end) * rng.uniform(-0.5, 0.5, ROWS).clip(0),
        "rating": np.digitize(eta + rng.logistic(size=ROWS), [-2, -0.5, 0, 1.5]),
        "count": kept * rng.poisson(mean), "wide": kept * rng.poisson(rng.gamma(3, mean / 3)),
        "share": rng.beta(8 * special.expit(eta), 8 * special.expit(-eta)),
    })  # fmt: skip


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """By case: the estimates, and their standard errors."""
    if shutil.which("Rscript") is None:
        unavailable("R is not installed.")
    folder = tmp_path_factory.mktemp("peers")
    simulated().to_csv(path := folder / "data.csv", index=False)
    calls, times = ", ".join(case[2] for case in CASES.values()), str(TIMES)[1:-1]
    (folder / "fits.R").write_text(SCRIPT.format(path=path.as_posix(), calls=calls, times=times))
    command = ["Rscript", folder / "fits.R"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=ENVIRONMENT)
    lines = [np.reshape(json.loads(line), (2, -1)) for line in done.stdout.splitlines()]
    return dict(zip([*CASES, "curve"], lines, strict=True))


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")  # the runs are short
@pytest.mark.parametrize("case", CASES)
def test_means_and_standard_deviations(in_r, case):
    formula, family, _ = CASES[case]
    fit = bf.bma(formula, simulated(), family=family, chains=1, draws=800, seed=1)
    names = [name for name in ("coef", "threshold") if name in fit.posterior]
    draws = np.hstack([fit.posterior[name].values[0] for name in names])
    estimate, error = in_r[case]
    scores, slack = (draws - estimate) / error, 3 * error  # as in test_against_r.py
    assert (np.abs(scores.mean(axis=0)) < slack + 5 * oracle.standard_error(scores)).all()
    squares = (scores - scores.mean(axis=0)) ** 2
    assert (np.abs(squares.mean(axis=0) - 1) < slack + 5 * oracle.standard_error(squares)).all()


def test_survival_curves(in_r):
    data = simulated()
    fit = bf.bma(CASES["cox"][0], data, family="cox", seed=1)
    found, (estimate, error) = fit.survival(data.head(1), TIMES, level=0.95), in_r["curve"]
    # With 400 effective draws, a mean is known to 0.05 standard errors, and this width to 5%.
    assert (np.abs(found["fit"] - estimate) < 0.25 * error).all()
    np.testing.assert_allclose(found["upper"] - found["lower"], 2 * 1.96 * error, rtol=0.2)
