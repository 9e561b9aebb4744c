"""CPU time of lo() beside R's loess, which needs Rscript on the path.

python -m benchmarks.local_speed [ROWS]

loess fits degree 2 directly at every row, on the same 2w + 1 rows, and computes no statistics.
Its time grows with the square of the rows: at the default 100,000 it takes about a minute.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bmaformula as bf

W = 50
LOESS = """
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
span <- (as.numeric(arguments[2]) + 0.5) / nrow(data)
control <- loess.control(surface = "direct", statistics = "none")
used <- system.time(loess(y ~ x, data, span = span, degree = 2, control = control))
cat(used[["user.self"]] + used[["sys.self"]])
"""


def sample(n):
    rng = np.random.default_rng(1)
    x = rng.random(n)
    return pd.DataFrame({"x": x, "y": np.sin(4 * np.pi * x) + 0.3 * rng.normal(size=n)})


def our_seconds(terms, data):
    """From the table to the fitted values, once the kernels are loaded."""
    bf.bma(f"y ~ {terms}", data.head(50), progress=False)
    start = time.process_time()
    bf.bma(f"y ~ {terms}", data, progress=False).predict()
    return time.process_time() - start


def loess_seconds(data):
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "loess.R"), Path(folder, "data.csv")
        script.write_text(LOESS)
        data.to_csv(table, index=False)
        command = ["Rscript", script, table, str(2 * W + 1)]
        return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(rows=100_000):
    rows = int(rows)
    print("| Terms | Rows | Seconds | loess, seconds | Ratio |\n|---|---|---|---|---|")
    for n in (rows // 10, rows):
        terms, data = f"lo(x, w={W})", sample(n)
        ours, theirs = our_seconds(terms, data), loess_seconds(data)
        print(f"| `{terms}` | {n:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.3f} |")
    for terms, n in (
        ("lo(x)", 1000),
        ("lo(x)", rows),
        ("lo(x) + outliers()", 1000),
        (f"lo(x, w={W}) + outliers()", rows // 10),
    ):
        print(f"| `{terms}` | {n:,} | {our_seconds(terms, sample(n)):.2f} | | |")


if __name__ == "__main__":
    main(*sys.argv[1:])
