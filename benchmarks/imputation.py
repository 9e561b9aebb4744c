"""Coverage of 90% intervals where a predictor is missing at random given the response.

    python -m benchmarks.imputation [--replications 400]

Of 200 rows, y = 1 + x + z/2 + noise, and x is lost in about 40%, the more often the larger y is.
R's mice makes the copies, by its method "norm". Rubin's rules are applied to least squares on the
same copies.
"""

import argparse
import io
import subprocess
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import bmaformula as bf
from benchmarks.peers import print_table

ROWS, TRUTH = 200, np.array([1.0, 1.0, 0.5])
MICE = """
set.seed(1)
found <- lapply(split(given <- read.csv("stdin"), given$set), function(d) {
  copies <- mice::mice(d[c("y", "x", "z")], m = 20, method = "norm", maxit = 1, printFlag = FALSE)
  copies$imp$x
})
write.csv(do.call(rbind, found), row.names = FALSE)
"""


def simulated(rng):
    x, z, noise = rng.normal(size=(3, ROWS))
    z = 0.5 * x + 0.87 * z
    y = TRUTH @ [np.ones(ROWS), x, z] + noise
    lost = rng.random(ROWS) < special.expit(1.2 * (y - 1.5))
    return pd.DataFrame({"y": y, "x": np.where(lost, np.nan, x), "z": z})


def covered(formula, data):
    coef = bf.bma(formula, data, seed=1).coef(level=0.9)
    return ((coef.lower < TRUTH) & (coef.upper > TRUTH)).to_numpy()


def by_rubins_rules(copies):
    estimates, variances, count = [], [], len(copies)
    for copy in copies:
        x = np.column_stack([np.ones(ROWS), copy.x, copy.z])
        b, squares = np.linalg.lstsq(x, copy.y)[:2]
        estimates.append(b)
        variances.append(squares / (ROWS - 3) * np.diag(np.linalg.inv(x.T @ x)))
    between = (1 + 1 / count) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(variances, axis=0) + between
    reach = stats.t.ppf(0.95, (count - 1) * (total / between) ** 2) * np.sqrt(total)
    return np.abs(np.mean(estimates, axis=0) - TRUTH) < reach


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    rng = np.random.default_rng(0)
    tables = [simulated(rng).assign(set=i) for i in range(parser.parse_args().replications)]
    given = pd.concat(tables).to_csv(index=False)
    done = subprocess.run(["Rscript", "-e", MICE], input=given, capture_output=True, text=True)
    ends = np.cumsum([table.x.isna().sum() for table in tables])
    values, found = np.split(pd.read_csv(io.StringIO(done.stdout)).to_numpy(), ends), []
    warnings.simplefilter("ignore", bf.BmaWarning)
    for table, own in zip(tables, values, strict=False):
        lost = table.index[table.x.isna()]
        copies = [table.fillna({"x": pd.Series(column, lost)}) for column in own.T]
        found.append(
            {
                "complete rows": covered("y ~ keep(x + z)", table),
                "20 copies, `keep(x + z)`": covered("y ~ keep(x + z)", copies),
                "20 copies, `x + z`": covered("y ~ x + z", copies),
                "20 copies, Rubin's rules": by_rubins_rules(copies),
                "5 copies, `keep(x + z)`": covered("y ~ keep(x + z)", copies[:5]),
            }
        )
    rows = ([name, *np.mean([one[name] for one in found], axis=0)] for name in found[0])
    print_table(["Coverage", "Intercept", "x", "z"], rows)


if __name__ == "__main__":
    main()
